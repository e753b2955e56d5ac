"""How likely each branch is to be out."""

from typing import Any

import numpy as np

from cascade import checks
from cascade.errors import InputError, listing
from cascade.flow.network import check_grid
from cascade.grid import Grid
from cascade.io.tables import Column, TableSource, read_table
from kernels.jit import Floats, Ints

HOURS_PER_YEAR = 8760
# The mean over the branches of the IEEE RTS-96, which Clarfeld and others use throughout.
DEFAULT_OUTAGE_PROBABILITY = 0.9158 / HOURS_PER_YEAR

_COLUMNS = (
    Column("branch", "integer", aliases=("branch row", "row")),
    Column("probability", aliases=("outage probability", "unavailability", "p"), required=False),
    Column("hours_per_year", aliases=("outage hours per year", "hours"), required=False),
)


def outage_probabilities(given: Any, n_branch: int, can_fail: Ints) -> Floats:
    """One checked probability per branch row. Only the rows in `can_fail` need a valid one."""
    probability = checks.floats("outage_probability", given)
    if probability.shape not in ((), (n_branch,)):
        raise InputError(
            f"outage_probability must be one number or {n_branch:,}, one per branch row, "
            f"not of shape {probability.shape}"
        )
    by_row = np.broadcast_to(probability, n_branch).copy()
    invalid = can_fail[(by_row[can_fail] <= 0) | (by_row[can_fail] >= 1)]
    if len(invalid):
        first = by_row[invalid[0]]
        where = f" for branch row {listing(invalid)}" if probability.ndim else ""
        remedy = (
            f"it is the hours out per year over {HOURS_PER_YEAR}"
            if first >= 1
            else "give a branch that never fails a tiny one, such as 1e-12"
        )
        raise InputError(
            f"an outage probability must lie between 0 and 1, but is {first:g}{where}; {remedy}"
        )
    return by_row


def read_outage_rates(
    source: TableSource,
    grid: Grid,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Floats:
    """Each branch row's outage probability, from a file or a DataFrame.

    The table has a row per branch in service, with the columns `branch`, and `probability` or
    `hours_per_year`. The options are needed only where an error asks for them.
    """
    check_grid(grid)
    n_branch, can_fail = grid.n_branch, np.flatnonzero(grid.active_branches)
    table = read_table(source, _COLUMNS, decimal=decimal, encoding=encoding, sheet=sheet)
    if "probability" in table:
        values = table["probability"].to_numpy()
    elif "hours_per_year" in table:
        values = table["hours_per_year"].to_numpy() / HOURS_PER_YEAR
    else:
        raise InputError("the outage rates need a column 'probability' or 'hours_per_year'")
    rows = checks.rows("the outage rates' branch", table["branch"].to_numpy(), n_branch)
    if len(repeated := np.flatnonzero(np.bincount(rows) > 1)):
        raise InputError(f"the outage rates list branch row {listing(repeated)} more than once")
    if len(missing := np.setdiff1d(can_fail, rows)):
        raise InputError(f"the outage rates lack branch row {listing(missing)}; rows count from 0")
    probability = np.zeros(n_branch)
    probability[rows] = values
    return outage_probabilities(probability, n_branch, can_fail)
