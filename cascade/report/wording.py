"""Numbers, branches and buses, as the commands and the reports word them."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, SupportsFloat

import numpy as np

from cascade.errors import counted
from cascade.grid import Grid
from cascade.report.page import TABLE_ROWS, Table
from kernels.jit import Floats


def amount(value: SupportsFloat) -> str:
    """Four significant digits, and all those before the point."""
    number = float(value)
    if abs(number) >= 999.95:
        return f"{number:,.0f}"
    return f"{number:#.4g}" if number else "0"


def with_interval(value: SupportsFloat, interval: Iterable[SupportsFloat]) -> str:
    """An estimate, with the ends of its confidence interval."""
    return f"{amount(value)} [{', '.join(map(amount, interval))}]"


def percent(share: SupportsFloat) -> str:
    """A share of 1, as a percentage."""
    return f"{float(share):.1%}"


def cell(value: Any) -> str:
    """An entry of a table. Whole numbers are often names, such as a bus's, so get no separators."""
    is_amount = isinstance(value, Real) and not isinstance(value, Integral)
    if value is None or (is_amount and math.isnan(value)):
        return "-"
    return amount(value) if is_amount else str(value)


def in_words(name: str) -> str:
    """A key or a column's name, as a heading."""
    return name.replace("_", " ").capitalize()


def counts_in_words(counts: Any) -> dict[str, str]:
    """Counts by their keys, as the figures of a page."""
    return {in_words(name): f"{count:,}" for name, count in counts.items()}


def grid_size(grid: Grid) -> str:
    """A grid's name and size."""
    size = f"{grid.n_bus:,} buses, {grid.n_branch:,} branches"
    if count := int(grid.active_dc_lines.sum()):
        size += f", {counted(count, 'DC line')}"
    return f"{grid.name}: {size}, {amount(grid.total_load_mw)} MW of load"


def branch_name(grid: Grid | None, row: int) -> str:
    """A branch's row, with the numbers of its buses, and any name of its own or of theirs."""
    if grid is None:
        return str(row)
    ends = (grid.from_row[row], grid.to_row[row]) if grid.bus_names else ()
    names = " to ".join(filter(None, (grid.bus_names[end] for end in ends)))
    own_name = grid.branch_names[row] if grid.branch_names else ""
    return f"{grid.branch_label(row)} {own_name or names}".rstrip()


def generator_name(grid: Grid, row: int) -> str:
    """A generator's row, with its bus and unit ID and its name where the case has them."""
    unit = f" ({grid.generators.bus[row]}:{grid.unit_ids[row]})" if grid.unit_ids else ""
    return f"{row}{unit} {grid.generator_names[row] if grid.generator_names else ''}".rstrip()


def set_name(grid: Grid | None, rows: Iterable[int]) -> str:
    """Several branches that fail together."""
    return ", ".join(branch_name(grid, row) for row in rows)


def bus_name(grid: Grid | None, number: int) -> str:
    """A bus's number, with any name."""
    if grid is None or not grid.bus_names:
        return str(number)
    return f"{number} {grid.bus_names[grid.bus_rows([number])[0]]}".rstrip()


def branch_table(
    caption: str, grid: Grid | None, by: Floats, columns: dict[str, Floats], top: int = TABLE_ROWS
) -> Table:
    """The branches whose value in `by` is above 0, the largest first. Arrays are by branch row."""
    total = int(np.count_nonzero(by))
    rows = np.argsort(-by, kind="stable")[: min(total, top)]
    names = {"Branch (buses)": [branch_name(grid, row) for row in rows]}
    return Table(caption, names | {name: values[rows] for name, values in columns.items()}, total)
