"""Tables for people, which show a branch's two buses beside its row."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cascade.grid.components import Ints
from cascade.grid.model import Grid

if TYPE_CHECKING:
    import pandas as pd


def branch_frame(grid: Grid | None, rows: Ints | None = None, **columns: Any) -> pd.DataFrame:
    """A table of these branch rows, or of all: branch, its buses if known, then `columns`."""
    import pandas as pd

    if rows is None:
        rows = np.arange(len(next(iter(columns.values()))))
    ends = {}
    if grid is not None:
        ends = {"from_bus": grid.branches.from_bus[rows], "to_bus": grid.branches.to_bus[rows]}
    return pd.DataFrame({"branch": rows, **ends, **columns})
