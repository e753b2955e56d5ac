"""Contingencies from a table with a row for each element."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from cascade import checks
from cascade.errors import InputError, listing, warn
from cascade.grid import Grid
from cascade.io.contingencies.entries import Entry
from cascade.io.tables import Column, Reading, TableSource, read_with_account
from cascade.io.tables.branches import BRANCH_COLUMNS
from cascade.io.tables.columns import Kind


def _optional(name: str, kind: Kind, *aliases: str) -> Column:
    return Column(name, kind, aliases=aliases, required=False, allow_blank=True)


_BRANCH_ALIASES = {column.name: column.aliases for column in BRANCH_COLUMNS}
_COLUMNS = (
    Column("contingency", "text", aliases=("contingency name", "group", "name", "label")),
    _optional("branch", "integer", "branch row"),
    _optional("from_bus", "integer", *_BRANCH_ALIASES["from_bus"]),
    _optional("to_bus", "integer", *_BRANCH_ALIASES["to_bus"]),
    _optional("third_bus", "integer", "tertiary bus"),
    _optional("circuit", "text", *_BRANCH_ALIASES["circuit"]),
    _optional("generator", "integer", "generator row", "gen", "gen row"),
    _optional("bus", "integer", "bus number", "bus no"),
    _optional("unit", "text", "unit id", "machine", "machine id", "generator id", "gen id"),
    _optional("kind", "text", "element type", "element", "type"),
)
_BRANCH_CELLS = {"branch", "from_bus", "to_bus", "third_bus", "circuit"}
_GENERATOR_KIND = re.compile(r"gen|unit|machine", re.IGNORECASE)
_OTHER_KIND = re.compile(r"load|shunt|capacitor|reactor|\b(hv)?dc", re.IGNORECASE)
_TELLING_HEADING = re.compile(r"^id$|action|status|branch|bus|circuit|ckt|gen|unit", re.IGNORECASE)


def table_entries(
    source: TableSource, grid: Grid, **reading_options: Any
) -> tuple[list[Entry], str]:
    """The contingencies in the order of their first rows, and what messages call the table."""
    table, reading = read_with_account(source, _COLUMNS, **reading_options)
    _check_headings(reading)
    for column in table.columns.intersection(["circuit", "unit"]):
        # pandas writes a column of whole numbers that has gaps as 1.0, 2.0 and so on.
        table[column] = [text.removesuffix(".0") for text in table[column]]
    entries: dict[str, Entry] = {}
    rows = table.astype(object).where(table.notna(), "").to_dict("records")
    for line, row in zip(table.index, rows, strict=True):
        cells = {str(column): cell for column, cell in row.items() if cell != ""}
        name, place = cells.pop("contingency"), f"{table.index.name} {line}"
        entry = entries.setdefault(name, Entry(name))
        if _OTHER_KIND.search(cells.get("kind", "")):
            entry.unsupported.append(f"{place}: cannot apply an outage of a {cells['kind']!r:.40}")
            continue
        with entry.looking_up(place):
            _add_element(entry, cells, grid)
    _warn_of_like_names(entries, reading.source)
    return list(entries.values()), reading.source


def _warn_of_like_names(names: Iterable[str], origin: str) -> None:
    """A name that is typed in two ways splits its contingency."""
    first: dict[str, str] = {}
    pairs = []
    for name in names:
        key = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if first.setdefault(key, name) != name:
            pairs.append(f"{first[key]!r} and {name!r}")
    if pairs:
        warn(
            f"{origin}: names that are nearly alike run as separate contingencies: {listing(pairs)}"
        )


def _check_headings(reading: Reading) -> None:
    if reading.columns.keys().isdisjoint({"branch", "from_bus", "generator", "bus"}):
        raise InputError(
            f"{reading.source} needs a column 'branch', 'generator' or 'bus', or the columns "
            "'from_bus' and 'to_bus'"
        )
    if telling := [repr(h) for h in reading.other_headings if _TELLING_HEADING.search(h)]:
        warn(
            f"{reading.source}: the column {listing(telling)} is not read; each row is an outage "
            f"of the element in {listing(list(reading.columns.values())[1:], 10)}"
        )


def _add_element(entry: Entry, cells: dict[str, Any], grid: Grid) -> None:
    is_generator = "generator" in cells or "unit" in cells
    if not _BRANCH_CELLS.isdisjoint(cells):
        if is_generator or "bus" in cells:
            raise InputError("it names a branch and another element; give each a row of its own")
        entry.branches += _branches(cells, grid)
    elif is_generator or _GENERATOR_KIND.search(cells.get("kind", "")):
        entry.generators.append(_generator(cells, grid))
    elif "bus" in cells:
        grid.bus_rows([cells["bus"]])
        entry.buses.append(cells["bus"])
    else:
        raise InputError("it names no branch, generator or bus")


def _branches(cells: dict[str, Any], grid: Grid) -> tuple[int, ...]:
    ends = [cells[end] for end in ("from_bus", "to_bus", "third_bus") if end in cells]
    if "branch" in cells:
        (row,) = checks.rows("branch", cells["branch"], grid.n_branch)
        if not {grid.branches.from_bus[row], grid.branches.to_bus[row]}.issuperset(ends):
            raise InputError(
                f"branch {grid.branch_label(row)} is not at the buses given; rows count from 0"
            )
        return (int(row),)
    if len(ends) < 2:
        raise InputError("a branch needs its row, or the buses at both its ends")
    if len(ends) == 3 and ends[2] != 0:  # PSS/E gives a branch with two ends a third bus of 0
        return grid.winding_rows(ends[0], ends[1], ends[2], cells.get("circuit"))
    return (grid.branch_row(ends[0], ends[1], cells.get("circuit")),)


def _generator(cells: dict[str, Any], grid: Grid) -> int:
    if "generator" in cells:
        (row,) = checks.rows("generator", cells["generator"], grid.n_generator)
        if (bus := grid.generators.bus[row]) != cells.get("bus", bus):
            raise InputError(
                f"generator row {row} is at bus {bus}, not {cells['bus']}; rows count from 0"
            )
        return int(row)
    if "bus" not in cells:
        raise InputError("a generator needs its row, or its bus")
    return grid.generator_row(cells["bus"], cells.get("unit"))
