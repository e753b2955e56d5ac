"""The DC overload cascade simulator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cascade import checks
from cascade.errors import GridError, counted, warn
from cascade.flow.system import MIN_RAMP_MW, RAMP_SHARE, DcSystem
from cascade.grid import Grid
from cascade.interrupts import keeping_interrupts
from cascade.io.files import StrPath
from cascade.jobs import Arrays, Job, run_job
from cascade.models.outage_sets import OutageSets, outage_sets
from cascade.models.overload.engine import Engine
from cascade.models.runs import Run, Runs
from cascade.runner import Worker
from kernels.overload.cascade import TIME_LIMIT, Rules

RULES = ("thermal", "instant")
OVERLOAD_TOLERANCE_MW = 1e-4

_MAX_CLOCK_STEPS = 1e6


class Simulator:
    """The DC overload cascade of Eppstein and Hines (2012) on one grid.

    The grid is balanced first (see `balance`), and must not start overloaded. One simulator can
    serve many threads.

    Args:
        rule: "thermal": a relay heats with its overload, and trips at a threshold. "instant":
            all overloaded branches trip at once.
        blackout_share: The share of the load whose loss counts as a blackout.
        threshold_s: A relay's threshold over its limit: the time to trip at twice the limit.
        start_s: When the initial outages take place.
        max_step_s: The longest step of the clock.
        end_s: The clock does not run past this.
        overload_tolerance_mw: The cascade stops when no overload is larger.
        ramp_share: How far a generator can move in one rebalance, as a share of its capacity.
        min_ramp_mw: The least that it can move.
        ordering: "mmd", or "cholmod", which needs scikit-sparse.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        rule: str = "thermal",
        blackout_share: float = 0.05,
        threshold_s: float = 7.5,
        start_s: float = 1.0,
        max_step_s: float = 60.0,
        end_s: float = 900.0,
        overload_tolerance_mw: float = OVERLOAD_TOLERANCE_MW,
        ramp_share: float = RAMP_SHARE,
        min_ramp_mw: float = MIN_RAMP_MW,
        ordering: str = "mmd",
    ) -> None:
        blackout_share = checks.number("blackout_share", blackout_share, above=0, at_most=1)
        start_s = checks.number("start_s", start_s, at_least=0)
        end_s = checks.number("end_s", end_s, above=start_s)
        rules = Rules(
            instant=checks.choice("rule", rule, RULES) == "instant",
            threshold_s=checks.number("threshold_s", threshold_s, above=0),
            start_s=start_s,
            max_step_s=checks.number("max_step_s", max_step_s, at_least=end_s / _MAX_CLOCK_STEPS),
            end_s=end_s,
            overload_tolerance_mw=checks.number(
                "overload_tolerance_mw", overload_tolerance_mw, at_least=0
            ),
        )
        system = DcSystem(grid, ramp_share=ramp_share, min_ramp_mw=min_ramp_mw, ordering=ordering)
        options = {
            "rule": rule,
            "blackout_share": blackout_share,
            **{name: value for name, value in rules._asdict().items() if name != "instant"},
            "ramp_share": float(ramp_share),
            "min_ramp_mw": float(min_ramp_mw),
            "ordering": ordering,
        }
        _check_start(system, rules.overload_tolerance_mw)
        self._engine = Engine(system, rules, options)

    @property
    def grid(self) -> Grid:
        """The balanced grid. Its `changes` say how it differs from the case."""
        return self._engine.system.grid

    @property
    def blackout_mw(self) -> float:
        """The load shed from which on a cascade is a blackout."""
        return self._engine.blackout_mw

    @keeping_interrupts()
    def run(
        self, outages: ArrayLike = (), *, buses: ArrayLike = (), generators: ArrayLike = ()
    ) -> Run:
        """Run one cascade to its end.

        Args:
            outages: Branch rows.
            buses: Bus numbers. A bus goes out with all its branches, generators and load.
            generators: Generator rows.
        """
        grid = self.grid
        given = outage_sets(
            grid,
            [checks.rows("branch", outages, grid.n_branch)],
            [numbers] if len(numbers := np.ravel(checks.integers("bus numbers", buses))) else None,
            [checks.rows("generator", generators, grid.n_generator)],
        )
        outcome = self._engine.simulate(given, 0, 1)
        return self._history(given.components, timed_out=outcome.ending[0] == TIME_LIMIT)

    def run_many(
        self,
        sets: Any = None,
        *,
        buses: Any = None,
        generators: Any = None,
        threads: int | None = None,
        executor: Any = None,
        checkpoint: StrPath | None = None,
        progress: bool = False,
    ) -> Runs:
        """Run many cascades to their end.

        Args:
            sets: The branch rows of each cascade, as a 2-D array or a list of lists.
            buses: The bus numbers of each, likewise.
            generators: The generator rows of each, likewise.
            threads, executor, checkpoint, progress: How to run; see docs/long-runs.md. The
                results do not depend on them.
        """
        given = outage_sets(self.grid, sets, buses, generators)
        outcomes = run_job(
            _Cascades(self._engine, given),
            given.n_sets,
            threads=threads,
            executor=executor,
            checkpoint=checkpoint,
            progress=progress,
            unit="cascade",
        )
        return Runs(
            shed_mw=outcomes["shed_mw"],
            is_blackout=outcomes["shed_mw"] >= self._engine.least_blackout_mw,
            timed_out=outcomes["ending"] == TIME_LIMIT,
            n_trips=outcomes["trips"],
        )

    def __repr__(self) -> str:
        return f"Simulator({self.grid!r}, rule={self._engine.options['rule']!r})"

    def _history(self, components: np.ndarray, *, timed_out: bool) -> Run:
        """The cascade that this thread ran last."""
        grid, (state, _, log) = self.grid, self._engine.workspace()
        islands, generations = state.islands, log.tally.generations
        trips_in = np.diff(log.trips_end[:generations], prepend=0)
        trip_generations = np.repeat(np.arange(generations), trips_in)
        island = islands.of_node[self._engine.system.network.node].astype(np.int64)
        return Run(
            grid=grid,
            outages=components[components < grid.n_branch],
            shed_mw=float(islands.tally.shed_mw),
            is_blackout=bool(islands.tally.shed_mw >= self._engine.least_blackout_mw),
            timed_out=bool(timed_out),
            trips=log.trips[: log.tally.trips].copy(),
            trip_times=log.time_s[trip_generations],
            trip_generations=trip_generations,
            generation_times_s=log.time_s[:generations].copy(),
            generation_shed_mw=np.diff(log.shed_mw[:generations], prepend=0),
            flow_mw=self._engine.system.flows_mw(state),
            bus_shed_mw=grid.buses.load_mw * grid.active_buses * (1 - islands.served[island]),
            island=island,
            output_mw=islands.output_mw.copy(),
            tripped_generators=np.flatnonzero(grid.active_generators & ~islands.running),
        )


@dataclass(frozen=True)
class _Cascades(Job):
    """`run_many`."""

    name = "cascades"

    engine: Engine
    sets: OutageSets

    def new_worker(self) -> Worker[Arrays]:
        return lambda first, end: self.engine.simulate(self.sets, first, end)._asdict()

    def identity(self) -> dict[str, Any]:
        return self.engine.identity() | {"outage_sets": self.sets._asdict()}


def _check_start(system: DcSystem, tolerance_mw: float) -> None:
    grid, flow_mw = system.grid, np.abs(system.flow_mw)
    if grid.total_load_mw <= 0:
        raise GridError(
            f"{grid.name} serves {grid.total_load_mw:g} MW of load in all, so there is none to "
            "shed; check its loads and that generators are in service"
        )
    overloaded = np.count_nonzero(flow_mw - grid.limit_mw > tolerance_mw)
    if overloaded:
        worst = int(np.argmax(flow_mw / grid.limit_mw))
        raise GridError(
            f"{grid.name} starts with {counted(overloaded, 'branch')} overloaded; branch "
            f"{grid.branch_label(worst)} carries {flow_mw[worst]:,.1f} MW against a limit of "
            f"{grid.limit_mw[worst]:,.1f}. Raise the ratings with secure_ratings (--secure), or "
            "lower the load with scale_load (--load-scale)"
        )
    if np.isinf(grid.limit_mw[grid.active_branches]).all():
        warn(
            f"{grid.name} has no branch ratings, so no relay can trip and nothing cascades; "
            "give it some with assign_ratings (--assign-ratings)"
        )
