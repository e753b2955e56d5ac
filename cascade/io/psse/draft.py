"""The tables of a grid while a RAW file is read into them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cascade.errors import FileError, counted, listing, warn
from cascade.grid import DcLines, Grid
from cascade.grid.changes import with_change
from cascade.grid.components import PQ_BUS, SLACK_BUS
from cascade.io.fields import build_grid
from cascade.io.psse.records import Record

_OUTPUT, _STATUS = 1, 7  # in a generator's row
_WHOLE_CASE = "the file holds changes to another case (IC is 1), so export the whole case"


@dataclass(slots=True, kw_only=True)
class Bus:
    """Powers are in MVA. A shunt's has MATPOWER's signs: MW drawn, and Mvar supplied."""

    number: int
    name: str
    base_kv: float
    area: int
    zone: int
    voltage_pu: float
    angle_deg: float
    type: int = PQ_BUS
    max_voltage_pu: float = 1.1
    min_voltage_pu: float = 0.9
    load: complex = 0j
    shunt: complex = 0j

    def row(self) -> list[float]:
        return [
            self.number, self.type, self.load.real, self.load.imag, self.shunt.real,
            self.shunt.imag, self.area, self.voltage_pu, self.angle_deg, self.base_kv, self.zone,
            self.max_voltage_pu, self.min_voltage_pu,
        ]  # fmt: skip


@dataclass
class Draft:
    """Generators, branches and DC lines are rows in the column order of a grid's tables.

    Attributes:
        is_marked_as_changes: Whether IC is 1. Some writers mark a whole case so.
        left_out: How many devices are in service, of each kind that a grid has no place for.
    """

    base_mva: float
    is_marked_as_changes: bool
    buses: dict[int, Bus] = field(default_factory=dict)
    star_buses: list[Bus] = field(default_factory=list)
    generators: list[list[float]] = field(default_factory=list)
    unit_ids: list[str] = field(default_factory=list)
    branches: list[list[float]] = field(default_factory=list)
    circuit_ids: list[str] = field(default_factory=list)
    branch_names: list[str] = field(default_factory=list)
    dc_lines: list[list[float]] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)

    @classmethod
    def from_heading(cls, head: Record) -> "Draft":
        return cls(head.positive(1, "SBASE", 100.0), head.is_on(0, "IC", 0))

    def bus(self, record: Record, place: int, name: str) -> Bus:
        """The bus that a field names. A minus sign only marks the metered end."""
        number = abs(record.integer(place, name))
        if number not in self.buses:
            advice = f"; {_WHOLE_CASE}" if self.is_marked_as_changes else ""
            raise record.fault(f"bus {number} is not in the bus data{advice}")
        return self.buses[number]

    def add_branch(
        self,
        ends: tuple[Bus, Bus],
        impedance_pu: complex,
        ratings: Sequence[float],
        in_service: bool,
        *,
        circuit: str,
        name: str,
        charging_pu: float = 0.0,
        tap: float = 0.0,
        shift_deg: float = 0.0,
    ) -> None:
        numbers = [bus.number for bus in ends]
        series = [impedance_pu.real, impedance_pu.imag]
        self.branches.append([*numbers, *series, charging_pu, *ratings, tap, shift_deg, in_service])
        self.circuit_ids.append(circuit or "1")
        self.branch_names.append(name)

    def grid(self, path: Path, load_bus_units: bool) -> Grid:
        """The finished grid. What it leaves out or stops is named in a warning."""
        buses = [*self.buses.values(), *self.star_buses]
        has_slack = any(bus.type == SLACK_BUS for bus in buses)
        if self.is_marked_as_changes and not (has_slack and self.branches and self.generators):
            raise FileError(f"{path} lacks a swing bus, generators or branches; {_WHOLE_CASE}")
        stopped = None if load_bus_units else self._stop_load_bus_units()
        fields = {
            "version": "2",
            "baseMVA": self.base_mva,
            "bus": np.array([bus.row() for bus in buses], float),
            "gen": np.array(self.generators, float),
            "branch": np.array(self.branches, float),
            "bus_name": [bus.name for bus in buses] if any(bus.name for bus in buses) else None,
        }
        grid = replace(
            build_grid(fields, name=path.stem, origin=str(path)),
            dc_lines=DcLines.from_matrix(self.dc_lines),
            circuit_ids=tuple(self.circuit_ids),
            branch_names=tuple(self.branch_names) if any(self.branch_names) else (),
            unit_ids=tuple(self.unit_ids),
            star_buses=tuple(bus.number for bus in self.star_buses),
        )
        for devices, count in (+self.left_out).items():
            warn(f"{path}: {devices} are left out of the grid ({count:,} in service)")
        if stopped is None:
            return grid
        warn(f"{path}: {stopped} To run them, pass load_bus_units=True or --load-bus-units.")
        return with_change(grid, stopped)

    def _stop_load_bus_units(self) -> str | None:
        """Take them out of service, and say so if there are any."""
        units = {
            row: unit
            for row, unit in enumerate(self.generators)
            if unit[_STATUS] and self.buses[int(unit[0])].type == PQ_BUS
        }
        if not units:
            return None
        for unit in units.values():
            unit[_STATUS] = False
        return (
            f"Took {counted(len(units), 'generator')} (row {listing(units)}) with "
            f"{sum(unit[_OUTPUT] for unit in units.values()):,.6g} MW out of service, because "
            "PSS/E ignores units at load buses (type 1)."
        )
