"""The sparsity pattern of a Cholesky-type factor, from the elimination tree (Liu, 1990).

The graph comes as adjacency lists, `neighbours[start[i]:start[i + 1]]`, in elimination order.
"""

from kernels.jit import Indices, Ints, kernel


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
def measure_tree(parent: Ints, entries: Ints, height: Ints, path_entries: Ints) -> None:
    """Each node's height above its deepest leaf, and the entries on its path to the root."""
    height[:] = 0
    for node in range(len(parent)):
        if parent[node] >= 0:
            height[parent[node]] = max(height[parent[node]], height[node] + 1)
    for node in range(len(parent) - 1, -1, -1):
        above = path_entries[parent[node]] if parent[node] >= 0 else 0
        path_entries[node] = entries[node] + above
