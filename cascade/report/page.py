"""What a report holds. All of it is plain text and data: only `markup` makes HTML."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from cascade.grid import Grid
from cascade.plotting.maps import branch_map
from kernels.jit import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


TABLE_ROWS = 20


class Plot(NamedTuple):
    """A picture, drawn only when the page is written."""

    caption: str
    draw: Callable[[Axes], object]


def value_map(grid: Grid, values: Floats, label: str) -> Plot:
    """A map with a value on each branch."""
    caption = f"{label}. A dot marks a transformer or another branch of no length."
    return Plot(caption, partial(branch_map, grid, values, label))


class Table(NamedTuple):
    """Columns by their headings, in a mapping or a DataFrame.

    `total` is the length of the whole ranking, where the columns hold only its top.
    """

    caption: str
    columns: Any
    total: int = 0

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """The entries, row by row."""
        return zip(*(self.columns[heading] for heading in self.columns), strict=True)


class Command(str):
    """A line to type into a shell."""


Part = str | Table


@dataclass(frozen=True, kw_only=True)
class Page:
    """The parts of a report, in the order that they are shown.

    Attributes:
        headline: The answer, in a sentence or two.
        figures: The few numbers behind it, by name.
        notes: What qualifies the answer.
        findings: Sentences and whole tables, as a command prints them.
        grid: The one that the result is about, if it has one.
        map: Drawn only if the grid has coordinates.
        tables: Rankings, whose first rows are shown.
        method: How it was computed, in paragraphs.
        settings: The seed and options that made it.
    """

    title: str
    headline: str
    figures: Mapping[str, str]
    notes: Sequence[str] = ()
    findings: Sequence[Part] = ()
    plots: Sequence[Plot] = ()
    grid: Grid | None = None
    map: Plot | None = None
    tables: Sequence[Table] = ()
    method: Sequence[str]
    settings: Mapping[str, Any] = field(default_factory=dict)
