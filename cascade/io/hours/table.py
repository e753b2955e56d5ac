"""A table with a row for each hour, and a column for each area, zone, bus or unit."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from cascade.errors import InputError, listing
from cascade.grid import Grid
from cascade.grid.components import Floats, Ints
from cascade.io.hours.series import REGIONS, TOTAL, Series, require_consecutive, settled_kind
from cascade.io.tables import Column, Reading, TableSource, read_with_account
from cascade.io.tables.columns import heading_key
from cascade.io.tables.rows import refuse_rows

if TYPE_CHECKING:
    import pandas as pd

_TOTALS = ("load", "total", "total mw", "total load", "total load mw", "demand", "demand mw", "mw")
_DAY = ("year", "month", "day")
_COLUMNS = (
    Column("hour", "integer", aliases=("period", "hour ending"), required=False, at_least=0),
    Column("time", "datetime", aliases=("timestamp", "datetime", "date"), required=False),
    *(Column(name, "integer", required=False) for name in _DAY),
    Column("load_mw", aliases=_TOTALS, required=False),
    Column("load_scale", aliases=("scale", "factor", "load factor", "load pu"), required=False),
)
_NUMBERED = re.compile(r"(?:load)?(area|zone|bus|generator|)(\d{1,15})(?:load)?(?:mw)?")
_TOTAL_TOLERANCE = 0.005  # for a total beside its rounded parts


def read_series(source: TableSource, grid: Grid, by: str | None, **options: Any) -> Series:
    """The table's hours, loads and available output. It may lack either of the last two."""
    table, reading = read_with_account(source, _COLUMNS, others="number", **options)
    if table.empty:
        raise InputError(f"{reading.source} holds no hours")
    units, numbered = _sorted_columns(table, grid, reading.source)
    hour, time, elapsed = _clock(table, reading)
    series = Series(
        reading.source,
        lambda index: f"{table.index.name} {table.index[index]}",
        hour,
        time,
        *_loads(table, numbered, grid, by, reading),
        np.array([*units.values()], np.int64),
        table[[*units]].to_numpy(float),
    )
    require_consecutive(elapsed, lambda i: time[i] if time else f"hour {hour[i]}", series.fault)
    return series


def _sorted_columns(
    table: pd.DataFrame, grid: Grid, source: str
) -> tuple[dict[str, int], dict[str, tuple[str, int]]]:
    """By heading: each generator's row; and each region's kind, if stated, and number."""
    by_name: dict[str, list[int]] = {}
    for row, name in enumerate(grid.generator_names):
        by_name.setdefault(heading_key(name), []).append(row)
    units, numbered = {}, {}
    for heading in table.columns.difference([column.name for column in _COLUMNS], sort=False):
        key = heading_key(heading)
        match = _NUMBERED.fullmatch(key) if not re.search(r"\d[.,]\d", heading) else None
        rows = [int(match[2])] if match and match[1] == "generator" else by_name.get(key, [])
        if match and not rows:
            numbered[heading] = match[1], int(match[2])
        elif len(rows) == 1 and rows[0] < grid.n_generator:
            units[heading] = rows[0]
        else:
            several = f"fits the generator rows {listing(rows)}" if len(rows) > 1 else ""
            raise InputError(
                f"{source}: the column {heading!r} in its header "
                f"{several or f'is no area, zone, bus or generator of {grid.name}'}; head a column "
                "like 'load_mw', 'area 1', 'zone 1', 'bus 101' or 'generator 0', or with a "
                "generator's name, and delete any others"
            )
    return units, numbered


def _loads(
    table: pd.DataFrame,
    numbered: dict[str, tuple[str, int]],
    grid: Grid,
    by: str | None,
    reading: Reading,
) -> tuple[str, Ints, Floats]:
    """What the columns of loads are, their numbers, and their MW."""
    source, stated = reading.source, {kind for kind, _ in numbered.values() if kind}
    if "load_scale" in table and (numbered or "load_mw" in table):
        raise InputError(f"{source} gives the load both in MW and as a factor; keep one of them")
    if not numbered:
        if "load_scale" in table:
            return (
                TOTAL,
                np.zeros(1, np.int64),
                table[["load_scale"]].to_numpy() * grid.total_load_mw,
            )
        load_mw = table[["load_mw"] if "load_mw" in table else []].to_numpy(float)
        return TOTAL, np.zeros(load_mw.shape[1], np.int64), load_mw
    if len(kinds := sorted(stated | ({by} if by else set()))) > 1:
        raise InputError(f"{source}: loads can be by {' or by '.join(kinds)}, but not by both")
    regions = np.array([number for _, number in numbered.values()])
    load_mw = table[[*numbered]].to_numpy()
    if "load_mw" in table:
        differs = ~np.isclose(load_mw.sum(axis=1), table["load_mw"], rtol=_TOTAL_TOLERANCE)
        refuse_rows(table, differs, "the total is not the sum of the other loads", source)
        reading.ignore("load_mw")
    return (
        settled_kind(grid, regions, f"{source}, in its header", kinds or REGIONS),
        regions,
        load_mw,
    )


def _clock(table: pd.DataFrame, reading: Reading) -> tuple[Ints, tuple[str, ...], Floats]:
    """Each row's number; its time as text, if the table has dates; and the hours elapsed."""
    import pandas as pd

    source, counted = reading.source, np.arange(1, len(table) + 1)
    hour = table["hour"].to_numpy() if "hour" in table else counted
    if "time" in table:
        moments = table["time"]
        reading.ignore(*_DAY)
    elif set(_DAY) <= set(table):
        moments = pd.to_datetime(table[[*_DAY]], errors="coerce")
        refuse_rows(table, moments.isna(), "there is no such date", source)
    elif (parts := [name for name in _DAY if name in table]) and hour.max() <= 24 < len(table):
        raise InputError(f"{source} has {listing(parts)}, but a date needs year, month and day")
    else:
        reading.ignore(*_DAY)
        return hour, (), hour.astype(float)
    is_midnight = (moments == moments.dt.normalize()).all()
    if "hour" in table and is_midnight:
        refuse_rows(table, hour > 24, "an hour of the day is at most 24", source)
        # Hours from 1 to 24 are named for their end.
        moments = moments + pd.to_timedelta(hour - min(hour.min(), 1), unit="h")
    if is_midnight or (np.diff(hour) != 1).any():
        hour = counted
    elapsed = ((moments - moments.iloc[0]) / pd.Timedelta(hours=1)).to_numpy()
    return hour, tuple(moments.dt.strftime("%Y-%m-%d %H:%M")), elapsed
