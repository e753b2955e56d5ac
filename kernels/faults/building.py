"""The building algorithm for Z-bus: add impedances one at a time, in four cases.

Buses are numbered in the order in which they join, so the matrix so far is a leading block.
While it is symmetric, only its lower triangle is kept.
"""

from typing import NamedTuple

from kernels.jit import Ints, inline_kernel, kernel
from kernels.phasors import Complexes, add_scaled

GROUND = -1


class Elements(NamedTuple):
    """Impedances, each with `early_gain * V[early] - late_gain * V[late]` across it.

    `late` is the end that joined later, or joins with it. The gains are those of transformers.
    """

    early: Ints  # or GROUND
    late: Ints
    early_gain: Complexes
    late_gain: Complexes
    impedance: Complexes


class Building(NamedTuple):
    """The matrix, and the row and column of the temporary bus."""

    matrix: Complexes
    row: Complexes
    column: Complexes
    symmetric: bool


@kernel
def add_elements(building: Building, elements: Elements, first: int, end: int, size: int) -> int:
    """Add these elements to a matrix of `size` buses. Returns its new size, or -1 if singular."""
    for i in range(first, end):
        early, late = elements.early[i], elements.late[i]
        early_gain, late_gain = elements.early_gain[i], elements.late_gain[i]
        building.row[:size] = 0.0
        building.column[:size] = 0.0
        own = elements.impedance[i]
        if early != GROUND:
            _add_bus(building, size, early, early_gain)
        if late < size:
            _add_bus(building, size, late, -late_gain)
            own -= late_gain * building.column[late]
        if early != GROUND:
            own += early_gain * building.column[early]

        if late == size:  # Cases 1 and 2: the temporary bus stays, as the new one.
            _append(building, size, own, 1 / late_gain)
            size += 1
        elif own == 0:
            return -1
        else:  # Cases 3 and 4: it is tied to ground.
            _kron_reduce(building, size, own)
    return size


@inline_kernel
def _add_bus(building: Building, size: int, bus: int, gain: complex) -> None:
    """Add a bus's row and column to those of the temporary bus."""
    matrix, row, column, symmetric = building
    kept = bus if symmetric else size
    add_scaled(row, gain, matrix[bus, :kept])
    for i in range(kept, size):
        row[i] += gain * matrix[i, bus]
    for i in range(size):
        column[i] = row[i] if symmetric else column[i] + matrix[i, bus] * gain.conjugate()


@inline_kernel
def _append(building: Building, size: int, own: complex, gain: complex) -> None:
    matrix = building.matrix
    for i in range(size):
        matrix[size, i] = gain * building.row[i]
    if not building.symmetric:
        for i in range(size):
            matrix[i, size] = building.column[i] * gain.conjugate()
    matrix[size, size] = gain * own * gain.conjugate()


@kernel
def _kron_reduce(building: Building, size: int, own: complex) -> None:
    scale = -1 / own
    for i in range(size):
        kept = i + 1 if building.symmetric else size
        add_scaled(building.matrix[i], scale * building.column[i], building.row[:kept])


@kernel
def write_in_order(building: Building, place: Ints, result: Complexes) -> None:
    """`result[i, j]` becomes the entry of the buses at `place[i]` and `place[j]`."""
    for i in range(len(place)):
        for j in range(len(place)):
            row, column = place[i], place[j]
            if building.symmetric:
                row, column = max(row, column), min(row, column)
            result[i, j] = building.matrix[row, column]
