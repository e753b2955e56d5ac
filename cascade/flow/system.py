"""A balanced grid laid out for the kernels that split it into islands and rebalance them."""

import numpy as np

from cascade import checks
from cascade.flow.network import check_balance, dc_network, singular_error
from cascade.flow.sparse.ordering import group
from cascade.grid import Grid
from cascade.grid.dc_lines import converters
from cascade.grid.limits import finite_limits_mw
from cascade.grid.topology import sum_by
from kernels.flow.islands import Islands, Supply, new_islands, write_injections
from kernels.flow.network import solve, write_flows
from kernels.flow.system import System, SystemState
from kernels.jit import Floats, Ints

RAMP_SHARE = 0.05
MIN_RAMP_MW = 1.0


class DcSystem:
    """The kernels' arrays for a balanced grid's network, loads and generators.

    Attributes:
        flow_mw: The flows with no outage.
    """

    def __init__(self, grid: Grid, *, ramp_share: float, min_ramp_mw: float, ordering: str) -> None:
        self.grid, self.network = grid, dc_network(grid, ordering)

        supply = supply_of(grid, self.network.node, ramp_share, min_ramp_mw)
        islands = intact_islands(grid, supply, self.network.node, self.network.island)
        intact = SystemState(self.network.new_state(), islands)
        write_injections(supply, intact.islands, intact.flow.injection_mw)
        intact.flow.flags.injection_stale = True
        if not solve(self.network.arrays, intact.flow):
            raise singular_error()
        self.arrays = System(self.network.arrays, supply, intact)
        self.flow_mw = self.flows_mw(intact)
        check_balance(grid, self.flow_mw, intact.flow.injection_mw[self.network.node])

    def new_state(self) -> SystemState:
        """Room for one thread to work in. Kernels restore it before each use."""
        return SystemState(self.network.new_state(), islands_for(self.arrays.supply))

    def flows_mw(self, state: SystemState) -> Floats:
        """The flows of a state that has a solution, by branch row."""
        solve(self.network.arrays, state.flow)  # A cascade solves only the angles that it watches.
        flow_mw = np.empty(self.grid.n_branch)
        write_flows(self.network.arrays, state.flow, flow_mw)
        return flow_mw

    def flow_bounds_mw(self) -> Floats:
        """What each branch can carry at most, whatever fails; infinite unless it is a bridge."""
        supply, is_bridge = self.arrays.supply, self.network.is_bridge
        bounds_mw = np.where(is_bridge, 0.0, np.inf)
        for sign, limit_mw in ((1, supply.max_mw), (-1, supply.min_mw)):
            generators_mw = np.maximum(sign * limit_mw, 0) * self.grid.active_generators
            nodes_mw = np.maximum(-sign * supply.demand_mw, 0)
            nodes_mw += sum_by(supply.generator_node, generators_mw, len(nodes_mw))
            converters_mw = np.maximum(sign * supply.converter_mw, 0)
            nodes_mw += sum_by(supply.converter_node, converters_mw, len(nodes_mw))
            through_mw = self.network.weigh_cut_off(is_bridge, nodes_mw)
            bounds_mw[is_bridge] = np.maximum(bounds_mw[is_bridge], through_mw)
        return bounds_mw


def supply_of(grid: Grid, node: Ints, ramp_share: float, min_ramp_mw: float) -> Supply:
    """A grid's loads, generators and converters, with each bus row as its `node`."""
    ramp_share = checks.number("ramp_share", ramp_share, at_least=0, at_most=1e6)
    min_ramp_mw = checks.number("min_ramp_mw", min_ramp_mw, at_least=0, at_most=1e12)
    order, generator_node = np.argsort(node), node[grid.generator_bus_row]
    generator_start, generators_by_node = group(generator_node, grid.n_bus)
    min_mw, max_mw = finite_limits_mw(grid)
    load_mw = grid.buses.load_mw * grid.active_buses
    converter_rows, converter_mva = converters(grid)
    return Supply(
        load_mw=load_mw[order],
        demand_mw=(load_mw + grid.buses.shunt_mw * grid.active_buses)[order],
        generator_node=generator_node.astype(np.uint32),
        generator_start=generator_start,
        generators_by_node=generators_by_node,
        min_mw=min_mw,
        max_mw=max_mw,
        ramp_mw=np.maximum(min_ramp_mw, ramp_share * max_mw),
        converter_node=node[converter_rows].astype(np.uint32),
        converter_mw=converter_mva.real.copy(),
    )


def islands_for(supply: Supply) -> Islands:
    """Room for one thread's islands."""
    return new_islands(len(supply.load_mw), len(supply.max_mw), len(supply.converter_node))


def intact_islands(grid: Grid, supply: Supply, node: Ints, island: Ints) -> Islands:
    """The islands before any outage. `node` and `island` are by bus row."""
    islands = islands_for(supply)
    islands.of_node[node] = island
    count = islands.tally.count = island.max() + 1
    islands.load_mw[:count] = sum_by(islands.of_node, supply.load_mw)
    islands.demand_mw[:count] = sum_by(islands.of_node, supply.demand_mw)
    start, islands.members[:] = group(islands.of_node[supply.generator_node], count)
    islands.first[:count], islands.end[:count] = start[:-1], start[1:]
    islands.place[:] = np.argsort(islands.members)
    islands.running[:] = grid.active_generators
    islands.output_mw[:] = grid.generators.output_mw * grid.active_generators
    return islands
