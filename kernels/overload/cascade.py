"""The DC overload cascade of Eppstein and Hines (2012)."""

from typing import NamedTuple

import numpy as np

from kernels.flow.network import solve_panels
from kernels.flow.system import System, SystemState, apply_outages, restore
from kernels.jit import Floats, Ints, Record, inline_kernel, kernel, record
from kernels.overload import relays as relay

# How a cascade stands. The last three mean that it was not followed to a steady state.
RUNNING, SETTLED, TIME_LIMIT, SHED_ENOUGH, SINGULAR = range(5)


class Rules(NamedTuple):
    """The options of the cascade."""

    instant: bool
    threshold_s: float
    start_s: float
    max_step_s: float
    end_s: float
    overload_tolerance_mw: float


class Model(NamedTuple):
    """What never changes. Threads share it."""

    system: System
    watch: relay.Watch
    rules: Rules


class Log(NamedTuple):
    """The history of the cascade last run. Generation 0 is the initial outages."""

    trips: Ints
    trips_end: Ints  # by generation, as the next two: how many trips there were by its end
    time_s: Floats
    shed_mw: Floats  # in all, by its end
    tally: Record


class Workspace(NamedTuple):
    """All that one thread writes to."""

    state: SystemState
    relays: relay.Relays
    log: Log


def new_log(n_branch: int) -> Log:
    """Room for every branch to trip in a generation of its own."""
    return Log(
        trips=np.zeros(n_branch, np.int64),
        trips_end=np.zeros(n_branch + 1, np.int64),
        time_s=np.zeros(n_branch + 1),
        shed_mw=np.zeros(n_branch + 1),
        # `solves` runs on from one cascade to the next, as a measure of the work done.
        tally=record(generations=np.int64, trips=np.int64, time_s=np.float64, solves=np.int64),
    )


@kernel
def simulate(model: Model, space: Workspace, outages: Ints, enough_mw: float) -> int:
    """Run a cascade until it ends, or has shed `enough_mw`. Returns how it stands.

    `outages` are components as `apply_outages` numbers them. Sort them, so that rounding too
    depends on the set alone.
    """
    begin(model, space)
    while True:
        run_generation(model, space, outages)
        if shed_mw(space) >= enough_mw:
            return SHED_ENOUGH
        outcome, outages = next_trips(model, space)
        if outcome != RUNNING:
            return outcome


@inline_kernel
def shed_mw(space: Workspace) -> float:
    """The load shed so far."""
    return space.state.islands.tally.shed_mw


@inline_kernel
def begin(model: Model, space: Workspace) -> None:
    """Start from the intact grid."""
    restore(model.system, space.state)
    relay.restore_relays(model.watch, space.relays)
    tally = space.log.tally
    tally.generations, tally.trips, tally.time_s = 0, 0, model.rules.start_s


@inline_kernel
def next_trips(model: Model, space: Workspace) -> tuple[int, Ints]:
    """Solve the flow. Returns how the cascade stands, and the branches that trip next."""
    network, flow, rules = model.system.network, space.state.flow, model.rules
    tally = space.log.tally
    tally.solves += 1
    tripped = space.log.trips[tally.trips :]
    if not solve_panels(network, flow, model.watch.panels):
        return SINGULAR, tripped[:0]
    if relay.measure(network, flow, model.watch, space.relays) <= rules.overload_tolerance_mw:
        return SETTLED, tripped[:0]

    if rules.instant:
        count = relay.trip_overloaded(
            model.watch, space.relays, rules.overload_tolerance_mw, tripped
        )
    else:
        count = _wait_for_trips(model.watch, space.relays, rules, tally, tripped)
    tally.trips += count
    return RUNNING if count else TIME_LIMIT, tripped[:count]


@inline_kernel
def _wait_for_trips(
    watch: relay.Watch, relays: relay.Relays, rules: Rules, clock: Record, tripped: Ints
) -> int:
    """Advance the clock until relays trip, and count them; 0 if time runs out first."""
    count = 0
    while count == 0:
        step_s = min(relay.time_to_trip(relays, rules.threshold_s), rules.max_step_s)
        if clock.time_s + step_s > rules.end_s:
            break
        clock.time_s += step_s
        count = relay.heat_and_trip(watch, relays, rules.threshold_s, step_s, tripped)
    return count


@inline_kernel
def run_generation(model: Model, space: Workspace, outages: Ints) -> None:
    """Remove these components, rebalance, and log it."""
    apply_outages(model.system.network, model.system.supply, space.state, outages)
    log, generation = space.log, space.log.tally.generations
    log.trips_end[generation] = log.tally.trips
    log.time_s[generation] = log.tally.time_s
    log.shed_mw[generation] = shed_mw(space)
    log.tally.generations += 1
