"""MATPOWER's change tables, which hold lists of contingencies and of hourly scenarios."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cascade.errors import FileError
from cascade.io.cases import standard_files
from cascade.io.fields import Unreadable
from cascade.io.files import StrPath, as_path, decode, read_bytes
from cascade.io.mfile.constants import INDEX_FUNCTIONS
from cascade.io.mfile.interpreter import run_case_file
from kernels.jit import Floats, Ints

CODES = {name: code for codes in INDEX_FUNCTIONS.values() for name, code in codes.items()}

_COLUMNS = "label", "prob", "table", "row", "col", "chgtype", "newval"
_STANDARD_NAME = re.compile(r"(contab|scenarios)_\w+")
_PLAIN_ROW = re.compile(r"((?:\w+ ?= ?\[)?[ \t]*)(\d[-+.,\w \t]*)([];][]; \t]*)?(%.*)?")
_ASSIGNED = re.compile(r"\b([A-Z][A-Z_]*)[ \t]*=")


class ChangeTable(NamedTuple):
    """The columns of a change table. `CODES` gives the numbers for names such as CT_TBRCH.

    Attributes:
        lines: The line of each row, or None if the file computes its rows.
    """

    path: Path
    lines: Ints | None
    label: Floats
    probability: Floats
    table: Floats
    row: Floats
    column: Floats
    change: Floats
    value: Floats

    def place(self, index: int) -> str:
        """Where a row is, for a message."""
        return (
            f"row {index + 1} of the table" if self.lines is None else f"line {self.lines[index]}"
        )


def locate_table(source: StrPath) -> Path:
    """The file meant. A bare name such as contab_ACTIVSg200 means MATPOWER's own, if it has one."""
    path = as_path("a table", source)
    if _STANDARD_NAME.fullmatch(os.fspath(source)):
        return standard_files(f"{path.name.partition('_')[0]}_*.m").get(path.name, path)
    return path


def read_change_table(source: StrPath) -> ChangeTable:
    """The table that a file's function returns, or that its script calls `chgtab`."""
    path = locate_table(source)
    text, lines, written = _with_numbers(decode(read_bytes(path), path).text)
    variables = run_case_file(text, path)
    rows = variables.get("chgtab", variables.get("mpc"))  # the name given to any single output
    if isinstance(rows, Unreadable):
        raise FileError(f"{path}: {rows.reason}")
    if not isinstance(rows, np.ndarray) or rows.shape[1:] != (len(_COLUMNS),):
        raise FileError(
            f"{path} holds no change table: a matrix chgtab with the columns {', '.join(_COLUMNS)}"
        )
    is_as_written = np.array_equal(rows, written, equal_nan=True)
    table = ChangeTable(path, np.array(lines) if is_as_written else None, *rows.astype(float).T)
    for index in np.flatnonzero(~np.isfinite(rows[:, [0, 2, 3, 4, 5]]).all(axis=1)).tolist():
        raise FileError(f"{path}: {table.place(index)}: a label, row or code is not a number")
    return table


def _with_numbers(text: str) -> tuple[str, list[int], list[list[float]]]:
    """The text with numbers for the names in its plain rows, and those rows with their lines.

    The scanner reads rows of numbers in bulk, which is many times faster.
    """
    assigned = set(_ASSIGNED.findall(text))
    codes = {name: str(code) for name, code in CODES.items() if name not in assigned}
    texts, lines, rows = text.split("\n"), [], []
    for index, line in enumerate(texts):
        if match := _PLAIN_ROW.fullmatch(line):
            words = [codes.get(word, word) for word in match[2].replace(",", " ").split()]
            try:
                row = list(map(float, words))
            except ValueError:
                continue
            if len(row) == len(_COLUMNS):
                texts[index] = f"{match[1]}{' '.join(words)}{match[3] or ''}"
                lines.append(index + 1)
                rows.append(row)
    return "\n".join(texts), lines, rows
