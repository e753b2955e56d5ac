"""What the plots of searches and of risk are made of. It takes arrays, so any result can use it."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from cascade.grid import Grid
from cascade.grid.distances import coordinates_of
from cascade.plotting import axes
from kernels.jit import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_BARS = 15
_MOST_CURVE_POINTS = 2_000
# The colours of the map span this ratio of shares.
_COLOUR_RANGE = 1e3
_AXIS_LABELS = {
    "rho0": r"Correlation at distance 0, $\rho_0$",
    "length_km": "Reach of the correlation, L (km)",
    "load_scale": "Load, as a multiple of the case's",
}
_CURVE_LABELS = {"rho0": r"$\rho_0$ = {:g}", "length_km": "L = {:g} km"}


def accumulation(
    first_trials: Mapping[int, Ints],
    trials: int,
    limits: Mapping[str, float | None],
    ax: Axes | None,
) -> Axes:
    """For each size, the sets known against the trials run; and a level line for each limit."""
    ax = axes(ax)
    elapsed = np.unique(np.linspace(0, trials, _MOST_CURVE_POINTS).round())
    for k, firsts in first_trials.items():
        ax.plot(elapsed, np.searchsorted(np.sort(firsts), elapsed), label=f"N-{k} found")
    for (name, limit), style in zip(limits.items(), cycle(["--", ":", "-."])):
        if limit is not None:
            ax.axhline(limit, color="0.3", linestyle=style, label=f"{name}: {limit:,.0f}")
    ax.set(xlabel="Trials", ylabel="Distinct malignancies")
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", nbins=5)
    return _with_legend(ax)


def violins(by_size: Mapping[int, Floats], label: str, ax: Axes | None) -> Axes:
    """The distribution of a quantity over the sets of each size."""
    ax = axes(ax)
    if by_size:
        ax.violinplot(list(by_size.values()), list(by_size), showmedians=True, showextrema=False)
    ax.set_xticks(list(by_size), [f"N-{k}" for k in by_size])
    ax.set_ylabel(label)
    return ax


def risk_curves(frame: pd.DataFrame, against: str, ax: Axes | None) -> Axes:
    """Risk against one column, as a band if it has bounds, for each value of the other settings."""
    ax, settings = axes(ax), [name for name in _CURVE_LABELS if name != against]
    for values, rows in frame.sort_values(against).groupby(settings):
        label = ", ".join(_CURVE_LABELS[n].format(v) for n, v in zip(settings, values, strict=True))
        low_mw = rows["lower_mw" if "lower_mw" in rows else "risk_mw"]
        (line,) = ax.plot(rows[against], low_mw, marker="o", markersize=3, label=label)
        if "upper_mw" in rows:
            ax.fill_between(
                rows[against], low_mw, rows["upper_mw"], fc=line.get_color(), alpha=0.25
            )
    ax.set(xlabel=_AXIS_LABELS[against], ylabel="Risk (MW)")
    ax.set_ylim(bottom=0)
    return _with_legend(ax)


def branch_bars(grid: Grid | None, share: Floats, ax: Axes | None) -> Axes:
    """The largest shares of the risk."""
    ax, rows = axes(ax), np.argsort(-share, kind="stable")[: min(_BARS, np.count_nonzero(share))]
    labels = [str(row) if grid is None else grid.branch_label(row) for row in rows[::-1]]
    ax.barh(labels, 100 * share[rows[::-1]])
    ax.set(xlabel="Share of the risk (%)", ylabel="Branch")
    return ax


def branch_map(grid: Grid, share: Floats, ax: Axes | None) -> Axes:
    """The grid, with each branch coloured by its share of the risk."""
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LogNorm

    ax = grey_map(grid, ax)
    if not share.any():
        return ax
    rows = np.argsort(share, kind="stable")[-np.count_nonzero(share) :]  # the largest on top
    ends, percent = branch_ends(grid)[rows], 100 * share[rows]
    norm = LogNorm(percent[-1] / _COLOUR_RANGE, percent[-1], clip=True)
    weight = np.asarray(norm(percent))
    style: dict[str, Any] = {"cmap": "inferno_r", "norm": norm}
    ax.add_collection(LineCollection(list(ends), array=percent, lw=0.5 + 2 * weight, **style))
    # A dot too, since a transformer has no length.
    x, y = ends.mean(axis=1).T
    dots = ax.scatter(x, y, s=30 * weight**2, c=percent, zorder=3, **style)
    ax.figure.colorbar(dots, ax=ax, label="Share of the risk (%)")
    return ax


def grey_map(grid: Grid, ax: Axes | None) -> Axes:
    """The branches in service, to scale: the ground of every map."""
    from matplotlib.collections import LineCollection

    ax, places = axes(ax), coordinates_of(grid)
    ends = branch_ends(grid)[grid.active_branches]
    ax.add_collection(LineCollection(list(ends), colors="0.8", lw=0.4))
    ax.autoscale()
    if places.geographic:
        narrowing = max(np.cos(np.radians(places.y.mean())), 0.1)
        ax.set(xlabel="Longitude", ylabel="Latitude", aspect=1 / narrowing)
    else:
        unit = "km, inferred" if places.inferred else "km"
        ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect=1)
    return ax


def branch_ends(grid: Grid) -> Floats:
    """Where on the map each branch starts and ends: of shape (branches, two ends, x and y)."""
    places = coordinates_of(grid)
    points = np.column_stack([places.x, places.y])
    return np.stack([points[grid.from_row], points[grid.to_row]], axis=1)


def _with_legend(ax: Axes) -> Axes:
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
