"""A table of dynamic data while it is checked."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cascade.errors import listing
from cascade.io.tables import Column, TableSource, read_table
from cascade.io.tables.rows import refuse_rows, source_name


class Reading:
    """A table with every column present, whose errors point at its source's lines."""

    def __init__(
        self,
        what: str,
        source: TableSource | None,
        columns: Sequence[Column],
        options: Mapping[str, Any],
    ) -> None:
        names = [column.name for column in columns]
        self._what = source_name(source, what)
        if source is None or (isinstance(source, pd.DataFrame) and source.empty):
            self.frame = pd.DataFrame(columns=names, dtype=float)
        else:
            self.frame = read_table(source, columns, **options).reindex(columns=names)

    def refuse(self, bad: Any, reason: str | Callable[[Any], str]) -> None:
        """Raise for the first `bad` row. `reason` may be a function of that row."""
        refuse_rows(self.frame, bad, reason, self._what)

    def has_part(self, part: str, columns: Sequence[Column]) -> pd.Series:
        """Which rows give these columns. One that gives only some is refused."""
        names = [column.name for column in columns]
        given = self.frame[names].notna()
        self.refuse(
            given.any(axis=1) & ~given.all(axis=1),
            lambda row: f"the {part} also needs {listing([n for n in names if pd.isna(row[n])])}",
        )
        return given.all(axis=1)

    def check_key(self, key: str, known: Any, remedy: str) -> None:
        """Refuse a row whose `key` is repeated, or is not among those `known`."""
        keys = self.frame[key]
        self.refuse(~keys.isin(known), lambda row: f"{key} {row[key]} {remedy}")
        self.refuse(keys.duplicated(), lambda row: f"{key} {row[key]} is listed twice")
        self.frame[key] = keys.astype(np.int64)

    def check_whole(self, name: str) -> None:
        """Refuse a fraction in this column."""
        self.refuse(self.frame[name] % 1 > 0, f"{name} must be a whole number")
