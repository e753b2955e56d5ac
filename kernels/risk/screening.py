"""Proves that one more outage, after a few others, overloads nothing.

Let S be the branches already out, and F[l, c] the flow on l per unit sent across c in the intact
grid. The further outage of c acts as a transfer t = flow[c] / (1 - F_S[c, c]) across it, and
changes the flow on l by t F_S[l, c], where

    F_S[l, c] = F[l, c] + sum over a in S of R[l, a] F[a, c]

and R[l, a] is the share of a's flow that moves to l. The screen checks that change exactly on the
lines that S has left tight, and on those on which c acts most. It bounds it on all others.
"""

from typing import NamedTuple

import numpy as np

from kernels.flow.graph import CLOSED, OPEN
from kernels.flow.ldl import Factor, new_vector, solve_across
from kernels.flow.network import FlowState, Network, write_flows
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

# A change may use this share of a line's margin; the rest allows for rounding.
SAFE_SHARE = 0.999
# With less of a transfer on other paths, the outage may split the grid: it is simulated.
_LEAST_DETOUR = 1e-6
# A line is tight once its margin is below this share of its usual one.
_TIGHT = 0.4
MAX_OUT = 2


class Influence(NamedTuple):
    """For each branch c, the lines on which it acts most, by |F[l, c]| over their usual margin."""

    cap_mw: Floats  # the flow from which on a branch counts as overloaded
    lines: Indices  # the branches with a cap that are no bridges: no others can be affected
    usual_margin_mw: Floats
    own: Floats  # F[c, c]
    strongest: Indices  # (branch, rank)
    factor: Floats  # their F[l, c]
    ratio: Floats  # falling; its extra last column bounds all further lines


class Sweep(NamedTuple):
    """One thread's view of the grid with S out. Arrays are by branch, where nothing is said."""

    flow_mw: Floats
    margin_mw: Floats
    transfer_mw: Floats  # t
    through: Floats  # F[a, c], for each a
    moved: Floats  # R[l, a], for each a
    reach: Floats  # for each a, the largest |R[l, a]| over the margin of a line that is not tight
    suspect: Flags
    angle: Floats  # by node
    tally: Record


def new_sweep(network: Network) -> Sweep:
    """Room for up to `MAX_OUT` branches out."""
    n_branch = len(network.susceptance)
    return Sweep(
        flow_mw=np.zeros(n_branch),
        margin_mw=np.zeros(n_branch),
        transfer_mw=np.zeros(n_branch),
        through=np.zeros((MAX_OUT, n_branch)),
        moved=np.zeros((MAX_OUT, n_branch)),
        reach=np.zeros(MAX_OUT),
        suspect=np.zeros(n_branch, np.bool_),
        angle=new_vector(network.panels),
        tally=record(solves=np.int64),
    )


@kernel
def rank_influence(
    network: Network, factor: Factor, influence: Influence, branches: Ints, angle: Floats
) -> None:
    """Fill the rows of `influence` for these branches. Its `ratio` starts at zero."""
    for branch in branches:
        _send_across(network, factor, branch, angle)
        influence.own[branch] = _carried(network, angle, branch)
        lines, factors = influence.strongest[branch], influence.factor[branch]
        ratios, last = influence.ratio[branch], len(lines)
        for line in influence.lines:
            carried = _carried(network, angle, line)
            ratio = abs(carried) / influence.usual_margin_mw[line]
            if ratio > ratios[last] and line != branch:
                place = last
                while place > 0 and ratio > ratios[place - 1]:
                    ratios[place] = ratios[place - 1]
                    if place < last:
                        lines[place], factors[place] = lines[place - 1], factors[place - 1]
                    place -= 1
                ratios[place] = ratio
                if place < last:
                    lines[place], factors[place] = line, carried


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
    """Set `sweep.suspect` for each candidate: False only if its further outage is harmless."""
    for place in range(MAX_OUT):
        # An opened bridge is still in the factor, and no flow of its own moves elsewhere.
        if place < len(out) and flow.status[out[place]] == OPEN:
            _measure_outage(network, intact, flow.factor, influence, sweep, place, out[place])
        else:
            sweep.through[place][:] = 0.0  # It multiplies what is left in `moved` and `reach`.

    for branch in candidates:
        detour = 1 - influence.own[branch] - _rerouted(sweep, branch, branch)
        sweep.transfer_mw[branch] = sweep.flow_mw[branch] / detour
        sweep.suspect[branch] = not abs(detour) >= _LEAST_DETOUR
    for line in influence.lines:
        if _is_tight(influence, sweep, line):
            _check_tight_line(network, flow.factor, sweep, line, candidates)
    for branch in candidates:
        if not sweep.suspect[branch] and not _within_bound(influence, sweep, branch):
            sweep.suspect[branch] = _overloads_any(network, flow.factor, influence, sweep, branch)


@inline_kernel
def _send_across(network: Network, factor: Factor, branch: int, angle: Floats) -> None:
    graph = network.graph
    solve_across(network.panels, factor, graph.from_node[branch], graph.to_node[branch], angle)


@inline_kernel
def _across(network: Network, angle: Floats, branch: int) -> float:
    row = unsigned(branch)
    return angle[network.graph.from_node[row]] - angle[network.graph.to_node[row]]


@inline_kernel
def _carried(network: Network, angle: Floats, branch: int) -> float:
    return network.susceptance[unsigned(branch)] * _across(network, angle, branch)


@inline_kernel
def _rerouted(sweep: Sweep, line: int, branch: int) -> float:
    """F_S[line, branch] - F[line, branch]."""
    total = 0.0
    for place in range(MAX_OUT):
        total += sweep.moved[place, unsigned(line)] * sweep.through[place, unsigned(branch)]
    return total


@inline_kernel
def _is_tight(influence: Influence, sweep: Sweep, line: int) -> bool:
    return sweep.margin_mw[line] < _TIGHT * influence.usual_margin_mw[line]


@inline_kernel
def _overloads(sweep: Sweep, line: int, change_mw: float) -> bool:
    """Whether a change is too much for a line, whose margin is to the side that its flow is on."""
    flow_mw = sweep.flow_mw[unsigned(line)]
    return abs(flow_mw + change_mw) - abs(flow_mw) > sweep.margin_mw[unsigned(line)]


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
    _send_across(network, intact, out, angle)
    for branch in range(len(through)):
        through[branch] = network.susceptance[out] * _across(network, angle, branch)  # by symmetry
    _send_across(network, factor, out, angle)
    for branch in range(len(moved)):
        moved[branch] = _carried(network, angle, branch)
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
    _send_across(network, factor, line, sweep.angle)
    for branch in candidates:
        share = network.susceptance[line] * _across(network, sweep.angle, branch)
        change_mw = sweep.transfer_mw[unsigned(branch)] * share
        if _overloads(sweep, line, change_mw) and branch != line:
            sweep.suspect[branch] = True
    sweep.tally.solves += 1


@inline_kernel
def _within_bound(influence: Influence, sweep: Sweep, branch: int) -> bool:
    """Check the lines on which `branch` acts most, until a bound clears all the rest."""
    transfer_mw, spare = sweep.transfer_mw[branch], 1.0
    for place in range(MAX_OUT):
        spare -= abs(transfer_mw * sweep.through[place, branch]) * sweep.reach[place]
    ranks = influence.strongest.shape[1]
    for rank in range(ranks + 1):
        if abs(transfer_mw) * influence.ratio[branch, rank] <= _TIGHT * spare:
            return True
        if rank == ranks or spare < 0:
            break
        line = influence.strongest[branch, rank]
        share = influence.factor[branch, rank] + _rerouted(sweep, line, branch)
        if _overloads(sweep, line, transfer_mw * share):
            break
    return False


@kernel
def _overloads_any(
    network: Network, factor: Factor, influence: Influence, sweep: Sweep, branch: int
) -> bool:
    """The exact answer, at the cost of a solve."""
    _send_across(network, factor, branch, sweep.angle)
    sweep.tally.solves += 1
    for line in influence.lines:
        change_mw = sweep.transfer_mw[branch] * _carried(network, sweep.angle, line)
        if _overloads(sweep, line, change_mw) and line != branch:
            return True
    return False
