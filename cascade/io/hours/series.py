"""What a file of hourly values holds, and which buses a column of loads is for."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cascade.errors import InputError, counted, listing
from cascade.grid import Grid
from cascade.grid.components import Floats, Ints

REGIONS = ("area", "zone", "bus")
TOTAL = "total"


class Series(NamedTuple):
    """Consecutive hours. The tables have a row for each.

    Attributes:
        place: Where an hour is in the file, by its index, for a message.
        by: What the columns of `load_mw` are: one of `REGIONS`, or `TOTAL`.
        regions: The number of each column's area, zone or bus.
        units: The generator row of each column of `available_mw`.
    """

    source: str
    place: Callable[[int], str]
    hour: Ints
    time: tuple[str, ...]
    by: str
    regions: Ints
    load_mw: Floats
    units: Ints
    available_mw: Floats

    def fault(self, index: int, problem: str) -> InputError:
        """An error that names the line of an hour."""
        return InputError(f"{self.source}: {self.place(index)}: {problem}")


def region_of(grid: Grid, by: str) -> Ints:
    """The area, zone or number of each bus row. All buses are in the total, which is number 0."""
    buses = grid.buses
    known = {"area": buses.area, "zone": buses.zone, "bus": buses.number}
    return known.get(by, np.zeros(grid.n_bus, np.int64))


def unlisted(grid: Grid, by: str, regions: Ints) -> Ints:
    """The areas, zones or buses that have load, and are not among these."""
    has_load = grid.active_buses & (grid.buses.load_mw != 0)
    return np.setdiff1d(region_of(grid, by)[has_load], regions)


def settled_kind(grid: Grid, regions: Ints, source: str, kinds: Sequence[str] = REGIONS) -> str:
    """Which of these kinds bare numbers stand for. One that leaves no load out comes first."""
    known = [by for by in kinds if np.isin(regions, region_of(grid, by)).all()]
    if not known:
        likeliest = max(kinds, key=lambda by: np.isin(regions, region_of(grid, by)).sum())
        missing = np.setdiff1d(regions, region_of(grid, likeliest))
        raise InputError(f"{source}: {grid.name} has no {likeliest} {listing(missing)}")
    fitting = [by for by in known if not len(unlisted(grid, by, regions))] or known
    if any((region_of(grid, by) != region_of(grid, fitting[0])).any() for by in fitting):
        raise InputError(
            f"{source}: {listing(regions)} may be the numbers of {' or '.join(fitting)} alike; "
            f"settle it with by= (--hours-by), or head each column like '{fitting[0]} {regions[0]}'"
        )
    return fitting[0]


def require_consecutive(
    hours: Floats, name: Callable[[int], str], fault: Callable[..., Exception]
) -> None:
    """Refuse the first of these times, in hours, that is not one hour after the one before."""
    steps = np.diff(hours)
    for index in np.flatnonzero(steps != 1)[:1] + 1:
        step, before = steps[index - 1], name(index - 1)
        if step > 1 and step.is_integer():
            problem = f"follows {before}: a gap of {counted(step - 1, 'hour')}; fill it in"
        elif step == 0:
            problem = "comes twice; give each hour one row"
        else:
            problem = f"follows {before}, but must be one hour after it"
        raise fault(index, f"{name(index)} {problem}")
