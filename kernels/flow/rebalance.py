"""Rebalancing an island: ramp, then trip generators or shed load (Eppstein and Hines, 2012)."""

import numpy as np

from kernels.flow.islands import Islands, Supply
from kernels.jit import Floats, Indices, inline_kernel, kernel
from kernels.quads import load, spread, total, where_above

BALANCE_TOLERANCE_MW = 1e-6
# Island totals come from subtraction, so an island without load may be left with rounding.
_NO_LOAD_MW = 1e-9


@inline_kernel
def rebalance(supply: Supply, islands: Islands) -> bool:
    """Balance every unsettled island. Returns whether any injection changed."""
    changed = len(islands.converting) > 0 and _block_dc_lines(supply, islands)
    for island in range(islands.tally.count):
        if islands.unsettled[island]:
            islands.unsettled[island] = False
            changed |= _rebalance_island(supply, islands, island)
    islands.tally.any_unsettled = False
    return changed


@inline_kernel
def _rebalance_island(supply: Supply, islands: Islands, island: int) -> bool:
    units = islands.members[islands.first[island] : islands.end[island]]
    demand_mw = islands.demand_mw[island] * islands.served[island]
    import_mw, _ = _dc_import(supply, islands, island)
    generation_mw, any_running = _note_outputs(islands, units)
    generation_mw += import_mw
    if abs(generation_mw - demand_mw) < BALANCE_TOLERANCE_MW:
        return False

    viable = any_running and demand_mw - import_mw > _NO_LOAD_MW
    if viable:
        generation_mw = demand_mw + _redispatch(supply, islands, units, generation_mw - demand_mw)
    # Pumps can draw more than the other units give; no scaling of loads makes up for that.
    if not viable or generation_mw <= min(demand_mw, 0.0) - BALANCE_TOLERANCE_MW:
        for unit in units:
            islands.running[unit], islands.output_mw[unit] = False, 0.0
        _scale_loads(islands, island, 0.0)
    elif demand_mw - generation_mw >= BALANCE_TOLERANCE_MW:
        _scale_loads(islands, island, max(generation_mw, 0.0) / demand_mw)
    return True


@inline_kernel
def _note_outputs(islands: Islands, units: Indices) -> tuple[float, bool]:
    """Keep these units' outputs in `before_mw`. Returns their sum, and whether any unit runs."""
    generation_mw, any_running = 0.0, False
    for i in range(len(units)):
        islands.before_mw[i] = islands.output_mw[units[i]]
        generation_mw += islands.before_mw[i]
        any_running |= islands.running[units[i]]
    return generation_mw, any_running


@inline_kernel
def _dc_import(supply: Supply, islands: Islands, island: int) -> tuple[float, bool]:
    """The MW that an island's converters inject, and whether any of them runs."""
    import_mw, any_converting = 0.0, False
    for converter, node in enumerate(supply.converter_node):
        if islands.converting[converter] and islands.of_node[node] == island:
            import_mw += supply.converter_mw[converter]
            any_converting = True
    return import_mw, any_converting


@kernel
def _block_dc_lines(supply: Supply, islands: Islands) -> bool:
    """Block the DC lines of each island that could not balance with them. Returns whether any.

    This comes before any island moves, so that none sheds load for a line that is about to block.
    """
    converting, any_blocked, spreads = islands.converting, False, True
    while spreads:
        for island in range(islands.tally.count):
            if islands.unsettled[island] and not _holds_schedule(supply, islands, island):
                any_blocked = True
                for converter, node in enumerate(supply.converter_node):
                    converting[converter] &= islands.of_node[node] != island
        spreads = False
        for converter, node in enumerate(supply.converter_node):
            if converting[converter] and not converting[converter ^ 1]:
                converting[converter] = False
                islands.unsettled[islands.of_node[node]] = spreads = True
    return any_blocked


@inline_kernel
def _holds_schedule(supply: Supply, islands: Islands, island: int) -> bool:
    """Whether an island would balance with its converters and keep a generator, by a dry run."""
    import_mw, any_converting = _dc_import(supply, islands, island)
    if not any_converting:
        return True
    units = islands.members[islands.first[island] : islands.end[island]]
    demand_mw = islands.demand_mw[island] * islands.served[island]
    generation_mw, any_running = _note_outputs(islands, units)
    surplus_mw = generation_mw + import_mw - demand_mw
    if abs(surplus_mw) < BALANCE_TOLERANCE_MW:
        return any_running
    if not (any_running and demand_mw - import_mw > _NO_LOAD_MW):
        return False
    left_for_load_mw = demand_mw + _redispatch(supply, islands, units, surplus_mw)
    any_left = False
    for i, unit in enumerate(units):
        any_left |= islands.running[unit]
        islands.output_mw[unit] = islands.before_mw[i]
        islands.running[unit] |= islands.before_mw[i] > 0
    met = left_for_load_mw > min(demand_mw, 0.0) - BALANCE_TOLERANCE_MW
    return any_left and met


@inline_kernel
def _redispatch(supply: Supply, islands: Islands, units: Indices, surplus_mw: float) -> float:
    """Ramp and trip generators against a surplus (or a deficit, if negative); return the rest."""
    if surplus_mw > 0:
        surplus_mw -= _ramp(supply, islands, units, surplus_mw, False)
        surplus_mw = _trip_smallest(supply, islands, units, surplus_mw)
    if surplus_mw <= -BALANCE_TOLERANCE_MW:
        surplus_mw += _ramp(supply, islands, units, -surplus_mw, True)
    return surplus_mw


@inline_kernel
def _ramp(supply: Supply, islands: Islands, units: Indices, wanted_mw: float, up: bool) -> float:
    """Move outputs by `wanted_mw` in all, in proportion to their ramps. Returns the MW moved.

    Each stays within its limits, and within one ramp of where this rebalance found it.
    """
    output, bound, room, ramp = (
        islands.output_mw,
        islands.bound_mw,
        islands.room_mw,
        islands.ramp_mw,
    )
    for i in range(len(units)):
        unit, before_mw = units[i], islands.before_mw[i]
        ramp[i] = supply.ramp_mw[unit] * islands.running[unit]
        if up:
            bound[i] = max(min(supply.max_mw[unit], before_mw + ramp[i]), before_mw)
        else:
            bound[i] = min(max(supply.min_mw[unit], before_mw - ramp[i]), before_mw)
        room[i] = abs(bound[i] - output[unit])
    for i in range(len(units), len(units) + 3):
        room[i] = ramp[i] = 0.0

    level, moved_mw = _find_level(room, ramp, (len(units) + 3) // 4, wanted_mw)
    for i in range(len(units)):
        unit = units[i]
        if up:
            output[unit] = min(bound[i], output[unit] + level * ramp[i])
        else:
            output[unit] = max(bound[i], output[unit] - level * ramp[i])
    return moved_mw


@kernel
def _find_level(room: Floats, ramp: Floats, n_quad: int, wanted_mw: float) -> tuple[float, float]:
    """The level at which min(room, level x ramp) adds up to `wanted_mw`, or to all the room.

    The sum, which is returned too, is concave and piecewise linear in the level. So Newton's
    method finds it exactly.
    """
    level, last_slope = 0.0, np.inf
    while True:
        moves = slopes = spread(0.0)
        for quad in range(n_quad):
            rooms, ramps = load(room, quad), load(ramp, quad)
            reach = ramps * level
            moves = moves + where_above(rooms, reach, reach, rooms)
            slopes = slopes + where_above(rooms, reach, ramps, spread(0.0))
        moved_mw, slope = total(moves), total(slopes)
        if slope == 0 or slope >= last_slope:
            return level, moved_mw
        level, last_slope = level + (wanted_mw - moved_mw) / slope, slope


@inline_kernel
def _trip_smallest(supply: Supply, islands: Islands, units: Indices, surplus_mw: float) -> float:
    """Trip generators from the smallest up until no surplus is left, and return the rest."""
    output, queue = islands.output_mw, islands.queue
    if surplus_mw < BALANCE_TOLERANCE_MW:
        return surplus_mw
    # A binary heap, since a large island can lose hundreds of units.
    count = 0
    for i in range(len(units)):
        queue[count] = unit = units[i]
        count += output[unit] > 0
    for top in range(count // 2 - 1, -1, -1):
        _sift_down(queue, top, count, output, supply.min_mw)
    while count > 0 and surplus_mw >= BALANCE_TOLERANCE_MW:
        unit, count = queue[0], count - 1
        surplus_mw -= output[unit]
        islands.running[unit], output[unit] = False, 0.0
        queue[0] = queue[count]
        _sift_down(queue, 0, count, output, supply.min_mw)
    return surplus_mw


@kernel
def _sift_down(queue: Indices, place: int, count: int, output: Floats, min_mw: Floats) -> None:
    unit = queue[place]
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count and _trips_before(queue[child + 1], queue[child], output, min_mw):
            child += 1
        if not _trips_before(queue[child], unit, output, min_mw):
            break
        queue[place], place = queue[child], child
    queue[place] = unit


@inline_kernel
def _trips_before(one: int, other: int, output: Floats, min_mw: Floats) -> bool:
    """The smaller output trips first; on a tie, a unit above its minimum; then the first row."""
    if output[one] != output[other]:
        return output[one] < output[other]
    one_above, other_above = output[one] > min_mw[one], output[other] > min_mw[other]
    return one < other if one_above == other_above else one_above


@inline_kernel
def _scale_loads(islands: Islands, island: int, factor: float) -> None:
    served = islands.served[island]
    islands.served[island] = served * factor
    islands.tally.shed_mw += islands.load_mw[island] * served * (1.0 - factor)
