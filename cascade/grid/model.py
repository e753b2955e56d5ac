"""The immutable `Grid`."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cascade import checks
from cascade.errors import GridError, InputError, listing
from cascade.grid.components import ISOLATED_BUS, Branches, Buses, Flags, Floats, Generators, Ints
from cascade.grid.coordinates import Coordinates
from cascade.grid.validation import validate
from cascade.results import read_only


def _cost_table(costs: ArrayLike) -> Floats | None:
    """A read-only copy. An empty table is no table."""
    try:
        table = np.array(costs, float, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        raise GridError("costs must be a table of numbers") from None
    if table.ndim != 2:
        raise GridError(f"costs must be a table of numbers, not of shape {table.shape}")
    return read_only(table) if table.size else None


def _texts(name: str, values: Any) -> tuple[str, ...]:
    try:
        return tuple(map(str, values))
    except TypeError:
        raise GridError(f"{name} must be a list of texts, not {type(values).__name__}") from None


def _check_coordinates(coordinates: object, n_bus: int) -> None:
    if not isinstance(coordinates, Coordinates):
        raise GridError("coordinates must be Coordinates; add them with cascade.with_coordinates")
    if len(coordinates) != n_bus:
        raise GridError(f"there are {len(coordinates):,} coordinates for {n_bus:,} buses")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Grid:
    """A power grid. It never changes: functions that prepare a case return a new one.

    A branch or generator is known by its 0-based row, in service or not; a bus by its number.

    Attributes:
        costs: MATPOWER's `gencost` table, if the case has one. Only a dispatch checks it.
        bus_names: One name per bus row, or none at all.
        coordinates: Where the buses are, if that is known. See `cascade.with_coordinates`.
        changes: What has been done to the case since it was read, one sentence each.
    """

    buses: Buses
    generators: Generators
    branches: Branches
    base_mva: float = 100.0
    name: str = "grid"
    costs: Floats | None = None
    bus_names: tuple[str, ...] = ()
    coordinates: Coordinates | None = None
    changes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        try:
            base_mva = checks.number("base_mva", self.base_mva, above=0)
        except InputError as error:
            raise GridError(str(error)) from None
        validate(self.buses, self.generators, self.branches)
        object.__setattr__(self, "bus_names", _texts("bus_names", self.bus_names))
        if len(self.bus_names) not in (0, self.n_bus):
            raise GridError(f"there are {len(self.bus_names)} bus names for {self.n_bus} buses")
        if self.coordinates is not None:
            _check_coordinates(self.coordinates, self.n_bus)
        object.__setattr__(self, "base_mva", base_mva)
        object.__setattr__(self, "name", str(self.name))
        object.__setattr__(self, "changes", _texts("changes", self.changes))
        if self.costs is not None:
            object.__setattr__(self, "costs", _cost_table(self.costs))

    @property
    def n_bus(self) -> int:
        """The rows of the bus table, isolated or not."""
        return len(self.buses)

    @property
    def n_branch(self) -> int:
        """The rows of the branch table, in service or not."""
        return len(self.branches)

    @property
    def n_generator(self) -> int:
        """The rows of the generator table, in service or not."""
        return len(self.generators)

    @property
    def total_load_mw(self) -> float:
        """The load of all buses that are not isolated; negative loads count with their sign."""
        return float(self.buses.load_mw[self.active_buses].sum())

    @cached_property
    def from_row(self) -> Ints:
        """The bus row at each branch's from-end."""
        return read_only(self.bus_rows(self.branches.from_bus))

    @cached_property
    def to_row(self) -> Ints:
        """The bus row at each branch's to-end."""
        return read_only(self.bus_rows(self.branches.to_bus))

    @cached_property
    def generator_bus_row(self) -> Ints:
        """The bus row of each generator."""
        return read_only(self.bus_rows(self.generators.bus))

    @cached_property
    def active_buses(self) -> Flags:
        """Which buses are not marked as isolated."""
        return read_only(self.buses.type != ISOLATED_BUS)

    @cached_property
    def active_branches(self) -> Flags:
        """Which branches are in service, between buses that are not isolated."""
        active = self.active_buses
        return read_only(self.branches.in_service & active[self.from_row] & active[self.to_row])

    @cached_property
    def active_generators(self) -> Flags:
        """Which generators are in service, at a bus that is not isolated."""
        return read_only(self.generators.in_service & self.active_buses[self.generator_bus_row])

    @cached_property
    def limit_mw(self) -> Floats:
        """Each branch's relay limit: rate B, or rate A where that is 0, or else infinity."""
        rate_a, rate_b = self.branches.rate_a_mw, self.branches.rate_b_mw
        return read_only(np.where(rate_b > 0, rate_b, np.where(rate_a > 0, rate_a, np.inf)))

    def bus_rows(self, numbers: ArrayLike) -> Ints:
        """The rows in the bus table of the buses with these numbers."""
        wanted = checks.integers("bus numbers", numbers)
        order = self._bus_order
        places = np.searchsorted(self.buses.number, wanted, sorter=order)
        rows = order[np.minimum(places, self.n_bus - 1)]
        missing = self.buses.number[rows] != wanted
        if missing.any():
            raise InputError(f"{self.name} has no bus numbered {listing(wanted[missing])}")
        return rows

    @cached_property
    def _bus_order(self) -> Ints:
        return np.argsort(self.buses.number)

    def branch_label(self, row: int) -> str:
        """A branch for people to read: its row and its two buses, as in "37 (12-15)"."""
        (row,) = checks.rows("branch", [row], self.n_branch)
        return f"{row} ({self.branches.from_bus[row]}-{self.branches.to_bus[row]})"

    def with_buses(self, **columns: Any) -> Grid:
        """A copy with these bus columns replaced."""
        return self._with_columns("buses", columns)

    def with_generators(self, **columns: Any) -> Grid:
        """A copy with these generator columns replaced."""
        return self._with_columns("generators", columns)

    def with_branches(self, **columns: Any) -> Grid:
        """A copy with these branch columns replaced."""
        return self._with_columns("branches", columns)

    def _with_columns(self, name: str, columns: dict[str, Any]) -> Grid:
        table = getattr(self, name)
        known = [column.name for column in fields(table)]
        if unknown := sorted(columns.keys() - set(known)):
            raise InputError(f"{name} have no column {unknown[0]}; they have {', '.join(known)}")
        return replace(self, **{name: replace(table, **columns)})

    def __repr__(self) -> str:
        return (
            f"Grid({self.name!r}, {self.n_bus:,} buses, {self.n_branch:,} branches, "
            f"{self.total_load_mw:,.1f} MW)"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that a copy is read-only too.
        return partial(Grid, **{f.name: getattr(self, f.name) for f in fields(self)}), ()
