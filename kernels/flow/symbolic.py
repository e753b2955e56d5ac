"""The sparsity pattern of a Cholesky-type factor, from the elimination tree (Liu, 1990).

The graph comes as adjacency lists, `neighbours[start[i]:start[i + 1]]`, in elimination order.
"""

from typing import NamedTuple

from kernels.jit import Flags, Indices, Ints, kernel


class Pattern(NamedTuple):
    """Where L has entries below its diagonal. A column's first row is its parent in the tree."""

    column_start: Indices
    rows: Indices  # of each entry, ascending within a column
    columns: Indices  # of each entry
    row_start: Indices
    row_entries: Indices  # the entries again, grouped by row


@kernel
def trace_factor(
    start: Indices, neighbours: Indices, parent: Ints, seen_in: Ints, cursor: Ints, rows: Indices
) -> None:
    """Visit every entry below the factor's diagonal, and advance its column's `cursor`.

    With an empty `rows` and a zeroed `cursor`, this counts each column's entries. With `cursor`
    at each column's start, it writes their rows, ascending. `parent` receives the elimination
    tree, with -1 at a root; `seen_in` is scratch.
    """
    for row in range(len(parent)):
        parent[row] = -1
        seen_in[row] = row
        for k in range(start[row], start[row + 1]):
            column = neighbours[k]
            while column < row and seen_in[column] != row:
                seen_in[column] = row
                if len(rows) > 0:
                    rows[cursor[column]] = row
                cursor[column] += 1
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]


@kernel
def raise_heights(lower: Ints, upper: Ints, height: Ints) -> None:
    """Make each `upper` higher than its `lower`, which ascend and are the smaller of each pair."""
    for i in range(len(lower)):
        height[upper[i]] = max(height[upper[i]], height[lower[i]] + 1)


@kernel
def mark_ancestors(lower: Ints, upper: Ints, marked: Flags) -> None:
    """Mark each `upper` whose `lower` is marked. The pairs are as for `raise_heights`."""
    for i in range(len(lower)):
        marked[upper[i]] |= marked[lower[i]]
