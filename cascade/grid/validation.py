"""Checks that span the tables of a grid. Each column has checked itself already."""

import numpy as np

from cascade.errors import GridError, listing
from cascade.grid.components import (
    ISOLATED_BUS,
    PQ_BUS,
    Branches,
    Buses,
    DcLines,
    Flags,
    Floats,
    Generators,
    Ints,
)


def validate(buses: Buses, generators: Generators, branches: Branches, dc_lines: DcLines) -> None:
    """Raise a `GridError` that names the first kind of inconsistency and its rows."""
    for name, table, kind in (
        ("buses", buses, Buses),
        ("generators", generators, Generators),
        ("branches", branches, Branches),
        ("dc_lines", dc_lines, DcLines),
    ):
        if not isinstance(table, kind):
            raise GridError(
                f"{name} must be a cascade.{kind.__name__}, not "
                f"{type(table).__name__}; build one from its columns, or with from_matrix"
            )
    if len(buses) == 0:
        raise GridError("the bus table is empty")
    numbers, counts = np.unique(buses.number, return_counts=True)
    repeated = np.isin(buses.number, numbers[counts > 1])
    _refuse("bus", repeated, "number", buses.number, "is used more than once")
    unknown_type = (buses.type < PQ_BUS) | (buses.type > ISOLATED_BUS)
    _refuse("bus", unknown_type, "type", buses.type, "is not 1, 2, 3 or 4")

    for noun, name, ends in (
        ("generator", "bus", generators.bus),
        ("branch", "from_bus", branches.from_bus),
        ("branch", "to_bus", branches.to_bus),
        ("DC line", "from_bus", dc_lines.from_bus),
        ("DC line", "to_bus", dc_lines.to_bus),
    ):
        _refuse(noun, ~np.isin(ends, numbers), name, ends, "is not in the bus table")

    for name in ("rate_a_mw", "rate_b_mw", "rate_c_mw"):
        rating = getattr(branches, name)
        _refuse("branch", rating < 0, name, rating, "is negative; use 0 for no limit")
    loop = branches.in_service & (branches.from_bus == branches.to_bus)
    _refuse("branch", loop, "to_bus", branches.to_bus, "is also its from_bus")


def _refuse(noun: str, bad: Flags, name: str, values: Floats | Ints, problem: str) -> None:
    if bad.any():
        rows = np.flatnonzero(bad)
        raise GridError(f"{noun} row {listing(rows)}: {name} {values[rows[0]]} {problem}")
