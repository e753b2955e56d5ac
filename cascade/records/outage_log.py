"""Records from a utility's log of line outages."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any
from unicodedata import normalize

import numpy as np

from cascade import checks
from cascade.errors import InputError, counted, listing, warn
from cascade.io.tables import Reading, TableSource
from cascade.records.components import Components
from cascade.records.events import Events, is_repeat
from cascade.records.log_rows import Log


def read_outage_log(
    source: TableSource | Sequence[TableSource],
    cascade_gap_s: float,
    generation_gap_s: float,
    **options: Any,
) -> tuple[Events, Components, list[Reading]]:
    """Group the automatic outages by the gaps between them. `options` are `read_table`'s."""
    generation_gap_s = checks.number("generation_gap_s", generation_gap_s, at_least=0)
    cascade_gap_s = checks.number("cascade_gap_s", cascade_gap_s)
    if cascade_gap_s < generation_gap_s:
        raise InputError(
            f"cascade_gap_s must be at least generation_gap_s, {generation_gap_s:g}, not "
            f"{cascade_gap_s:g}; lower that too"
        )
    sources: Any = source if isinstance(source, list | tuple) else [source]
    log = Log(sources, options)
    gap_s = log.rows["out datetime"].diff().dt.total_seconds().fillna(np.inf).to_numpy()
    cascade = np.cumsum(gap_s > cascade_gap_s) - 1
    generation = np.cumsum(gap_s > generation_gap_s)
    names, line = np.unique(log.rows["name"].to_numpy(object), return_inverse=True)
    _warn_of_spellings(names)
    again = is_repeat(cascade, line)
    if again.any():
        warn(
            f"the log has {counted(again.sum(), 'outage')} of a line that had failed already in "
            f"the same cascade ({log.places(again)}); the first one counts"
        )
    log.leave_out(again, "of a line that had failed already in the cascade")
    cascade, line = cascade[~again], line[~again]
    # Generations that held nothing but repeats are gone.
    generation = np.unique(generation[~again], return_inverse=True)[1]
    generation -= generation[np.searchsorted(cascade, cascade)]
    events = Events.of_rows(cascade[-1] + 1, cascade, generation, line, np.zeros(len(line)))
    return events, Components.named(names, np.zeros(0, np.int64), None), log.readings


def _warn_of_spellings(names: Any) -> None:
    alike = defaultdict(list)
    for name in names:
        alike["".join(normalize("NFKD", name).casefold().split())].append(repr(name))
    if doubtful := [" and ".join(spellings) for spellings in alike.values() if len(spellings) > 1]:
        warn(
            "some names differ only in letter case or spacing, and count as different lines: "
            f"{listing(doubtful, 3)}; if they are one line, spell them alike"
        )
