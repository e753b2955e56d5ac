"""The AC cascade, one generation at a time or many cascades in one call."""

from typing import NamedTuple

from kernels.ac.islanding import take_out
from kernels.ac.jacobian import Factor, restore_factor
from kernels.ac.layout import Flow
from kernels.ac.relays import Relays, Rules, act, measure
from kernels.ac.state import ISLANDING, Model, State
from kernels.ac.steady import settle
from kernels.flow.islands import Islands, restore_islands
from kernels.jit import Ints, copy_into, inline_kernel, kernel
from kernels.overload.batch import Outcomes
from kernels.overload.cascade import RUNNING, SETTLED, TIME_LIMIT, Log


class Intact(NamedTuple):
    """The solved grid before any outage."""

    flow: Flow
    factor: Factor
    islands: Islands


class Workspace(NamedTuple):
    """All that one thread writes to."""

    state: State
    relays: Relays
    log: Log


@kernel
def simulate_many(
    model: Model,
    rules: Rules,
    intact: Intact,
    space: Workspace,
    set_start: Ints,
    components: Ints,
    outcomes: Outcomes,
    first: int,
    max_steps: int,
) -> int:
    """Run the sets `components[set_start[i]:set_start[i + 1]]` from `first` on.

    Returns the first set that has not ended. That is early once `max_steps` steps of the flow are
    taken, at the end of a generation. While `under_way` is set, the next call goes on from there.
    """
    state, log = space.state, space.log
    last_step = state.flow.tally.steps + max_steps
    for i in range(first, len(set_start) - 1):
        if not state.tally.under_way:
            _begin(model, rules, intact, space)
            take_out(model, state, components[set_start[i] : set_start[i + 1]])
        while True:
            outcomes.ending[i] = _run_generation(model, rules, space)
            outcomes.shed_mw[i] = log.shed_mw[log.tally.generations - 1]
            outcomes.trips[i] = log.tally.trips
            state.tally.under_way = outcomes.ending[i] == RUNNING
            if state.flow.tally.steps >= last_step:
                return i if state.tally.under_way else i + 1
            if not state.tally.under_way:
                break
    return len(set_start) - 1


@kernel
def _begin(model: Model, rules: Rules, intact: Intact, space: Workspace) -> None:
    state, flow, tally = space.state, space.state.flow, space.log.tally
    state.islands.tally.intact = False  # Every cascade moves the outputs.
    restore_islands(state.islands, intact.islands)
    restore_factor(model.network, state.factor, intact.factor)
    copy_into(flow.closed, intact.flow.closed)
    copy_into(flow.shunt, intact.flow.shunt)
    copy_into(flow.is_reference, intact.flow.is_reference)
    copy_into(flow.mode, intact.flow.mode)
    copy_into(flow.voltage, intact.flow.voltage)
    copy_into(flow.mvar, intact.flow.mvar)
    copy_into(flow.regulates, intact.flow.regulates)
    flow.tally.islands = intact.flow.tally.islands
    for island in range(flow.tally.islands):
        flow.parts[island] = intact.flow.parts[island]
        state.progress[island].cause = ISLANDING
    state.served[:] = 1.0
    state.shed_mw[:] = 0.0
    space.relays.heat[:] = 0.0
    space.relays.waited_s[:] = 0.0
    tally.generations, tally.trips, tally.time_s = 0, 0, rules.start_s


@inline_kernel
def _run_generation(model: Model, rules: Rules, space: Workspace) -> int:
    """Follow the last outages until branches trip, and take those out. Returns how it stands."""
    state, relays, log = space
    generation, ending = log.tally.generations, RUNNING
    log.trips_end[generation], log.time_s[generation] = log.tally.trips, log.tally.time_s
    while ending == RUNNING and not state.tally.any_opening:
        settle(model, state)
        if state.tally.any_opening:
            break
        if not measure(model, rules, state, relays):
            ending = SETTLED
        elif not act(model, rules, state, relays, log.tally):
            ending = TIME_LIMIT
    log.shed_mw[generation] = state.shed_mw[0] + state.shed_mw[1] + state.shed_mw[2]
    log.tally.generations += 1
    if state.tally.any_opening:
        for branch in range(len(state.opening)):
            if state.opening[branch]:
                log.trips[log.tally.trips], state.opening[branch] = branch, False
                log.tally.trips += 1
        state.tally.any_opening = False
        take_out(model, state, log.trips[log.trips_end[generation] : log.tally.trips])
    return ending
