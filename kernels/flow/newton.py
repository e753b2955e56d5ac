"""Newton's method for the AC power flow, in polar form, on a sparse LU of 2 by 2 blocks.

Every node has two unknowns, its angle and the relative change of its voltage, and two equations,
for P and Q. One that does not apply reads "no change", so the pattern is that of the network.
"""

import cmath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.flow.symbolic import Pattern
from kernels.jit import Flags, Floats, Indices, inline_kernel, kernel, unsigned

Complexes = NDArray[np.complex128]
Block = tuple[float, float, float, float]  # row by row

# A pivot that cancels is moved by this share of the admittance at its node. The step is then
# slightly off, which the next iteration corrects.
_PIVOT_FLOOR = 1e-8


class Matrix(NamedTuple):
    """A complex matrix on a `Pattern`. `upper[k]` mirrors the place of `lower[k]`."""

    diagonal: Complexes
    lower: Complexes
    upper: Complexes


class Problem(NamedTuple):
    """A network, and which of each node's two injections are given."""

    pattern: Pattern
    admittance: Matrix
    holds_p: Flags
    holds_q: Flags
    strength: Floats  # the magnitudes of the admittances at each node, summed


class Workspace(NamedTuple):
    """The Jacobian, then its factor, with one `Block` per row of each array; and scratch."""

    diagonal: Floats
    lower: Floats
    upper: Floats
    step: Complexes  # the mismatch, then the change of angle + 1j * that of voltage
    place: Indices


def new_workspace(pattern: Pattern) -> Workspace:
    """Room for one solve at a time."""
    nodes, entries = len(pattern.column_start) - 1, len(pattern.rows)
    return Workspace(
        diagonal=np.empty((nodes, 4)),
        lower=np.empty((entries, 4)),
        upper=np.empty((entries, 4)),
        step=np.empty(nodes, np.complex128),
        place=np.empty(nodes, np.uint32),
    )


@kernel
def solve(
    problem: Problem,
    work: Workspace,
    wanted: Complexes,
    voltage: Complexes,
    power: Complexes,
    tolerance: float,
    max_iterations: int,
) -> int:
    """Move `voltage` until the injections `power` meet `wanted`.

    Returns the iterations taken, or -1 if they did not suffice.
    """
    for iteration in range(max_iterations + 1):
        _write_power(problem, voltage, power)
        if _write_mismatch(problem, wanted, power, work.step, tolerance):
            return iteration
        if iteration < max_iterations:
            _write_jacobian(problem, voltage, power, work)
            _factorise(problem, work)
            _substitute(problem.pattern, work)
            for node in range(len(voltage)):
                voltage[node] *= cmath.rect(1.0 + work.step[node].imag, work.step[node].real)
    return -1


@kernel
def _write_power(problem: Problem, voltage: Complexes, power: Complexes) -> None:
    pattern, admittance = problem.pattern, problem.admittance
    for node in range(len(voltage)):
        power[node] = admittance.diagonal[node] * voltage[node]
    for k in range(len(pattern.rows)):
        row, column = pattern.rows[k], pattern.columns[k]
        power[row] += admittance.lower[k] * voltage[column]
        power[column] += admittance.upper[k] * voltage[row]
    for node in range(len(voltage)):
        power[node] = voltage[node] * power[node].conjugate()


@kernel
def _write_mismatch(
    problem: Problem, wanted: Complexes, power: Complexes, mismatch: Complexes, tolerance: float
) -> bool:
    """Also tell whether all of it is within the tolerance, which a NaN is not."""
    within = True
    for node in range(len(power)):
        gap = wanted[node] - power[node]
        p = gap.real if problem.holds_p[node] else 0.0
        q = gap.imag if problem.holds_q[node] else 0.0
        mismatch[node] = complex(p, q)
        within &= abs(p) <= tolerance and abs(q) <= tolerance
    return within


@kernel
def _write_jacobian(
    problem: Problem, voltage: Complexes, power: Complexes, work: Workspace
) -> None:
    pattern, admittance = problem.pattern, problem.admittance
    for k in range(len(pattern.rows)):
        row, column = pattern.rows[k], pattern.columns[k]
        term = voltage[row] * (admittance.lower[k] * voltage[column]).conjugate()
        _put(work.lower, k, _derivatives(problem, row, -1j * term, term))
        term = voltage[column] * (admittance.upper[k] * voltage[row]).conjugate()
        _put(work.upper, k, _derivatives(problem, column, -1j * term, term))
    for node in range(len(voltage)):
        term = voltage[node] * (admittance.diagonal[node] * voltage[node]).conjugate()
        block = _derivatives(problem, node, 1j * (power[node] - term), power[node] + term)
        _put(work.diagonal, node, block)
        if not problem.holds_p[node]:
            work.diagonal[node, 0] = problem.strength[node]
        if not problem.holds_q[node]:
            work.diagonal[node, 3] = problem.strength[node]


@inline_kernel
def _derivatives(problem: Problem, node: int, by_angle: complex, by_voltage: complex) -> Block:
    p, q = problem.holds_p[node], problem.holds_q[node]
    return p * by_angle.real, p * by_voltage.real, q * by_angle.imag, q * by_voltage.imag


@kernel
def _factorise(problem: Problem, work: Workspace) -> None:
    """LU in place: L has a unit diagonal, and `diagonal` receives the inverse of U's."""
    pattern, lower, upper = problem.pattern, work.lower, work.upper
    start = pattern.column_start
    for node in range(len(work.diagonal)):
        for k in range(start[node], start[node + 1]):
            work.place[pattern.rows[k]] = k
        for position in range(pattern.row_start[node], pattern.row_start[node + 1]):
            entry = pattern.row_entries[position]
            left, above = _get(lower, entry), _get(upper, entry)
            _subtract(work.diagonal, node, _product(left, above))
            for later in range(entry + 1, start[pattern.columns[entry] + 1]):
                target = work.place[pattern.rows[unsigned(later)]]
                _subtract(lower, target, _product(_get(lower, unsigned(later)), above))
                _subtract(upper, target, _product(left, _get(upper, unsigned(later))))
        inverse = _inverse(_get(work.diagonal, node), _PIVOT_FLOOR * problem.strength[node])
        _put(work.diagonal, node, inverse)
        for k in range(start[node], start[node + 1]):
            _put(lower, k, _product(_get(lower, k), inverse))


@kernel
def _substitute(pattern: Pattern, work: Workspace) -> None:
    step, rows = work.step, pattern.rows
    for k in range(len(rows)):
        step[rows[k]] -= _apply(_get(work.lower, k), step[pattern.columns[k]])
    for node in range(len(step) - 1, -1, -1):
        total = step[node]
        for k in range(pattern.column_start[node], pattern.column_start[node + 1]):
            total -= _apply(_get(work.upper, k), step[rows[k]])
        step[node] = _apply(_get(work.diagonal, node), total)


@inline_kernel
def _get(blocks: Floats, k: int) -> Block:
    return blocks[k, 0], blocks[k, 1], blocks[k, 2], blocks[k, 3]


@inline_kernel
def _put(blocks: Floats, k: int, block: Block) -> None:
    blocks[k, 0], blocks[k, 1], blocks[k, 2], blocks[k, 3] = block


@inline_kernel
def _subtract(blocks: Floats, k: int, block: Block) -> None:
    a, b, c, d = _get(blocks, k)
    _put(blocks, k, (a - block[0], b - block[1], c - block[2], d - block[3]))


@inline_kernel
def _product(left: Block, right: Block) -> Block:
    (a, b, c, d), (e, f, g, h) = left, right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@inline_kernel
def _apply(block: Block, pair: complex) -> complex:
    a, b, c, d = block
    return complex(a * pair.real + b * pair.imag, c * pair.real + d * pair.imag)


@inline_kernel
def _inverse(block: Block, floor: float) -> Block:
    a, b, c, d = block
    if abs(a * d - b * c) <= floor * (abs(a) + abs(b) + abs(c) + abs(d)) / 4:
        a, d = a + floor, d + floor
    scale = 1.0 / (a * d - b * c)
    return d * scale, -b * scale, -c * scale, a * scale
