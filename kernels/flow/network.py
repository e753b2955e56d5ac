"""DC power flow on a network whose branches open one by one.

Angles are in radians times the base power, so that susceptance times angle is in MW.
"""

from typing import NamedTuple

import numpy as np

from kernels.flow import ldl
from kernels.flow.downdate import remove_edge
from kernels.flow.factorise import factorise
from kernels.flow.graph import (
    CLOSED,
    IDLE,
    OPEN,
    UNDECIDED,
    Graph,
    Search,
    cut_off,
    cut_off_by_angles,
    new_search,
)
from kernels.jit import (
    Bytes,
    Floats,
    Indices,
    Record,
    copy_into,
    inline_kernel,
    kernel,
    record,
    unsigned,
)

MISMATCH_TOLERANCE_MW = 1e-5
_REFINEMENTS = 4
# Shares of a transfer across a branch that other paths carry. From the first on, it cannot be a
# bridge under rounding; below the second, a downdate loses too many digits, since the inverse of a
# block holds a stiff branch as a small difference.
_CLEAR_DETOUR, _WEAK_DETOUR = 1e-3, 1e-4
# A search through this share of the nodes has cost about half as much as `cut_off_by_angles`.
_LONG_SEARCH = 1 / 24


class Network(NamedTuple):
    """What never changes. Threads share it."""

    graph: Graph
    panels: ldl.Panels
    susceptance: Floats
    shift: Floats  # an angle
    shifters: Indices  # the branches with a shift
    entry: Indices  # where each branch lies in the factor
    roots: Indices
    refactor_from: int  # for this many outages, a new factor is cheaper than a downdate each


class FlowState(NamedTuple):
    """One thread's copy of the network as it stands."""

    status: Bytes
    factor: ldl.Factor
    injection_mw: Floats  # must sum to 0 in each island
    angle: Floats
    work: Floats
    search: Search
    flags: Record


def new_flow_state(network: Network, closed: np.ndarray) -> FlowState:
    """A state with these branches closed, no injections, and nothing solved yet."""
    panels, n_node = network.panels, len(network.graph.start) - 1
    flags = record(factor_stale=np.bool_, injection_stale=np.bool_, perturbed=np.bool_)
    flags.factor_stale = True
    return FlowState(
        status=np.where(closed, CLOSED, OPEN).astype(np.uint8),
        factor=ldl.new_factor(panels),
        injection_mw=np.zeros(n_node),
        angle=ldl.new_vector(panels),
        work=ldl.new_vector(panels),
        search=new_search(network.graph),
        flags=flags,
    )


@kernel
def restore_flow(network: Network, state: FlowState, intact: FlowState) -> None:
    """Make `state` the solved `intact` one again, apart from its angles."""
    copy_into(state.status, intact.status)
    ldl.restore_factor(network.panels, state.factor, intact.factor)
    copy_into(state.injection_mw, intact.injection_mw)
    state.flags.factor_stale = state.flags.injection_stale = False
    state.flags.perturbed = intact.flags.perturbed


@kernel
def open_branch(network: Network, state: FlowState, branch: int) -> int:
    """Open a branch. Count the nodes that this cuts off, and list them in `state.search.near`."""
    return open_in_island(network, state, branch, state.search.near[:0])


@inline_kernel
def open_in_island(network: Network, state: FlowState, branch: int, island: Indices) -> int:
    """`open_branch`, which is quicker for a large split with each node's `island`, if not empty."""
    if state.status[branch] != CLOSED:
        return 0
    flags = state.flags
    state.status[branch] = OPEN
    flags.injection_stale |= network.shift[branch] != 0
    # Most branches have a clear detour. Their downdate proves it, and saves the search.
    may_downdate = not (flags.factor_stale or flags.perturbed)
    if may_downdate and _downdate(network, state, branch, _CLEAR_DETOUR):
        return 0
    n_cut_off = _find_cut_off(network, state, branch, island if may_downdate else island[:0])
    if n_cut_off > 0:
        state.status[branch] = IDLE
    else:
        flags.factor_stale = not (may_downdate and _downdate(network, state, branch, _WEAK_DETOUR))
    return n_cut_off


@inline_kernel
def _find_cut_off(network: Network, state: FlowState, branch: int, island: Indices) -> int:
    graph, status, search, angle = network.graph, state.status, state.search, state.angle
    most_nodes = 32 + int(_LONG_SEARCH * len(island)) if len(island) else len(search.side)
    while True:
        count = cut_off(graph, status, search, branch, most_nodes)
        if count == UNDECIDED:
            send_across(network, state.factor, branch, angle)
            count = cut_off_by_angles(graph, status, search, branch, angle, island)
        if count != UNDECIDED:
            return count
        most_nodes = len(search.side)


@inline_kernel
def _downdate(network: Network, state: FlowState, branch: int, least_share: float) -> bool:
    one, other = network.graph.from_node[branch], network.graph.to_node[branch]
    weight = network.susceptance[branch]
    return remove_edge(network.panels, state.factor, one, other, weight, state.work, least_share)


@kernel
def solve(network: Network, state: FlowState) -> bool:
    """Bring all angles up to date. Returns False if the equations are singular."""
    return solve_panels(network, state, network.panels.every)


@inline_kernel
def solve_panels(network: Network, state: FlowState, wanted: ldl.Runs) -> bool:
    """`solve`, for the angles of some panels; see `ldl.substitute_back`."""
    flags, factor = state.flags, state.factor
    while True:
        refactored = flags.factor_stale
        if refactored:
            _refactor(network, state)
        if refactored or flags.injection_stale:
            _right_hand_side(network, state, factor.reduced)
            ldl.reduce_in_place(network.panels, factor.values, factor.reduced)
        flags.factor_stale = flags.injection_stale = False
        ldl.substitute_back(network.panels, factor.values, factor.reduced, state.angle, wanted)

        if not flags.perturbed and _checksums_hold(network.roots, factor.reduced):
            return True
        if refactored:
            return _refine(network, state)
        flags.factor_stale = True


@inline_kernel
def send_across(network: Network, factor: ldl.Factor, branch: int, angle: Floats) -> None:
    """Solve for a unit sent from one end of a branch to the other."""
    one, other = network.graph.from_node[branch], network.graph.to_node[branch]
    ldl.solve_across(network.panels, factor, one, other, angle)


@inline_kernel
def angle_across(network: Network, angle: Floats, branch: int) -> float:
    """The angle at a branch's from-end less that at its to-end."""
    row = unsigned(branch)
    return angle[network.graph.from_node[row]] - angle[network.graph.to_node[row]]


@inline_kernel
def flow_mw(network: Network, angle: Floats, branch: int) -> float:
    """The flow on a closed branch, at its from-end."""
    return network.susceptance[branch] * (
        angle_across(network, angle, branch) - network.shift[branch]
    )


@kernel
def write_flows(network: Network, state: FlowState, flows_mw: Floats) -> None:
    """The flow on every branch; 0 where it is open."""
    for branch in range(len(flows_mw)):
        closed = state.status[branch] == CLOSED
        flows_mw[branch] = flow_mw(network, state.angle, branch) if closed else 0.0


@inline_kernel
def _checksums_hold(roots: Indices, reduced: Floats) -> bool:
    mismatch_mw = 0.0
    for root in roots:
        mismatch_mw += ldl.GROUND * abs(reduced[root])
    return mismatch_mw < MISMATCH_TOLERANCE_MW  # False for NaN too


@kernel
def _refactor(network: Network, state: FlowState) -> None:
    values = state.factor.values
    values[:] = 0.0
    for branch in range(len(state.status)):
        if state.status[branch] != OPEN:
            column = min(network.graph.from_node[branch], network.graph.to_node[branch])
            values[network.entry[branch], column % 4] -= network.susceptance[branch]
    state.flags.perturbed = factorise(network.panels, state.factor, state.work)


@inline_kernel
def _right_hand_side(network: Network, state: FlowState, vector: Floats) -> None:
    """The injections, with each closed phase shifter as a pair of them."""
    copy_into(vector, state.injection_mw)
    vector[len(state.injection_mw) :] = 0.0
    for branch in network.shifters:
        if state.status[branch] == CLOSED:
            pushed_mw = network.susceptance[branch] * network.shift[branch]
            vector[network.graph.from_node[branch]] += pushed_mw
            vector[network.graph.to_node[branch]] -= pushed_mw


@kernel
def _refine(network: Network, state: FlowState) -> bool:
    """Iterative refinement against the true branches. Returns whether every bus balances."""
    graph, residual, angle = network.graph, state.work, state.angle
    panels, values, worst_mw = network.panels, state.factor.values, 0.0
    ldl.substitute_back(panels, values, state.factor.reduced, angle, panels.every)
    for _ in range(_REFINEMENTS):
        _right_hand_side(network, state, residual)
        for branch in range(len(state.status)):
            if state.status[branch] != OPEN:
                one, other = graph.from_node[branch], graph.to_node[branch]
                carried_mw = network.susceptance[branch] * (angle[one] - angle[other])
                residual[one] -= carried_mw
                residual[other] += carried_mw
        worst_mw = 0.0
        for mismatch_mw in residual:
            worst_mw = np.maximum(worst_mw, abs(mismatch_mw))  # unlike max(), it keeps a NaN
        ldl.reduce_in_place(panels, values, residual)
        ldl.substitute_back(panels, values, residual, residual, panels.every)
        for node in range(len(angle)):
            angle[node] += residual[node]
    residual[:] = 0.0
    return worst_mw < MISMATCH_TOLERANCE_MW
