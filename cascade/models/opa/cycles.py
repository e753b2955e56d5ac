"""A basis of a grid's cycles, on which Kirchhoff's voltage law needs no angles."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from cascade.grid import Grid
from cascade.grid.topology import label_islands
from kernels.jit import Ints


def cycle_matrix(grid: Grid) -> csr_array:
    """One row per independent cycle: 1 for a branch along it, and -1 for one against it.

    Each branch outside a breadth-first forest closes one cycle, so the cycles are short.
    """
    depth, upward = _forest(grid)
    chords = np.setdiff1d(np.flatnonzero(grid.active_branches), upward)
    cycle = np.arange(len(chords))
    entries = [(np.ones(len(chords)), cycle, chords)]
    # The cycle goes on from `head` and returns to `tail`. The deeper one climbs until they meet.
    tail, head = grid.from_row[chords], grid.to_row[chords]
    while (apart := head != tail).any():
        cycle, tail, head = cycle[apart], tail[apart], head[apart]
        head_climbs = depth[head] >= depth[tail]
        bus = np.where(head_climbs, head, tail)
        branch = upward[bus]
        leaves_bus = grid.from_row[branch] == bus
        parent = np.where(leaves_bus, grid.to_row[branch], grid.from_row[branch])
        entries.append((np.where(leaves_bus == head_climbs, 1.0, -1.0), cycle, branch))
        tail, head = np.where(head_climbs, tail, parent), np.where(head_climbs, parent, head)
    signs, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((signs, (rows, columns)), shape=(len(chords), grid.n_branch))


def _forest(grid: Grid) -> tuple[Ints, Ints]:
    """Each bus's depth, and the branch that leads towards its root; -1 for a root."""
    rows = np.flatnonzero(grid.active_branches)
    one, other = grid.from_row[rows], grid.to_row[rows]
    graph = coo_array((np.ones(len(rows)), (one, other)), shape=(grid.n_bus, grid.n_bus))
    busiest_first = np.argsort(-np.bincount([*one, *other], minlength=grid.n_bus), kind="stable")
    roots = busiest_first[np.unique(label_islands(grid)[busiest_first], return_index=True)[1]]
    hops = dijkstra(graph, directed=False, indices=roots, unweighted=True, min_only=True)
    depth, upward = hops.astype(np.int64), np.full(grid.n_bus, -1)
    for child, parent in (one, other), (other, one):
        climbs = depth[child] == depth[parent] + 1
        np.maximum.at(upward, child[climbs], rows[climbs])
    return depth, upward
