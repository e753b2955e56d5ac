"""Tables for people, which show a branch's two buses beside its row."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cascade.grid.components import Ints
from cascade.grid.model import Grid

if TYPE_CHECKING:
    import pandas as pd


def branch_frame(grid: Grid | None, rows: Ints | None = None, **columns: Any) -> pd.DataFrame:
    """A table of these branch rows, or of all: branch, its buses if known, then `columns`.

    The circuit IDs and names come last, where the case has them.
    """
    import pandas as pd

    if rows is None:
        rows = np.arange(len(next(iter(columns.values()))))
    ends, texts = {}, {}
    if grid is not None:
        ends = {"from_bus": grid.branches.from_bus[rows], "to_bus": grid.branches.to_bus[rows]}
        texts = branch_texts(grid, np.asarray(rows))
    return pd.DataFrame({"branch": rows, **ends, **columns, **texts})


def branch_texts(grid: Grid, rows: Ints | int) -> dict[str, Any]:
    """Of these branch rows, or of one, the circuit IDs and names that the case has."""
    return _texts(rows, circuit=grid.circuit_ids, branch_name=grid.branch_names)


def generator_texts(grid: Grid, rows: Ints | int) -> dict[str, Any]:
    """The same for generators."""
    return _texts(rows, unit=grid.unit_ids, generator_name=grid.generator_names)


def _texts(rows: Ints | int, **columns: tuple[str, ...]) -> dict[str, Any]:
    return {
        name: [texts[row] for row in rows] if isinstance(rows, np.ndarray) else texts[rows]
        for name, texts in columns.items()
        if texts
    }
