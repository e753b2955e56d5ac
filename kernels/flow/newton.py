"""Newton's method for the AC power flow, in polar form, on a sparse LU of 2 by 2 blocks.

Every node has two unknowns, its angle and the relative change of its voltage, and two equations,
for P and Q. One that does not apply reads "no change", so the pattern is that of the network.
"""

import cmath
from typing import NamedTuple

import numpy as np

from kernels.flow.symbolic import Pattern
from kernels.jit import Flags, Floats, Indices, inline_kernel, kernel
from kernels.phasors import Complexes
from kernels.sparse import lu
from kernels.sparse.entries import Block, put
from kernels.sparse.lu import Matrix

# A pivot that cancels is moved by this share of the admittance at its node. The step is then
# slightly off, which the next iteration corrects.
_PIVOT_FLOOR = 1e-8


class Problem(NamedTuple):
    """A network, and which of each node's two injections are given."""

    pattern: Pattern
    admittance: Matrix
    holds_p: Flags
    holds_q: Flags
    strength: Floats  # the magnitudes of the admittances at each node, summed


class Workspace(NamedTuple):
    """What one solve writes to."""

    jacobian: Matrix  # of blocks; then its factor
    floors: Floats
    step: Complexes  # the mismatch, then the change of angle + 1j * that of voltage
    place: Indices


def new_workspace(pattern: Pattern) -> Workspace:
    """Room for one solve at a time."""
    nodes, entries = len(pattern.column_start) - 1, len(pattern.rows)
    return Workspace(
        jacobian=Matrix(np.empty((nodes, 4)), np.empty((entries, 4)), np.empty((entries, 4))),
        floors=np.empty(nodes),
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
            lu.factorise(problem.pattern, work.jacobian, work.place, work.floors)
            lu.solve(problem.pattern, work.jacobian, work.step)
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
    diagonal, lower, upper = work.jacobian
    for k in range(len(pattern.rows)):
        row, column = pattern.rows[k], pattern.columns[k]
        term = voltage[row] * (admittance.lower[k] * voltage[column]).conjugate()
        put(lower, k, _derivatives(problem, row, -1j * term, term))
        term = voltage[column] * (admittance.upper[k] * voltage[row]).conjugate()
        put(upper, k, _derivatives(problem, column, -1j * term, term))
    for node in range(len(voltage)):
        term = voltage[node] * (admittance.diagonal[node] * voltage[node]).conjugate()
        block = _derivatives(problem, node, 1j * (power[node] - term), power[node] + term)
        put(diagonal, node, block)
        work.floors[node] = _PIVOT_FLOOR * problem.strength[node]
        if not problem.holds_p[node]:
            diagonal[node, 0] = problem.strength[node]
        if not problem.holds_q[node]:
            diagonal[node, 3] = problem.strength[node]


@inline_kernel
def _derivatives(problem: Problem, node: int, by_angle: complex, by_voltage: complex) -> Block:
    p, q = problem.holds_p[node], problem.holds_q[node]
    return p * by_angle.real, p * by_voltage.real, q * by_angle.imag, q * by_voltage.imag
