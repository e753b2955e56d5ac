"""Refusing rows of a table after it was read, with a message that points into its source."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cascade.errors import InputError, counted

if TYPE_CHECKING:
    import pandas as pd


def source_name(source: object, otherwise: str = "the table") -> str:
    """What a message calls a table: its path, if it has one."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else otherwise


def refuse_rows(
    table: pd.DataFrame, faulty: Any, problem: str | Callable[[Any], str], origin: str = "the table"
) -> None:
    """Raise for the first `faulty` row from `read_table`. `problem` may be a function of it."""
    if len(places := np.flatnonzero(faulty)):
        row = table.iloc[places[:1]].astype(object).iloc[0]  # or integers would turn into floats
        more = f" (also in {counted(len(places) - 1, 'other row')})" if len(places) > 1 else ""
        text = problem(row) if callable(problem) else problem
        raise InputError(f"{origin}: {table.index.name} {row.name}: {text}{more}")
