"""The figure of `cascade risk --plot`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cascade.cli.output import save_figure
from cascade.cli.risk.study import Study
from cascade.risk import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 2
_PANEL_INCHES = (5.5, 4.2)


def draw_study(study: Study, path: Path) -> None:
    """One panel for each picture that the study has the data for."""
    from matplotlib.figure import Figure

    panels = list(_panels(study))
    rows, (width, height) = -(-len(panels) // _COLUMNS), _PANEL_INCHES
    figure = Figure(figsize=(_COLUMNS * width, rows * height), layout="constrained")
    for place, draw in enumerate(panels, start=1):
        draw(figure.add_subplot(rows, _COLUMNS, place))
    save_figure(figure, path)


def _panels(study: Study) -> Iterator[Callable[[Axes], object]]:
    found = study.found
    yield study.headline.plot
    yield found.plot
    if study.grid.coordinates is not None:
        yield partial(plots.distances, found)
    if found.trials and study.has_bounds:
        yield from (size.plot for size in study.headline.set_sizes.values())
    elif found.trials:
        yield partial(plots.accumulation, found)
    for against in ("rho0", "length_km"):
        if len({getattr(risk, against) for risk in study.table.risks}) > 1:
            yield partial(study.table.plot, against=against)
    if study.by_load is not None:
        yield study.by_load.plot
