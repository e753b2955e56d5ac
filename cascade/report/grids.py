"""The page of a grid: how heavily it is loaded."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cascade.errors import counted
from cascade.flow.dc import DcFlow, dc_flow
from cascade.flow.factors import bridges
from cascade.grid import Grid
from cascade.models.overload import OVERLOAD_TOLERANCE_MW
from cascade.prepare.balancing import balance
from cascade.report.page import TABLE_ROWS, Page, Plot, Table, value_map
from cascade.report.wording import amount, branch_name, branch_table, counts_in_words, percent
from kernels.jit import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNRATED = "No branch has a limit, so this grid cannot cascade until ratings are assigned."


def grid_counts(flow: DcFlow) -> dict[str, int]:
    """What there is to count, by the keys of `cascade info --json`."""
    grid = flow.grid
    excess_mw = np.abs(flow.flow_mw) - grid.limit_mw
    return {
        "branches_in_service": int(grid.active_branches.sum()),
        "generators_in_service": int(grid.active_generators.sum()),
        "islands": len(np.unique(flow.island[grid.active_buses])),
        "bridges": len(bridges(grid)),
        "unlimited_branches": int(np.isinf(grid.limit_mw[grid.active_branches]).sum()),
        "overloaded_branches": int((excess_mw > OVERLOAD_TOLERANCE_MW).sum()),
    }


def most_loaded(flow: DcFlow, top: int = TABLE_ROWS) -> Table:
    """The branches by their share of their limits; by their flow if none has a limit."""
    grid, by, columns = flow.grid, np.abs(flow.flow_mw), {"Flow, MW": flow.flow_mw}
    if np.isfinite(grid.limit_mw[grid.active_branches]).any():
        by = 100 * by / grid.limit_mw
        columns |= {"Limit, MW": grid.limit_mw, "Of limit, %": by}
    return branch_table("Most loaded branches", grid, by, columns, top)


def grid_page(case: Grid) -> Page:
    grid = balance(case)  # A cascade starts from the balanced case.
    solved = dc_flow(grid)
    flow_mw = np.abs(solved.flow_mw)
    rated = grid.active_branches & np.isfinite(grid.limit_mw)
    loading = 100 * flow_mw / grid.limit_mw
    values, label = (loading, "Flow (% of limit)") if rated.any() else (flow_mw, "Flow (MW)")
    counts = {"buses": grid.n_bus} | grid_counts(solved)
    overloaded = counts["overloaded_branches"]
    shown = rated if rated.any() else grid.active_branches
    return Page(
        title="Grid",
        headline=_headline(grid, loading, overloaded) if rated.any() else UNRATED,
        figures={"Load": f"{amount(grid.total_load_mw)} MW"} | counts_in_words(counts),
        plots=[Plot("The branches by their flow.", lambda ax: _spread(ax, values[shown], label))],
        grid=grid,
        map=value_map(grid, values, label),
        tables=[most_loaded(solved)],
        method=[
            "Generation was matched to the load in each island, and the DC power flow solved. A "
            "branch's limit is its rate B, or rate A where that is 0. A bridge is a branch whose "
            "outage splits an island."
        ],
    )


def _headline(grid: Grid, loading: Floats, overloaded: int) -> str:
    worst = int(loading.argmax())
    start = "No branch is overloaded"
    if overloaded:
        start = f"The grid starts with {counted(overloaded, 'overloaded branch')}"
    return (
        f"{start}. The most loaded is branch {branch_name(grid, worst)}, at "
        f"{percent(loading[worst] / 100)} of its limit."
    )


def _spread(ax: Axes, values: Floats, label: str) -> None:
    ax.hist(values, bins=30, range=(0, values.max(initial=1)))
    ax.set(xlabel=label, ylabel="Branches")
