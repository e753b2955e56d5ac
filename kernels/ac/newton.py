"""The AC power flow with reactive limits and a shared slack, for all islands at once.

It is Newton's method in polar form, but it keeps its factor for as long as the steps converge fast.
"""

import math

import numpy as np

from kernels.ac.jacobian import PIN, Factor, refresh
from kernels.ac.layout import (
    DEAD,
    DIVERGED,
    HOLDING,
    PENDING,
    SHORT_OF_MVAR,
    SOLVED,
    Flow,
    Network,
    controls_of,
)
from kernels.ac.reactive import regulate, switch_buses, voltage_error
from kernels.ac.slack import share_slack
from kernels.jit import inline_kernel, kernel
from kernels.phasors import scaled
from kernels.sparse import lu

# A longer step is shortened, as it might land on the solution of low voltages.
_LONGEST_STEP_PU, _LONGEST_STEP_RAD = 0.2, 0.6


@kernel
def solve_first(network: Network, flow: Flow, factor: Factor) -> None:
    """Solve a new flow, and leave the factor of its solution."""
    for island in range(flow.tally.islands):
        if flow.parts[island].status != DEAD and not regulate(network, flow, island):
            flow.parts[island].status = SHORT_OF_MVAR
    solve(network, flow, factor)
    factor.tally.stale = True
    refresh(network, flow, factor)


@kernel
def solve(network: Network, flow: Flow, factor: Factor) -> None:
    """Iterate until no island is pending. Each one's status then tells how it ended."""
    for island in range(flow.tally.islands):
        part = flow.parts[island]
        if part.status == PENDING:
            part.steps, part.setbacks, part.previous, part.lacking_mw = 0, 0, np.inf, 0.0
            for node in flow.controls[controls_of(flow, island)]:
                flow.releases[node] = 0
    exact = False
    while True:
        write_power(network, flow)
        _write_mismatch(network, flow)
        any_pending = any_switched = False
        for island in range(flow.tally.islands):
            if flow.parts[island].status == PENDING:
                any_switched |= _review(network, flow, factor, island, exact)
                any_pending |= flow.parts[island].status == PENDING
        if not any_pending:
            return
        if any_switched:
            _write_mismatch(network, flow)
        exact = refresh(network, flow, factor)
        write_step(network, flow, factor)
        _move(flow, factor)
        flow.tally.steps += 1


@inline_kernel
def _review(network: Network, flow: Flow, factor: Factor, island: int, exact: bool) -> bool:
    """Judge an island's last step, which was Newton's own if `exact`. Tells if buses switched."""
    part, effort = flow.parts[island], network.effort
    worst_pu = part.worst / network.base_mva
    within = worst_pu <= part.tolerance_pu
    if within or (part.steps > 0 and worst_pu < effort.switch_below_pu):
        if switch_buses(network, flow, island):
            factor.tally.stale |= effort.slow_ratio == 0
            part.steps, part.previous = 1, np.inf
            return True
        if within:
            part.status = SOLVED
            return False
    factor.tally.stale |= part.worst / part.previous > effort.slow_ratio
    part.setbacks += exact and part.steps > 1 and part.worst >= part.previous
    if part.setbacks > effort.max_setbacks or part.steps >= effort.max_steps:
        part.status, factor.tally.stale = DIVERGED, True
    part.steps, part.previous = part.steps + 1, part.worst
    return False


@kernel
def write_power(network: Network, flow: Flow) -> None:
    """The power into the network at each node."""
    voltage, current, ports = flow.voltage, flow.power, network.ports
    for node in range(len(voltage)):
        current[node] = flow.shunt[node] * voltage[node]
    for branch in range(len(flow.closed)):
        if flow.closed[branch]:
            one, other = network.from_node[branch], network.to_node[branch]
            near, far = voltage[one], voltage[other]
            current[one] += ports[branch, 0] * near + ports[branch, 1] * far
            current[other] += ports[branch, 2] * near + ports[branch, 3] * far
    for node in range(len(voltage)):
        flow.power[node] = voltage[node] * current[node].conjugate()


@kernel
def _write_mismatch(network: Network, flow: Flow) -> None:
    parts, of_node = flow.parts, flow.groups.of_node
    for island in range(flow.tally.islands):
        parts[island].worst = 0.0
        for node in flow.controls[controls_of(flow, island)]:
            if flow.mode[node] == HOLDING:
                flow.mvar[node] = flow.power[node].imag - flow.wanted[node].imag
    for node in range(len(of_node)):
        gap = flow.wanted[node] - flow.power[node]
        flow.step[node] = gap = complex(gap.real, gap.imag + flow.mvar[node])
        size, part = max(abs(gap.real), abs(gap.imag)), parts[of_node[node]]
        if size > part.worst:
            part.worst = size
    for island in range(flow.tally.islands):
        for node in flow.controls[controls_of(flow, island)]:
            if flow.mode[node] == HOLDING:
                error = voltage_error(network, flow, node)
                flow.step[node] = complex(
                    flow.step[node].real, PIN * network.strength[node] * error
                )
                parts[island].worst = max(parts[island].worst, abs(error) * network.base_mva)


@kernel
def write_step(network: Network, flow: Flow, factor: Factor) -> None:
    """Turn the mismatch into the step that cancels it, and share out the slack that this takes."""
    share_slack(network, flow, factor.delivered)
    lu.solve(network.pattern, factor.matrix, flow.step)


@kernel
def _move(flow: Flow, factor: Factor) -> None:
    parts, of_node = flow.parts, flow.groups.of_node
    for island in range(flow.tally.islands):
        parts[island].reach = 1.0
    for node in range(len(of_node)):
        step = flow.step[node]
        if not (abs(step.real) <= _LONGEST_STEP_RAD and abs(step.imag) <= _LONGEST_STEP_PU):
            part = parts[of_node[node]]
            length = max(abs(step.real) / _LONGEST_STEP_RAD, abs(step.imag) / _LONGEST_STEP_PU)
            part.reach = min(part.reach, 1 / length)
            if part.status == PENDING and not math.isfinite(step.real + step.imag):
                part.status, factor.tally.stale = DIVERGED, True
    for node in range(len(of_node)):
        part = parts[of_node[node]]
        if part.status == PENDING:
            angle, rise = part.reach * flow.step[node].real, part.reach * flow.step[node].imag
            # The series of cosine and sine. What they leave out, the next step makes up for.
            square = angle * angle
            turn = complex(1 - square * (1 / 2 - square * (1 / 24)), angle * (1 - square * (1 / 6)))
            flow.voltage[node] *= scaled(1 + rise, turn)
