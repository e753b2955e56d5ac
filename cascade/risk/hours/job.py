"""The hours as a batch job: dispatch each, search it, and keep what it adds to the risk."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.errors import GridError
from cascade.grid import Grid
from cascade.grid.topology import sum_by
from cascade.jobs import Arrays, Job
from cascade.jobs.runner import Worker, stop_if_cancelled
from cascade.models.interface import CascadeModel
from cascade.models.overload import Simulator
from cascade.models.overload.moving import MovingSearch, can_move
from cascade.risk.hours.conditions import ROUNDING_MW, Hours, Operation
from cascade.risk.probability.outage_model import OutageModel
from cascade.risk.search.exhaustive import exhaustive_search
from kernels.jit import Floats, Ints

# For each size from 1 on: the malignancies, and the MW that each sheds.
_Found = list[tuple[Ints, Floats]]


@dataclass(frozen=True)
class HoursJob(Job):
    """Item i is the hour at `places[i]`.

    Attributes:
        simulator: Lends its kind and its options to that of each hour.
        seed: What chose the places, if they are a sample.
    """

    name = "risk_by_hour"

    hours: Hours
    places: Ints
    simulator: CascadeModel
    include: tuple[str, ...]
    groups: Any
    outages: OutageModel
    seed: int | None

    def identity(self) -> dict[str, Any]:
        outages = self.outages
        located = None if outages.is_independent else self.hours.grid.coordinates
        return {
            **self.hours._identity(),
            **self.simulator._settings,
            "choice of elements": outages._elements._scope(),
            "outage probability": outages.probability,
            "rho0": outages.rho0,
            "length_km": outages.length_km,
            "map": located and located.points_km(),
            "seed": self.seed,
            "choice of hours": self.places,
        }

    def new_worker(self) -> Worker[Arrays]:
        dispatcher = self.hours._new_dispatcher()
        search = self._searcher(dispatcher.base.grid)

        def work(first: int, end: int) -> Arrays:
            parts = []
            for place in self.places[first:end]:
                stop_if_cancelled()
                operation = self.hours._operate(dispatcher, place)
                parts.append(self._figures(operation, self._checked(search, operation, place)))
            return self.merge(parts)

        return work

    def _searcher(self, base: Grid) -> Callable[[Operation], _Found]:
        elements = self.outages._elements
        if type(self.simulator) is Simulator and base.total_load_mw > 0:
            own = self.simulator.with_grid(base)
            if can_move(own, elements):
                moving = MovingSearch(own, elements)
                return lambda operation: moving.search(operation.dispatch, operation.running)
        return self._search_anew

    def _search_anew(self, operation: Operation) -> _Found:
        model = self.simulator.with_grid(operation.grid())
        found = exhaustive_search(
            model, k=2, include=self.include, groups=self.groups, force=True, threads=1
        )
        return [(found.sets(k), found.shed_mw(k)) for k in (1, 2)]

    def _checked(
        self, search: Callable[[Operation], _Found], operation: Operation, place: int
    ) -> _Found:
        dispatch, grid = operation.dispatch, self.hours.grid
        if (dispatch._load_mw * dispatch._served)[grid.active_buses].sum() <= ROUNDING_MW:
            raise GridError(
                f"hour {self.hours.hour[place]}: the dispatch serves no load at all; check the "
                "generators in service and their available output"
            )
        return search(operation)

    def _figures(self, operation: Operation, found: _Found) -> Arrays:
        """One hour's row of each column, and the elements that carry its risk."""
        by_element = np.zeros(len(self.outages.probability))
        by_size = np.zeros(len(found))
        for size, (sets, shed_mw) in enumerate(found, 1):
            if len(sets):
                risk_mw = self.outages._joint(sets, 1)[0] * shed_mw
                by_size[size - 1] = risk_mw.sum()
                by_element += sum_by(sets.ravel(), np.repeat(risk_mw / size, size), len(by_element))
        carriers = np.flatnonzero(by_element)
        row = {
            "risk_by_size_mw": by_size,
            "sets_by_size": [len(sets) for sets, _ in found],
            "largest_shed_mw": max(shed_mw.max(initial=0.0) for _, shed_mw in found),
            "unserved_mw": operation.dispatch.shed_mw.clip(min=0).sum(),
            "below_minimum_mw": operation.below_minimum_mw,
            "units_off": np.count_nonzero(self.hours.grid.active_generators & ~operation.running),
            "n_carriers": len(carriers),
        }
        listed: Arrays = {"carriers": carriers.astype(np.int32), "carried_mw": by_element[carriers]}
        return {name: np.array([value]) for name, value in row.items()} | listed
