"""The grid, with a value on each branch."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from cascade.grid import Grid
from cascade.report.page import Plot
from cascade.risk.drawing import branch_ends, grey_map
from kernels.jit import Floats


def value_map(grid: Grid, values: Floats, label: str) -> Plot:
    """A map on a linear scale. Branches whose value is 0 stay grey."""

    def draw(ax: Axes) -> None:
        grey_map(grid, ax)
        if values.any():
            _highlight(ax, grid, values, label)

    return Plot(f"{label}. A dot marks a transformer or another branch of no length.", draw)


def _highlight(ax: Axes, grid: Grid, values: Floats, label: str) -> None:
    rows = np.argsort(values, kind="stable")[-np.count_nonzero(values) :]  # the largest on top
    ends, shown = branch_ends(grid)[rows], values[rows]
    width = 0.5 + 2 * (shown / shown[-1]) ** 2
    style: dict[str, Any] = {"cmap": "inferno_r", "norm": Normalize(-0.1 * shown[-1], shown[-1])}
    lines = LineCollection(list(ends), array=shown, lw=width, **style)
    ax.add_collection(lines)
    is_dot = (ends[:, 0] == ends[:, 1]).all(axis=1)
    x, y = ends[is_dot, 0].T
    ax.scatter(x, y, s=4 * width[is_dot] ** 2, c=shown[is_dot], lw=0, zorder=3, **style)
    ax.figure.colorbar(lines, ax=ax, label=label).ax.set_ylim(bottom=0)
