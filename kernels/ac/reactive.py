"""Reactive limits: which buses hold their voltage, and which stand at a limit."""

import numpy as np

from kernels.ac.layout import (
    AT_MAX,
    AT_MIN,
    DIVERGED,
    EXCESS_MVAR,
    FIXED,
    HOLDING,
    SHORT_OF_MVAR,
    Flow,
    Network,
    controls_of,
    signed,
    units_of,
)
from kernels.jit import inline_kernel, kernel
from kernels.phasors import squared

# The last bus that holds a voltage is judged only once the mismatch is within this many tolerances.
_NEARLY_SOLVED = 1e3


@kernel
def regulate(network: Network, flow: Flow, island: int) -> bool:
    """Sum an island's reactive ranges by node. Returns whether any node can hold its voltage.

    If none can, the units that gave a fixed output take over.
    """
    _list_controls(network, flow, island)
    if flow.parts[island].controls == 0:
        for unit in flow.groups.members[units_of(flow, island)]:
            flow.regulates[unit] = True
        _list_controls(network, flow, island)
    controls, holders = flow.controls[controls_of(flow, island)], 0
    for node in controls:
        holders += flow.mode[node] == HOLDING
    for node in controls:
        if holders == 0 or flow.mode[node] == FIXED:
            flow.mode[node] = HOLDING
        _set_mode(flow, signed(node), signed(flow.mode[node]))
    return len(controls) > 0


@kernel
def _list_controls(network: Network, flow: Flow, island: int) -> None:
    units, members = network.units, flow.groups.members[units_of(flow, island)]
    for unit in members:
        flow.min_mvar[units.node[unit]] = flow.max_mvar[units.node[unit]] = 0.0
    first, count = signed(flow.groups.first[island]), 0
    for unit in members:
        node, free = units.node[unit], flow.regulates[unit]
        if flow.groups.running[unit]:
            listed = flow.max_mvar[node] > flow.min_mvar[node]
            flow.min_mvar[node] += units.min_mvar[unit] if free else units.given_mvar[unit]
            flow.max_mvar[node] += units.max_mvar[unit] if free else units.given_mvar[unit]
            if not listed and flow.max_mvar[node] > flow.min_mvar[node]:
                flow.controls[first + count] = node
                count += 1
    flow.parts[island].controls = count
    for unit in members:
        node = units.node[unit]
        if flow.max_mvar[node] <= flow.min_mvar[node]:
            flow.mode[node], flow.mvar[node] = FIXED, flow.max_mvar[node]


@kernel
def switch_buses(network: Network, flow: Flow, island: int) -> bool:
    """Move buses to their limits and back. Returns whether any moved, or the island failed."""
    part, controls = flow.parts[island], flow.controls[controls_of(flow, island)]
    holders, leaving, mildest, least_mvar = 0, 0, 0, np.inf
    for node in controls:
        if _proper_mode(network, flow, node) == HOLDING:
            holders += 1
        elif flow.mode[node] == HOLDING:
            leaving += 1
            beyond_mvar = _beyond_mvar(flow, node)
            if beyond_mvar < least_mvar:
                mildest, least_mvar = signed(node), beyond_mvar
    if holders == 0 and leaving == 1:
        nearly_solved = part.worst < _NEARLY_SOLVED * network.tolerance_pu * network.base_mva
        if nearly_solved:
            _hand_over(network, flow, island, mildest)
        return nearly_solved

    moved = False
    for node in controls:
        mode = _proper_mode(network, flow, node)
        if mode != flow.mode[node] and (holders > 0 or node != mildest):
            _switch(network, flow, island, signed(node), mode)
            moved = True
    return moved


@inline_kernel
def _hand_over(network: Network, flow: Flow, island: int, last: int) -> None:
    """The last bus that holds a voltage gives up. One at the opposite limit must take its place."""
    mode = _proper_mode(network, flow, last)
    heir, least_error = -1, np.inf
    for node in flow.controls[controls_of(flow, island)]:
        error = abs(voltage_error(network, flow, node))
        if flow.mode[node] == AT_MAX + AT_MIN - mode and error < least_error:
            heir, least_error = signed(node), error
    if heir < 0:
        flow.parts[island].status = SHORT_OF_MVAR if mode == AT_MAX else EXCESS_MVAR
    else:
        _switch(network, flow, island, last, mode)
        _switch(network, flow, island, heir, HOLDING)


@inline_kernel
def voltage_error(network: Network, flow: Flow, node: int) -> float:
    """The share by which a node's voltage must rise to meet its set point, to first order."""
    return 0.5 * (network.set_point[node] / squared(flow.voltage[node]) - 1.0)


@inline_kernel
def _proper_mode(network: Network, flow: Flow, node: int) -> int:
    mode = signed(flow.mode[node])
    if mode == HOLDING:
        if _beyond_mvar(flow, node) > network.tolerance_pu * network.base_mva:
            return AT_MAX if flow.mvar[node] > flow.max_mvar[node] else AT_MIN
        return HOLDING
    error = voltage_error(network, flow, node)
    return HOLDING if (-error if mode == AT_MAX else error) > network.tolerance_pu else mode


@inline_kernel
def _beyond_mvar(flow: Flow, node: int) -> float:
    return max(flow.mvar[node] - flow.max_mvar[node], flow.min_mvar[node] - flow.mvar[node])


@inline_kernel
def _switch(network: Network, flow: Flow, island: int, node: int, mode: int) -> None:
    _set_mode(flow, node, mode)
    if mode == HOLDING:
        flow.releases[node] += 1
        if flow.releases[node] > network.effort.max_releases:
            flow.parts[island].status = DIVERGED


@inline_kernel
def _set_mode(flow: Flow, node: int, mode: int) -> None:
    low, high = flow.min_mvar[node], flow.max_mvar[node]
    flow.mode[node] = mode
    if mode == HOLDING:
        flow.mvar[node] = min(max(flow.mvar[node], low), high)
    else:
        flow.mvar[node] = high if mode == AT_MAX else low
