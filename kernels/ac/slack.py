"""The shared slack: an island's running units make up its balance together."""

import numpy as np

from kernels.ac.layout import PENDING, Flow, Network, units_of
from kernels.jit import Indices, inline_kernel, kernel
from kernels.phasors import Complexes

# Close to a collapse, a unit's further MW may deliver nothing. Counting on that would never end.
_LEAST_DELIVERED = 0.05


@kernel
def share_slack(network: Network, flow: Flow, delivered: Complexes) -> None:
    """Move the outputs and the mismatch, so that a step leaves the references none."""
    of_node, parts = flow.groups.of_node, flow.parts
    for island in range(flow.tally.islands):
        parts[island].surplus_mw = 0.0
    current, sum_mw = of_node[0], 0.0
    for node in range(len(of_node)):
        if of_node[node] != current:
            parts[current].surplus_mw += sum_mw
            current, sum_mw = of_node[node], 0.0
        gap, share = flow.step[node], delivered[node]
        sum_mw += share.real * gap.real + share.imag * gap.imag
    parts[current].surplus_mw += sum_mw
    for island in range(flow.tally.islands):
        if parts[island].status == PENDING:
            _share_in_island(network, flow, delivered, island)


@inline_kernel
def _share_in_island(network: Network, flow: Flow, delivered: Complexes, island: int) -> None:
    """Outputs leave their schedules by weight, up to their limits; then all go beyond alike."""
    units, groups, part = network.units, flow.groups, flow.parts[island]
    members = flow.groups.members[units_of(flow, island)]
    needed_mw, all_weights = -part.surplus_mw, 0.0
    for unit in members:
        if groups.running[unit]:
            effect = max(delivered[units.node[unit]].real, _LEAST_DELIVERED)
            needed_mw += effect * (flow.output_mw[unit] - groups.scheduled_mw[unit])
            all_weights += effect * units.weight[unit]
    sign = 1.0 if needed_mw > 0 else -1.0
    level, left_mw = _find_level(network, flow, delivered, members, sign, abs(needed_mw))
    part.lacking_mw = sign * left_mw
    for unit in members:
        if groups.running[unit]:
            move_mw = min(level * units.weight[unit], _room_mw(network, flow, unit, sign))
            move_mw += left_mw * units.weight[unit] / all_weights
            change_mw = groups.scheduled_mw[unit] + sign * move_mw - flow.output_mw[unit]
            flow.output_mw[unit] += change_mw
            flow.wanted[units.node[unit]] += change_mw
            flow.step[units.node[unit]] += change_mw


@inline_kernel
def _find_level(
    network: Network, flow: Flow, delivered: Complexes, members: Indices, sign: float, mw: float
) -> tuple[float, float]:
    """The move for each unit of weight that delivers `mw`, and what the limits leave of those.

    What is delivered is concave and piecewise linear in the level, so Newton's method is exact.
    """
    units, level, last_slope = network.units, 0.0, np.inf
    while True:
        left_mw, slope = mw, 0.0
        for unit in members:
            effect = max(delivered[units.node[unit]].real, _LEAST_DELIVERED)
            effect *= flow.groups.running[unit]
            reach_mw, room_mw = level * units.weight[unit], _room_mw(network, flow, unit, sign)
            left_mw -= effect * min(reach_mw, room_mw)
            slope += effect * units.weight[unit] * (reach_mw < room_mw)
        if slope == 0 or not slope < last_slope:
            return level, left_mw * (slope == 0)
        level, last_slope = level + left_mw / slope, slope


@inline_kernel
def _room_mw(network: Network, flow: Flow, unit: int, sign: float) -> float:
    limit_mw = network.units.max_mw[unit] if sign > 0 else network.units.min_mw[unit]
    return max(sign * (limit_mw - flow.groups.scheduled_mw[unit]), 0.0)
