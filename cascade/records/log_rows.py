"""The rows of a utility's logs that stand for one automatic outage of one line each."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cascade.errors import InputError, counted, listing, warn
from cascade.io.tables import Column, Reading, TableSource, read_with_account
from cascade.io.tables.columns import heading_key, heading_zone

_TIME, _NAME, _TYPE, _ID, _LINE_TYPE = (
    "out datetime",
    "name",
    "outage type",
    "outage id",
    "line type",
)
_DATES = ("out date", "outage date", "start date", "trip date", "event date")
# These may as well tell the kind of equipment, so their cells decide.
_VAGUE_TYPES = (
    *("outage category", "outage class", "event type"),
    *("type", "category", "class", "kind", "nature", "status"),
)


def _optional(name: str, *aliases: str, loose: bool = True) -> Column:
    return Column(name, "text", aliases=aliases, loose=loose, required=False, allow_blank=True)


_COLUMNS = (
    Column(
        _TIME,
        "datetime",
        aliases=(
            *("out time", "start time", "outage datetime", "start datetime", "outage time"),
            *("outage start", "actual start", "trip time", "trip datetime", "event time"),
        ),
        loose=True,
        fallbacks=(*_DATES, "start", "timestamp", "time", "datetime", "date"),
        date_from=(*_DATES, "date"),
    ),
    Column(
        _NAME,
        "text",
        aliases=(
            *("line name", "line", "component", "branch", "equipment name", "facility name"),
            *("element name", "circuit name", "branch name", "asset name", "transmission line"),
        ),
        loose=True,
        fallbacks=("equipment", "facility", "element", "asset"),
    ),
    _optional(_TYPE, "type of outage"),
    _optional(_ID),
    _optional(_LINE_TYPE),
    *(_optional(name, loose=False) for name in _VAGUE_TYPES),
)
_AUTOMATIC = ("auto", "forced", "unplanned", "unsched")
_NOT_AUTOMATIC = ("plan", "sched", "manual", "maint")
_LIKE_A_TYPE = re.compile(r"plan|sched|forced|auto")
_LIKE_A_START = re.compile(r"start|begin|(out|outage|trip|off)(date|time|at)")
_WHOLE_LINE = ("l", "line")
_PART_TYPE, _PART_NAME = r"[ts]+|tap.*|se[cg].*", r"(?i)\b(?:tap|section|segment)\b"
_NO_ID = r"[-?]*|0+|-1|9{4,}|#?n/?a|nan|none|null|tbd|unknown|pending"
_SAME_OUTAGE = pd.Timedelta(hours=1)  # An ID that comes again later than this was given anew.


class Log:
    """Several logs as one.

    Attributes:
        rows: One per outage, in order of time.
        readings: The account of each table.
    """

    def __init__(self, sources: Sequence[TableSource], options: dict[str, Any]) -> None:
        if not sources:
            raise InputError("the list of outage logs is empty")
        tables, readings = zip(*(_read(source, options) for source in sources), strict=True)
        self.readings: list[Reading] = list(readings)
        self._units = [table.index.name for table in tables]
        _require_one_zone(self.readings)
        rows = pd.concat(tables, keys=range(len(tables)), names=["file", "place"])
        self.rows = rows.reset_index().sort_values([_TIME, _NAME], kind="stable")
        self._keep_automatic()
        self._keep_one_row_per_outage()

    def leave_out(self, unwanted: Any, reason: str) -> None:
        """Drop rows, and count them in the account of their table."""
        for file, count in self.rows["file"][unwanted].value_counts().items():
            self.readings[file].leave_out(count, reason)
        self.rows = self.rows[~unwanted]

    def places(self, chosen: Any) -> str:
        """Where some rows are in their tables, for a message."""
        rows = self.rows[chosen]
        if len(self.readings) == 1:
            return f"{self._units[0]} {listing(rows['place'])}"
        pairs = zip(rows["file"], rows["place"], strict=True)
        return listing([f"{self.readings[f].source} {self._units[f]} {at}" for f, at in pairs], 4)

    def _keep_automatic(self) -> None:
        self.leave_out(self.rows[_TYPE].str.lower().str.startswith(_NOT_AUTOMATIC), "not automatic")
        unknown = ~self.rows[_TYPE].str.lower().str.startswith(_AUTOMATIC)
        if unknown.any():
            kinds = listing([repr(kind) for kind in self.rows[_TYPE][unknown].unique()])
            warn(
                f"left out {counted(unknown.sum(), 'outage')} of type {kinds}; only types that "
                f"start with {listing(_AUTOMATIC)} count as automatic"
            )
        self.leave_out(unknown, "of an unknown type")
        if self.rows.empty:
            raise InputError("the log holds no automatic outage")

    def _keep_one_row_per_outage(self) -> None:
        line_type = self.rows[_LINE_TYPE].str.lower()
        is_named_part = self.rows[_NAME].str.contains(_PART_NAME) & ~line_type.isin(_WHOLE_LINE)
        self.rows = self.rows.assign(
            is_part=line_type.str.fullmatch(_PART_TYPE) | is_named_part,
            outage=_outage_numbers(self.rows),
        )
        self.leave_out(_is_covered(self.rows), "for a tap or section of a line that is counted")
        rows = self.rows
        same_id = rows.duplicated(["outage", _NAME]) & (rows["outage"] >= 0)
        self.leave_out(rows.duplicated([_TIME, _NAME]) | same_id, "for an outage listed before")
        rows = self.rows
        untyped = (rows["outage"] >= 0) & (rows[_LINE_TYPE] == "")
        if (shared := untyped & rows.duplicated(["outage", _TIME])).any():
            warn(
                f"different names share an ID and a time ({self.places(shared)}), and each counts "
                "as a line; to mark taps and sections, add a column 'Line Type' with L, T or S"
            )


def _read(source: TableSource, options: dict[str, Any]) -> tuple[pd.DataFrame, Reading]:
    """One table, with every column filled in."""
    table, reading = read_with_account(source, _COLUMNS, **options)
    if _TYPE not in table:
        table[_TYPE] = _vague_type(table, reading)
    reading.ignore(*_VAGUE_TYPES)
    times, heading = table[_TIME], reading.columns[_TIME]
    if len(times) > 1 and (times == times.dt.normalize()).all():
        warn(f"{reading.source}: {heading!r} has no time of day, so each day is one generation")
    if not _LIKE_A_START.search(heading_key(heading)):
        _warn_of_unused(reading, _LIKE_A_START, f"outages start at {heading!r}", "Out Datetime")
    return table.reindex(columns=[_TIME, _NAME, _TYPE, _ID, _LINE_TYPE], fill_value=""), reading


def _vague_type(table: pd.DataFrame, reading: Reading) -> Any:
    """The types from a column whose cells are mostly such. Without one, all are automatic."""
    for name in (name for name in _VAGUE_TYPES if name in table):
        words = table[name].str.lower()
        if words.str.startswith(_AUTOMATIC + _NOT_AUTOMATIC).mean() > 0.5:
            reading.columns[_TYPE] = reading.columns.pop(name)
            return table[name]
        if words.str.startswith(_NOT_AUTOMATIC).any():
            pattern = re.compile(f"^{heading_key(reading.columns[name])}$")
            reading.ignore(name)
            _warn_of_unused(reading, pattern, "all outages count as automatic", "Outage Type")
    _warn_of_unused(reading, _LIKE_A_TYPE, "all outages count as automatic", "Outage Type")
    return _AUTOMATIC[0]


def _warn_of_unused(reading: Reading, like: re.Pattern[str], effect: str, wanted: str) -> None:
    if unused := [repr(h) for h in reading.other_headings if like.search(heading_key(h))]:
        warn(
            f"{reading.source}: the column {listing(unused)} is not used, and {effect}; "
            f"to use it, name it {wanted!r}"
        )


def _require_one_zone(readings: list[Reading]) -> None:
    zones = {heading_zone(reading.columns[_TIME]): reading.source for reading in readings}
    if len(named := [f"{source} is in {zone}" for zone, source in zones.items() if zone]) > 1:
        raise InputError(f"the logs must share a time zone, but {' and '.join(named)}")


def _outage_numbers(rows: pd.DataFrame) -> pd.Series:
    """One number for the rows with one ID at about one time, and -1 for those without an ID."""
    by_id = rows.sort_values(_ID, kind="stable")
    is_new = (by_id[_ID] != by_id[_ID].shift()) | (by_id[_TIME].diff() > _SAME_OUTAGE)
    return is_new.cumsum().mask(by_id[_ID].str.lower().str.fullmatch(_NO_ID), -1)


def _is_covered(rows: pd.DataFrame) -> Any:
    """Which taps and sections have their whole line, or an earlier part of it, in the log."""
    is_part, has_id, whole = rows["is_part"], rows["outage"] >= 0, rows[~rows["is_part"]]
    by_id = rows["outage"].isin(whole["outage"]) | rows.duplicated("outage")
    covered = np.array(is_part & has_id & by_id)
    if len(places := np.flatnonzero(is_part & ~has_id)):
        lines_at = whole.groupby(_TIME)[_NAME].agg(list).to_dict()
        covered[places] = [
            any(line in name for line in lines_at.get(time, ()))
            for time, name in rows[[_TIME, _NAME]].iloc[places].itertuples(index=False)
        ]
    return covered
