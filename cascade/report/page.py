"""What a report holds. All of it is plain text and data: only `markup` makes HTML."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from cascade.grid import Grid

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


TABLE_ROWS = 20


class Plot(NamedTuple):
    """A picture, drawn only when the page is written."""

    caption: str
    draw: Callable[[Axes], object]


class Table(NamedTuple):
    """A ranking, whose first rows are shown. Its column names are the headings.

    `total` is the length of the whole ranking, where `frame` holds only its top.
    """

    caption: str
    frame: pd.DataFrame
    total: int = 0


@dataclass(frozen=True, kw_only=True)
class Page:
    """The parts of a report, in the order that they are shown.

    Attributes:
        headline: The answer, in a sentence or two.
        figures: The few numbers behind it, by name.
        notes: What qualifies the answer.
        grid: The one that the result is about, if it has one.
        map: Drawn only if the grid has coordinates.
        method: How it was computed, in paragraphs.
        settings: The seed and options that made it.
    """

    title: str
    headline: str
    figures: Mapping[str, str]
    notes: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    grid: Grid | None = None
    map: Plot | None = None
    tables: Sequence[Table] = ()
    method: Sequence[str]
    settings: Mapping[str, Any] = field(default_factory=dict)
