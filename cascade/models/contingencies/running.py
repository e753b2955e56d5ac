"""The job that runs a list of contingencies."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.grid.topology import label_islands
from cascade.jobs import Arrays, Job
from cascade.jobs.runner import Worker
from cascade.models.contingencies.results import MEASURES
from cascade.models.interface import CascadeModel
from cascade.models.outage_sets import OutageSets
from kernels.jit import Ints


@dataclass(frozen=True)
class Contingencies(Job):
    """The `MEASURES` of each set, with NaN for those that the model cannot tell."""

    name = "contingencies"

    model: CascadeModel
    sets: OutageSets

    def identity(self) -> dict[str, Any]:
        return self.model._identity() | {"outage_sets": self.sets._asdict()}

    def new_worker(self) -> Worker[Arrays]:
        grid = self.model.grid
        # The star point of a transformer that is out is no island.
        buses = np.flatnonzero(grid.active_buses & ~np.isin(grid.buses.number, grid.star_buses))

        def work(first: int, end: int) -> Arrays:
            rows = [self._measures(self.sets.members(i), buses) for i in range(first, end)]
            return {name: np.array([row.get(name) for row in rows], float) for name in MEASURES}

        return work

    def _measures(self, components: Ints, buses: Ints) -> dict[str, Any]:
        grid, after = self.model.grid, self.model._aftermath(components)
        found: dict[str, Any] = {"shed_mw": after.shed_mw, "timed_out": after.timed_out}
        if after.overloads is not None:
            rows, loading = after.overloads
            found["n_overloads"] = len(rows)
            if len(rows):
                found |= {"worst_branch": rows[loading.argmax()], "worst_loading": loading.max()}
        if after.trips is not None:
            island = after.island
            if island is None:
                closed = grid.active_branches.copy()
                closed[components[components < grid.n_branch]] = closed[after.trips] = False
                island = label_islands(grid, closed)
            found["n_trips"] = len(after.trips)
            found["n_islands"] = np.count_nonzero(np.bincount(island[buses]))
        return found
