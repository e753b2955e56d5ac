"""Records from a utility's log of line outages."""

from typing import Any

import numpy as np
import pandas as pd

from cascade import checks
from cascade.errors import InputError, counted, listing, warn
from cascade.io.tables import Column, TableSource, read_table
from cascade.records.components import Components
from cascade.records.events import Events, is_repeat

_COLUMNS = (
    Column("out datetime", "datetime", aliases=("out time", "start time", "timestamp", "time")),
    Column("name", "text", aliases=("line name", "line", "component", "branch")),
    Column("outage type", "text", required=False, allow_blank=True),
    Column("outage id", "text", required=False, allow_blank=True),
    Column("line type", "text", required=False, allow_blank=True),
)
_AUTOMATIC = ("auto", "forced", "unplanned")
_NOT_AUTOMATIC = ("plan", "sched", "manual", "maint")
_WHOLE_LINE = ("l", "line")


def read_outage_log(
    source: TableSource, cascade_gap_s: float, generation_gap_s: float, **options: Any
) -> tuple[Events, Components]:
    """Group the automatic outages by the gaps between them. `options` are `read_table`'s."""
    generation_gap_s = checks.number("generation_gap_s", generation_gap_s, at_least=0)
    cascade_gap_s = checks.number("cascade_gap_s", cascade_gap_s)
    if cascade_gap_s < generation_gap_s:
        raise InputError(
            f"cascade_gap_s must be at least generation_gap_s, {generation_gap_s:g}, not "
            f"{cascade_gap_s:g}; lower that too"
        )
    log = _one_row_per_outage(_automatic(read_table(source, _COLUMNS, **options)))
    if log.empty:
        raise InputError("the log holds no automatic outage")
    log = log.sort_values("out datetime", kind="stable")

    gap_s = log["out datetime"].diff().dt.total_seconds().fillna(np.inf).to_numpy()
    cascade = np.cumsum(gap_s > cascade_gap_s) - 1
    generation = np.cumsum(gap_s > generation_gap_s)
    names, line = np.unique(log["name"].to_numpy(object), return_inverse=True)
    again = is_repeat(cascade, line)
    if again.any():
        warn(
            f"the log has {counted(again.sum(), 'outage')} of a line that had failed already in "
            f"the same cascade ({log.index.name} {listing(log.index[again])}); the first one counts"
        )
    cascade, line = cascade[~again], line[~again]
    # Generations that held nothing but repeats are gone.
    generation = np.unique(generation[~again], return_inverse=True)[1]
    generation -= generation[np.searchsorted(cascade, cascade)]
    events = Events.of_rows(cascade[-1] + 1, cascade, generation, line, np.zeros(len(line)))
    return events, Components.named(names, np.zeros(0, np.int64), None)


def _automatic(log: pd.DataFrame) -> pd.DataFrame:
    if "outage type" not in log:
        return log
    kind = log["outage type"].str.lower()
    automatic = kind.str.startswith(_AUTOMATIC)
    unknown = ~automatic & ~kind.str.startswith(_NOT_AUTOMATIC)
    if unknown.any():
        kinds = listing([repr(kind) for kind in log["outage type"][unknown].unique()])
        warn(
            f"left out {counted(unknown.sum(), 'outage')} of type {kinds}; only types that start "
            f"with {listing(_AUTOMATIC)} count as automatic"
        )
    return log[automatic]


def _one_row_per_outage(log: pd.DataFrame) -> pd.DataFrame:
    """Taps and sections repeat their line's ID. Keep the whole line's row, or else the first."""
    if "outage id" not in log:
        return log
    log = log.sort_values(["out datetime", "name"], kind="stable")
    if "line type" in log:
        is_part = ~log["line type"].str.lower().isin(_WHOLE_LINE)
        log = log.iloc[np.argsort(is_part.to_numpy(), kind="stable")]
    return log[(log["outage id"] == "") | ~log["outage id"].duplicated()]
