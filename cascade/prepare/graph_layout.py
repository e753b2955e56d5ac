"""A drawing of a grid's graph, in which distance follows the number of branches between buses.

Measuring from a few pivot buses only keeps time and memory linear in the size of the grid.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from cascade.grid.components import Floats, Ints
from cascade.grid.model import Grid
from cascade.grid.topology import label_islands, sum_by

_PIVOTS = 40
_SWEEPS = 60
_JITTER_HOPS = 0.3


def draw_graph(grid: Grid, seed: int) -> Floats:
    """A position for each bus row, of shape (buses, 2), in units of about one branch."""
    rng, graph = np.random.default_rng(seed), _connected_graph(grid)
    pivots, hops = _spread_pivots(graph, int(rng.integers(grid.n_bus)))
    # Buses that hang from the same one start at the same place, and need a nudge to part.
    start = _principal_plane(hops) + rng.normal(0, _JITTER_HOPS, (grid.n_bus, 2))
    places = _relax(start[:, 0] + 1j * start[:, 1], graph, pivots, hops)
    return np.column_stack([places.real, places.imag])


def _connected_graph(grid: Grid) -> csr_array:
    """All branches, in service or not, and a link from the first bus to each other island."""
    island = label_islands(grid, np.ones(grid.n_branch, bool))
    firsts = np.unique(island, return_index=True)[1]
    one = np.concatenate([grid.from_row, np.zeros_like(firsts)])
    other = np.concatenate([grid.to_row, firsts])
    links = coo_array((one != other, (one, other)), shape=(grid.n_bus, grid.n_bus))
    return (links + links.T).tocsr()


def _spread_pivots(graph: csr_array, first: int) -> tuple[Ints, Floats]:
    """Pivots, each as far as can be from those before it, and their hops to every bus."""
    count = min(_PIVOTS, graph.shape[0])
    pivots, hops = np.full(count, first), np.empty((count, graph.shape[0]))
    for i in range(count):
        if i:
            pivots[i] = hops[:i].min(axis=0).argmax()
        hops[i] = dijkstra(graph, indices=pivots[i], unweighted=True)
    return pivots, hops


def _principal_plane(hops: Floats) -> Floats:
    """Classical multidimensional scaling, from the pivots' rows of the distance matrix."""
    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    _, weights, directions = np.linalg.svd(squares, full_matrices=False)
    plane = np.zeros((hops.shape[1], 2))
    plane[:, : len(weights[:2])] = directions[:2].T * np.sqrt(weights[:2])
    return plane * hops.max() / (np.ptp(plane, axis=0).max() or 1)


def _relax(places: np.ndarray, graph: csr_array, pivots: Ints, hops: Floats) -> np.ndarray:
    """Move each bus, a complex number, towards where its neighbours and the pivots want it."""
    n_bus, (bus, neighbour) = len(places), graph.nonzero()
    # A pivot pulls for all the buses nearest to it, and the less the farther away it is.
    region = np.bincount(hops.argmin(axis=0), minlength=len(pivots))[:, None]
    pull = (hops > 0) * np.minimum(region, hops**2) / np.maximum(hops, 1) ** 2 / len(pivots)
    total = 1 + np.bincount(bus, minlength=n_bus) + pull.sum(axis=0)
    for _ in range(_SWEEPS):
        near = _at_distance(places[bus], places[neighbour], 1.0)
        far = _at_distance(places, places[pivots, None], hops)
        near_sum = sum_by(bus, near.real, n_bus) + 1j * sum_by(bus, near.imag, n_bus)
        places = (places + near_sum + (pull * far).sum(axis=0)) / total
    return places


def _at_distance(places: np.ndarray, anchors: np.ndarray, distance: Floats | float) -> np.ndarray:
    """The points in the direction of `places` that lie at `distance` from `anchors`."""
    offsets = places - anchors
    return anchors + offsets * (distance / np.maximum(np.abs(offsets), 1e-12))
