"""Pictures of rankings, and of risk over dispatches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cascade.plotting import axes, literal
from kernels.jit import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TERCILES = ("low", "medium", "high")
_COLOURS = ("#2166ac", "#999999", "#b2182b")


def plot_ranking(labels: Sequence[str], scores: Floats, measure: str, ax: Axes | None) -> Axes:
    """One bar per set, the first at the top."""
    ax = axes(ax)
    ax.barh(np.arange(len(labels)), scores, color=_COLOURS[0])
    ax.set_yticks(np.arange(len(labels)), labels)
    ax.yaxis.set_inverted(True)
    ax.set(xlabel=literal(measure.capitalize()), ylabel="Branches, by their buses")
    return ax


def plot_parallel(
    names: Sequence[str], values: Floats, tercile: np.ndarray, ax: Axes | None
) -> Axes:
    """A faint line per dispatch, and a bold one for the median of each tercile."""
    from matplotlib.collections import LineCollection

    ax, places = axes(ax), np.arange(len(names))
    low, span = values.min(axis=0), np.ptp(values, axis=0)
    heights = np.divide(values - low, span, out=np.full(values.shape, 0.5), where=span > 0)
    for label, colour in zip(TERCILES, _COLOURS, strict=True):
        if len(chosen := heights[tercile == label]):
            lines = [np.column_stack([places, line]) for line in chosen]
            opacity = min(0.6, 15 / len(chosen))
            ax.add_collection(LineCollection(lines, color=colour, alpha=opacity, linewidth=0.6))
            ax.plot(places, np.median(chosen, axis=0), "o-", color=colour, lw=2.5, label=label)
    ax.set_xticks(places, map(literal, names), rotation=45, ha="right")
    ax.set_yticks([0, 1], ["least", "most"])
    ax.set_ylabel("Value, within its range")
    ax.grid(axis="x")
    ax.legend(title="Risk (median in bold)", ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def plot_risk_map(
    points: Floats, risk: Floats, explained: Floats, marked: Floats | None, ax: Axes | None
) -> Axes:
    """Filled contours between the dispatches."""
    ax = axes(ax)
    contours = ax.tricontourf(points[:, 0], points[:, 1], risk, levels=12, cmap="RdBu_r")
    ax.figure.colorbar(contours, ax=ax, label="System risk")
    ax.plot(points[:, 0], points[:, 1], ".", color="black", markersize=1.5)
    if marked is not None:
        ax.plot(*marked.T, "*", color="gold", mec="black", markersize=16, label="New dispatch")
        ax.legend()
    ax.set_xlabel(f"First component ({explained[0]:.0%} of the variance)")
    ax.set_ylabel(f"Second component ({explained[1]:.0%})")
    return ax
