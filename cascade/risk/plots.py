"""Pictures of searches and of risk."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from cascade.errors import InputError
from cascade.grid import Grid
from cascade.grid.distances import branch_distance_km, coordinates_of
from cascade.plotting import axes
from kernels.jit import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

__all__ = ["accumulation", "blackout_sizes", "distances"]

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


class _Search(Protocol):
    """What the plots read of `Malignancies`, which in turn draws itself with them."""

    @property
    def grid(self) -> Grid | None: ...
    @property
    def trials(self) -> int: ...
    @property
    def sizes(self) -> tuple[int, ...]: ...
    def sets(self, k: int) -> Ints: ...
    def shed_mw(self, k: int) -> Floats: ...
    def first_trials(self, k: int) -> Ints: ...


def accumulation(found: _Search, ax: Axes | None = None) -> Axes:
    """Draw the distinct sets of each size against the trials run. A flat curve is near its end."""
    if not found.trials:
        raise InputError("an exhaustive search has no trials to draw; see blackout_sizes")
    ax = axes(ax)
    for k in found.sizes:
        first_trials = found.first_trials(k)
        _accumulate(ax, k, np.sort(first_trials[first_trials >= 0]), found.trials)
    return _with_legend(ax)


def blackout_sizes(found: _Search, ax: Axes | None = None) -> Axes:
    """Draw the distribution of the load shed by the sets of each size."""
    return _violins({k: found.shed_mw(k) for k in found.sizes}, "Load shed (MW)", ax)


def distances(found: _Search, ax: Axes | None = None, *, grid: Grid | None = None) -> Axes:
    """Draw the distribution of the distance between two branches of a set, for each size.

    `grid` has the coordinates, if the one searched had none.
    """
    if (grid := grid or found.grid) is None:
        raise InputError("your own simulator has no coordinates; pass a grid= that has")
    by_size = {}
    for k in (k for k in found.sizes if k > 1):
        one, other = (found.sets(k)[:, places].ravel() for places in np.triu_indices(k, 1))
        by_size[k] = branch_distance_km(grid, one, other)
    inferred = ", inferred" * coordinates_of(grid).inferred
    return _violins(by_size, f"Distance between branches (km{inferred})", ax)


def bounded_accumulation(
    k: int, first_trials: Ints, trials: int, limits: Mapping[str, float | None], ax: Axes | None
) -> Axes:
    """One accumulation curve, and a level line for each estimate of its limit."""
    ax = axes(ax)
    _accumulate(ax, k, first_trials, trials)
    for (name, limit), style in zip(limits.items(), cycle(["--", ":", "-."])):
        if limit is not None:
            ax.axhline(limit, color="0.3", linestyle=style, label=f"{name}: {limit:,.0f}")
    ax.set_ylim(bottom=0)
    return _with_legend(ax)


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

    ax, places = axes(ax), coordinates_of(grid)
    points = np.column_stack([places.x, places.y])
    ends = np.stack([points[grid.from_row], points[grid.to_row]], axis=1)
    ax.add_collection(LineCollection(list(ends[grid.active_branches]), colors="0.8", lw=0.4))
    if share.any():
        rows = np.argsort(share, kind="stable")[-np.count_nonzero(share) :]
        percent = 100 * share[rows]
        norm = LogNorm(percent[-1] / _COLOUR_RANGE, percent[-1], clip=True)
        weight = np.asarray(norm(percent))
        style: dict[str, Any] = {"cmap": "inferno_r", "norm": norm}
        ax.add_collection(
            LineCollection(list(ends[rows]), array=percent, lw=0.5 + 2 * weight, **style)
        )
        # A dot too, since a transformer has no length.
        x, y = ends[rows].mean(axis=1).T
        dots = ax.scatter(x, y, s=30 * weight**2, c=percent, zorder=3, **style)
        ax.figure.colorbar(dots, ax=ax, label="Share of the risk (%)")
    ax.autoscale()
    if places.geographic:
        narrowing = max(np.cos(np.radians(places.y.mean())), 0.1)
        ax.set(xlabel="Longitude", ylabel="Latitude", aspect=1 / narrowing)
    else:
        unit = "km, inferred" if places.inferred else "km"
        ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect=1)
    return ax


def _accumulate(ax: Axes, k: int, first_trials: Ints, trials: int) -> None:
    elapsed = np.unique(np.linspace(0, trials, _MOST_CURVE_POINTS).round())
    ax.plot(elapsed, np.searchsorted(first_trials, elapsed), label=f"N-{k} found")
    ax.set(xlabel="Trials", ylabel="Distinct malignancies")
    ax.locator_params(axis="x", nbins=5)


def _violins(by_size: Mapping[int, Floats], label: str, ax: Axes | None) -> Axes:
    ax = axes(ax)
    if by_size:
        ax.violinplot(list(by_size.values()), list(by_size), showmedians=True, showextrema=False)
    ax.set_xticks(list(by_size), [f"N-{k}" for k in by_size])
    ax.set_ylabel(label)
    return ax


def _with_legend(ax: Axes) -> Axes:
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
