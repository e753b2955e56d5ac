"""Numbers, branches and buses as a report words them."""

from typing import SupportsFloat

import numpy as np
import pandas as pd

from cascade.grid import Grid
from cascade.report.page import TABLE_ROWS, Table
from kernels.jit import Floats


def amount(value: SupportsFloat) -> str:
    """Three significant digits, and all those before the point."""
    number = float(value)
    if abs(number) >= 99.95:
        return f"{number:,.0f}"
    return f"{number:#.3g}" if number else "0"


def percent(share: SupportsFloat) -> str:
    """A share of 1, as a percentage."""
    return f"{amount(100 * float(share))} %"


def branch_name(grid: Grid | None, row: int) -> str:
    """A branch's row, with the numbers and any names of its buses."""
    if grid is None:
        return str(row)
    ends = (grid.from_row[row], grid.to_row[row]) if grid.bus_names else ()
    names = " \N{EN DASH} ".join(filter(None, (grid.bus_names[end] for end in ends)))
    return f"{grid.branch_label(row)} {names}".rstrip()


def branch_table(caption: str, grid: Grid | None, by: Floats, columns: dict[str, Floats]) -> Table:
    """The branches whose value in `by` is above 0, the largest first. Arrays are by branch row."""
    total = int(np.count_nonzero(by))
    rows = np.argsort(-by, kind="stable")[: min(total, TABLE_ROWS)]
    frame = pd.DataFrame({heading: values[rows] for heading, values in columns.items()})
    frame.insert(0, "Branch (buses)", [branch_name(grid, row) for row in rows])
    return Table(caption, frame, total)


def bus_name(grid: Grid | None, number: int) -> str:
    """A bus's number, with any name."""
    if grid is None or not grid.bus_names:
        return str(number)
    return f"{number} {grid.bus_names[grid.bus_rows([number])[0]]}".rstrip()
