"""The branches that the overload relays look at, in the order that is quickest to scan."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from cascade.flow.sparse.panels import panels_needed
from cascade.flow.system import DcSystem
from kernels.jit import Floats, Indices, Ints
from kernels.overload.relays import Watch


def watch_for(system: DcSystem, bounds_mw: Floats | float) -> Watch:
    """Watch each branch whose limit is below what it can carry at most."""
    grid, network = system.grid, system.network.arrays
    rows = np.flatnonzero(grid.active_branches & (grid.limit_mw < bounds_mw))
    low, high = np.sort([network.graph.from_node[rows], network.graph.to_node[rows]], axis=0)
    nodes, aligned = _one_edge_per_node(low, high, len(network.panels.onward))
    others = np.setdiff1d(np.arange(len(rows)), aligned)
    order = np.concatenate([aligned, others[np.argsort(low[others], kind="stable")]])
    rows, low, high = rows[order], low[order], high[order]
    one_end = np.concatenate([nodes, low[len(nodes) :]]).astype(np.uint32)
    limit_mw = grid.limit_mw[rows]
    return Watch(
        branch=rows,
        one_end=one_end,
        other_end=np.where(one_end == low, high, low),
        safe_angle=limit_mw / np.abs(network.susceptance[rows]) - np.abs(network.shift[rows]),
        limit_mw=limit_mw,
        aligned=one_end[: len(aligned) : 4] // 4,
        panels=panels_needed(network.panels, low),
    )


def _one_edge_per_node(one: Indices, other: Indices, n_node: int) -> tuple[Ints, Ints]:
    """The nodes of the panels in which each node can have an edge of its own, and those edges.

    One load then fetches an end of four edges.
    """
    places = np.concatenate([one, other]), np.tile(np.arange(len(one)), 2)
    incidence = csr_array((np.ones(2 * len(one)), np.array(places, np.int32)), (n_node, len(one)))
    edges = maximum_bipartite_matching(incidence, perm_type="column").astype(np.int64)
    nodes = np.flatnonzero(np.repeat((edges >= 0).reshape(-1, 4).all(axis=1), 4))
    return nodes, edges[nodes]
