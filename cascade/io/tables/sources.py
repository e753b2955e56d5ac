"""Turns text files, workbooks and DataFrames into rows of cells."""

from __future__ import annotations

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cascade.errors import CascadeError, FileError, InputError, listing
from cascade.io import limits
from cascade.io.files import decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

_DELIMITERS = "\t;,|"  # where two fit equally, the one less likely to be part of a value is first
_ZIP_MARK, _OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TOO_LARGE = "split it, or leave out the columns that are not needed"
_PADDING = " \t\n\xa0\u2009\u202f\u3000\u200b\ufeff"


class Row(NamedTuple):
    """A numbered row. A cell is trimmed text, "" if empty, or a number or a date."""

    line: int
    cells: list[Any]


@dataclass(frozen=True)
class Sheet:
    """One way to see a source as rows: a worksheet, or a text split at one delimiter.

    Attributes:
        unit: What a row's number counts in messages.
        error: What to raise for a fault in it.
        starts_with_header: Whether the header is known to be the first row.
        point_is_decimal: Whether 1.234 can be taken at face value without other evidence.
    """

    origin: str
    rows: Iterator[Row]
    unit: str = "row"
    error: type[CascadeError] = FileError
    delimiter: str | None = None
    guessed_encoding: bool = False
    starts_with_header: bool = False
    point_is_decimal: bool = False

    def fault(self, line: int, problem: str) -> CascadeError:
        """The error for a problem in one row."""
        return self.error(f"{self.origin}: {self.unit} {line}: {problem}")

    def require_size(self, *, rows: int, columns: int) -> None:
        """Refuse a table that is too large."""
        origin, error = self.origin, self.error
        limits.require(columns, limits.TABLE_COLUMNS, "columns", origin, _TOO_LARGE, error)
        limits.require(rows * columns, limits.TABLE_CELLS, "cells", origin, _TOO_LARGE, error)


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """A DataFrame's rows, numbered by position, under its header. A named index is a column."""
    limits.require(frame.size, limits.TABLE_CELLS, "cells", "the DataFrame", _TOO_LARGE, InputError)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    numbered = enumerate([list(map(str, frame.columns)), *cells], -1)
    # A row of NaN is kept: here it is missing data, not the blank line of a layout.
    rows = (Row(position, list(map(_cell, values))) for position, values in numbered)
    return Sheet(
        "the DataFrame", rows, error=InputError, starts_with_header=True, point_is_decimal=True
    )


def file_sheets(path: Path, encoding: str | None, sheet: str | None) -> list[Sheet]:
    """The ways to read a file. Its content tells its format, as downloads are often misnamed."""
    data = read_bytes(path)
    if data.startswith(_OLD_EXCEL_MARK):
        raise FileError(f"{path} is an old or encrypted Excel file; save it as plain .xlsx or CSV")
    if data.startswith(_ZIP_MARK):
        return _worksheets(data, path, sheet)
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    text, guessed = decode(data, path, encoding)
    cells = text.count("\n") + max(map(text.count, _DELIMITERS))
    limits.require(cells, limits.TABLE_CELLS, "cells", path, _TOO_LARGE)
    return [
        Sheet(
            str(path),
            _rows(_records(text, delimiter, path)),
            unit="line",
            delimiter=delimiter,
            guessed_encoding=guessed,
            point_is_decimal=delimiter == ",",
        )
        for delimiter in _DELIMITERS
        if delimiter in text or delimiter == "\t"  # tabs also serve a table of one column
    ]


def _rows(numbered: Iterable[tuple[int, Iterable[Any]]]) -> Iterator[Row]:
    for line, values in numbered:
        cells = list(map(_cell, values))
        while cells and is_empty(cells[-1]):
            cells.pop()
        if cells:
            yield Row(line, cells)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip(_PADDING).replace("\xa0", " ")
    return "" if value is None else value


def is_empty(cell: Any) -> bool:
    """Whether a cell holds nothing. A DataFrame's cell can be an array, which `==` cannot test."""
    return isinstance(cell, str) and not cell


def _records(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    # Strict, because a quotation left open would silently swallow the rows below it.
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for record in reader:
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(
            f"{path}: line {line}: a quoted cell is not closed properly, or is too long ({error})"
        ) from None


def _worksheets(data: bytes, path: Path, wanted: str | None) -> list[Sheet]:
    try:
        _require_unpacked_size(data, path)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            contents = _workbook_rows(data, path, wanted)
    except CascadeError:
        raise
    except Exception as error:  # openpyxl reports damage with a dozen unrelated types
        raise FileError(
            f"{path} is not a readable .xlsx workbook ({error}); save it as .xlsx or CSV"
        ) from None
    if not contents:
        raise FileError(f"{path} has no worksheet")
    return [Sheet(f"{path}, sheet {title!r}", iter(rows)) for title, rows in contents.items()]


def _require_unpacked_size(data: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    # Only with these methods does zipfile stop at the size that a member states.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise ValueError("it is packed in a way that spreadsheets do not use")
    size = sum(member.file_size for member in members)
    limits.require(size, limits.UNPACKED_BYTES, "bytes unpacked", path, "save the table as CSV")


def _workbook_rows(data: bytes, path: Path, wanted: str | None) -> dict[str, list[Row]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None and wanted not in sheets:
        raise InputError(f"{path} has no sheet {wanted!r}; it has {listing(sheets)}")
    meter = _WorkbookMeter(path)
    return {
        title: list(_rows(meter.rows(sheet)))
        for title, sheet in sheets.items()
        if wanted in (None, title)
    }


class _WorkbookMeter:
    """Bounds what a workbook expands to: it stores no empty cell, and a repeated text once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._cells = self._characters = 0

    def rows(self, sheet: Any) -> Iterator[tuple[int, list[Any]]]:
        sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
        for number, values in enumerate(sheet.values, 1):
            self._cells += len(values) or 1
            self._characters += sum(len(value) for value in values if isinstance(value, str))
            for count, limit, unit in (
                (number, limits.SHEET_ROWS, "rows in a sheet"),
                (self._cells, limits.WORKBOOK_CELLS, "cells"),
                (self._characters, limits.UNPACKED_BYTES, "characters"),
            ):
                limits.require(count, limit, unit, self._path, "save the table as CSV")
            yield number, values
