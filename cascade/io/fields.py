"""From the fields of a MATPOWER case, however they were stored, to a `Grid`."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cascade.errors import FileError, GridError, counted, listing, warn
from cascade.grid import Branches, Buses, Generators, Grid
from cascade.grid.changes import with_change
from cascade.grid.components import Floats
from cascade.io import limits
from cascade.io.extra_tables import dc_lines_from, with_shunt_loads

REQUIRED_FIELDS = ("baseMVA", "bus", "gen", "branch")
VERSION_2_GENERATOR_COLUMNS = 21
_VERSION_1_BRANCH_COLUMNS, _VERSION_2_BRANCH_COLUMNS = 11, 13
_MACHINE_BASE = 6
# The fields with a text for each row: the attribute of the grid, and its table.
TEXT_FIELDS = {
    "branch_name": ("branch_names", "branches"),
    "circuit_id": ("circuit_ids", "branches"),
    "gen_name": ("generator_names", "generators"),
    "unit_id": ("unit_ids", "generators"),
}


@dataclass(frozen=True)
class Unreadable:
    """Stands for a value that could not be read. That is an error only if the grid needs it."""

    reason: str


def case_fields(variables: Mapping[str, Any], path: Path) -> Mapping[str, Any]:
    """Find the case among a file's variables: one struct, or the loose tables of version 1."""
    case = variables.get("mpc")
    if isinstance(case, Unreadable):
        raise FileError(f"{path}: {case.reason}")
    if isinstance(case, dict):
        return case
    if "bus" in variables:
        return variables
    structs = [name for name, v in variables.items() if isinstance(v, dict) and "bus" in v]
    if len(structs) > 1:
        raise FileError(f"{path} holds several cases ({', '.join(structs)}); name one of them mpc")
    if not structs:
        raise FileError(f"{path} holds no MATPOWER case: it has no struct mpc and no table bus")
    return variables[structs[0]]


def build_grid(fields: Mapping[str, Any], *, name: str, origin: str) -> Grid:
    """The grid that the fields describe. `origin` says in messages where they came from."""
    for field in (*REQUIRED_FIELDS, "version"):
        if isinstance(value := fields.get(field), Unreadable):
            raise FileError(f"{origin}: {value.reason}")
    try:
        if missing := [field for field in REQUIRED_FIELDS if fields.get(field) is None]:
            raise GridError(
                f"{', '.join(missing)} not found; a complete case has {', '.join(REQUIRED_FIELDS)}"
            )
        _require_size(fields)
        buses, branches = Buses.from_matrix(fields["bus"]), _branches(fields)
        loops = branches.in_service & (branches.from_bus == branches.to_bus)
        grid = Grid(
            name=name,
            base_mva=_scalar(fields["baseMVA"]),
            buses=buses,
            generators=_generators(fields),
            branches=replace(branches, in_service=branches.in_service & ~loops),
            costs=_costs(fields.get("gencost"), origin),
            bus_names=_bus_names(fields.get("bus_name"), len(buses), origin),
        )
    except GridError as error:
        raise GridError(f"{origin}: {error}") from None
    if loops.any():
        grid = with_change(
            grid,
            f"Took {counted(loops.sum(), 'branch')} (row {listing(np.flatnonzero(loops))}) out of "
            "service: a branch from a bus to itself carries 0 MW.",
        )
    for field, subject, add in _EXTRA_TABLES:
        if (value := fields.get(field)) is not None:
            try:
                if (table := _matrix(value)) is None:
                    raise GridError(_reason(value, f"{field} is not a table of numbers"))
                grid = add(grid, table)
            except GridError as error:
                warn(f"{origin}: {subject} left out: {error}")
    return _with_texts(grid, fields)


def _with_dc_lines(grid: Grid, table: Floats) -> Grid:
    return replace(grid, dc_lines=dc_lines_from(table))


def _with_star_buses(grid: Grid, table: Floats) -> Grid:
    return replace(grid, star_buses=tuple(table.ravel()))


_EXTRA_TABLES: tuple[tuple[str, str, Callable[[Grid, Floats], Grid]], ...] = (
    ("dcline", "DC lines are", _with_dc_lines),
    ("shunt", "the table shunt is", with_shunt_loads),
    ("star_bus", "star_bus is", _with_star_buses),
)


def _with_texts(grid: Grid, fields: Mapping[str, Any]) -> Grid:
    """Names and IDs, from the first column of each cell array that has a row for each."""
    texts: dict[str, Any] = {}
    for field, (attribute, table) in TEXT_FIELDS.items():
        value, rows = fields.get(field), len(getattr(grid, table))
        value = [value] if isinstance(value, str) else value
        if isinstance(value, list | tuple) and value and rows and len(value) % rows == 0:
            column = value[:: len(value) // rows]
            if all(isinstance(text, str) for text in column):
                texts[attribute] = column
    return replace(grid, **texts) if texts else grid


def _require_size(fields: Mapping[str, Any]) -> None:
    for field, limit in (
        ("bus", limits.BUSES),
        ("gen", limits.GENERATORS),
        ("branch", limits.BRANCHES),
    ):
        rows = operator.length_hint(fields[field])
        limits.require(rows, limit, "rows", f"the table {field}", "reduce the case", GridError)


def _scalar(value: Any) -> Any:
    """MATLAB has no scalars, only 1-by-1 matrices."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _matrix(value: Any) -> Floats | None:
    """`value` as a matrix of real numbers, if it is one."""
    try:
        matrix = np.atleast_2d(value).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        return None
    return matrix if matrix.ndim == 2 else None


def _generators(fields: Mapping[str, Any]) -> Generators:
    """The generator table. A machine base that is not given is the case's, as in MATPOWER."""
    table, base_mva = _matrix(fields["gen"]), _matrix(fields["baseMVA"])
    if table is None or base_mva is None or base_mva.size != 1 or table.shape[1] <= _MACHINE_BASE:
        return Generators.from_matrix(fields["gen"])
    table[np.isnan(table[:, _MACHINE_BASE]), _MACHINE_BASE] = base_mva.item()
    return Generators.from_matrix(table)


def _branches(fields: Mapping[str, Any]) -> Branches:
    """The branch table. Version 1 keeps solved flows where version 2 has its angle limits."""
    table, generators = _matrix(fields["branch"]), _matrix(fields["gen"])
    if table is None or generators is None:
        return Branches.from_matrix(fields["branch"])
    if "version" in fields:
        version = str(_scalar(fields["version"])).removesuffix(".0")
        if version not in ("1", "2"):
            raise GridError(f"the case format must be version 1 or 2, not {version!r:.40}")
        is_version_1 = version == "1"
    else:
        is_version_1 = (
            generators.shape[1] < VERSION_2_GENERATOR_COLUMNS
            and table.shape[1] != _VERSION_2_BRANCH_COLUMNS
        )
    return Branches.from_matrix(table[:, :_VERSION_1_BRANCH_COLUMNS] if is_version_1 else table)


def _costs(value: Any, origin: str) -> Floats | None:
    if value is None:
        return None
    costs = _matrix(value)
    if costs is None:
        warn(f"{origin}: gencost is left out: {_reason(value, 'it is not a table of numbers')}")
    return costs


def _bus_names(value: Any, n_bus: int, origin: str) -> tuple[str, ...]:
    if hasattr(value, "__array__"):  # NumPy's or pandas'
        value = np.asarray(value).ravel().tolist()
    if value is None or value == []:
        return ()
    is_list = isinstance(value, list | tuple)
    if is_list and len(value) == n_bus and all(isinstance(name, str) for name in value):
        return tuple(value)
    warn(f"{origin}: bus_name is left out: {_reason(value, 'it is not one name for each bus')}")
    return ()


def _reason(value: Any, otherwise: str) -> str:
    return value.reason if isinstance(value, Unreadable) else otherwise
