"""The page of a grid: how heavily it is loaded."""

import numpy as np
from matplotlib.axes import Axes

from cascade.errors import counted
from cascade.flow.balancing import balance
from cascade.flow.dc import dc_flow
from cascade.flow.factors import bridges
from cascade.grid import Grid
from cascade.models.overload import OVERLOAD_TOLERANCE_MW
from cascade.report.maps import value_map
from cascade.report.page import Page, Plot
from cascade.report.wording import amount, branch_name, branch_table, percent
from kernels.jit import Floats

_UNRATED = "No branch has a limit, so this grid cannot cascade until ratings are assigned."


def grid_page(case: Grid) -> Page:
    grid = balance(case)  # A cascade starts from the balanced case.
    solved = dc_flow(grid)
    flow_mw = np.abs(solved.flow_mw)
    rated = grid.active_branches & np.isfinite(grid.limit_mw)
    loading = 100 * flow_mw / grid.limit_mw
    values, label = (loading, "Flow (% of limit)") if rated.any() else (flow_mw, "Flow (MW)")
    columns = {"Flow, MW": solved.flow_mw}
    if rated.any():
        columns |= {"Limit, MW": grid.limit_mw, "Of limit, %": loading}
    shown = rated if rated.any() else grid.active_branches
    return Page(
        title="Grid",
        headline=_headline(grid, flow_mw) if rated.any() else _UNRATED,
        figures={
            "Load": f"{amount(grid.total_load_mw)} MW",
            "Buses": f"{grid.n_bus:,}",
            "Branches in service": f"{grid.active_branches.sum():,}",
            "Without a limit": f"{(grid.active_branches & ~rated).sum():,}",
            "Generators in service": f"{grid.active_generators.sum():,}",
            "Islands": f"{len(np.unique(solved.island[grid.active_buses])):,}",
            "Bridges": f"{len(bridges(grid)):,}",
        },
        plots=[Plot("The branches by their flow.", lambda ax: _spread(ax, values[shown], label))],
        grid=grid,
        map=value_map(grid, values, label),
        tables=[branch_table("Most loaded branches", grid, values, columns)],
        method=[
            "Generation was matched to the load in each island, and the DC power flow solved. A "
            "branch's limit is its rate B, or rate A where that is 0. A bridge is a branch whose "
            "outage splits an island."
        ],
    )


def _headline(grid: Grid, flow_mw: Floats) -> str:
    loading = flow_mw / grid.limit_mw
    worst = int(loading.argmax())
    overloaded = np.count_nonzero(flow_mw - grid.limit_mw > OVERLOAD_TOLERANCE_MW)
    start = "No branch is overloaded"
    if overloaded:
        start = f"The grid starts with {counted(overloaded, 'overloaded branch')}"
    return (
        f"{start}. The most loaded is branch {branch_name(grid, worst)}, at "
        f"{percent(loading[worst])} of its limit."
    )


def _spread(ax: Axes, values: Floats, label: str) -> None:
    ax.hist(values, bins=30, range=(0, values.max(initial=1)))
    ax.set(xlabel=label, ylabel="Branches")
