"""A MATPOWER change table whose labels are consecutive hours."""

import numpy as np

from cascade import memory
from cascade.errors import InputError, counted, warn
from cascade.grid import Grid
from cascade.grid.components import Flags, Floats, Ints
from cascade.io.files import StrPath
from cascade.io.hours.series import TOTAL, Series, region_of, require_consecutive
from cascade.io.mfile.changes import CODES, ChangeTable, read_change_table

_LOAD_COLUMNS = [CODES[f"CT_LOAD_{which}"] for which in ("ALL_PQ", "FIX_PQ", "ALL_P", "FIX_P")]
_CHANGES = [CODES[name] for name in ("CT_REP", "CT_REL", "CT_ADD")]
_LARGEST_NUMBER = 2.0**53


def read_scenarios(source: StrPath, grid: Grid, by: str | None) -> Series:
    """The changes of load, and of generators' maximums. Each starts from the case's own value."""
    table = read_change_table(source)
    kind, column, row = table.table, table.column, table.row
    of_area = (kind == CODES["CT_TAREALOAD"]) & np.isin(column, _LOAD_COLUMNS)
    of_bus = (kind == CODES["CT_TLOAD"]) & np.isin(column, _LOAD_COLUMNS)
    of_bus |= (kind == CODES["CT_TBUS"]) & (column == CODES["PD"]) & (row > 0)
    of_unit = (kind == CODES["CT_TGEN"]) & (column == CODES["PMAX"])
    of_load = of_area | of_bus
    _refuse(
        table,
        ~((of_load | of_unit) & np.isin(table.change, _CHANGES)),
        "this change cannot be applied; an hour may replace, scale or add to the real load of "
        "areas or buses, and the PMAX of generators",
    )
    numbers = np.array([table.label, row])
    is_whole = ((numbers % 1 == 0) & (numbers >= 0) & (numbers < _LARGEST_NUMBER)).all(axis=0)
    _refuse(table, ~is_whole, "the label and the row must be whole numbers, and not negative")
    _refuse(table, ~np.isfinite(table.value), "the new value must be a finite number")
    _refuse(table, of_bus & (row > grid.n_bus), f"{grid.name} has no such row of buses")
    unknown = of_unit & ((row < 1) | (row > grid.n_generator))
    _refuse(table, unknown, f"{grid.name} has no such row of generators")
    if not of_load.any():
        raise InputError(f"{table.path} changes no load")
    if len(np.unique(table.probability)) > 1:
        warn(f"{table.path}: its probabilities are not used; every label counts as one hour")

    hour, first, place = np.unique(table.label.astype(np.int64), True, True)
    rows = row.astype(np.int64)
    by, regions = _regions(table, grid, by, of_area, of_bus)
    loads_mw = grid.buses.load_mw * grid.active_buses
    series = Series(
        str(table.path),
        lambda index: table.place(first[index]),
        hour,
        (),
        by,
        *_changed(table, of_load, place, regions, region_of(grid, by), loads_mw),
        *_changed(
            table, of_unit, place, rows - 1, np.arange(grid.n_generator), grid.generators.max_mw
        ),
    )
    require_consecutive(hour.astype(float), lambda index: f"hour {hour[index]}", series.fault)
    return series


def _regions(
    table: ChangeTable, grid: Grid, by: str | None, of_area: Flags, of_bus: Flags
) -> tuple[str, Ints]:
    """What the loads are given by, and the number of that in each row. Row 0 means all buses."""
    rows, of_load = table.row.astype(np.int64), of_area | of_bus
    kinds = np.select([of_area, rows == 0], ["area", TOTAL], "bus")
    kind = str(kinds[of_load][0])
    _refuse(
        table, of_load & (kinds != kind), f"the rows before give the load by {kind}; keep to that"
    )
    if by not in (None, kind) and (kind, by) != ("area", "zone"):
        raise InputError(f"{table.path} gives the load by {kind}, and not by {by}")
    if kind == "bus":
        return kind, grid.buses.number[np.where(of_bus, rows - 1, 0)]
    if kind == "area":
        numbers = np.unique(rows[of_area])
        is_swapped = not np.isin(numbers, grid.buses.area).all() and by is None
        if is_swapped and np.array_equal(numbers, np.unique(grid.buses.zone)):
            warn(f"{table.path}: its areas are read as the zones of {grid.name}, which they match")
            by = "zone"
        kind = by or kind
        unknown = of_area & ~np.isin(rows, region_of(grid, kind))
        _refuse(table, unknown, f"{grid.name} has no {kind} {rows[unknown.argmax()]}")
    return kind, rows


def _changed(
    table: ChangeTable, chosen: Flags, place: Ints, target: Ints, owner: Ints, case_mw: Floats
) -> tuple[Ints, Floats]:
    """The targets of the chosen rows, and their MW in each hour: the case's, with any change."""
    targets, column = np.unique(target[chosen], return_inverse=True)
    cells = place[chosen] * len(targets) + column
    repeated = chosen.copy()
    repeated[np.flatnonzero(chosen)[np.unique(cells, return_index=True)[1]]] = False
    _refuse(table, repeated, "its hour has changed the same value before")
    before_mw = np.array([case_mw[owner == each].sum() for each in targets])
    memory.require(8.0 * (place.max() + 1) * len(targets), str(table.path), "split it")
    result_mw = np.tile(before_mw, (place.max() + 1, 1))
    value, old_mw = table.value[chosen], before_mw[column]
    kinds = [table.change[chosen] == code for code in _CHANGES]
    result_mw.flat[cells] = np.select(kinds, [value, old_mw * value, old_mw + value])
    return targets, result_mw


def _refuse(table: ChangeTable, faulty: Flags, problem: str) -> None:
    if count := np.count_nonzero(faulty):
        more = f" (also in {counted(count - 1, 'other row')})" if count > 1 else ""
        raise InputError(f"{table.path}: {table.place(int(faulty.argmax()))}: {problem}{more}")
