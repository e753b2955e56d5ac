"""The observed sets of 2 to 4 lines, from a list, a screening or records of cascades."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cascade import checks
from cascade.errors import InputError, counted, listing, warn
from cascade.faults.sets import set_sizes
from cascade.grid import Grid
from cascade.motifs.patterns.graph import LineGraph
from cascade.motifs.ranking.rankings import Ranking, members_of
from kernels.jit import Ints
from kernels.motifs.lines import MOST_LINES

# Those of `Records.to_frame`.
_EVENT_COLUMNS = {"cascade", "generation", "kind", "component"}


def graph_for(grid: Grid, sets: Any, lines_only: bool | None) -> LineGraph:
    """The graph for these sets. Unless `lines_only` is given, a screening's own choice holds."""
    if lines_only is None:
        lines_only = isinstance(sets, Ranking) and bool(sets.options.get("lines_only"))
    return LineGraph(grid, lines_only)


def observed_lines(graph: LineGraph, observed: Any, branch_rows: Mapping[Any, int] | None) -> Ints:
    """A padded table of the graph's lines, with one row per observation of 2 to 4."""
    events = observed
    if hasattr(observed, "to_frame") and not isinstance(observed, Ranking):
        events = observed.to_frame()
    if _EVENT_COLUMNS.issubset(getattr(events, "columns", ())):
        observed = _initial_outages(graph, events, branch_rows)
    elif branch_rows is not None:
        raise InputError("branch_rows is only for Records, whose lines can have names")
    members = members_of(graph.grid, observed)
    members = members[set_sizes(members) > 1]
    if len(members) == 0:
        raise InputError(
            f"no contingency of 2 to {MOST_LINES} lines was observed; if they come from "
            "screening, lower its threshold"
        )
    return graph.numbered(members)


def _initial_outages(
    graph: LineGraph, events: Any, branch_rows: Mapping[Any, int] | None
) -> list[set[int]]:
    events = events[(events["generation"] == 0) & (events["kind"] == "line")]
    if branch_rows is None:
        if any(isinstance(label, str) for label in events["component"]):
            raise InputError("the records name their lines; say which row each is, in branch_rows")
        branch_rows = dict(enumerate(range(graph.grid.n_branch)))
    if not hasattr(branch_rows, "items"):
        raise InputError("branch_rows must map each line to its row, as in {'Ash-Oak 1': 12}")
    given = dict(branch_rows.items())
    rows = checks.rows("branch", list(given.values()), graph.grid.n_branch)
    usable = np.isin(rows, graph.rows)
    row_of = {str(name): row for name, row, ok in zip(given, rows, usable, strict=True) if ok}

    names_by_cascade: dict[int, set[str]] = {}
    for cascade, name in zip(events["cascade"], events["component"], strict=True):
        names_by_cascade.setdefault(cascade, set()).add(str(name))
    several = [names for names in names_by_cascade.values() if len(names) > 1]
    sets = [{row_of[name] for name in names} for names in several if names <= row_of.keys()]
    if len(sets) < len(several):
        unknown = sorted(set().union(*several) - row_of.keys())
        warn(
            f"left out {counted(len(several) - len(sets), 'cascade')} whose initial outages "
            f"include a line that is not in the graph: {listing(unknown)}"
        )
    return [rows for rows in sets if len(rows) <= MOST_LINES]
