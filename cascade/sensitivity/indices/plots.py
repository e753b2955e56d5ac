"""The drawings of the sensitivity results. With many factors or outputs, each shows the leaders."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cascade.plotting import axes, literal
from kernels.jit import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 20
_MOST_CURVES = 10  # as many as there are colours
_MOST_COLUMNS = 50
_MOST_ROWS = 40
_MOST_THREADS = 300
_MOST_LABELS = 10
_LABEL_ROOM = 0.05  # as a share of an axis; a label closer to another is left out


def bars(
    ax: Axes | None, factors: Sequence[str], series: Mapping[str, tuple[Floats, Floats | None]]
) -> Axes:
    """Indices with their intervals, in the order of the last series."""
    ax = axes(ax)
    shown = _leaders([*series.values()][-1][0], _MOST_BARS)
    height = 0.8 / len(series)
    for i, (label, (values, interval)) in enumerate(series.items()):
        places = np.arange(len(shown)) + (i - (len(series) - 1) / 2) * height
        ax.barh(places, values[shown], height, label=label)
        if interval is not None:
            ax.hlines(places, interval[shown, 0], interval[shown, 1], color="black", linewidth=1)
    _label_bars(ax, factors, shown, "share of the variance")
    ax.legend(loc="lower right")
    return ax


def tornado(ax: Axes | None, factors: Sequence[str], mu: Floats) -> Axes:
    """Mean elementary effects, by magnitude."""
    ax, shown = axes(ax), _leaders(np.abs(mu), _MOST_BARS)
    ax.barh(range(len(shown)), mu[shown], color=np.where(mu[shown] > 0, "C3", "C0").tolist())
    _label_bars(ax, factors, shown, "mean elementary effect")
    return ax


def convergence(
    ax: Axes | None, factors: Sequence[str], blocks: Ints, history: Floats, label: str
) -> Axes:
    """Indices against the number of blocks."""
    ax, shown = axes(ax), _leaders(history[-1], _MOST_CURVES)
    curves = ax.plot(blocks, history[:, shown])
    ax.set(xscale="log", xlabel="blocks", ylabel=label)
    # The first few blocks give wild estimates, which would flatten the rest.
    later = history[len(history) // 2 :, shown]
    if np.isfinite(later).any():
        ax.set_ylim(min(np.nanmin(later), 0) - 0.05, max(np.nanmax(later), 0) * 1.2 + 0.05)
    ax.legend(curves, _names(factors, shown), loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def morris_diagram(
    ax: Axes | None, factors: Sequence[str], mu: Floats, sigma: Floats, n_trajectories: int
) -> Axes:
    """Sigma against mu. Inside the wedge, a mean is within two standard errors of 0."""
    ax = axes(ax)
    ax.scatter(mu, sigma, zorder=3)
    points = np.column_stack([mu, sigma])
    room, named = _LABEL_ROOM * np.abs(points).max(axis=0), list[int]()
    for factor in _leaders(np.hypot(mu, sigma), _MOST_LABELS):
        if (np.abs(points[named] - points[factor]) >= room).any(axis=1).all():
            named.append(factor)
            label = literal(factors[factor])
            ax.annotate(label, points[factor], xytext=(4, 4), textcoords="offset points")
    top = 1.1 * np.nan_to_num(sigma).max()
    reach = 2 * top / np.sqrt(n_trajectories)
    ax.plot([-reach, 0, reach], [top, 0, top], "--", color="grey", label="mean = 2 standard errors")
    ax.set(xlabel="mean elementary effect", ylabel="standard deviation")
    ax.margins(x=0.1)
    ax.legend()
    return ax


def index_map(
    ax: Axes | None, factors: Sequence[str], outputs: Sequence[str], values: Floats, label: str
) -> Axes:
    """A map of indices with a row per output and a column per factor."""
    ax, strength = axes(ax), np.nan_to_num(values)
    rows = np.sort(_leaders(strength.max(axis=1), _MOST_ROWS))
    columns = np.sort(_leaders(strength.max(axis=0), _MOST_COLUMNS))
    image = ax.imshow(
        values[np.ix_(rows, columns)], aspect="auto", vmin=0, vmax=max(strength.max(), 0.01)
    )
    _label_columns(ax, factors, columns)
    ax.set_yticks(range(len(rows)), _names(outputs, rows), fontsize=_font_size(len(rows)))
    ax.figure.colorbar(image, ax=ax, label=label)
    return ax


def cobweb(
    ax: Axes | None,
    factors: Sequence[str],
    inputs: Floats,
    output: str,
    values: Floats,
    share: float,
) -> Axes:
    """Each sample as a thread across its inputs and its output."""
    from matplotlib.collections import LineCollection

    ax, table = axes(ax), np.column_stack([inputs, values])
    table = (table - table.min(axis=0)) / np.where((span := np.ptp(table, axis=0)) > 0, span, 1)
    highest = _leaders(values, max(1, round(share * len(values))))
    apart = np.abs(table[highest, :-1].mean(axis=0) - table[:, :-1].mean(axis=0))
    columns = np.append(np.sort(_leaders(apart, _MOST_COLUMNS)), len(factors))
    for rows, colour, alpha, label in (
        (np.arange(len(table)), "grey", 0.15, "all samples"),
        (highest, "C3", 0.3, f"highest {100 * share:g} %"),
    ):
        heights = table[np.ix_(rows[:: 1 + len(rows) // _MOST_THREADS], columns)]
        threads = np.stack(np.broadcast_arrays(np.arange(len(columns)), heights), axis=-1)
        ax.add_collection(
            LineCollection(list(threads), colors=colour, alpha=alpha, linewidths=0.5, label=label)
        )
    ax.plot(np.median(table[np.ix_(highest, columns)], axis=0), "ko-", ms=3, label="their median")
    _label_columns(ax, [*factors, output], columns)
    ax.set(xlim=(0, len(columns) - 1), ylim=(0, 1), ylabel="share of the range")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def boxes(ax: Axes | None, branches: Sequence[str], frequency: Floats) -> Axes:
    """Quartiles and extremes of each branch's outage frequency."""
    ax, shown = axes(ax), np.sort(_leaders(frequency.mean(axis=0), _MOST_COLUMNS))
    if len(shown):
        ax.boxplot(frequency[:, shown], positions=range(len(shown)), whis=(0, 100))
    _label_columns(ax, branches, shown)
    ax.set(xlabel="branch (buses)", ylabel="outage frequency")
    return ax


def _leaders(values: Floats, count: int) -> Ints:
    return np.argsort(-values, kind="stable")[:count]


def _names(names: Sequence[str], chosen: Ints) -> list[str]:
    return [literal(names[place]) for place in chosen]


def _font_size(count: int) -> str:
    return "medium" if count <= _MOST_BARS else "x-small"


def _label_bars(ax: Axes, factors: Sequence[str], shown: Ints, label: str) -> None:
    ax.set_yticks(range(len(shown)), _names(factors, shown))
    ax.set(ylim=(len(shown) - 0.5, -0.5), xlabel=label)
    ax.axvline(0, color="black", linewidth=0.5)


def _label_columns(ax: Axes, names: Sequence[str], shown: Ints) -> None:
    size = _font_size(len(shown))
    ax.set_xticks(range(len(shown)), _names(names, shown), rotation=90, fontsize=size)
