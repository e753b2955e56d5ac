"""What each bus and generator does in an AC power flow."""

import numpy as np

from cascade.errors import InputError
from cascade.grid import Grid
from cascade.grid.components import PQ_BUS
from cascade.grid.topology import generator_buses, label_islands, reference_rows, sum_by
from kernels.jit import Flags, Floats
from kernels.phasors import Complexes


class Roles:
    """MATPOWER's roles, in the network of the `closed` branches.

    Attributes:
        reference: The bus row of each island's reference.
        island: By bus row, as are the next four.
        live: Whether its island has a generator.
        regulated: Whether generators hold its voltage.
        start: The case's voltage, but the set point where it is regulated, and 0 unless live.
        regulating: By generator row: whether it holds a voltage.
        slack_generators: The rows of the first generator in service at each reference.
    """

    def __init__(self, grid: Grid, closed: Flags) -> None:
        at, supplied = grid.generator_bus_row, generator_buses(grid)
        self.island = label_islands(grid, closed)
        self.reference = reference_rows(grid, self.island)
        self.live = supplied[self.reference][self.island]
        self.is_reference = self.reference[self.island] == np.arange(grid.n_bus)
        self.regulated = supplied & (self.is_reference | (grid.buses.type != PQ_BUS))
        self.regulating = grid.active_generators & self.regulated[at]
        rows = np.flatnonzero(grid.active_generators & self.is_reference[at])
        self.slack_generators = rows[np.unique(at[rows], return_index=True)[1]]
        self.start = _starting_voltages(grid, self.regulating) * self.live


def case_voltages(grid: Grid, magnitude: Floats | None = None) -> Complexes:
    """The voltages of the bus table, or its angles with another `magnitude`; 1 pu in place of 0."""
    magnitude = grid.buses.voltage_pu if magnitude is None else magnitude
    return np.where(magnitude > 0, magnitude, 1.0) * np.exp(1j * np.radians(grid.buses.angle_deg))


def _starting_voltages(grid: Grid, regulating: Flags) -> Complexes:
    """The case's voltages, with each regulated bus at the set point of its last generator."""
    magnitude = grid.buses.voltage_pu.copy()
    rows = np.flatnonzero(regulating)
    set_point = grid.generators.voltage_pu[rows]
    if (set_point <= 0).any():
        raise InputError(f"generator row {rows[set_point <= 0][0]}: voltage_pu must be above 0")
    magnitude[grid.generator_bus_row[rows]] = set_point
    return case_voltages(grid, magnitude)


def reactive_shares(
    grid: Grid, regulating: Flags, min_mvar: Floats, max_mvar: Floats
) -> tuple[Floats, Floats]:
    """`offset` and `share` such that a generator gives `offset + share * its bus's Mvar`.

    All at a bus stand equally far along their ranges. If one is unlimited, they share equally.
    """
    at = grid.generator_bus_row

    def bus_total(values: Floats | Flags) -> Floats:
        return sum_by(at, np.where(regulating, values, 0.0), grid.n_bus)[at]

    unlimited = ~np.isfinite(min_mvar) | ~np.isfinite(max_mvar)
    limited = bus_total(unlimited) == 0
    low, high = (np.where(limited & ~unlimited, limit, 0.0) for limit in (min_mvar, max_mvar))
    weight = np.where(bus_total(high - low) > 0, high - low, 1.0)
    share = np.divide(weight, bus_total(weight), out=np.zeros(len(at)), where=regulating)
    return low - share * bus_total(low), share
