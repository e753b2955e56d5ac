"""`read_hours`: hourly values, checked against a grid."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from cascade import checks
from cascade.errors import InputError, counted, listing, warn
from cascade.flow.network import check_grid
from cascade.grid import Grid
from cascade.grid.changes import with_change
from cascade.grid.topology import sum_by
from cascade.io.hours.scenarios import read_scenarios
from cascade.io.hours.series import REGIONS, Series, region_of, unlisted
from cascade.io.hours.table import read_series
from cascade.io.mfile.changes import locate_table
from cascade.io.tables import TableSource
from cascade.risk.hours.conditions import FIXED, Hours, Loads
from kernels.jit import Ints

# A peak outside these multiples of the case's load suggests another unit than MW.
_USUAL_PEAKS = (0.1, 10.0)
_ROUNDING = 1e-3  # of a unit's maximum, by which a published series may pass it


def read_hours(
    source: TableSource,
    grid: Grid,
    *,
    available: "TableSource | Sequence[TableSource]" = (),
    by: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Hours:
    """Read hourly loads, and any available output of the units, for `risk_by_hour`.

    A table has a row for each hour, without a gap. Its loads, in MW, are in a column `load_mw`, or
    in columns headed like "area 1", "zone 1", "bus 101" or with a bare number. Within an area, a
    zone or the total, each bus keeps the share that it has in the case. A column headed like
    "generator 0", or with a generator's name, is that unit's available output in MW.

    Args:
        source: A file or a DataFrame with such a table; or a MATPOWER scenario table, as a .m file
            or by a name such as "scenarios_ACTIVSg2000".
        grid: The grid that the hours are for.
        available: One or more further tables of available output, for the same hours.
        by: What bare numbers stand for: "area", "zone" or "bus". Needed only if several fit.
        day_first: Whether 01/02/2024 is in February. Needed only if no date in the table tells.
        decimal: "." or ",". Needed only if no number in the table tells.
        encoding: The code page of a text file that is not Unicode.
        sheet: The name of the worksheet. Needed only if a workbook has several.

    Returns:
        The hours. A unit with output available is in service in their grid, whatever the case says.
    """
    check_grid(grid)
    if by is not None:
        checks.choice("by", by, REGIONS)
    options: dict[str, Any] = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
    if isinstance(source, str | os.PathLike) and locate_table(source).suffix.lower() == ".m":
        main = read_scenarios(source, grid, by)
    else:
        main = read_series(source, grid, by, day_first=day_first, **options)
    further: Sequence[Any] = available if isinstance(available, list | tuple) else [available]
    tables = [main, *(read_series(t, grid, by, day_first=day_first, **options) for t in further)]
    for table in tables:
        _check_available(table, main, grid)
    units = np.concatenate([table.units for table in tables])
    if len(twice := _repeated(units)):
        raise InputError(f"the available output of generator row {listing(twice)} is given twice")
    available_mw = np.hstack([table.available_mw for table in tables])
    hours = Hours(
        grid=_with_in_service(grid, units[available_mw.any(axis=0)]),
        hour=main.hour,
        time=main.time,
        _loads=_spread(main, grid),
        _units=units,
        _available_mw=available_mw,
    )
    _check_totals(hours, main)
    return hours


def _spread(series: Series, grid: Grid) -> Loads:
    """Share each column of loads among its buses."""
    source, by, regions = series.source, series.by, series.regions
    if not len(regions):
        raise InputError(f"{source} has no column of loads, such as 'load_mw' or 'area 1'")
    if len(twice := _repeated(regions)):
        raise InputError(f"{source} has more than one column for {by} {listing(twice)}")
    owner, order = region_of(grid, by), np.argsort(regions)
    is_listed = np.isin(owner, regions) & grid.active_buses
    column = np.full(grid.n_bus, FIXED)
    column[is_listed] = order[np.searchsorted(regions, owner[is_listed], sorter=order)]
    weight = np.where(is_listed, 1.0 if by == "bus" else grid.buses.load_mw, 0.0)
    totals = sum_by(column[is_listed], weight[is_listed], len(regions))
    for index, place in np.argwhere((totals <= 0) & (series.load_mw != 0))[:1]:
        where = f"{by} {regions[place]}" if by in REGIONS else "the grid"
        lack = "is isolated" if by == "bus" else "has no load in the case to scale"
        raise series.fault(index, f"{where} {lack}, so it cannot take a load")
    if len(kept := unlisted(grid, by, regions)):
        warn(f"{source} has no column for {by} {listing(kept)}, whose load stays as in the case")
    return Loads(column, weight / np.where(totals > 0, totals, np.inf)[column], series.load_mw)


def _check_totals(hours: Hours, series: Series) -> None:
    load_mw, case_mw = hours.load_mw, hours.grid.total_load_mw
    for index in np.flatnonzero(load_mw <= 0)[:1]:
        raise series.fault(index, f"the load is {load_mw[index]:g} MW in all, but must be above 0")
    if case_mw > 0 and not _USUAL_PEAKS[0] <= load_mw.max() / case_mw <= _USUAL_PEAKS[1]:
        warn(
            f"{series.source}: its peak is read as {load_mw.max():,.6g} MW, but the case has "
            f"{case_mw:,.6g} MW; give loads in MW, or factors in a column 'load_scale'"
        )


def _check_available(table: Series, main: Series, grid: Grid) -> None:
    if table is not main:
        if len(table.regions) or not len(table.units):
            raise InputError(f"{table.source} must have columns of generators, and none of loads")
        if len(table.hour) != len(main.hour):
            raise InputError(
                f"{table.source} has {counted(len(table.hour), 'hour')}, but {main.source} has "
                f"{len(main.hour):,}"
            )
        both = (table.time, main.time) if table.time and main.time else (table.hour, main.hour)
        if both[0][0] != both[1][0]:
            raise table.fault(0, f"it starts at {both[0][0]}, but {main.source} at {both[1][0]}")
    for index, place in np.argwhere(table.available_mw < 0)[:1]:
        raise table.fault(index, f"the output of generator row {table.units[place]} is below 0")
    most_mw = grid.generators.max_mw[table.units] * (1 + _ROUNDING)
    if len(above := table.units[(table.available_mw > most_mw).any(axis=0)]):
        warn(
            f"{table.source}: generator row {listing(above)} has more output available than its "
            "maximum in the case, which still holds"
        )


def _with_in_service(grid: Grid, units: Ints) -> Grid:
    idle = np.sort(units[~grid.generators.in_service[units]])
    if not len(idle):
        return grid
    in_service = grid.generators.in_service.copy()
    in_service[idle] = True
    return with_change(
        grid.with_generators(in_service=in_service),
        f"Put {counted(len(idle), 'generator')} with available output into service "
        f"(row {listing(idle)}).",
    )


def _repeated(numbers: Ints) -> Ints:
    distinct, counts = np.unique(numbers, return_counts=True)
    return distinct[counts > 1]
