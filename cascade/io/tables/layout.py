"""Finds the table in a source: its delimiter or worksheet, its header and its rows of data."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from cascade.errors import FileError, counted, listing
from cascade.io.tables.columns import Column, heading_key
from cascade.io.tables.sources import Row, Sheet

_HEADER_SEARCH_ROWS = 100
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?[0-9][-+0-9.,eE]*")


class Layout(NamedTuple):
    """A sheet, its header, and the rows below that."""

    sheet: Sheet
    header: Row
    body: Iterator[Row]


class _Candidate(NamedTuple):
    layout: Layout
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
    sheet, header, _ = best.layout
    if best.missing:
        raise sheet.error(
            f"{sheet.origin} has no column {' and no '.join(c.describe() for c in best.missing)}; "
            f"its header seems to be {listing([f'{cell!r:.40}' for cell in header.cells], 12)}"
        )
    complete = {c.layout.sheet.origin: None for c in candidates if not c.missing}
    if len(complete) > 1:
        raise FileError(f"{' and '.join(complete)} each hold such a table; choose one with sheet=")
    return best.layout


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
    return _Candidate(Layout(sheet, header, _body(sheet, header, below, fault)), missing, score)


def _columns_in(row: Row, columns: Sequence[Column]) -> list[Column]:
    keys = [heading_key(cell) for cell in row.cells]
    return [column for column in columns if column.places(keys)]


def _header_place(top: list[Row], columns: Sequence[Column]) -> int:
    """The row with the most known headings, or failing that, the one above the first number."""
    counts = [len(_columns_in(row, columns)) for row in top]
    if any(counts):
        return counts.index(max(counts))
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


def _body(sheet: Sheet, header: Row, top: list[Row], fault: FileError | None) -> Iterator[Row]:
    """The rows of data, each at least as wide as the header."""
    if fault:
        raise fault
    width = len(header.cells)
    for count, row in enumerate(chain(top, sheet.rows), 1):
        sheet.require_size(rows=count, columns=width)  # short rows are filled up below
        if sheet.delimiter and _is_remark(row, header):
            continue
        if sheet.delimiter and len(row.cells) > width:
            raise sheet.fault(
                row.line,
                f"there are {counted(len(row.cells), 'cell')} under {counted(width, 'heading')}; "
                f"put quotation marks around a value that contains {sheet.delimiter!r}",
            )
        row.cells.extend([""] * (width - len(row.cells)))
        yield row


def _is_remark(row: Row, header: Row) -> bool:
    """A comment, or the header again where two exports were joined."""
    is_comment = len(row.cells) == 1 < len(header.cells) and row.cells[0].startswith("#")
    return is_comment or row.cells == header.cells
