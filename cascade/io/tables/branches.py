"""Finds the branch that each row of a table names, by its row or by its buses and circuit."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from cascade import checks
from cascade.errors import CascadeError, InputError, counted, listing, warn
from cascade.grid import Grid
from cascade.io.tables.columns import Column
from cascade.io.tables.readings import Reading
from cascade.io.tables.rows import refuse_rows
from kernels.jit import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

_UNKNOWN = -1


def _end(side: str, *aliases: str) -> Column:
    """Read as text, because beside `branch` such a column may hold the names of substations."""
    spelled = (f"{side} bus number", f"{side} bus no", f"bus {side}", f"{side[0]}bus", *aliases)
    return Column(f"{side}_bus", "text", aliases=spelled, required=False, allow_blank=True)


BRANCH_COLUMNS = (
    Column("branch", "integer", aliases=("branch row", "row"), required=False),
    _end("from", "from number", "from"),
    _end("to", "to number", "to"),
    Column("circuit", "text", aliases=("circuit id", "ckt"), required=False, allow_blank=True),
)


def branch_rows(table: pd.DataFrame, reading: Reading, grid: Grid, values: Floats) -> Ints:
    """The branch of each row of a table that was read with `BRANCH_COLUMNS`, or -1 if it has none.

    `values` holds what each row says. Parallel branches of which it says the same need no circuit.
    """
    ends = _bus_numbers(table, reading)
    if "branch" in table:
        reading.ignore("circuit")
        return _checked_rows(table, reading, grid, ends)
    if len(ends) < 2:
        raise InputError(f"{reading.source} needs a column 'branch', or 'from_bus' and 'to_bus'")
    pairs = np.sort(np.column_stack(ends), axis=1)
    refuse_rows(table, np.isnan(pairs).any(axis=1), "it needs two bus numbers", reading.source)
    rows = _rows_by_buses(table, reading, grid, pairs, values)
    if (unknown := rows == _UNKNOWN).any():
        reading.leave_out(unknown.sum(), "for a branch that the case lacks")
        warn(
            f"{reading.source}: left out {counted(unknown.sum(), 'row')} for a branch that "
            f"{grid.name} lacks ({table.index.name} {listing(table.index[unknown])})"
        )
    return rows


def _bus_numbers(table: pd.DataFrame, reading: Reading) -> list[Floats]:
    """The bus columns that hold numbers, with NaN for any other cell."""
    import pandas as pd

    ends = []
    for name in (name for name in ("from_bus", "to_bus") if name in table):
        numbers = pd.to_numeric(table[name], errors="coerce").to_numpy(float)
        if "branch" in table and np.isnan(numbers).all():
            reading.ignore(name)
        else:
            ends.append(numbers)
    return ends


def _case_pairs(grid: Grid) -> Ints:
    return np.sort(np.column_stack([grid.branches.from_bus, grid.branches.to_bus]), axis=1)


def _checked_rows(table: pd.DataFrame, reading: Reading, grid: Grid, ends: list[Floats]) -> Ints:
    rows, pairs = table["branch"].to_numpy(), _case_pairs(grid)
    if ends:
        given, exists = np.column_stack(ends), (rows >= 0) & (rows < grid.n_branch)
        actual = pairs[np.where(exists, rows, 0)]
        is_end = (given[:, :, None] == actual[:, None, :]).any(axis=2) | np.isnan(given)
        refuse_rows(
            table,
            exists & ~is_end.all(axis=1),
            lambda row: (
                f"in the case, branch row {row['branch']} joins bus "
                f"{' and '.join(map(str, pairs[row['branch']]))}, not the buses given here; rows "
                "count from 0, and without the column 'branch' the buses name the branch"
            ),
            reading.source,
        )
    return checks.rows(f"{reading.source}: branch", rows, grid.n_branch)


def _rows_by_buses(
    table: pd.DataFrame, reading: Reading, grid: Grid, pairs: Floats, values: Floats
) -> Ints:
    circuits = table["circuit"].tolist() if "circuit" in table else [""] * len(table)
    if not any(circuits) and np.array_equal(pairs, _case_pairs(grid)):
        return np.arange(grid.n_branch)
    in_case, rows = _places(_case_pairs(grid)), np.full(len(table), _UNKNOWN)
    unclear, active = np.zeros(len(table), bool), grid.active_branches
    for pair, places in _places(pairs).items():
        free = in_case.get(pair, [])
        for place in (place for place in places if circuits[place] and free):
            rows[place] = _circuit_row(grid, pair, circuits[place])
        unnamed = [place for place in places if not circuits[place]]
        if free and unnamed:
            # Those in service come first. A surplus of rows shows as a branch listed twice.
            rest = sorted(set(free) - set(rows[places]), key=lambda row: (not active[row], row))
            rows[unnamed] = np.resize(rest or free, len(unnamed))
            unclear[unnamed] = len(rest) > 1 and (values[unnamed] != values[unnamed[0]]).any()
    problem = "parallel branches with different values need a column 'circuit' or 'branch'"
    refuse_rows(table, unclear, problem, reading.source)
    return rows


def _places(pairs: Floats | Ints) -> dict[tuple[float, ...], list[int]]:
    places = defaultdict(list)
    for place, pair in enumerate(pairs.tolist()):
        places[tuple(pair)].append(place)
    return places


def _circuit_row(grid: Grid, pair: tuple[float, ...], circuit: str) -> int:
    try:
        return grid.branch_row(int(pair[0]), int(pair[1]), circuit)
    except CascadeError:
        return _UNKNOWN
