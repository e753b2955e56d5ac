"""A grid laid out for the AC power flow with reactive limits and a shared slack."""

import numpy as np

from cascade.errors import NumericalError
from cascade.flow import admittance
from cascade.flow.ac_roles import Roles, case_voltages, reactive_shares
from cascade.flow.sparse.matrices import places
from cascade.flow.sparse.ordering import eliminate, group, shorten_paths
from cascade.grid import Grid
from cascade.grid.dc_lines import dc_injection_mva
from cascade.grid.limits import finite_limits_mw
from cascade.grid.topology import sum_by
from kernels.ac import layout
from kernels.ac.jacobian import Factor, new_factor
from kernels.ac.layout import Effort, Flow, Groups, Network, Units
from kernels.ac.newton import solve_first
from kernels.jit import Flags, Floats, record

# A unit without capacity still needs a weight, as one that is alone in an island must balance it.
_LEAST_WEIGHT_MW = 1.0


class AcNetwork:
    """The kernels' arrays for the network of the `closed` branches.

    Attributes:
        node: The kernels' number for each bus row.
        order: The bus row of each node.
    """

    def __init__(
        self,
        grid: Grid,
        closed: Flags,
        *,
        reactive_limits: bool,
        shared_slack: bool,
        tolerance_pu: float,
        max_iterations: int,
    ) -> None:
        self.grid, self.closed, self.roles = grid, closed, Roles(grid, closed)
        self._shared_slack = shared_slack
        ends = grid.from_row[closed], grid.to_row[closed]
        self.node, pattern = shorten_paths(eliminate(grid.n_bus, *ends, "mmd"), *ends)
        self.order = np.argsort(self.node)
        from_node, to_node = self.node[grid.from_row], self.node[grid.to_row]
        self.ports = admittance.two_ports(admittance.pi_models(grid), closed)
        self._shunts_pu = admittance.bus_shunts_pu(grid)
        strength = 1 + abs(admittance.assemble(grid, self.ports, self._shunts_pu)).sum(axis=1)
        self.arrays = Network(
            pattern=pattern,
            from_node=from_node.astype(np.uint32),
            to_node=to_node.astype(np.uint32),
            entry=places(pattern, from_node, to_node).astype(np.uint32),
            ports=np.column_stack(self.ports) * grid.base_mva,
            strength=strength[self.order] * grid.base_mva,
            set_point=self._set_points_pu()[self.order] ** 2,
            units=self._units(reactive_limits),
            base_mva=grid.base_mva,
            tolerance_pu=tolerance_pu,
            # Nothing is left to try if this fails, so it is patient, and always refactors.
            effort=Effort(
                max_iterations, max_setbacks=3, max_releases=6, slow_ratio=0.0, switch_below_pu=0.03
            ),
        )

    def new_flow(self, groups: Groups) -> Flow:
        """The network at the case's voltages, with its loads and units still to be put in."""
        grid, roles, n_node = self.grid, self.roles, self.grid.n_bus
        parts = np.zeros(n_node, layout.PART).view(np.recarray)
        tally = record(islands=np.int64, steps=np.int64)
        tally.islands = count = len(roles.reference)
        parts.tolerance_pu = self.arrays.tolerance_pu
        parts.reference[:count] = self.node[roles.reference]
        parts.status[:count] = np.where(roles.live[roles.reference], layout.PENDING, layout.DEAD)
        return Flow(
            groups=groups,
            closed=self.closed.astype(np.uint8),
            shunt=self._shunts_pu[self.order] * grid.base_mva,
            is_reference=roles.is_reference[self.order].astype(np.uint8),
            mode=np.where(roles.live, layout.FIXED, layout.DARK)[self.order].astype(np.uint8),
            voltage=(case_voltages(grid) * roles.live)[self.order],
            power=np.zeros(n_node, np.complex128),
            wanted=np.zeros(n_node, np.complex128),
            step=np.zeros(n_node, np.complex128),
            mvar=np.zeros(n_node),
            min_mvar=np.zeros(n_node),
            max_mvar=np.zeros(n_node),
            releases=np.zeros(n_node, np.uint8),
            regulates=roles.regulating.copy(),
            output_mw=groups.scheduled_mw.copy(),
            controls=np.zeros(grid.n_generator, np.uint32),
            parts=parts,
            tally=tally,
        )

    def solve(self) -> tuple[Flow, Factor]:
        """The flow of the case, and the factor of its Jacobian. Raises if there is none."""
        grid, roles, units = self.grid, self.roles, self.arrays.units
        start, members = group(roles.island[grid.generator_bus_row], len(roles.reference))
        output_mw = np.clip(grid.generators.output_mw, units.min_mw, units.max_mw)
        output_mw *= grid.active_generators
        of_node = roles.island[self.order].astype(np.uint32)
        running = grid.active_generators.copy()
        flow = self.new_flow(Groups(of_node, start[:-1], start[1:], members, running, output_mw))
        load = (grid.buses.load_mw + 1j * grid.buses.load_mvar) * roles.live
        flow.wanted[self.node] = dc_injection_mva(grid, roles.live) - load
        np.add.at(flow.wanted, units.node, output_mw)
        factor = new_factor(self.arrays)
        solve_first(self.arrays, flow, factor)
        for island, bus_row in enumerate(roles.reference):
            if problem := self._problem(flow.parts[island]):
                where = f", in the island of bus {grid.buses.number[bus_row]}"
                raise NumericalError(
                    f"the AC power flow of {grid.name} has no solution within the generators' "
                    f"limits{where if len(roles.reference) > 1 else ''}: {problem}"
                )
        return flow, factor

    def output_mvar(self, flow: Flow) -> Floats:
        """Each generator's part of what its bus gives in a solved flow, within its own limits."""
        grid, units, running = self.grid, self.arrays.units, flow.groups.running
        regulating, at = flow.regulates & running, grid.generator_bus_row
        fixed_mvar = np.where(running & ~regulating, units.given_mvar, 0.0)
        bus_mvar = flow.mvar[units.node] - sum_by(at, fixed_mvar, grid.n_bus)[at]
        limits = np.array([units.min_mvar, units.max_mvar])
        # For an unlimited unit, a range that covers whatever the others leave to it.
        finite_mvar = np.abs(np.where(np.isfinite(limits) & regulating, limits, 0.0)).sum(axis=0)
        plenty_mvar = np.abs(bus_mvar) + sum_by(at, finite_mvar, grid.n_bus)[at]
        low, high = np.where(np.isfinite(limits), limits, np.sign(limits) * plenty_mvar)
        offset, share = reactive_shares(grid, regulating, low, high)
        return np.where(regulating, np.clip(offset + share * bus_mvar, low, high), fixed_mvar)

    def _problem(self, part: np.record) -> str:
        if part.status == layout.DIVERGED:
            return (
                "it did not converge. The network may be unable to carry this load, or the case's "
                "voltages may be too far from a solution"
            )
        if part.status in (layout.SHORT_OF_MVAR, layout.EXCESS_MVAR):
            verb = "give" if part.status == layout.SHORT_OF_MVAR else "absorb"
            return f"they cannot {verb} enough reactive power to hold a voltage"
        if abs(part.lacking_mw) <= self.arrays.tolerance_pu * self.grid.base_mva:
            return ""
        if part.lacking_mw > 0:
            return f"their capacity is {part.lacking_mw:,.4g} MW short of the load and the losses"
        return f"their least output is {-part.lacking_mw:,.4g} MW above the load and the losses"

    def _set_points_pu(self) -> Floats:
        """By bus row. A unit that gives a fixed output has one too, in case it must take over."""
        grid, set_point = self.grid, np.ones(self.grid.n_bus)
        rows = np.flatnonzero(grid.active_generators & (grid.generators.voltage_pu > 0))
        set_point[grid.generator_bus_row[rows]] = grid.generators.voltage_pu[rows]
        return set_point

    def _units(self, reactive_limits: bool) -> Units:
        grid, generators = self.grid, self.grid.generators
        min_mw, max_mw = finite_limits_mw(grid)
        weight = np.maximum(max_mw, _LEAST_WEIGHT_MW)
        limited = np.full(grid.n_generator, reactive_limits)
        if not self._shared_slack:
            min_mw, max_mw = np.full_like(weight, -np.inf), np.full_like(weight, np.inf)
            weight = np.isin(np.arange(grid.n_generator), self.roles.slack_generators) * 1.0
            limited &= ~self.roles.is_reference[grid.generator_bus_row]
        max_mvar = np.where(limited, generators.max_mvar, np.inf)
        min_mvar = np.where(limited, np.minimum(generators.min_mvar, max_mvar), -np.inf)
        return Units(
            node=self.node[grid.generator_bus_row].astype(np.uint32),
            weight=weight,
            min_mw=min_mw,
            max_mw=max_mw,
            min_mvar=min_mvar,
            max_mvar=max_mvar,
            given_mvar=np.clip(generators.output_mvar, min_mvar, max_mvar),
        )
