"""Overload, under-voltage and over-voltage relays, on one clock."""

import math
from typing import NamedTuple

from kernels.ac.layout import signed
from kernels.ac.state import UNDER_VOLTAGE, Model, State, order_trip, shed, trip_reactive_source
from kernels.jit import Floats, Record, inline_kernel, kernel
from kernels.phasors import squared

_TRIP_TOLERANCE = 1e-9


class Rules(NamedTuple):
    """The options of the relays."""

    instant: bool
    threshold_s: float
    start_s: float
    max_step_s: float
    end_s: float
    overload_tolerance_mw: float
    voltage_delay_s: float
    shed_block_share: float


class Relays(NamedTuple):
    """One thread's relays."""

    flow_mva: Floats  # by branch, at the worse end
    heat: Floats
    waited_s: Floats  # by node: how long its voltage relay has been picked up


@kernel
def measure(model: Model, rules: Rules, state: State, relays: Relays) -> bool:
    """Work out the branches' flows. Returns whether any relay is picked up."""
    network, voltage, picked_up = model.network, state.flow.voltage, False
    for branch in range(len(relays.heat)):
        near, far = voltage[network.from_node[branch]], voltage[network.to_node[branch]]
        ports = network.ports
        sent = squared(near) * squared(ports[branch, 0] * near + ports[branch, 1] * far)
        returned = squared(far) * squared(ports[branch, 2] * near + ports[branch, 3] * far)
        relays.flow_mva[branch] = math.sqrt(max(sent, returned) * state.flow.closed[branch])
        picked_up |= _excess_mva(model, relays, branch) > rules.overload_tolerance_mw
    for node in range(len(voltage)):
        picked_up |= _is_low(model, state, node) | _is_high(model, state, node)
    return picked_up


@kernel
def act(model: Model, rules: Rules, state: State, relays: Relays, clock: Record) -> bool:
    """Advance the clock until relays act. Returns False if time runs out first."""
    while True:
        step_s = 0.0 if rules.instant else _next_step_s(model, rules, state, relays)
        if clock.time_s + step_s > rules.end_s:
            return False
        clock.time_s += step_s
        tripped = _heat_and_trip(model, rules, state, relays, step_s)
        if _wait_and_act(model, rules, state, relays, step_s) or tripped:
            return True


@inline_kernel
def _next_step_s(model: Model, rules: Rules, state: State, relays: Relays) -> float:
    step_s = rules.max_step_s
    for branch in range(len(relays.heat)):
        excess_mva = _excess_mva(model, relays, branch)
        if excess_mva > 0:
            room = rules.threshold_s * model.limit_mva[branch] - relays.heat[branch]
            step_s = min(step_s, room / excess_mva)
    for node in range(len(relays.waited_s)):
        if _is_low(model, state, node) | _is_high(model, state, node):
            step_s = min(step_s, max(rules.voltage_delay_s - relays.waited_s[node], 0.0))
    return step_s


@inline_kernel
def _heat_and_trip(model: Model, rules: Rules, state: State, relays: Relays, step_s: float) -> bool:
    for branch in range(len(relays.heat)):
        excess_mva = _excess_mva(model, relays, branch)
        if rules.instant:
            trips = excess_mva > rules.overload_tolerance_mw
        elif excess_mva > 0 or relays.heat[branch] > 0:
            relays.heat[branch] = max(relays.heat[branch] + excess_mva * step_s, 0.0)
            threshold = rules.threshold_s * model.limit_mva[branch]
            trips = relays.heat[branch] >= threshold * (1 - _TRIP_TOLERANCE)
        else:
            continue
        if trips:
            relays.heat[branch] = 0.0
            order_trip(state, branch)
    return state.tally.any_opening


@inline_kernel
def _wait_and_act(model: Model, rules: Rules, state: State, relays: Relays, step_s: float) -> bool:
    """Each bus that is due sheds a block. Of those too high, only the worst acts."""
    due_s = 0.0 if rules.instant else rules.voltage_delay_s * (1 - _TRIP_TOLERANCE)
    acted, highest, highest_share = False, signed(-1), 0.0
    for node in range(len(relays.waited_s)):
        low, high = _is_low(model, state, node), _is_high(model, state, node)
        relays.waited_s[node] = relays.waited_s[node] + step_s if low | high else 0.0
        if low and relays.waited_s[node] >= due_s:
            shed(model, state, node, state.served[node] - rules.shed_block_share, UNDER_VOLTAGE)
            acted, relays.waited_s[node] = True, 0.0
        elif high and relays.waited_s[node] >= due_s:
            share = squared(state.flow.voltage[node]) / model.high_voltage[node]
            if share > highest_share:
                highest, highest_share = node, share
    if highest >= 0:
        trip_reactive_source(model, state, signed(state.islands.of_node[highest]), highest)
    return acted or highest >= 0


@inline_kernel
def _excess_mva(model: Model, relays: Relays, branch: int) -> float:
    return relays.flow_mva[branch] - model.limit_mva[branch]


@inline_kernel
def _is_low(model: Model, state: State, node: int) -> bool:
    below = squared(state.flow.voltage[node]) < model.low_voltage[node]
    return below & model.can_shed[node] & (state.served[node] > 0)


@inline_kernel
def _is_high(model: Model, state: State, node: int) -> bool:
    return squared(state.flow.voltage[node]) > model.high_voltage[node]
