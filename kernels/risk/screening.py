"""Proves that one more outage, after a few others, overloads nothing.

Let S be the branches already out, and F[l, c] the flow on l per unit sent across c in the intact
grid. The further outage of c acts as a transfer t = flow[c] / (1 - F_S[c, c]) across it, and
changes the flow on l by t F_S[l, c], where

    F_S[l, c] = F[l, c] + sum over a in S of R[l, a] F[a, c]

and R[l, a] is the share of a's flow that moves to l. The screen checks that change exactly on the
lines that S has left tight, and on those on which c acts most. It bounds it on all others.
"""

from typing import Any, NamedTuple

import numpy as np

from kernels.flow.graph import CLOSED
from kernels.flow.ldl import Factor, new_vector
from kernels.flow.network import FlowState, Network, angle_across, send_across, write_flows
from kernels.jit import (
    Flags,
    Floats,
    Indices,
    Ints,
    Record,
    inline_kernel,
    kernel,
    record,
    unsigned,
)
from kernels.quads import aligned_zeros, gather, lanes_above, load, spread
from kernels.risk.influence import Influence, carried_share

# A change may use this share of a line's margin; the rest allows for rounding.
SAFE_SHARE = 0.999
# With less of a transfer on other paths, the outage may split the grid: it is simulated.
_LEAST_DETOUR = 1e-6
# A line is tight once its margin is below this share of its usual one.
_TIGHT = 0.4


class Sweep(NamedTuple):
    """One thread's view of the grid with S out. Arrays are by branch, where nothing is said."""

    flow_mw: Floats
    margin_mw: Floats
    through: Floats  # F[a, c], for each a
    moved: Floats  # R[l, a], for each a
    reach: Floats  # for each a, the largest |R[l, a]| over the margin of a line that is not tight
    suspect: Flags  # by element
    # By place among the candidates, in whole quads:
    transfer_mw: Floats  # t
    from_node: Indices
    to_node: Indices
    angle: Floats  # by node
    tally: Record


def new_sweep(network: Network, n_element: int, most_out: int) -> Sweep:
    """Room for up to `most_out` branches in S."""
    n_branch = len(network.susceptance)
    return Sweep(
        flow_mw=np.zeros(n_branch),
        margin_mw=np.zeros(n_branch),
        through=np.zeros((most_out, n_branch)),
        moved=np.zeros((most_out, n_branch)),
        reach=np.zeros(most_out),
        suspect=np.zeros(n_element, np.bool_),
        transfer_mw=aligned_zeros(n_branch + 3),
        from_node=np.zeros(n_branch + 3, np.uint32),
        to_node=np.zeros(n_branch + 3, np.uint32),
        angle=new_vector(network.panels),
        tally=record(solves=np.int64, n_out=np.int64),
    )


@kernel
def measure_margins(network: Network, flow: FlowState, influence: Influence, sweep: Sweep) -> bool:
    """Take the flows of a solved state. Returns False if a branch is overloaded already."""
    write_flows(network, flow, sweep.flow_mw)
    overloads = 0
    for branch in range(len(sweep.flow_mw)):
        margin_mw = SAFE_SHARE * (influence.cap_mw[branch] - abs(sweep.flow_mw[branch]))
        sweep.margin_mw[branch] = margin_mw if flow.status[branch] == CLOSED else np.inf
        overloads += margin_mw <= 0
    return overloads == 0


@kernel
def mark_suspects(
    network: Network,
    intact: Factor,
    flow: FlowState,
    influence: Influence,
    sweep: Sweep,
    out: Ints,
    candidates: Ints,
) -> None:
    """Set `sweep.suspect` for each candidate: False only if its further outage is harmless.

    `out` is S: the branches that `intact` has and the factor of `flow` lacks.
    """
    sweep.tally.n_out = len(out)
    for place in range(len(out)):
        _measure_outage(network, intact, flow.factor, influence, sweep, place, out[place])

    _measure_transfers(network, influence, sweep, candidates)
    for line in influence.lines:
        if _is_tight(influence, sweep, line):
            _check_tight_line(network, flow.factor, sweep, line, candidates)
    for place in range(len(candidates)):
        branch, transfer_mw = candidates[place], sweep.transfer_mw[place]
        if not sweep.suspect[branch] and not _within_bound(influence, sweep, branch, transfer_mw):
            sweep.suspect[branch] = _overloads_any(network, flow.factor, sweep, branch, transfer_mw)


@inline_kernel
def _measure_transfers(
    network: Network, influence: Influence, sweep: Sweep, candidates: Ints
) -> None:
    n_out = sweep.tally.n_out
    for place in range(len(candidates)):
        branch = unsigned(candidates[place])
        detour = 1 - influence.own[branch]
        for out in range(n_out):
            detour -= sweep.moved[out, branch] * sweep.through[out, branch]
        sweep.suspect[branch] = not abs(detour) >= _LEAST_DETOUR
        sweep.transfer_mw[place] = sweep.flow_mw[branch] / detour
        sweep.from_node[place] = network.graph.from_node[branch]
        sweep.to_node[place] = network.graph.to_node[branch]
    sweep.transfer_mw[len(candidates) : len(candidates) + 3] = 0.0


@inline_kernel
def _is_tight(influence: Influence, sweep: Sweep, line: int) -> bool:
    return sweep.margin_mw[line] < _TIGHT * influence.usual_margin_mw[line]


@inline_kernel
def _growth_mw(flow_mw: Any, change_mw: Any) -> Any:
    """How much of a line's margin a change takes, for floats or quads."""
    return abs(flow_mw + change_mw) - abs(flow_mw)


@kernel
def _measure_outage(
    network: Network,
    intact: Factor,
    factor: Factor,
    influence: Influence,
    sweep: Sweep,
    place: int,
    out: int,
) -> None:
    through, moved, angle = sweep.through[place], sweep.moved[place], sweep.angle
    send_across(network, intact, out, angle)
    for branch in range(len(through)):  # by symmetry
        through[branch] = network.susceptance[out] * angle_across(network, angle, branch)
    send_across(network, factor, out, angle)
    for branch in range(len(moved)):
        moved[branch] = carried_share(network, angle, branch)
    reach = 0.0
    for line in influence.lines:
        if abs(moved[line]) > reach * sweep.margin_mw[line] and not _is_tight(
            influence, sweep, line
        ):
            reach = abs(moved[line]) / sweep.margin_mw[line]
    sweep.reach[place] = reach
    sweep.tally.solves += 2


@kernel
def _check_tight_line(
    network: Network, factor: Factor, sweep: Sweep, line: int, candidates: Ints
) -> None:
    """One solve gives, by symmetry, the effect of every candidate on this line."""
    angle, susceptance = sweep.angle, network.susceptance[line]
    send_across(network, factor, line, angle)
    sweep.tally.solves += 1
    flow_mw, margin_mw = spread(sweep.flow_mw[line]), spread(sweep.margin_mw[line])
    for quad in range((len(candidates) + 3) // 4):
        across = gather(angle, sweep.from_node, quad) - gather(angle, sweep.to_node, quad)
        change_mw = load(sweep.transfer_mw, quad) * (across * susceptance)
        lanes = lanes_above(_growth_mw(flow_mw, change_mw), margin_mw)
        if lanes:
            for lane in range(4):
                if lanes >> lane & 1 and candidates[4 * quad + lane] != line:
                    sweep.suspect[candidates[4 * quad + lane]] = True


@inline_kernel
def _within_bound(influence: Influence, sweep: Sweep, branch: int, transfer_mw: float) -> bool:
    """Check the lines on which `branch` acts most, until a bound clears all the rest."""
    row, spare, n_out = unsigned(branch), 1.0, sweep.tally.n_out
    for out in range(n_out):
        spare -= abs(transfer_mw * sweep.through[out, row]) * sweep.reach[out]
    for quad in range(len(influence.bound)):
        if abs(transfer_mw) * influence.bound[quad, row] <= _TIGHT * spare:
            return True
        if quad == len(influence.strongest) or spare < 0:
            break
        lines, share = influence.strongest[quad], load(influence.factor[quad], branch)
        for out in range(n_out):
            share = share + gather(sweep.moved[out], lines, branch) * sweep.through[out, row]
        growth_mw = _growth_mw(gather(sweep.flow_mw, lines, branch), share * transfer_mw)
        if lanes_above(growth_mw, gather(sweep.margin_mw, lines, branch)):
            break
    return False


@kernel
def _overloads_any(
    network: Network, factor: Factor, sweep: Sweep, branch: int, transfer_mw: float
) -> bool:
    """The exact answer, at the cost of a solve."""
    graph, angle, margin_mw = network.graph, sweep.angle, sweep.margin_mw
    send_across(network, factor, branch, angle)
    sweep.tally.solves += 1
    own_margin_mw, margin_mw[branch] = margin_mw[branch], np.inf
    n_quad, overloads = len(margin_mw) // 4, 0
    for quad in range(n_quad):
        across = gather(angle, graph.from_node, quad) - gather(angle, graph.to_node, quad)
        changes_mw = load(network.susceptance, quad) * across * transfer_mw
        growths_mw = _growth_mw(load(sweep.flow_mw, quad), changes_mw)
        overloads |= lanes_above(growths_mw, load(margin_mw, quad))
    for line in range(4 * n_quad, len(margin_mw)):
        change_mw = carried_share(network, angle, line) * transfer_mw
        overloads |= _growth_mw(sweep.flow_mw[line], change_mw) > margin_mw[line]
    margin_mw[branch] = own_margin_mw
    return overloads != 0
