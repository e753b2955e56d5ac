"""A small dense symmetric matrix that changes step by step, and its QR factors.

Rotations need no pivots, so the matrix may be indefinite, and singular between two changes.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.jit import Floats, Record, kernel, record


class Factors(NamedTuple):
    """`matrix = q_transposed.T @ r`, in the first `used.size` rows and columns."""

    matrix: Floats
    q_transposed: Floats
    r: Floats
    unit: Floats  # all zero between calls
    work: Floats
    used: Record


def new_factors(capacity: int) -> Factors:
    """An empty matrix that can grow to this size."""
    (matrix, q, r), (unit, work) = np.zeros((3, capacity, capacity)), np.zeros((2, capacity))
    return Factors(matrix, q, r, unit, work, record(size=np.int64))


@kernel
def grow(factors: Factors) -> None:
    """Add a row and column of the identity."""
    last = factors.used.size
    factors.matrix[last, last] = factors.q_transposed[last, last] = factors.r[last, last] = 1.0
    factors.used.size += 1


@kernel
def replace(factors: Factors, place: int, column: Floats) -> None:
    """Replace a column and its row. It overwrites `column`."""
    for i in range(factors.used.size):
        column[i] -= factors.matrix[place, i]
    column[place] /= 2
    factors.unit[place] = 1.0
    add_product(factors, 1.0, column, factors.unit)
    add_product(factors, 1.0, factors.unit, column)
    factors.unit[place] = 0.0


@kernel
def add_product(factors: Factors, scale: float, left: Floats, right: Floats) -> None:
    """Add `scale * outer(left, right)` (Golub and Van Loan, Matrix Computations)."""
    size, r, work = factors.used.size, factors.r, factors.work
    if size == 0:
        return
    for i in range(size):
        add_multiple(factors.matrix[i, :size], scale * left[i], right)
        work[i] = scale * dot(factors.q_transposed[i, :size], left)
    for i in range(size - 2, -1, -1):
        work[i] = _rotate(factors, i, work[i], work[i + 1])
    add_multiple(r[0, :size], work[0], right)
    for i in range(size - 1):
        _rotate(factors, i, r[i, i], r[i + 1, i])
        r[i + 1, i] = 0.0


@kernel
def solve(factors: Factors, values: Floats) -> bool:
    """Turn a right-hand side into the solution. False if the matrix is singular."""
    size, r, work = factors.used.size, factors.r, factors.work
    for i in range(size):
        work[i] = dot(factors.q_transposed[i, :size], values)
    for i in range(size - 1, -1, -1):
        if r[i, i] == 0:
            return False
        values[i] = (work[i] - dot(r[i, i + 1 : size], values[i + 1 :])) / r[i, i]
    return True


@kernel
def add_multiple(target: Floats, scale: float, source: Floats) -> None:
    """`target += scale * source`, over the length of `target`."""
    if scale != 0:
        for i in range(len(target)):
            target[i] += scale * source[i]


@kernel
def dot(one: Floats, other: Floats) -> float:
    """The inner product, over the length of `one`."""
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@kernel
def _rotate(factors: Factors, row: int, kept: float, cleared: float) -> float:
    """Rotate two neighbouring rows as turns (kept, cleared) into (length, 0); return the length."""
    if cleared == 0:
        return kept
    size, length = factors.used.size, math.hypot(kept, cleared)
    cosine, sine = kept / length, cleared / length
    q, r = factors.q_transposed, factors.r
    _mix(q[row, :size], q[row + 1, :size], cosine, sine)
    _mix(r[row, row:size], r[row + 1, row:size], cosine, sine)
    return length


@kernel
def _mix(upper: Floats, lower: Floats, cosine: float, sine: float) -> None:
    for i in range(len(upper)):
        above, below = upper[i], lower[i]
        upper[i], lower[i] = cosine * above + sine * below, cosine * below - sine * above
