"""Running a contingency list at many operating points, without a new simulator for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cascade.flow.factors import lodf
from cascade.flow.network import singular_error
from cascade.grid import Grid
from cascade.grid.limits import finite_limits_mw
from cascade.jobs.runner import stop_if_cancelled
from cascade.models.overload.engine import Engine
from cascade.models.overload.watch import watch_for
from cascade.models.shortcuts import new_tallies
from kernels.sensitivity import loads as kernels
from kernels.sensitivity.loads import Contingencies, Flows, Points, Screen, Tallies

if TYPE_CHECKING:
    from cascade.flow.dispatch import Dispatch

_MOST_FACTORS = 2**26
_LARGEST_SCREENED_SET = 4
# Closer to singular than this, a set's factors could magnify rounding past the relays' tolerance.
_LEAST_SINGULAR_VALUE = 1e-3


class OperatingPoints:
    """One thread's overload cascade, whose loads and outputs can change.

    Args:
        engine: For any dispatch of `grid`. Its arrays are taken over.
    """

    def __init__(self, grid: Grid, engine: Engine, sets: Contingencies) -> None:
        self._grid, self._sets = grid, sets
        self._node, self._max_solves = engine.system.network.node, engine.solves_per_call
        # The simulator's limits and its choice of branches to watch hold only for its own loads.
        supply, watch = engine.model.system.supply, watch_for(engine.system, np.inf)
        supply.min_mw[:], supply.max_mw[:] = finite_limits_mw(grid)
        self._model, self._space = engine.model._replace(watch=watch), engine.new_workspace(watch)
        self._flows = Flows(np.zeros(len(watch.branch)), np.zeros(len(watch.branch)))

    def new_screen(self) -> Screen:
        """The screen for the contingencies that it suits. Threads can share it."""
        sets, watched = self._sets, self._model.watch.branch
        sizes = np.diff(sets.start)
        splits = np.zeros(len(sizes), bool)
        kernels.mark_splits(self._model.system, self._space.state, sets, splits)

        # Where the factors of all outaged branches do not fit, take those most often out.
        uses = np.bincount(sets.branches, minlength=self._grid.n_branch)
        most = min(int(np.count_nonzero(uses)), _MOST_FACTORS // len(uses))
        outaged = np.argsort(-uses, kind="stable")[:most]
        row = np.full(len(uses), -1)
        row[outaged] = np.arange(most)
        lacking = np.diff(np.concatenate([[0], np.cumsum(row[sets.branches] < 0)])[sets.start])
        applies = ~splits & (lacking == 0) & (sizes > 0) & (sizes <= _LARGEST_SCREENED_SET)
        factors = lodf(self._grid, outages=outaged, bridge_value=0.0, threads=1).T

        width = sizes.max(initial=0, where=applies)
        inverse = np.zeros((len(sizes), width, width))
        for size in np.unique(sizes[applies]):
            chosen = np.flatnonzero(applies & (sizes == size))
            members = sets.branches[sets.start[chosen, None] + np.arange(size)]
            among = -factors[row[members][:, None, :], members[:, :, None]]
            sound = np.linalg.svd(among, compute_uv=False)[:, -1] > _LEAST_SINGULAR_VALUE
            applies[chosen] = sound
            inverse[chosen[sound], :size, :size] = np.linalg.inv(among[sound])
        return Screen(applies, inverse, row, np.ascontiguousarray(factors[:, watched]))

    def run(self, dispatches: Sequence[Dispatch], screen: Screen) -> Tallies:
        """Run every contingency at each dispatch."""
        sets, points = self._sets, self._points(dispatches)
        tallies, done = new_tallies(len(dispatches), sets, self._grid.n_branch), 0
        arguments = self._model, self._space, sets, screen, points, self._flows, tallies
        while done < tallies.shed_mw.size:
            stop_if_cancelled()
            done, singular = kernels.run_points(*arguments, done, self._max_solves)
            if singular:
                failed = done % len(sets.weight)
                raise singular_error(sets.branches[sets.start[failed] : sets.start[failed + 1]])
        return tallies

    def _points(self, dispatches: Sequence[Dispatch]) -> Points:
        grid = self._grid
        load_mw = np.array([each._load_mw for each in dispatches]) * grid.active_buses
        demand_mw = load_mw + grid.buses.shunt_mw * grid.active_buses
        shed_mw = np.array([each.shed_mw for each in dispatches])
        served = 1 - np.divide(shed_mw, demand_mw, out=np.zeros_like(shed_mw), where=shed_mw != 0)
        by_node = np.empty((2, *load_mw.shape))
        by_node[:, :, self._node] = load_mw * served, demand_mw * served
        return Points(by_node[0], by_node[1], np.array([each.output_mw for each in dispatches]))
