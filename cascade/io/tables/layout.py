"""Finds the table in a source: its delimiter or worksheet, its header and its rows of data."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from cascade.errors import FileError, counted, listing, warn
from cascade.io.tables.columns import Column, heading_key
from cascade.io.tables.sources import Row, Sheet

_HEADER_SEARCH_ROWS = 100
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?[0-9][-+0-9.,eE]*")


class Layout(NamedTuple):
    """A sheet, its header, the rows of data, and the count of other rows by what they are."""

    sheet: Sheet
    header: Row
    rows: list[Row]
    skipped: Counter[str]


class _Candidate(NamedTuple):
    sheet: Sheet
    top: list[Row]
    fault: FileError | None
    header_place: int
    missing: list[Column]
    score: tuple[int, ...]


def find_layout(sheets: Sequence[Sheet], columns: Sequence[Column]) -> Layout:
    """The sheet and the header that have the required columns."""
    candidates, faults = [], []
    for sheet in sheets:
        top, fault = _top_rows(sheet)
        if fault:
            faults.append(fault)
        if top:
            sheet.require_size(rows=1, columns=max(len(row.cells) for row in top))
            candidates.append(_candidate(sheet, top, fault, columns))
    if not candidates:
        raise faults[0] if faults else sheets[0].error(f"{sheets[0].origin} is empty")

    best = max(candidates, key=lambda candidate: candidate.score)
    sheet, header = best.sheet, best.top[best.header_place]
    if best.missing:
        raise sheet.error(
            f"{sheet.origin} has no column {' and no '.join(c.describe() for c in best.missing)}; "
            f"its header seems to be {listing([f'{cell!r:.40}' for cell in header.cells], 12)}"
        )
    complete = {c.sheet.origin: None for c in candidates if not c.missing}
    if len(complete) > 1:
        raise FileError(f"{' and '.join(complete)} each hold such a table; choose one with sheet=")
    if best.fault:
        raise best.fault
    return _layout(best, columns)


def _top_rows(sheet: Sheet) -> tuple[list[Row], FileError | None]:
    """The first rows, and what cut them short. Quotation marks fail under the wrong delimiter."""
    top = []
    try:
        for row in sheet.rows:
            top.append(row)
            if len(top) == _HEADER_SEARCH_ROWS:
                break
    except FileError as fault:
        return top, fault
    return top, None


def _candidate(
    sheet: Sheet, top: list[Row], fault: FileError | None, columns: Sequence[Column]
) -> _Candidate:
    place = 0 if sheet.starts_with_header else _header_place(top, columns)
    header, below = top[place], top[place + 1 :]
    found = _columns_in(header, columns)
    missing = [column for column in columns if column.required and column not in found]
    width = len(header.cells)
    splits_evenly = width > 1 and any(len(row.cells) == width for row in below)
    # The right delimiter leaves the least in the headings: it is not part of them.
    leftover = sum(len(str(cell)) for cell in header.cells)
    score = (-len(missing), len(found), splits_evenly, -leftover)
    return _Candidate(sheet, top, fault, place, missing, score)


def _columns_in(row: Row, columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.places(row.cells)]


def _has_figures(row: Row) -> bool:
    return any(not isinstance(cell, str) or cell[:1].isdigit() for cell in row.cells)


def _is_header(row: Row, columns: Sequence[Column]) -> bool:
    """Whether a row could head a table of its own."""
    if _has_figures(row) or not (found := _columns_in(row, columns)):
        return False
    is_complete = all(column in found for column in columns if column.required)
    return is_complete and len(found) >= min(len(columns), 2)


def _header_place(top: list[Row], columns: Sequence[Column]) -> int:
    """The row with the most known headings, or failing that, the one above the first number.

    Where exports were joined it is the first header, even if a later one is fuller.
    """
    counts = [len(_columns_in(row, columns)) for row in top]
    if any(counts):
        best = counts.index(max(counts))
        earlier = (i for i in range(best) if _is_header(top[i], columns))
        return next((i for i in earlier if _has_figures(top[i + 1])), best)
    place = next((i for i, row in enumerate(top[1:]) if any(map(is_numeric, row.cells))), 0)
    # A row of units or words must not pass for the header that is right above it.
    while place and _is_stacked(top[place - 1], top[place]):
        place -= 1
    return place


def _is_stacked(upper: Row, lower: Row) -> bool:
    return upper.line + 1 == lower.line and len(upper.cells) >= max(len(lower.cells), 2)


def is_numeric(cell: object) -> bool:
    """Whether a cell looks like a number, in any notation."""
    return _NUMERIC.fullmatch(str(cell)) is not None


def _layout(best: _Candidate, columns: Sequence[Column]) -> Layout:
    """All rows of data under one header, which has the columns of every joined export."""
    sheet, first = best.sheet, best.top[best.header_place]
    header, rows, skipped = Row(first.line, list(first.cells)), list[Row](), Counter[str]()
    skipped["above the header"] = _data_above(best)
    names = _column_names(first, columns)
    section, slots = first, None
    lone = 0  # The latest rows of one cell, which are a title if a header comes next.
    for row in chain(best.top[best.header_place + 1 :], sheet.rows):
        sheet.require_size(rows=len(rows) + 1, columns=len(names))  # short rows are filled up below
        if sheet.delimiter and _is_comment(row, section):
            continue
        if not sheet.starts_with_header and (row.cells == first.cells or _is_header(row, columns)):
            del rows[len(rows) - lone :]
            skipped["with a further title or header"] += lone + 1
            section, slots, lone = row, _slots(row, header, names, columns), 0
            continue
        width = len(section.cells)
        if sheet.delimiter and len(row.cells) > width:
            raise sheet.fault(
                row.line,
                f"there are {counted(len(row.cells), 'cell')} under {counted(width, 'heading')}; "
                f"put quotation marks around a value that contains {sheet.delimiter!r}",
            )
        lone = lone + 1 if len(row.cells) == 1 < width else 0
        rows.append(row if slots is None else _moved(row, slots, len(names)))
    for row in rows:
        row.cells.extend([""] * (len(names) - len(row.cells)))
    return Layout(sheet, header, rows, skipped)


def _data_above(best: _Candidate) -> int:
    """The rows above the header that look more like data than like a title."""
    width = max(len(best.top[best.header_place].cells), 3)
    above = best.top[: best.header_place]
    lines = [row.line for row in above if len(row.cells) == width and _has_figures(row)]
    if lines:
        where = f"{best.sheet.unit} {listing(lines)}"
        warn(f"{best.sheet.origin}: left out {where}, above the header; move any data below it")
    return len(lines)


def _is_comment(row: Row, header: Row) -> bool:
    return len(row.cells) == 1 < len(header.cells) and row.cells[0].startswith("#")


def _column_names(header: Row, columns: Sequence[Column]) -> list[tuple[str, int]]:
    """What each heading stands for, and how many before it stand for the same."""
    known = {place: column.name for column in columns for place in column.places(header.cells)}
    names = [known.get(place) or heading_key(cell) for place, cell in enumerate(header.cells)]
    return [(name, names[:place].count(name)) for place, name in enumerate(names)]


def _slots(
    later: Row, header: Row, names: list[tuple[str, int]], columns: Sequence[Column]
) -> list[int]:
    """The place of each column of a later header. New ones are added to `header` and `names`."""
    own = _column_names(later, columns)
    for name, heading in zip(own, later.cells, strict=True):
        if name not in names:
            names.append(name)
            header.cells.append(heading)
    return [names.index(name) for name in own]


def _moved(row: Row, slots: list[int], width: int) -> Row:
    cells = [""] * width
    for slot, cell in zip(slots, row.cells, strict=False):
        cells[slot] = cell
    return Row(row.line, cells)
