"""A network with its loads and generators: apply outages, and let the islands rebalance."""

from typing import NamedTuple

from kernels.flow.islands import (
    Islands,
    Supply,
    restore_islands,
    split,
    trip_generator,
    write_injections,
)
from kernels.flow.network import (
    FlowState,
    Network,
    open_in_island,
    restore_flow,
    solve,
    write_flows,
)
from kernels.flow.rebalance import rebalance
from kernels.jit import Floats, Ints, inline_kernel


class SystemState(NamedTuple):
    """One thread's copy of the system as it stands."""

    flow: FlowState
    islands: Islands


class System(NamedTuple):
    """What never changes. Threads share it."""

    network: Network
    supply: Supply
    intact: SystemState  # balanced and solved


@inline_kernel
def restore(system: System, state: SystemState) -> None:
    """Undo all outages."""
    restore_flow(system.network, state.flow, system.intact.flow)
    restore_islands(state.islands, system.intact.islands)


@inline_kernel
def apply_outages(network: Network, supply: Supply, state: SystemState, outages: Ints) -> None:
    """Remove components and rebalance. Generator g is component `n_branch + g`."""
    flow, islands = state
    n_branch = len(flow.status)
    flow.flags.factor_stale |= len(outages) >= network.refactor_from
    for component in outages:
        if component >= n_branch:
            trip_generator(supply, islands, component - n_branch)
        else:
            n_cut_off = open_in_island(network, flow, component, islands.of_node)
            if n_cut_off > 0:
                split(supply, islands, flow.search.near[:n_cut_off])
    if islands.tally.any_unsettled and rebalance(supply, islands):
        write_injections(supply, islands, flow.injection_mw)
        flow.flags.injection_stale = True


@inline_kernel
def outage_flows(system: System, state: SystemState, outages: Ints, flows_mw: Floats) -> bool:
    """The flows after these outages and their rebalance. Returns False if there are none."""
    restore(system, state)
    apply_outages(system.network, system.supply, state, outages)
    solved = solve(system.network, state.flow)
    write_flows(system.network, state.flow, flows_mw)
    return solved
