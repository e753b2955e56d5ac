"""A network's impedances with some lines out, from those of the intact network.

The ends of a contingency's lines are its points: 0 and 1 for the faulted line, then two for each
line that is out. Taking those out changes the admittance matrix by a small block C on their
points T, so that Z' = Z - Z[:, T] K Z[T, :] with K = inverse(I + C Z[T, T]) C.

Where outages split the grid, C also grounds the islands that do not hold the fault, so that Z'
exists.
"""

from typing import NamedTuple

import numpy as np

from kernels.jit import Flags, Ints, inline_kernel, kernel
from kernels.phasors import Complexes, squared


class Local(NamedTuple):
    """One network among the points."""

    impedance: Complexes
    system: Complexes  # [I + C Z, C], then [.., K]
    column: Complexes  # Z'[:, fault] is the sum of Z[:, point] * column[point]
    row: Complexes  # and Z'[fault, :] that of row[point] * Z[point, :]


def new_local(points: int) -> Local:
    """Room for up to this many points."""
    shapes = (points, points), (points, 2 * points), points, points
    return Local(*(np.zeros(shape, np.complex128) for shape in shapes))


@kernel
def compensate(local: Local, ports: Complexes, lines: Ints, grounded: Flags) -> bool:
    """Solve for K, with all lines but the first out. Returns False if there is none."""
    system, count = local.system, 2 * len(lines)
    for i in range(2, count):
        system[i] = 0.0
        system[i, i] = 1.0
        for end in range(2):
            j = i - i % 2 + end
            change = (1.0 if i == j and grounded[i] else 0.0) - ports[lines[i // 2], i % 2, end]
            system[i, count + j] = change
            for column in range(2, count):
                system[i, column] += change * local.impedance[j, column]
    return _eliminate(system, 2, count)


@inline_kernel
def gain(local: Local, count: int, i: int, j: int) -> complex:
    """The entry of K for points i and j, out of `count`."""
    return local.system[i, count + j]


@kernel
def locate(local: Local, count: int, near: complex, far: complex) -> None:
    """Write `row` and `column` for a fault whose voltage is `near * V[0] + far * V[1]`."""
    impedance, row, column = local.impedance, local.row, local.column
    row[:] = 0.0
    column[:] = 0.0
    row[0], row[1], column[0], column[1] = near, far, near.conjugate(), far.conjugate()
    for i in range(2, count):
        seen = near * impedance[0, i] + far * impedance[1, i]
        caused = impedance[i, 0] * column[0] + impedance[i, 1] * column[1]
        for j in range(2, count):
            row[j] -= seen * gain(local, count, i, j)
            column[j] -= gain(local, count, j, i) * caused


@kernel
def _eliminate(system: Complexes, first: int, end: int) -> bool:
    """Gauss-Jordan with partial pivoting, on these rows of a system with `2 * end` columns."""
    for pivot in range(first, end):
        best = pivot
        for i in range(pivot + 1, end):
            if squared(system[i, pivot]) > squared(system[best, pivot]):
                best = i
        if system[best, pivot] == 0:
            return False
        inverse = 1 / system[best, pivot]
        for j in range(pivot, 2 * end):
            system[best, j], system[pivot, j] = system[pivot, j], system[best, j] * inverse
        for i in range(first, end):
            if i != pivot:
                scale = system[i, pivot]
                for j in range(pivot, 2 * end):
                    system[i, j] -= scale * system[pivot, j]
    return True
