"""Changing a factor of 2 by 2 blocks in place (Bennett, 1965), and solving with its transpose."""

from typing import NamedTuple

import numpy as np

from kernels.flow.symbolic import Pattern
from kernels.jit import Flags, Floats, inline_kernel, kernel, unsigned
from kernels.phasors import Complexes
from kernels.sparse.entries import get, invert, product, put, subtract
from kernels.sparse.lu import Matrix

_ZERO = (0.0, 0.0, 0.0, 0.0)


class Change(NamedTuple):
    """A column of blocks times a row of blocks. Both are by node, and zero between updates."""

    column: Floats
    row: Floats
    touched: Flags  # the nodes whose part of the factor has changed


def new_change(n_node: int) -> Change:
    """No change yet."""
    return Change(np.zeros((n_node, 4)), np.zeros((n_node, 4)), np.zeros(n_node, np.bool_))


@kernel
def take_off(pattern: Pattern, factor: Matrix, change: Change, first: int) -> None:
    """Take the change off the matrix. It must be at node `first` and its later neighbours.

    Only the path from there to the root of the elimination tree is visited.
    """
    diagonal, lower, upper = factor
    column, row, touched = change
    node = unsigned(first)
    while True:
        left, right = get(column, node), get(row, node)
        put(column, node, _ZERO)
        put(row, node, _ZERO)
        touched[node] = True
        invert(diagonal, node, 0.0)
        subtract(diagonal, node, product(left, right))
        invert(diagonal, node, 0.0)
        gain = product(right, get(diagonal, node))
        start, end = pattern.column_start[node], pattern.column_start[node + unsigned(1)]
        for k in range(start, end):
            later = pattern.rows[k]
            subtract(upper, k, product(left, get(row, later)))
            subtract(column, later, product(get(lower, k), left))
            subtract(lower, k, product(get(column, later), gain))
            subtract(row, later, product(gain, get(upper, k)))
        if start == end:
            return
        node = unsigned(pattern.rows[start])


@kernel
def undo(pattern: Pattern, factor: Matrix, original: Matrix, touched: Flags) -> None:
    """Make `factor` the `original` again, where it was touched."""
    for node in range(len(touched)):
        if touched[node]:
            touched[node] = False
            put(factor.diagonal, node, get(original.diagonal, node))
            for k in range(pattern.column_start[node], pattern.column_start[node + 1]):
                put(factor.lower, k, get(original.lower, k))
                put(factor.upper, k, get(original.upper, k))


@kernel
def solve_transposed(pattern: Pattern, factor: Matrix, values: Complexes) -> None:
    """Replace a right-hand side, which should be mostly zero, by its solution."""
    for node in range(len(values)):
        if values[node] != 0:
            values[node] = value = _apply_transposed(factor.diagonal, node, values[node])
            for k in range(pattern.column_start[node], pattern.column_start[node + 1]):
                values[pattern.rows[k]] -= _apply_transposed(factor.upper, k, value)
    for done in range(len(pattern.rows)):
        k = unsigned(len(pattern.rows) - 1 - done)
        values[pattern.columns[k]] -= _apply_transposed(factor.lower, k, values[pattern.rows[k]])


@inline_kernel
def _apply_transposed(blocks: Floats, k: int, value: complex) -> complex:
    a, b, c, d = get(blocks, k)
    return complex(a * value.real + c * value.imag, b * value.real + d * value.imag)
