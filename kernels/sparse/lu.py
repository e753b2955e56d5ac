"""The sparse LU of a matrix on a fixed, symmetric pattern: in place, and without pivoting.

After a change of values, write the matrix into the same arrays and factorise again.
"""

from typing import NamedTuple

from kernels.flow.symbolic import Pattern
from kernels.jit import Floats, Indices, inline_kernel, kernel, unsigned
from kernels.phasors import Complexes
from kernels.sparse.entries import Entries, apply, get, invert, product, put, subtract


class Matrix(NamedTuple):
    """A matrix on a `Pattern`, or its factor. `upper[k]` mirrors the place of `lower[k]`.

    In a factor, L has a unit diagonal, and `diagonal` holds the inverses of U's.
    """

    diagonal: Entries
    lower: Entries
    upper: Entries


@kernel
def factorise(pattern: Pattern, matrix: Matrix, place: Indices, floors: Floats | None) -> None:
    """Replace a matrix by its factor. `place` is scratch, by node.

    A pivot that cancels is moved by its node's floor. With no `floors`, a pivot of 0 leaves values
    that are not finite.
    """
    start, rows = pattern.column_start, pattern.rows
    diagonal, lower, upper = matrix
    for node in range(len(diagonal)):
        for k in range(start[node], start[node + 1]):
            place[rows[k]] = k
        for position in range(pattern.row_start[node], pattern.row_start[node + 1]):
            entry = pattern.row_entries[position]
            left, above = get(lower, entry), get(upper, entry)
            subtract(diagonal, node, product(left, above))
            for later in range(entry + 1, start[pattern.columns[entry] + 1]):
                target = place[rows[unsigned(later)]]
                subtract(lower, target, product(get(lower, unsigned(later)), above))
                subtract(upper, target, product(left, get(upper, unsigned(later))))
        invert(diagonal, node, 0.0 if floors is None else floors[node])
        inverse = get(diagonal, node)
        for k in range(start[node], start[node + 1]):
            put(lower, k, product(get(lower, k), inverse))


@inline_kernel
def solve(pattern: Pattern, factor: Matrix, values: Complexes) -> None:
    """Replace a right-hand side by its solution."""
    _solve_lower(pattern, factor, values)
    for node in range(len(values) - 1, -1, -1):
        total = values[node]
        for k in range(pattern.column_start[node], pattern.column_start[node + 1]):
            total -= apply(factor.upper, k, values[pattern.rows[k]])
        values[node] = apply(factor.diagonal, node, total)


@inline_kernel
def divide_rows(pattern: Pattern, factor: Matrix) -> None:
    """Give a complex factor's U a unit diagonal too. Only `solve_divided` can then use it."""
    for k in range(len(factor.upper)):
        factor.upper[k] *= factor.diagonal[pattern.columns[k]]


@inline_kernel
def solve_divided(pattern: Pattern, factor: Matrix, values: Complexes) -> None:
    """`solve` with no loop inside another, which pays where one factor serves many solves."""
    _solve_lower(pattern, factor, values)
    for node in range(len(values)):
        values[node] *= factor.diagonal[node]
    for done in range(len(pattern.rows)):
        k = unsigned(len(pattern.rows) - 1 - done)
        values[pattern.columns[k]] -= factor.upper[k] * values[pattern.rows[k]]


@inline_kernel
def _solve_lower(pattern: Pattern, factor: Matrix, values: Complexes) -> None:
    for k in range(len(pattern.rows)):
        values[pattern.rows[k]] -= apply(factor.lower, k, values[pattern.columns[k]])
