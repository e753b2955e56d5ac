"""The grid, with a value on each branch."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from cascade.grid import Grid
from cascade.grid.distances import coordinates_of
from cascade.report.page import Plot
from cascade.risk.plots import branch_map
from kernels.jit import Floats


def value_map(grid: Grid, values: Floats, label: str) -> Plot:
    """A map on a linear scale. Branches whose value is 0 stay grey."""

    def draw(ax: Axes) -> None:
        branch_map(grid, np.zeros(grid.n_branch), ax)
        if values.any():
            _highlight(ax, grid, values, label)

    return Plot(f"{label}. A dot marks a transformer or another branch of no length.", draw)


def _highlight(ax: Axes, grid: Grid, values: Floats, label: str) -> None:
    places = coordinates_of(grid)
    rows = np.argsort(values, kind="stable")[-np.count_nonzero(values) :]  # the largest on top
    points = np.column_stack([places.x, places.y])
    one, other, shown = points[grid.from_row[rows]], points[grid.to_row[rows]], values[rows]
    width = 0.5 + 2 * (shown / shown[-1]) ** 2
    style: dict[str, Any] = {"cmap": "inferno_r", "norm": Normalize(-0.1 * shown[-1], shown[-1])}
    lines = LineCollection(list(np.stack([one, other], axis=1)), array=shown, lw=width, **style)
    ax.add_collection(lines)
    is_dot = (one == other).all(axis=1)
    x, y = one[is_dot].T
    ax.scatter(x, y, s=4 * width[is_dot] ** 2, c=shown[is_dot], lw=0, zorder=3, **style)
    ax.figure.colorbar(lines, ax=ax, label=label).ax.set_ylim(bottom=0)
