"""From a change of the grid to its next steady state.

An island that does not solve at once takes the change in steps: injections that would hide it from
the last solution fade out. Each attempt halves the stride, which closes in on the last point that
has a solution. Those injections can lead to the solution of low voltages, so where the shortest
stride fails, the whole change is tried once more from healthy voltages. Only then is there none.
"""

from kernels.ac.collapse import give_way
from kernels.ac.islanding import balance_islands
from kernels.ac.jacobian import refresh
from kernels.ac.layout import DEAD, DIVERGED, HOLDING, PENDING, SOLVED, Flow, units_of
from kernels.ac.newton import solve, write_power, write_step
from kernels.ac.state import Model, Saved, State, shut_down
from kernels.jit import copy_into, inline_kernel, kernel
from kernels.phasors import scaled, squared

# On the way, a solution may be this many times less exact.
_COARSE = 1e3
_FRESH_START_PU = 0.9
# An island whose units still cannot meet its losses after so many rounds shuts down.
_MOST_ROUNDS = 1000


@kernel
def settle(model: Model, state: State) -> None:
    """Solve every island, shedding load where it must; or stop early for a branch that trips."""
    rounds = 0
    while True:
        balance_islands(model, state)
        all_solved = _bring_in(model, state)
        _keep_outputs(model, state, rounds >= _MOST_ROUNDS)
        if state.tally.any_opening or (all_solved and not state.islands.tally.any_unsettled):
            return
        rounds += 1


@kernel
def _bring_in(model: Model, state: State) -> bool:
    """Take each island to its solution, or to where something trips. Tells if all are solved."""
    flow, progress, count = state.flow, state.progress, state.flow.tally.islands
    _copy(state.saved, Saved(flow.voltage, flow.mode, flow.mvar))
    for island in range(count):
        live, progress[island].afresh = flow.parts[island].status != DEAD, 0
        progress[island].done, progress[island].stride = 0.0 if live else 1.0, 1.0 if live else 0.0
    first = True
    while True:
        _aim(model, state)
        solve(model.network, flow, state.factor)
        if not _judge(model, state):
            break
        if first:
            _copy(state.before, state.saved)
        _save_or_go_back(state)
        if first:
            _write_offsets(model, state)
            first = False
        if not _choose_strides(model, state):
            break
    all_solved = True
    for island in range(count):
        all_solved &= progress[island].done == 1
    if not all_solved:
        # After a trip, the brink of collapse could lead to the solution of low voltages.
        for node in range(len(flow.voltage)):
            if progress[state.islands.of_node[node]].done < 1:
                _go_back(flow, state.before, node)
    return all_solved


@inline_kernel
def _copy(target: Saved, source: Saved) -> None:
    copy_into(target.voltage, source.voltage)
    copy_into(target.mode, source.mode)
    copy_into(target.mvar, source.mvar)


@inline_kernel
def _go_back(flow: Flow, saved: Saved, node: int) -> None:
    flow.voltage[node], flow.mode[node] = saved.voltage[node], saved.mode[node]
    flow.mvar[node] = saved.mvar[node]


@kernel
def _aim(model: Model, state: State) -> None:
    """Set the injections one stride on, with the units of those islands back on schedule."""
    flow, islands = state.flow, state.islands
    for island in range(flow.tally.islands):
        own = state.progress[island]
        own.left, own.stuck = max(1 - own.done - own.stride, 0.0), 0
        if own.stride > 0:
            flow.parts[island].status = PENDING
            flow.parts[island].tolerance_pu = model.network.tolerance_pu * (
                _COARSE if own.left else 1
            )
    for node in range(len(flow.wanted)):
        hidden = scaled(state.progress[islands.of_node[node]].left, state.offset[node])
        flow.wanted[node] = hidden - scaled(state.served[node], model.load[node])
    for converter, node in enumerate(model.supply.converter_node):
        if islands.converting[converter]:
            flow.wanted[node] += model.converter_mva[converter]
    for unit, node in enumerate(model.network.units.node):
        if state.progress[islands.of_node[node]].stride > 0 or not islands.running[unit]:
            flow.output_mw[unit] = islands.output_mw[unit]
        flow.wanted[node] += flow.output_mw[unit]


@inline_kernel
def _judge(model: Model, state: State) -> bool:
    """Note how far each island has come. Returns whether any has further to go."""
    flow, floor = state.flow, model.collapse_voltage_pu**2
    for node in range(len(flow.voltage)):
        if squared(flow.voltage[node]) < floor:
            part = flow.parts[state.islands.of_node[node]]
            if part.status == SOLVED:
                part.status = DIVERGED
    unfinished = False
    for island in range(flow.tally.islands):
        own = state.progress[island]
        if own.stride > 0 and flow.parts[island].status == SOLVED:
            own.done = 1 - own.left
            own.stride = min(max(own.stride / 2, model.shortest_stride), own.left)
        unfinished |= own.stride > 0
    return unfinished


@inline_kernel
def _save_or_go_back(state: State) -> None:
    flow, saved = state.flow, state.saved
    for node in range(len(flow.voltage)):
        if flow.parts[state.islands.of_node[node]].status == SOLVED:
            saved.voltage[node], saved.mode[node] = flow.voltage[node], flow.mode[node]
            saved.mvar[node] = flow.mvar[node]
        else:
            _go_back(flow, saved, node)


@inline_kernel
def _write_offsets(model: Model, state: State) -> None:
    """For the islands that failed at the first attempt, and are back where they started."""
    flow = state.flow
    write_power(model.network, flow)
    for node in range(len(flow.voltage)):
        state.offset[node] = flow.power[node] - flow.wanted[node] - 1j * flow.mvar[node]
    for unit, node in enumerate(model.network.units.node):
        state.offset[node] += flow.output_mw[unit] - state.islands.output_mw[unit]


@kernel
def _choose_strides(model: Model, state: State) -> bool:
    """Halve the strides that failed, or let the island give way. Tells if any island goes on."""
    flow, count, any_diverged = state.flow, state.flow.tally.islands, False
    for island in range(count):
        own, part = state.progress[island], flow.parts[island]
        if own.stride == 0 or part.status == SOLVED:
            continue
        if own.afresh:
            own.afresh, own.stuck, own.stride, any_diverged = (
                0,
                DIVERGED,
                model.shortest_stride,
                True,
            )
        elif own.stride > model.shortest_stride:
            own.stride = max(own.stride / 2, model.shortest_stride)
        elif part.status == DIVERGED:
            own.afresh, own.stride = 1, 1 - own.done
        else:
            own.stuck = part.status
        part.status = PENDING
    if any_diverged:
        _write_tangent(model, state)
    goes_on = False
    for island in range(count):
        own = state.progress[island]
        if own.stuck and not give_way(model, state, island):
            own.stride, flow.parts[island].status = 0.0, DIVERGED
        if own.afresh:
            _lift_voltages(state, island)
        goes_on |= own.stride > 0
    return goes_on


@inline_kernel
def _lift_voltages(state: State, island: int) -> None:
    voltage, state.factor.tally.stale = state.flow.voltage, True
    for node in range(len(voltage)):
        if state.islands.of_node[node] == island and squared(voltage[node]) < _FRESH_START_PU**2:
            voltage[node] = scaled(_FRESH_START_PU / abs(voltage[node]), voltage[node])


@inline_kernel
def _write_tangent(model: Model, state: State) -> None:
    """Put in `flow.step` where the shortest stride leads from the last solution, to first order."""
    flow = state.flow
    for node in range(len(flow.step)):
        step = scaled(-model.shortest_stride, state.offset[node])
        flow.step[node] = step.real if flow.mode[node] == HOLDING else step
    for unit, node in enumerate(model.network.units.node):
        if flow.parts[state.islands.of_node[node]].status == PENDING:
            flow.output_mw[unit] = state.islands.output_mw[unit]
    state.factor.tally.stale = True
    refresh(model.network, flow, state.factor)
    write_step(model.network, flow, state.factor)


@inline_kernel
def _keep_outputs(model: Model, state: State, last_round: bool) -> None:
    """Make the solved outputs the schedule. An island that needs more or less must rebalance."""
    flow, islands, network = state.flow, state.islands, model.network
    for island in range(flow.tally.islands):
        if flow.parts[island].status == SOLVED:
            for unit in flow.groups.members[units_of(flow, island)]:
                if islands.running[unit]:
                    output_mw = max(flow.output_mw[unit], network.units.min_mw[unit])
                    islands.output_mw[unit] = min(output_mw, network.units.max_mw[unit])
            if abs(flow.parts[island].lacking_mw) > network.tolerance_pu * network.base_mva:
                islands.unsettled[island] = islands.tally.any_unsettled = True
                if last_round:
                    shut_down(model, state, island)
