"""The map of a grid, with a value on each branch."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cascade.grid import Grid
from cascade.grid.distances import coordinates_of
from cascade.plotting import axes
from kernels.jit import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# On a logarithmic scale, the colours span this ratio of values.
_COLOUR_RANGE = 1e3


def branch_map(
    grid: Grid,
    values: Floats,
    label: str,
    ax: Axes | None,
    *,
    log: bool = False,
    spans: Ints | None = None,
) -> Axes:
    """The branches in service, to scale, coloured by their values. Those with 0 stay grey.

    Values of other things than branches need `spans`: the two bus rows between which each lies.
    """
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LogNorm, Normalize

    ax, places = axes(ax), coordinates_of(grid)
    points = np.column_stack([places.x, places.y])
    ends = np.stack([points[grid.from_row], points[grid.to_row]], axis=1)
    ax.add_collection(LineCollection(list(ends[grid.active_branches]), colors="0.8", lw=0.4))
    ax.autoscale()
    if places.geographic:
        narrowing = max(np.cos(np.radians(places.y.mean())), 0.1)
        ax.set(xlabel="Longitude", ylabel="Latitude", aspect=1 / narrowing)
    else:
        unit = "km, inferred" if places.inferred else "km"
        ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect=1)
    if not values.any():
        return ax

    if spans is not None:
        ends = points[spans.T]
    rows = np.argsort(values, kind="stable")[-np.count_nonzero(values) :]  # the largest on top
    ends, shown, most = ends[rows], values[rows], values.max()
    # The linear scale starts below 0, since the first colours are too pale to see.
    norm = LogNorm(most / _COLOUR_RANGE, most, clip=True) if log else Normalize(-0.1 * most, most)
    width = 0.5 + 2 * np.asarray(norm(shown)) ** 2
    style: dict[str, Any] = {"cmap": "inferno_r", "norm": norm}
    lines = LineCollection(list(ends), array=shown, lw=width, **style)
    ax.add_collection(lines)
    # A transformer has no length, so it gets a dot. On the logarithmic scale every branch does:
    # few stand out there, and they may be short.
    dotted = log | (ends[:, 0] == ends[:, 1]).all(axis=1)
    x, y = ends[dotted].mean(axis=1).T
    ax.scatter(x, y, s=5 * width[dotted] ** 2, c=shown[dotted], lw=0, zorder=3, **style)
    ax.figure.colorbar(lines, ax=ax, label=label).ax.set_ylim(bottom=None if log else 0)
    return ax
