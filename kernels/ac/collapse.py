"""What gives way in an island that has no solution."""

import numpy as np

from kernels.ac.layout import DIVERGED, EXCESS_MVAR, signed, units_of
from kernels.ac.state import (
    ANYWHERE,
    COLLAPSE,
    ISLANDING,
    Model,
    State,
    order_trip,
    shed,
    shut_down,
    trip_reactive_source,
)
from kernels.flow.islands import trip_generator
from kernels.jit import inline_kernel, kernel
from kernels.phasors import squared

# Load is shed wherever the voltage falls at least this share as fast as where it falls fastest.
_REGION_SHARE = 0.5
# If no load's voltage falls this share as fast as some other bus's, shedding would not reach it.
_REMOTE_SHARE = 0.1
_LEAST_FALL = 1e-7


@kernel
def give_way(model: Model, state: State, island: int) -> bool:
    """Shed load, and return True; or else trip something, after which the island starts anew.

    If it diverged, `flow.step` must hold the direction in which its last solution was moving.
    """
    flow, of_node, stuck = state.flow, state.islands.of_node, state.progress[island].stuck
    state.progress[island].cause = COLLAPSE
    if stuck == EXCESS_MVAR:
        trip_reactive_source(model, state, island, ANYWHERE)
        return False

    any_load, fall, rise, rising = False, 0.0, 0.0, signed(0)
    for node in range(len(of_node)):
        if of_node[node] == island:
            if flow.step[node].imag > rise:
                rise, rising = flow.step[node].imag, node
            if _has_load(model, state, node):
                any_load, fall = True, max(fall, -flow.step[node].imag)
    too_high = squared(flow.voltage[rising]) > model.high_voltage[rising]
    if stuck == DIVERGED and rise > fall and too_high:
        trip_reactive_source(model, state, island, rising)
        return False
    if not any_load:
        shut_down(model, state, island)
        return False

    if stuck == DIVERGED and _separate(model, state, island, fall):
        return False

    # Without a place that stands out, the whole island is the region.
    least_fall = _REGION_SHARE * fall if stuck == DIVERGED and fall > _LEAST_FALL else -np.inf
    unit = _slipping_unit(model, state, island, least_fall) if stuck == DIVERGED else -1
    if unit >= 0:
        trip_generator(model.supply, state.islands, unit)
        return False
    for node in range(len(of_node)):
        if _is_in_region(model, state, island, node, least_fall):
            shed(model, state, node, state.served[node] - model.collapse_block, COLLAPSE)
    state.progress[island].cause = ISLANDING
    return True


@inline_kernel
def _separate(model: Model, state: State, island: int, load_fall: float) -> bool:
    """Trip the branches of the bus that gives way, if it is far from any load. Tells if it was."""
    flow, network = state.flow, model.network
    weakest, fall, tripped = -1, max(load_fall / _REMOTE_SHARE, _LEAST_FALL), False
    for node in range(len(flow.step)):
        if state.islands.of_node[node] == island and -flow.step[node].imag > fall:
            weakest, fall = node, -flow.step[node].imag
    for branch in range(len(flow.closed)):
        touches = (network.from_node[branch] == weakest) | (network.to_node[branch] == weakest)
        if touches and flow.closed[branch]:
            order_trip(state, branch)
            tripped = True
    return tripped


@inline_kernel
def _slipping_unit(model: Model, state: State, island: int, least_fall: float) -> int:
    """The unit that pulls ahead fastest, if the region exports more than it can; otherwise -1.

    Such a region's angles gain on the island's units, and shedding its load would make that worse.
    """
    units, step = model.network.units, state.flow.step
    turn, weight, fastest, fastest_turn = 0.0, 0.0, -1, -np.inf
    for unit in state.islands.members[units_of(state.flow, island)]:
        if state.islands.running[unit]:
            own_turn = step[units.node[unit]].real
            turn, weight = turn + units.weight[unit] * own_turn, weight + units.weight[unit]
            first = own_turn > fastest_turn or (own_turn == fastest_turn and unit < fastest)
            if first and state.islands.output_mw[unit] > 0:
                fastest, fastest_turn = signed(unit), own_turn
    lead = 0.0
    for node in range(len(step)):
        if _is_in_region(model, state, island, node, least_fall):
            lead += model.load[node].real * state.served[node] * (step[node].real - turn / weight)
    return fastest if lead > _LEAST_FALL else -1


@inline_kernel
def _has_load(model: Model, state: State, node: int) -> bool:
    return model.can_shed[node] and state.served[node] > 0


@inline_kernel
def _is_in_region(model: Model, state: State, island: int, node: int, least_fall: float) -> bool:
    inside = state.islands.of_node[node] == island and _has_load(model, state, node)
    return inside and not -state.flow.step[node].imag < least_fall
