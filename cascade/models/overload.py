"""The DC overload cascade simulator."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cascade import checks
from cascade.errors import GridError, counted, warn
from cascade.flow.network import singular_error
from cascade.flow.system import MIN_RAMP_MW, RAMP_SHARE, DcSystem
from cascade.grid import Grid
from cascade.io.files import StrPath
from cascade.jobs import Arrays, Job, run_job
from cascade.models.outage_sets import OutageSets, outage_sets
from cascade.models.runs import Run, Runs
from cascade.runner import Worker, stop_if_cancelled
from kernels.overload import batch
from kernels.overload.cascade import SINGULAR, TIME_LIMIT, Model, Rules, Workspace, new_log
from kernels.overload.relays import Watch, new_relays

RULES = ("thermal", "instant")

# A shed of exactly the blackout share must count, whichever way it rounds.
_BLACKOUT_TOLERANCE = 1e-9
_MAX_CLOCK_STEPS = 1e6
# A kernel returns to Python after visiting about this many entries, so that Ctrl-C is heard.
_ENTRIES_PER_CALL = 50_000_000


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
        overload_tolerance_mw: float = 1e-4,
        ramp_share: float = RAMP_SHARE,
        min_ramp_mw: float = MIN_RAMP_MW,
        ordering: str = "mmd",
    ) -> None:
        self._blackout_share = checks.number("blackout_share", blackout_share, above=0, at_most=1)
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
        self._system = DcSystem(
            grid, ramp_share=ramp_share, min_ramp_mw=min_ramp_mw, ordering=ordering
        )
        self._options = {
            "rule": rule,
            "blackout_share": self._blackout_share,
            **{name: value for name, value in rules._asdict().items() if name != "instant"},
            "ramp_share": float(ramp_share),
            "min_ramp_mw": float(min_ramp_mw),
            "ordering": ordering,
        }
        _check_start(self._system, rules.overload_tolerance_mw)
        self._model = Model(self._system.arrays, _watch(self._system), rules)
        self._per_thread = threading.local()

        # What analyses in this package need to run the kernels themselves:
        self._least_blackout_mw = self.blackout_mw * (1 - _BLACKOUT_TOLERANCE)
        # Shedding a negative load lowers the total, so only past this is a blackout certain.
        negative_mw = np.minimum(self._model.system.supply.load_mw, 0).sum()
        self._certain_blackout_mw = float(self.blackout_mw - negative_mw)
        entries = len(self._model.system.network.pattern.rows) + self.grid.n_branch
        self._solves_per_call = 1 + _ENTRIES_PER_CALL // (entries + 1000)

    @property
    def grid(self) -> Grid:
        """The balanced grid. Its `changes` say how it differs from the case."""
        return self._system.grid

    @property
    def blackout_mw(self) -> float:
        """The load shed from which on a cascade is a blackout."""
        return self._blackout_share * self.grid.total_load_mw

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
        outcome = self._simulate(given, 0, 1)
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
            _Cascades(self, given),
            given.n_sets,
            threads=threads,
            executor=executor,
            checkpoint=checkpoint,
            progress=progress,
            unit="cascade",
        )
        return Runs(
            shed_mw=outcomes["shed_mw"],
            is_blackout=outcomes["shed_mw"] >= self._least_blackout_mw,
            timed_out=outcomes["ending"] == TIME_LIMIT,
            n_trips=outcomes["trips"],
        )

    def __repr__(self) -> str:
        return f"Simulator({self.grid!r}, rule={self._options['rule']!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_per_thread"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _per_thread=threading.local())

    def _workspace(self) -> Workspace:
        """The calling thread's workspace."""
        if not hasattr(self._per_thread, "space"):
            self._per_thread.space = Workspace(
                self._system.new_state(), new_relays(self._model.watch), new_log(self.grid.n_branch)
            )
        return self._per_thread.space

    def _identity(self) -> dict[str, Any]:
        """All that a cascade depends on, for `Job.identity`."""
        return {"grid": self.grid, **self._options}

    def _simulate(
        self, sets: OutageSets, first: int, end: int, enough_mw: float = np.inf
    ) -> batch.Outcomes:
        """On this thread, run sets `first` to `end`, each until it ends or sheds `enough_mw`."""
        count, done = end - first, 0
        outcomes = batch.Outcomes(np.zeros(count, np.uint8), np.zeros(count), np.zeros(count, int))
        while done < count:
            stop_if_cancelled()
            done = batch.simulate_many(
                self._model,
                self._workspace(),
                sets.start[first : end + 1],
                sets.components,
                enough_mw,
                outcomes,
                done,
                self._solves_per_call,
            )
        for failed in first + np.flatnonzero(outcomes.ending == SINGULAR):
            raise singular_error(sets.members(int(failed)))
        return outcomes

    def _history(self, components: np.ndarray, *, timed_out: bool) -> Run:
        """The cascade that this thread ran last."""
        grid, (state, _, log) = self.grid, self._workspace()
        islands, generations = state.islands, log.tally.generations
        trips_in = np.diff(log.trips_end[:generations], prepend=0)
        trip_generations = np.repeat(np.arange(generations), trips_in)
        island = islands.of_node[self._system.network.node].astype(np.int64)
        return Run(
            grid=grid,
            outages=components[components < grid.n_branch],
            shed_mw=float(islands.tally.shed_mw),
            is_blackout=bool(islands.tally.shed_mw >= self._least_blackout_mw),
            timed_out=bool(timed_out),
            trips=log.trips[: log.tally.trips].copy(),
            trip_times=log.time_s[trip_generations],
            trip_generations=trip_generations,
            generation_times_s=log.time_s[:generations].copy(),
            generation_shed_mw=np.diff(log.shed_mw[:generations], prepend=0),
            flow_mw=self._system.flows_mw(state),
            bus_shed_mw=grid.buses.load_mw * grid.active_buses * (1 - islands.served[island]),
            island=island,
            output_mw=islands.output_mw.copy(),
            tripped_generators=np.flatnonzero(grid.active_generators & ~islands.running),
        )


@dataclass(frozen=True)
class _Cascades(Job):
    """`run_many`."""

    name = "cascades"

    simulator: Simulator
    sets: OutageSets

    def new_worker(self) -> Worker[Arrays]:
        return lambda first, end: self.simulator._simulate(self.sets, first, end)._asdict()

    def identity(self) -> dict[str, Any]:
        return self.simulator._identity() | {"outage_sets": self.sets._asdict()}


def _watch(system: DcSystem) -> Watch:
    grid, network = system.grid, system.network.arrays
    rows = np.flatnonzero(grid.active_branches & (grid.limit_mw < system.flow_bounds_mw()))
    rows = rows[np.argsort(network.entry[rows], kind="stable")]  # Angles are then read in order.
    limit_mw = grid.limit_mw[rows]
    return Watch(
        branch=rows,
        from_node=network.graph.from_node[rows],
        to_node=network.graph.to_node[rows],
        safe_angle=limit_mw / np.abs(network.susceptance[rows]) - np.abs(network.shift[rows]),
        limit_mw=limit_mw,
    )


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
