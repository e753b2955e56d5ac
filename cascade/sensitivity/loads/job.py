"""The study as a batch job: dispatch each sample, run the list, and keep the indicators."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cascade.flow.dispatch import Dispatch, Dispatcher
from cascade.grid import Grid
from cascade.jobs import Arrays, Job, function_name
from cascade.models.overload import Simulator
from cascade.runner import Worker, stop_if_cancelled
from cascade.sensitivity.loads.cascades import OverloadCascades, OwnSimulator, run_own
from kernels.jit import Floats, Ints
from kernels.sensitivity.loads import Contingencies, Screen, Tallies

_ROUNDING_MW = 1e-6


class Setup(NamedTuple):
    """All that defines a study but its samples."""

    grid: Grid
    contingencies: Contingencies
    load_rows: Ints  # the buses of the first inputs
    cost_rows: Ints  # the generators of the others
    percentile: float
    rule: str
    ramp_share: float
    simulator: OwnSimulator | None

    def options(self) -> dict[str, Any]:
        """The scalar ones, to store."""
        return {
            "percentile": self.percentile,
            "rule": self.rule,
            "ramp_share": self.ramp_share,
            "simulator": None if self.simulator is None else function_name(self.simulator),
        }


@dataclass
class LoadJob(Job):
    """Item i is row i of `inputs`.

    Attributes:
        origin: What stands for the inputs in a checkpoint.
    """

    name = "load_study"

    setup: Setup
    inputs: Floats
    origin: dict[str, Any]
    _screen: Screen | None = field(default=None, init=False)

    def identity(self) -> dict[str, Any]:
        setup = self.setup
        return self.origin | {
            "grid": setup.grid,
            "cost table": setup.grid.costs,
            "contingency list": setup.contingencies,
            **setup.options(),
        }

    def new_worker(self) -> Worker[Arrays]:
        setup = self.setup
        dispatcher = Dispatcher(setup.grid, secure=True)
        if setup.simulator is None:
            simulator = Simulator(
                dispatcher.base.grid, rule=setup.rule, ramp_share=setup.ramp_share
            )
            cascades = OverloadCascades(setup.grid, simulator, setup.contingencies)
            screen = self._screen = self._screen or cascades.new_screen()

        def work(first: int, end: int) -> Arrays:
            dispatches = [self._dispatch(dispatcher, row) for row in self.inputs[first:end]]
            if setup.simulator is None:
                return self._indicators(dispatches, cascades.run(dispatches, screen))
            tallies = run_own(setup.simulator, dispatches, setup.contingencies)
            return self._indicators(dispatches, tallies)

        return work

    def _dispatch(self, dispatcher: Dispatcher, factors: Floats) -> Dispatch:
        stop_if_cancelled()
        grid, _, load_rows, cost_rows, *_ = self.setup
        load_mw, cost_scale = grid.buses.load_mw.copy(), np.ones(grid.n_generator)
        load_mw[load_rows] *= factors[: len(load_rows)]
        cost_scale[cost_rows] = factors[len(load_rows) :]
        return dispatcher.solve(load_mw=load_mw, cost_scale=cost_scale)

    def _indicators(self, dispatches: Sequence[Dispatch], tallies: Tallies) -> Arrays:
        grid, weight = self.setup.grid, self.setup.contingencies.weight
        least_mw = np.minimum(grid.generators.min_mw, grid.generators.max_mw)
        below_mw = least_mw - np.array([each.output_mw for each in dispatches])
        shed_mw = np.array([each.shed_mw for each in dispatches])
        return {
            "shed_percentile_mw": weighted_percentile(
                tallies.shed_mw, weight, self.setup.percentile
            ),
            "outage_frequency": tallies.tripped / weight.sum(),
            "dispatch_shed_mw": np.maximum(shed_mw, 0).sum(axis=1),
            "is_secure": ~shed_mw.any(axis=1)
            & ~(below_mw[:, grid.active_generators] > _ROUNDING_MW).any(axis=1),
        }


def weighted_percentile(values: Floats, weight: Floats, percentile: float) -> Floats:
    """For each row, the least value that this percentage of the weight does not exceed."""
    order = np.argsort(values, axis=1, kind="stable")
    reached = np.cumsum(weight[order], axis=1)
    place = np.argmax(100 * reached >= percentile * reached[:, -1:], axis=1)
    rows = np.arange(len(values))
    return values[rows, order[rows, place]]
