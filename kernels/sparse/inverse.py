"""Columns and entries of a complex matrix's inverse, from its LU factor.

Column j of inverse(L) and row i of inverse(U) are nonzero only on the path from that node to the
root of the elimination tree. With both kept, an entry of the inverse is one short dot product,
over the part that the two paths share.
"""

from typing import NamedTuple

from kernels.flow.symbolic import Pattern
from kernels.jit import Flags, Indices, Ints, kernel, unsigned
from kernels.phasors import Complexes, add_scaled
from kernels.sparse.lu import Matrix


class Paths(NamedTuple):
    """Node i's path, root first, is at `start[i]:start[i + 1]` in the other arrays."""

    start: Ints
    nodes: Indices
    left: Complexes  # the row of inverse(U)
    right: Complexes  # the column of inverse(L)


@kernel
def solve_block(pattern: Pattern, factor: Matrix, block: Complexes, filled: Flags) -> None:
    """Solve in place for each column of `block`. `filled` marks its rows that are not all 0."""
    start, rows = pattern.column_start, pattern.rows
    for node in range(len(block)):
        if filled[node]:
            for k in range(start[node], start[node + 1]):
                add_scaled(block[rows[k]], -factor.lower[k], block[node])
                filled[rows[k]] = True
    for node in range(len(block) - 1, -1, -1):
        solution, inverse = block[node], factor.diagonal[node]
        for k in range(start[node], start[node + 1]):
            add_scaled(solution, -factor.upper[k], block[rows[k]])
        for lane in range(len(solution)):
            solution[lane] *= inverse


@kernel
def measure_paths(pattern: Pattern, lengths: Ints) -> None:
    """The number of nodes on each path."""
    start = pattern.column_start
    for node in range(len(lengths) - 1, -1, -1):
        is_root = start[node] == start[node + 1]
        lengths[node] = 1 if is_root else 1 + lengths[pattern.rows[start[node]]]


@kernel
def trace_paths(pattern: Pattern, factor: Matrix, paths: Paths) -> None:
    """Fill in zeroed paths, given their `start`. Each is a sum of those of its ancestors."""
    start = paths.start
    for node in range(len(start) - 2, -1, -1):
        own, inverse = slice(start[node], start[node + 1]), factor.diagonal[node]
        nodes, left, right = paths.nodes[own], paths.left[own], paths.right[own]
        nodes[-1], left[-1], right[-1] = node, inverse, 1.0
        first, end = pattern.column_start[node], pattern.column_start[node + 1]
        for depth in range(len(nodes) - 1):
            nodes[depth] = paths.nodes[start[pattern.rows[first]] + depth]
        for k in range(first, end):
            above = slice(start[pattern.rows[k]], start[pattern.rows[k] + 1])
            add_scaled(left, -factor.upper[k] * inverse, paths.left[above])
            add_scaled(right, -factor.lower[k], paths.right[above])


@kernel
def inverse_entry(paths: Paths, row: int, column: int) -> complex:
    """One entry of the matrix's inverse."""
    one, other = paths.start[row], paths.start[column]
    total = 0j
    for depth in range(min(paths.start[row + 1] - one, paths.start[column + 1] - other)):
        here, there = unsigned(one + depth), unsigned(other + depth)
        if paths.nodes[here] != paths.nodes[there]:
            break
        total += paths.left[here] * paths.right[there]
    return total


@kernel
def write_entries(paths: Paths, rows: Ints, columns: Ints, entries: Complexes) -> None:
    """The inverse's entry at each (row, column)."""
    for i in range(len(rows)):
        entries[i] = inverse_entry(paths, rows[i], columns[i])
