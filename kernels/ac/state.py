"""The arrays of an AC cascade, and the changes that all its rules make to them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.ac.jacobian import Factor
from kernels.ac.layout import Flow, Network, signed, units_of
from kernels.flow.graph import Graph, Search
from kernels.flow.islands import Islands, Supply, trip_generator
from kernels.jit import Bytes, Flags, Floats, Record, inline_kernel, kernel
from kernels.phasors import Complexes

# Why load was shed.
ISLANDING, UNDER_VOLTAGE, COLLAPSE = range(3)
ANYWHERE = signed(-1)

# How far an island has brought in its latest change, as shares of it, and why it cannot go on.
PROGRESS = np.dtype(
    [(name, np.float64) for name in ("done", "stride", "left")]
    + [(name, np.int64) for name in ("afresh", "stuck", "cause")],
    align=True,
)
_ROUNDING = 1e-9


class Model(NamedTuple):
    """What never changes. Threads share it."""

    network: Network
    graph: Graph
    supply: Supply
    load: Complexes  # by node, as are the next three
    can_shed: Flags
    low_voltage: Floats  # squared, as is the next: beyond these, a relay picks up
    high_voltage: Floats
    converter_mva: Complexes
    charging_mvar: Floats  # by branch, as is the next
    limit_mva: Floats
    collapse_voltage_pu: float
    collapse_block: float
    shortest_stride: float


class Saved(NamedTuple):
    """A solution to go back to, by node."""

    voltage: Complexes
    mode: Bytes
    mvar: Floats


class State(NamedTuple):
    """One thread's grid as it stands."""

    flow: Flow
    factor: Factor
    islands: Islands
    search: Search
    served: Floats  # by node: the share of its load that is still supplied
    saved: Saved
    before: Saved  # the same, from before the latest change
    offset: Complexes  # by node: the injection that would hide the latest change
    progress: NDArray[np.void]  # by island
    opening: Flags  # the branches that are about to trip
    shed_mw: Floats  # by cause
    tally: Record


@inline_kernel
def shed(model: Model, state: State, node: int, served: float, cause: int) -> None:
    """Lower the share of a node's load that is supplied to `served`, or to 0."""
    served = served if served > _ROUNDING else 0.0
    state.shed_mw[cause] += model.load[node].real * (state.served[node] - served)
    state.served[node] = served


@inline_kernel
def shut_down(model: Model, state: State, island: int) -> None:
    """Trip all the units of an island. The next rebalance sheds its load."""
    for unit in state.islands.members[units_of(state.flow, island)]:
        if state.islands.running[unit]:
            trip_generator(model.supply, state.islands, unit)


@inline_kernel
def order_trip(state: State, branch: int) -> None:
    """Let a branch trip in the next generation."""
    state.opening[branch] = state.tally.any_opening = True


@kernel
def trip_reactive_source(model: Model, state: State, island: int, at: int) -> None:
    """Trip the capacitor or the branch that gives most Mvar at a node, or `ANYWHERE` in an island.

    If there is none, the island shuts down. At a node, a branch without charging counts too.
    """
    flow, of_node, network = state.flow, state.islands.of_node, model.network
    line, line_mvar = -1, 0.0 if at == ANYWHERE else -np.inf
    for branch in range(len(flow.closed)):
        one, other = signed(network.from_node[branch]), signed(network.to_node[branch])
        near = of_node[one] == island if at == ANYWHERE else (one == at) | (other == at)
        if near and flow.closed[branch] and model.charging_mvar[branch] > line_mvar:
            line, line_mvar = branch, model.charging_mvar[branch]
    capacitor, capacitor_mvar = -1, max(line_mvar, 0.0)
    for node in range(len(of_node)):
        near = of_node[node] == island if at == ANYWHERE else node == at
        if near and flow.shunt[node].imag > capacitor_mvar:
            capacitor, capacitor_mvar = node, flow.shunt[node].imag
    if capacitor >= 0:
        flow.shunt[capacitor] = flow.shunt[capacitor].real
        state.factor.tally.stale = True
    elif line >= 0:
        order_trip(state, line)
    else:
        shut_down(model, state, island)
