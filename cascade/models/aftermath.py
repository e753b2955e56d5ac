"""What a simulator can tell of the contingencies of a list."""

from typing import NamedTuple, Self

import numpy as np

from cascade.grid import Grid
from cascade.grid.topology import label_islands
from kernels.jit import Floats, Ints


class Aftermaths(NamedTuple):
    """One entry per contingency, as `ContingencyResults` has them. NaN is what is not known."""

    shed_mw: Floats
    n_overloads: Floats
    worst_branch: Floats
    worst_loading: Floats
    n_trips: Floats
    n_islands: Floats
    timed_out: Floats

    @classmethod
    def blank(cls, count: int) -> Self:
        """For a model to fill in what it knows."""
        return cls(*np.full((len(cls._fields), count), np.nan))

    def note_overloads(self, index: int, flow: Floats, limit: Floats, tolerance: float) -> None:
        """Fill in one entry from the size of each branch's flow before any relay acts."""
        rows = np.flatnonzero(flow - limit > tolerance)
        self.n_overloads[index] = len(rows)
        if len(rows):
            loading = flow[rows] / limit[rows]
            self.worst_branch[index] = rows[loading.argmax()]
            self.worst_loading[index] = loading.max()


def island_buses(grid: Grid) -> Ints:
    """The rows of the buses that make an island. The star point of a transformer does not."""
    return np.flatnonzero(grid.active_buses & ~np.isin(grid.buses.number, grid.star_buses))


def count_islands(grid: Grid, opened: Ints) -> int:
    """The islands that there are without these branch rows."""
    closed = grid.active_branches.copy()
    closed[opened] = False
    return len(np.unique(label_islands(grid, closed)[island_buses(grid)]))
