"""Picks the reader for a list of contingencies."""

import os
from typing import Any

from cascade.errors import warn
from cascade.grid import Grid
from cascade.io.contingencies.change_table import change_table_entries
from cascade.io.contingencies.con_file import con_entries, is_con_text
from cascade.io.contingencies.entries import Entry
from cascade.io.contingencies.table import table_entries
from cascade.io.files import decode, is_file, read_bytes
from cascade.io.mfile.changes import locate_table
from cascade.io.tables import TableSource


def read_entries(
    source: TableSource, grid: Grid, *, encoding: str | None, **table_options: Any
) -> tuple[list[Entry], str]:
    """The contingencies of a source, and what messages call it."""
    if isinstance(source, str | os.PathLike):
        path = locate_table(source)
        suffix = path.suffix.lower()
        if suffix == ".m":
            return change_table_entries(path, grid), str(path)
        # Mail filters and editors often turn a .con file into a .txt file.
        if suffix == ".con" or (suffix == ".txt" and is_file(path)):
            text, guessed = decode(read_bytes(path), path, encoding)
            if suffix == ".con" or is_con_text(text):
                if guessed:
                    warn(f"{path} was read as Windows-1252; if names look wrong, use encoding=")
                return con_entries(text, path, grid), str(path)
    return table_entries(source, grid, encoding=encoding, **table_options)
