"""The tables of a grid while a RAW file is read into them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cascade.grid.components import PQ_BUS
from cascade.io.psse.records import Record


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
    """Generators and branches are rows in MATPOWER's column order."""

    base_mva: float
    buses: dict[int, Bus] = field(default_factory=dict)
    star_buses: list[Bus] = field(default_factory=list)
    generators: list[list[float]] = field(default_factory=list)
    branches: list[list[float]] = field(default_factory=list)

    def bus(self, record: Record, place: int, name: str) -> Bus:
        """The bus that a field names. A minus sign only marks the metered end."""
        number = abs(record.integer(place, name))
        if number not in self.buses:
            raise record.fault(f"bus {number} is not in the bus data")
        return self.buses[number]

    def add_branch(
        self,
        ends: tuple[Bus, Bus],
        impedance_pu: complex,
        ratings: Sequence[float],
        in_service: bool,
        *,
        charging_pu: float = 0.0,
        tap: float = 0.0,
        shift_deg: float = 0.0,
    ) -> None:
        numbers = [bus.number for bus in ends]
        series = [impedance_pu.real, impedance_pu.imag]
        self.branches.append([*numbers, *series, charging_pu, *ratings, tap, shift_deg, in_service])

    def case_fields(self) -> dict[str, Any]:
        buses = [*self.buses.values(), *self.star_buses]
        return {
            "version": "2",
            "baseMVA": self.base_mva,
            "bus": np.array([bus.row() for bus in buses], float),
            "gen": np.array(self.generators, float),
            "branch": np.array(self.branches, float),
            "bus_name": [bus.name for bus in buses] if any(bus.name for bus in buses) else None,
        }
