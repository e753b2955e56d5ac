"""Turns text files, workbooks and DataFrames into rows of cells."""

from __future__ import annotations

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cascade.errors import CascadeError, FileError, InputError, listing
from cascade.io.files import decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

_DELIMITERS = "\t;,|"  # where two fit equally, the one less likely to be part of a value is first
_ZIP_MARK, _OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAX_SHEET_ROWS = 2**20
_MAX_WORKBOOK_BYTES = 2**30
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


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """A DataFrame's rows, numbered by position, under its header. A named index is a column."""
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
        contents = _workbook_rows(data)
    except Exception as error:  # openpyxl reports damage with a dozen unrelated types
        raise FileError(
            f"{path} is not a readable .xlsx workbook ({error}); save it as .xlsx or CSV"
        ) from None
    if wanted is not None and wanted not in contents:
        raise InputError(f"{path} has no sheet {wanted!r}; it has {listing(contents)}")
    if not contents:
        raise FileError(f"{path} has no worksheet")
    return [
        Sheet(f"{path}, sheet {title!r}", iter(rows))
        for title, rows in contents.items()
        if wanted in (None, title)
    ]


def _workbook_rows(data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_WORKBOOK_BYTES:
            raise ValueError("it unpacks to more than 1 GB")
    contents = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        for sheet in openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True
        ).worksheets:
            sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
            contents[sheet.title] = list(_rows(enumerate(islice(sheet.values, _MAX_SHEET_ROWS), 1)))
    return contents
