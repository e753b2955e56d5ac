"""Outages and the islands that they leave, which rebalance by the rule of the DC model."""

from kernels.ac.layout import DARK, DEAD, signed, units_of
from kernels.ac.newton import write_power
from kernels.ac.reactive import regulate
from kernels.ac.state import ISLANDING, Model, State, shed, shut_down
from kernels.flow.graph import OPEN, cut_off
from kernels.flow.islands import Islands, Supply, split, trip_generator
from kernels.flow.rebalance import rebalance
from kernels.jit import Ints, inline_kernel, kernel

_NO_LOAD_MW = 1e-9


@kernel
def take_out(model: Model, state: State, outages: Ints) -> None:
    """Remove components. Generator g is component `n_branch + g`."""
    flow, islands, n_branch = state.flow, state.islands, len(state.flow.closed)
    for component in outages:
        if component >= n_branch:
            trip_generator(model.supply, islands, component - n_branch)
        elif flow.closed[component]:
            flow.closed[component] = OPEN
            count = cut_off(model.graph, flow.closed, state.search, component, len(flow.mode))
            if count > 0:
                old = islands.of_node[state.search.near[0]]
                split(model.supply, islands, state.search.near[:count])
                _inherit(model, state, old, component)


@inline_kernel
def _inherit(model: Model, state: State, old: int, branch: int) -> None:
    """Set up the newest island, which `branch` tied to the `old` one. Each needs a reference."""
    flow, of_node, new = state.flow, state.islands.of_node, state.flow.tally.islands
    flow.tally.islands += 1
    flow.parts[new] = flow.parts[old]
    state.progress[new].cause = ISLANDING
    for end in (model.network.from_node[branch], model.network.to_node[branch]):
        part = flow.parts[of_node[end]]
        part.controls = 0
        if of_node[part.reference] != of_node[end]:
            part.reference, flow.is_reference[end] = end, 1


@kernel
def balance_islands(model: Model, state: State) -> None:
    """Rebalance the unsettled islands, and black out those that no unit can hold."""
    flow, islands = state.flow, state.islands
    while True:
        while islands.tally.any_unsettled:
            _note_demands(model, state)
            _rebalance(model.supply, islands)
            _scale_loads(model, state)
        for island in range(flow.tally.islands):
            if flow.parts[island].status != DEAD and not regulate(model.network, flow, island):
                shut_down(model, state, island)
        if not islands.tally.any_unsettled:
            return


@kernel
def _rebalance(supply: Supply, islands: Islands) -> None:
    rebalance(supply, islands)


@kernel
def _note_demands(model: Model, state: State) -> None:
    """Each island demands its load, and what its branches and shunts took last."""
    flow, islands = state.flow, state.islands
    write_power(model.network, flow)
    for island in range(flow.tally.islands):
        islands.load_mw[island] = islands.demand_mw[island] = 0.0
        islands.served[island] = 1.0
    for node in range(len(state.served)):
        load_mw = model.load[node].real * state.served[node]
        islands.load_mw[islands.of_node[node]] += load_mw
        islands.demand_mw[islands.of_node[node]] += load_mw + flow.power[node].real
    for island in range(flow.tally.islands):
        if islands.unsettled[island] and islands.load_mw[island] <= _NO_LOAD_MW:
            exports = False
            for converter, node in enumerate(model.supply.converter_node):
                exports |= islands.converting[converter] and islands.of_node[node] == island
            if not exports:
                shut_down(model, state, island)


@kernel
def _scale_loads(model: Model, state: State) -> None:
    """Take from each island's loads all that the rebalance took from its demand."""
    flow, islands = state.flow, state.islands
    for island in range(flow.tally.islands):
        any_running, kept = False, 1.0
        for unit in flow.groups.members[units_of(flow, island)]:
            any_running |= islands.running[unit]
        if islands.served[island] < 1:
            deficit_mw = islands.demand_mw[island] * (1 - islands.served[island])
            kept = 1 - deficit_mw / max(islands.load_mw[island], _NO_LOAD_MW)
        if not any_running or kept <= 0:
            shut_down(model, state, island)
            kept, flow.parts[island].status, flow.parts[island].controls = 0.0, DEAD, 0
        islands.served[island] = kept
    for node in range(len(state.served)):
        island = signed(islands.of_node[node])
        if islands.served[island] < 1:
            served = state.served[node] * islands.served[island]
            shed(model, state, node, served, state.progress[island].cause)
            if flow.parts[island].status == DEAD:
                flow.mode[node], flow.voltage[node], flow.mvar[node] = DARK, 0.0, 0.0
    for island in range(flow.tally.islands):
        state.progress[island].cause = ISLANDING
