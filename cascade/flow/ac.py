"""AC power flow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cascade import checks
from cascade.errors import InputError, NumericalError, counted, warn
from cascade.flow import admittance
from cascade.flow.sparse.matrices import lay_out
from cascade.grid import Grid
from cascade.grid.components import PQ_BUS
from cascade.grid.dc_lines import dc_injection_mva
from cascade.grid.frames import branch_frame
from cascade.grid.topology import generator_buses, label_islands, reference_rows, sum_by
from cascade.results import Result
from kernels.flow import newton
from kernels.jit import Flags, Floats, Ints
from kernels.phasors import Complexes

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AcFlow(Result):
    """A solved AC power flow.

    Attributes:
        voltage_pu: Complex, by bus row; 0 in an island without a generator.
        output_mw: By generator row, as is `output_mvar`; 0 where it is out of service.
        flow_mw: By branch row, into the from-end, as is `flow_mvar`; 0 where the branch is out.
        loss_mw: By branch row.
        unserved_mw: The load in islands without a generator.
        iterations: The Newton steps taken.
    """

    grid: Grid
    voltage_pu: Complexes
    output_mw: Floats
    output_mvar: Floats
    flow_mw: Floats
    flow_mvar: Floats
    loss_mw: Floats
    unserved_mw: float
    iterations: int

    def to_frame(self) -> pd.DataFrame:
        """One row per branch: its buses, flows and loss."""
        return branch_frame(
            self.grid, flow_mw=self.flow_mw, flow_mvar=self.flow_mvar, loss_mw=self.loss_mw
        )

    def __repr__(self) -> str:
        return (
            f"AcFlow({self.grid.name!r}, {counted(self.iterations, 'iteration')}, "
            f"{self.loss_mw.sum():,.1f} MW of losses)"
        )


def ac_flow(
    grid: Grid, *, outages: ArrayLike = (), tolerance_pu: float = 1e-8, max_iterations: int = 20
) -> AcFlow:
    """Solve MATPOWER's AC power flow by Newton's method, starting from the case's voltages.

    In each island the reference bus makes up the balance, and an island without a generator is
    dead. No generator limit is enforced. Raises a `NumericalError` if no solution is found.

    Args:
        outages: Branch rows.
        tolerance_pu: The largest mismatch of P or Q that may remain at a bus.
    """
    solver = AcSolver(
        grid, outages=outages, tolerance_pu=tolerance_pu, max_iterations=max_iterations
    )
    return solver.solve()


class AcSolver:
    """One network, prepared once and solved for many dispatches. Threads may share it.

    The arguments are those of `ac_flow`.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        outages: ArrayLike = (),
        tolerance_pu: float = 1e-8,
        max_iterations: int = 20,
    ) -> None:
        closed = admittance.closed_branches(grid, outages)
        self.grid = grid
        self._tolerance_pu = checks.number("tolerance_pu", tolerance_pu, above=0)
        self._max_iterations = checks.integer(
            "max_iterations", max_iterations, at_least=1, at_most=1000
        )
        if not grid.active_generators.any():
            warn(f"{grid.name} has no generator in service, so nothing flows")

        island, supplied = label_islands(grid, closed), generator_buses(grid)
        reference = reference_rows(grid, island)
        self._live = supplied[reference][island]
        self._converted_mva = dc_injection_mva(grid, self._live)
        is_reference = reference[island] == np.arange(grid.n_bus)
        regulated = supplied & (is_reference | (grid.buses.type != PQ_BUS))
        self._slack_generators = _first_generators(grid, is_reference)
        self._regulating = grid.active_generators & regulated[grid.generator_bus_row]
        self._start = _starting_voltages(grid, self._regulating) * self._live
        self._mvar_offset, self._mvar_share = _reactive_shares(grid, self._regulating)

        self._ports = admittance.two_ports(admittance.pi_models(grid), closed)
        matrix = admittance.assemble(grid, self._ports, admittance.bus_shunts_pu(grid))
        self._node, pattern, entries = lay_out(matrix)
        self._order = np.argsort(self._node)
        self._problem = newton.Problem(
            pattern,
            entries,
            holds_p=(self._live & ~is_reference)[self._order],
            holds_q=(self._live & ~regulated)[self._order],
            strength=(1 + abs(matrix).sum(axis=1))[self._order],
        )

    def solve(
        self,
        *,
        load_mw: ArrayLike | None = None,
        load_mvar: ArrayLike | None = None,
        output_mw: ArrayLike | None = None,
        output_mvar: ArrayLike | None = None,
    ) -> AcFlow:
        """Solve with these loads, by bus row, and outputs, by generator row; else the case's.

        Each solve starts from the case's voltages, so none depends on an earlier one.
        """
        grid, at = self.grid, self.grid.generator_bus_row
        load = _column("load_mw", load_mw, grid.buses.load_mw).astype(np.complex128)
        load.imag = _column("load_mvar", load_mvar, grid.buses.load_mvar)
        output = _column("output_mw", output_mw, grid.generators.output_mw).astype(np.complex128)
        output.imag = _column("output_mvar", output_mvar, grid.generators.output_mvar)
        output *= grid.active_generators
        wanted = self._converted_mva - load
        np.add.at(wanted, at, output)

        voltage, power, iterations = self._iterate(wanted)
        slack = self._slack_generators
        output[slack] += (power - wanted).real[at[slack]]
        generated = power + load - self._converted_mva
        shared_mvar = self._mvar_offset + self._mvar_share * generated.imag[at]
        near, far, ports = voltage[grid.from_row], voltage[grid.to_row], self._ports
        sent = near * (ports.ff * near + ports.ft * far).conj() * grid.base_mva
        returned = far * (ports.tf * near + ports.tt * far).conj() * grid.base_mva
        return AcFlow(
            grid=grid,
            voltage_pu=voltage,
            output_mw=output.real.copy(),
            output_mvar=np.where(self._regulating, shared_mvar, output.imag),
            flow_mw=sent.real.copy(),
            flow_mvar=sent.imag.copy(),
            loss_mw=sent.real + returned.real,
            unserved_mw=float(load.real[grid.active_buses & ~self._live].sum()),
            iterations=iterations,
        )

    def _iterate(self, wanted_mva: Complexes) -> tuple[Complexes, Complexes, int]:
        """The voltages and the injections in MVA, by bus row, and the iterations taken."""
        grid, work = self.grid, newton.new_workspace(self._problem.pattern)
        voltage, power = self._start[self._order], np.empty(grid.n_bus, np.complex128)
        wanted = wanted_mva[self._order] / grid.base_mva
        iterations = newton.solve(
            self._problem, work, wanted, voltage, power, self._tolerance_pu, self._max_iterations
        )
        if iterations < 0:
            raise self._divergence(np.abs(work.step[self._node]) * grid.base_mva)
        return voltage[self._node], power[self._node] * grid.base_mva, iterations

    def _divergence(self, mismatch_mva: Floats) -> NumericalError:
        left = ""
        if np.isfinite(mismatch_mva).all():
            bus = self.grid.buses.number[mismatch_mva.argmax()]
            left = f" (bus {bus} is off by {mismatch_mva.max():.3g} MVA)"
        return NumericalError(
            f"the AC power flow of {self.grid.name} did not converge in "
            f"{counted(self._max_iterations, 'iteration')}{left}: the network may be unable to "
            "carry this load, or the case's voltages may be too far from a solution"
        )


def _column(name: str, values: ArrayLike | None, default: Floats) -> Floats:
    return default if values is None else checks.one_each(name, values, len(default))


def _first_generators(grid: Grid, at_buses: Flags) -> Ints:
    """The row of the first generator in service at each of these buses that has one."""
    rows = np.flatnonzero(grid.active_generators & at_buses[grid.generator_bus_row])
    return rows[np.unique(grid.generator_bus_row[rows], return_index=True)[1]]


def _starting_voltages(grid: Grid, regulating: Flags) -> Complexes:
    """The case's voltages, with each regulated bus at the set point of its last generator."""
    magnitude = grid.buses.voltage_pu.copy()
    rows = np.flatnonzero(regulating)
    set_point = grid.generators.voltage_pu[rows]
    if (set_point <= 0).any():
        raise InputError(f"generator row {rows[set_point <= 0][0]}: voltage_pu must be above 0")
    magnitude[grid.generator_bus_row[rows]] = set_point
    return np.where(magnitude > 0, magnitude, 1.0) * np.exp(1j * np.radians(grid.buses.angle_deg))


def _reactive_shares(grid: Grid, regulating: Flags) -> tuple[Floats, Floats]:
    """`offset` and `share` such that a generator gives `offset + share * its bus's Mvar`.

    All at a bus stand equally far along their ranges. If one is unlimited, they share equally.
    """
    generators, at = grid.generators, grid.generator_bus_row

    def bus_total(values: Floats | Flags) -> Floats:
        return sum_by(at, np.where(regulating, values, 0.0), grid.n_bus)[at]

    unlimited = ~np.isfinite(generators.min_mvar) | ~np.isfinite(generators.max_mvar)
    limited = bus_total(unlimited) == 0
    low, high = (
        np.where(limited & ~unlimited, limit, 0.0)
        for limit in (generators.min_mvar, generators.max_mvar)
    )
    weight = np.where(bus_total(high - low) > 0, high - low, 1.0)
    share = np.divide(weight, bus_total(weight), out=np.zeros(len(at)), where=regulating)
    return low - share * bus_total(low), share
