"""The time-domain simulator."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cascade import checks, memory
from cascade.errors import InputError, NumericalError, listing, warn
from cascade.flow.ac import AcFlow
from cascade.grid import Grid
from cascade.io.store import fingerprint
from cascade.jobs import (
    Arrays,
    Job,
    RunOptions,
    run_job,
    takes_run_options,
)
from cascade.jobs.runner import Worker, stop_if_cancelled
from cascade.models.aftermath import Aftermaths
from cascade.models.catalogue import DURATION_S, STEP_S, TABLES
from cascade.models.dynamic.devices import time_constants_s
from cascade.models.dynamic.model import Model, Plan
from cascade.models.dynamic.runs import COMPLETE, OUTCOMES, Run, Runs, Trajectories
from cascade.models.dynamic.scenarios import Event, GeneratorOutage, Outage, Scenario, as_scenario
from cascade.models.dynamic.system import System
from cascade.models.interface import BLACKOUT_SHARE, CascadeModel
from cascade.models.outage_sets import OutageSets
from kernels.dynamic import layout
from kernels.dynamic.run import advance
from kernels.jit import Floats, Ints

Disturbance = Scenario | Event | Iterable[Event]


# The Runge-Kutta step is stable up to 2.78 time constants.
_MAX_STEP_IN_TIME_CONSTANTS = 2.5
_IMPLAUSIBLE_LOADING = 2.0
_MIN_STEP_S, _MAX_STEPS = 1e-6, 10**9
# The pieces, their join, and that in the user's units.
_COPIES_OF_SAMPLES = 3
# Buses times steps in one call of the kernel, between which Ctrl-C is heard.
_WORK_PER_CALL = 500_000


class _Ending(NamedTuple):
    """The fields of a `Run`, with the kernels' code for its outcome."""

    outcome: int
    end_s: float
    shed_mw: float
    max_angle_deg: Floats
    trips: Ints
    trip_times: Floats
    load_shed_mw: Floats  # by load; no field of a `Run`


class Simulator(CascadeModel):
    """Simulates a system from its AC power flow. Threads may share one.

    Args:
        step_s: Of the fourth-order Runge-Kutta method. Steps are cut short to meet each switching.
        duration_s: When a run ends at the latest.
        settle: Whether to skip ahead while nothing moves, and to end once nothing more is due.
        blackout_share: The share of the load whose loss counts as a blackout in a search.
    """

    thread_safe = True
    _KIND = "dynamic"

    def __init__(
        self,
        system: System,
        *,
        step_s: float = STEP_S,
        duration_s: float = DURATION_S,
        settle: bool = True,
        blackout_share: float = BLACKOUT_SHARE,
    ) -> None:
        checks.instance("system", system, System, "make one with cascade.dynamic.System(grid, ...)")
        step_s = checks.number("step_s", step_s, at_least=_MIN_STEP_S)
        duration_s = checks.number("duration_s", duration_s, above=0, at_most=_MAX_STEPS * step_s)
        _check_step(system, step_s)
        self._system, self._model = system, Model(system)
        self._options: dict[str, Any] = {
            "step_s": step_s,
            "duration_s": duration_s,
            "settle": checks.flag("settle", settle),
        }
        super().__init__(system.grid, blackout_share=blackout_share, **self._options)
        self._settings["dynamic data"] = fingerprint(system._to_tree() | {"grid": None})
        with suppress(NumericalError):  # A scenario may have a power flow where the case has none.
            _warn_of_overloads(system, self.operating_point())

    @property
    def system(self) -> System:
        """What it simulates."""
        return self._system

    def run(self, scenario: Disturbance = (), *, trajectories: bool = False) -> Run:
        """Simulate a `Scenario`, or events at the case's own operating point."""
        plan = self._plan(scenario)
        samples = None
        if trajectories:
            rows = self._options["duration_s"] / self._options["step_s"]
            size_bytes = _COPIES_OF_SAMPLES * rows * self._samples(1).nbytes
            memory.require(size_bytes, "keeping the trajectories", "choose a shorter duration_s")
            samples = [self._samples(0)]
        ending = self._simulate(plan, samples)
        fields: dict[str, Any] = ending._asdict() | {"outcome": OUTCOMES[ending.outcome]}
        del fields["load_shed_mw"]
        return Run(
            system=self.system,
            **fields,
            trajectories=self._trajectories(np.concatenate(samples)) if samples else None,
        )

    @takes_run_options
    def run_many(
        self,
        scenarios: Iterable[Disturbance],
        **how: Unpack[RunOptions],
    ) -> Runs:
        """Simulate each scenario. A run that fails is recorded as such, and affects no other."""
        checks.instance("scenarios", scenarios, Iterable, "give a list, or call run")
        plans = [self._plan(scenario) for scenario in scenarios]
        arrays = run_job(_Batch(self, plans), len(plans), label="simulating", unit="run", **how)
        named: dict[str, Any] = arrays | {"outcome": np.array(OUTCOMES)[arrays["outcome"]]}
        return Runs(system=self.system, **self._options, **named)

    def shed_mw(self, branches: ArrayLike) -> float:
        """The load lost when these branch rows open together; all of it if the run fails."""
        return float(
            self._shed_mw(np.unique(checks.rows("branch", branches, self._n_branch))[None])[0]
        )

    def generations(
        self, outages: Ints, generators: ArrayLike = ()
    ) -> Iterator[tuple[Floats, Ints]]:
        """One generation: the MW lost by bus row when these open together, and no branch trips.

        A run that collapses or does not converge loses all load.
        """
        grid, shed_mw = self.grid, np.zeros(self.grid.n_bus)
        events: list[Event] = [*map(Outage, checks.rows("branch", outages, grid.n_branch).tolist())]
        events += map(
            GeneratorOutage, checks.rows("generator", generators, grid.n_generator).tolist()
        )
        ending = self._simulate(self._plan(events))
        if ending.outcome == layout.NO_POWER_FLOW:
            self.operating_point()  # It raises the reason.
        if OUTCOMES[ending.outcome] in COMPLETE:
            shed_mw[self.system._load_rows] = ending.load_shed_mw
        else:
            shed_mw = grid.buses.load_mw * grid.active_buses
        yield shed_mw, np.zeros(0, np.int64)

    def with_grid(self, grid: Grid) -> Self:
        """The same machines, loads, relays and options, at another operating point."""
        tables = {name: getattr(self.system, name) for name in TABLES}
        system = System(grid, frequency_hz=self.system.frequency_hz, **tables)
        return type(self)(system, **self._arguments)

    def operating_point(self, scenario: Disturbance = ()) -> AcFlow:
        """The power flow that a scenario starts from. Raises a `NumericalError` if it has none."""
        return self._model.flow(self._model.plan(as_scenario(scenario)))

    def _aftermaths(self, sets: OutageSets, first: int, end: int) -> Aftermaths:
        """Its one generation does not tell which branches trip."""
        return Aftermaths.blank(end - first)._replace(
            shed_mw=self._outcomes(sets, first, end).shed_mw
        )

    def _plan(self, scenario: Disturbance) -> Plan:
        plan = self._model.plan(as_scenario(scenario))
        times_s, end_s = plan.events["time"], self._options["duration_s"]
        if len(times_s) and times_s[-1] > end_s + layout.INSTANT_S:
            raise InputError(
                f"a scenario switches at {times_s[-1]:g} s, but runs end at {end_s:g} s; "
                "choose a longer duration_s"
            )
        return plan

    def _simulate(self, plan: Plan, samples: list[Floats] | None = None) -> _Ending:
        """One run, which appends its trajectories to `samples`."""
        try:
            flow = self._model.flow(plan)
        except NumericalError:
            angles = np.zeros(len(self._model.devices.machines))
            no_trips = np.zeros(0, np.int64), angles[:0]
            return _Ending(layout.NO_POWER_FLOW, 0.0, 0.0, angles, *no_trips, angles[:0])
        steps = max(_WORK_PER_CALL // self.system.grid.n_bus, 1)
        work = self._model.workspace(
            plan,
            flow,
            self._samples(steps if samples else 0),
            step=self._options["step_s"],
            end=self._options["duration_s"],
            settles=self._options["settle"],
        )
        outcome = layout.RUNNING
        while outcome == layout.RUNNING:
            stop_if_cancelled()
            outcome = advance(work, steps)
            if samples:
                samples.append(work.samples[: work.clock.n_sample].copy())
        return _ending(work, outcome, self.system.grid.base_mva, self._model.n_load)

    def _samples(self, rows: int) -> Floats:
        """Room for so many instants of a trajectory."""
        return np.empty((rows, 1 + 2 * len(self._model.devices.machines) + self.system.grid.n_bus))

    def _trajectories(self, samples: Floats) -> Trajectories:
        count = len(self._model.devices.machines)
        time_s, angle, speed, voltage = np.split(samples, [1, 1 + count, 1 + 2 * count], axis=1)
        return Trajectories(
            system=self.system,
            time_s=time_s[:, 0].copy(),
            angle_deg=np.degrees(angle),
            frequency_hz=self.system.frequency_hz * (1 + speed),
            voltage_pu=voltage[:, self._model.switchboard.node],
        )

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self._options.items())
        return f"Simulator({self.system!r}, {options})"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Simulator, self.system, **self._arguments), ()


class _Batch(Job):
    """Runs plans, and returns the arrays of their `Runs`."""

    name = "dynamic_runs"

    def __init__(self, simulator: Simulator, plans: Sequence[Plan]) -> None:
        self.simulator, self.plans = simulator, plans

    def new_worker(self) -> Worker[Arrays]:
        return self._work

    def _work(self, first: int, end: int) -> Arrays:
        endings = [self.simulator._simulate(plan) for plan in self.plans[first:end]]
        n_machine = len(self.simulator._model.devices.machines)
        return {
            "outcome": np.array([run.outcome for run in endings], np.int64),
            "end_s": np.array([run.end_s for run in endings]),
            "shed_mw": np.array([run.shed_mw for run in endings]),
            "max_angle_deg": np.reshape([run.max_angle_deg for run in endings], (-1, n_machine)),
            "n_trips": np.array([len(run.trips) for run in endings], np.int64),
            "trips": np.array([row for run in endings for row in run.trips], np.int64),
            "trip_times": np.array([time for run in endings for time in run.trip_times]),
        }

    def identity(self) -> dict[str, Any]:
        digest = hashlib.sha256()
        for plan in self.plans:
            digest.update(repr([np.asarray(part).tolist() for part in plan]).encode())
        simulator = self.simulator
        tree = {"system": simulator.system._to_tree(), "scenarios": digest.hexdigest()}
        return tree | simulator._options


def _ending(work: layout.Workspace, outcome: int, base_mva: float, n_load: int) -> _Ending:
    clock = work.clock
    machines, loads = work.devices.machines, work.devices.loads[:n_load]
    lost, demand_pu = 1 - loads["connected"], np.maximum(loads["demand"].real, 0)
    return _Ending(
        outcome,
        float(clock.time),
        float(lost @ demand_pu * base_mva),
        np.degrees(machines["widest_angle"]),
        work.protection.trips[: clock.n_trip].copy(),
        work.protection.trip_times[: clock.n_trip].copy(),
        lost * demand_pu * base_mva,
    )


def _warn_of_overloads(system: System, flow: AcFlow) -> None:
    rows, rating_mva = system.machines["generator"], system.machines["rating_mva"]
    loading = np.hypot(flow.output_mw, flow.output_mvar)[rows] / rating_mva
    if len(overloaded := rows[loading > _IMPLAUSIBLE_LOADING]):
        warn(
            f"generator row {listing(overloaded)} starts at up to {loading.max():.3g} times its "
            "rating_mva, and may be unstable from the start; check the ratings, and the voltage "
            "set points, which the power flow holds whatever the reactive limits"
        )


def _check_step(system: System, step_s: float) -> None:
    constants_s = time_constants_s(system)
    row = constants_s.min(axis=1).idxmin()
    own_s = constants_s.loc[[row]].min()
    part, fastest_s = own_s.idxmin(), own_s.min()
    if step_s > _MAX_STEP_IN_TIME_CONSTANTS * fastest_s:
        raise InputError(
            f"a step of {step_s:g} s is too long for generator row {row}, whose {part} has a time "
            f"constant of {fastest_s:.3g} s; choose a step_s of at most {2 * fastest_s:.2g}"
        )
