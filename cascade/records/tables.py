"""Records from a table with one row per event."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cascade import checks
from cascade.errors import InputError, listing, warn
from cascade.grid import Grid
from cascade.io.tables import Column, TableSource, read_table
from cascade.io.tables.rows import refuse_rows, source_name
from cascade.records.components import BUS, LINE, MAX_MW, Components, Labels
from cascade.records.events import Events, is_repeat
from kernels.jit import Flags, Floats, Ints

_COLUMNS = (
    Column("cascade", "text", aliases=("cascade id", "cascade number")),
    Column("generation", "integer", at_least=0, at_most=2**53),
    Column("kind", "text", aliases=("type",), required=False),
    Column("component", "text", aliases=("name",)),
    Column("mw", aliases=("shed mw", "load shed mw"), required=False, allow_blank=True),
)
_IS_BUS = {LINE: False, "branch": False, BUS: True}
_WHOLE_NUMBER = r"[+-]?\d{1,18}(?:\.0*)?"
# Tables round their numbers.
_LOAD_TOLERANCE = 1.001


def read_events(
    source: TableSource, grid: Grid | None, load_mw: Mapping[Any, float] | None, **options: Any
) -> tuple[Events, Components]:
    """The cascades in a table, in the order of their labels. `options` are `read_table`'s."""
    if grid is not None and load_mw is not None:
        raise InputError("give grid or load_mw, not both: a grid has its own loads")
    if _is_typed(source):
        table = _with_row_numbers(source)
    else:
        table = read_table(source, _COLUMNS, **options)
    rows = _Rows(table, source)
    is_bus = rows.are_buses()
    mw = rows.shed_mw(is_bus)
    cascade_labels, cascade = _numbered(table["cascade"])
    components, component = _identify(table["component"], is_bus, grid, load_mw)
    rows.refuse(
        is_repeat(cascade, component) & ~is_bus,
        "line {component} fails twice in cascade {cascade}; keep only its first outage",
    )
    generation, happened = table["generation"].to_numpy(np.int64), ~is_bus | (mw > 0)
    events = Events.of_rows(
        len(cascade_labels),
        cascade[happened],
        generation[happened] - generation.min(),
        component[happened],
        mw[happened],
    )
    return events, _with_loads_that_cover(events, components)


class _Rows:
    """A table whose faults are reported by row."""

    def __init__(self, table: pd.DataFrame, source: TableSource) -> None:
        self._table, self._origin = table, source_name(source)
        if table.empty:
            raise InputError(f"{self._origin} has no rows, so it holds no cascade")

    def refuse(self, faulty: Flags, problem: str) -> None:
        """Raise for the first faulty row, with its cells filled into `problem`."""
        refuse_rows(self._table, faulty, problem.format_map, self._origin)

    def are_buses(self) -> Flags:
        if "kind" not in self._table:
            if "mw" in self._table:
                raise InputError(f"{self._origin} has a column 'mw', so it needs a column 'kind'")
            return np.zeros(len(self._table), bool)
        place, words = pd.factorize(self._table["kind"])
        kinds = [word.lower() for word in words]
        unknown = np.array([kind not in _IS_BUS for kind in kinds])
        self.refuse(unknown[place], "kind {kind!r} must be 'line' or 'bus'")
        return np.array([_IS_BUS[kind] for kind in kinds])[place]

    def shed_mw(self, is_bus: Flags) -> Floats:
        given = self._table["mw"].to_numpy(np.float64) if "mw" in self._table else np.nan
        mw = np.where(is_bus, given, 0.0)
        self.refuse(np.isnan(mw), "bus {component} needs the load that it shed, in column 'mw'")
        self.refuse(mw < 0, "bus {component} has a negative load shed, {mw:g} MW; leave it out")
        self.refuse(mw > MAX_MW, "bus {component} sheds {mw:g} MW, which cannot be")
        return mw


def _is_typed(source: TableSource) -> bool:
    """Whether it is a DataFrame that needs no parsing, which takes long for millions of rows."""
    kinds = {"cascade": "i", "generation": "i", "kind": "O", "component": "i", "mw": "f"}
    if not isinstance(source, pd.DataFrame) or list(source.columns) != list(kinds):
        return False
    return (
        all(isinstance(dtype, np.dtype) for dtype in source.dtypes.drop("kind"))
        and [dtype.kind for dtype in source.dtypes] == list(kinds.values())
        and bool(source["kind"].isin(list(_IS_BUS)).all())
        and bool(source["generation"].between(0, 2**53).all())
    )


def _with_row_numbers(frame: Any) -> pd.DataFrame:
    return frame.set_axis(pd.RangeIndex(len(frame), name="row"))


def _numbered(cells: pd.Series) -> tuple[Labels, Ints]:
    """The distinct labels in order, as integers if all are, and the place of each cell's."""
    place, distinct = pd.factorize(cells)
    labels = np.asarray(distinct)
    if labels.dtype == object and distinct.str.fullmatch(_WHOLE_NUMBER).all():
        labels = np.array([int(label.partition(".")[0]) for label in labels], np.int64)
    labels, rank = np.unique(labels, return_inverse=True)
    return labels if labels.dtype == object else labels.astype(np.int64), rank[place]


def _identify(
    cells: pd.Series, is_bus: Flags, grid: Grid | None, load_mw: Mapping[Any, float] | None
) -> tuple[Components, Ints]:
    """The components, and the id of each cell's."""
    (lines, line), (buses, bus) = _numbered(cells[~is_bus]), _numbered(cells[is_bus])
    if grid is None:
        components = Components.named(lines, buses, load_mw)
    else:
        components = Components.of_grid(grid)
        if object in (lines.dtype, buses.dtype):
            raise InputError(
                "with a grid, a line must be its branch row and a bus its number; "
                "leave the grid out to use names"
            )
        line, bus = checks.rows("branch", lines, grid.n_branch)[line], grid.bus_rows(buses)[bus]
    component = np.empty(len(cells), np.int64)
    component[~is_bus], component[is_bus] = line, components.n_line + bus
    return components, component


def _with_loads_that_cover(events: Events, components: Components) -> Components:
    """The cascades may have happened at a higher load than the one given."""
    peak_mw = events.peak_shed_mw(components)
    above = np.flatnonzero(peak_mw > _LOAD_TOLERANCE * components.load_mw)
    if len(above):
        warn(
            f"bus {listing(components.buses[above])} shed more than its load in a cascade; "
            "the most that it shed is taken as its load"
        )
    return replace(components, load_mw=np.maximum(components.load_mw, peak_mw))
