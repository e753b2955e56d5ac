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
    start, rows = pattern.column_start, pattern.rows
    for k in range(len(rows)):
        values[rows[k]] -= apply(factor.lower, k, values[pattern.columns[k]])
    end = unsigned(len(rows))
    for done in range(len(values)):
        node = unsigned(len(values) - 1 - done)
        total, k = values[node], unsigned(start[node])
        while k != end:  # Most columns are too short to repay the unrolling of a `for`.
            total -= apply(factor.upper, k, values[rows[k]])
            k += unsigned(1)
        values[node], end = apply(factor.diagonal, node, total), unsigned(start[node])
