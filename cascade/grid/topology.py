"""Islands, and the bus that each one takes as its reference."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cascade.grid.components import PV_BUS, SLACK_BUS, Flags, Floats, Ints
from cascade.grid.model import Grid


def label_islands(grid: Grid, closed: Flags | None = None) -> Ints:
    """Each bus's island, counted from 0, over the `closed` branches or else the active ones."""
    closed = grid.active_branches if closed is None else closed
    ends = grid.from_row[closed], grid.to_row[closed]
    links = coo_array((np.ones(len(ends[0])), ends), shape=(grid.n_bus, grid.n_bus))
    return connected_components(links, directed=False)[1].astype(np.int64)


def generator_buses(grid: Grid) -> Flags:
    """Which buses have a generator in service."""
    return np.bincount(grid.generator_bus_row[grid.active_generators], minlength=grid.n_bus) > 0


def reference_rows(grid: Grid, island: Ints) -> Ints:
    """Each island's reference, as a bus row.

    Buses with a generator in service come first; among those a slack bus, then a PV bus; among
    those the first row. That is MATPOWER's choice wherever it has one.
    """
    kind = grid.buses.type
    order = np.lexsort((kind != PV_BUS, kind != SLACK_BUS, ~generator_buses(grid), island))
    return order[np.unique(island[order], return_index=True)[1]]


def sum_by(groups: NDArray[np.integer], values: Floats, count: int = 0) -> Floats:
    """The sum of the values in each group, for at least `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64)
