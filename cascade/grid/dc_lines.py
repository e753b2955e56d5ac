"""What the converters of DC lines inject into the AC network."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cascade.errors import counted
from cascade.grid.changes import with_change
from cascade.grid.components import Flags, Ints
from cascade.grid.model import NO_DC_LINES, Grid
from cascade.grid.topology import generator_buses, label_islands


def converters(grid: Grid, live: Flags | None = None) -> tuple[Ints, NDArray[np.complex128]]:
    """The bus rows of the DC lines that run, and the MVA injected there: from-end, to-end in turn.

    A line runs if both its buses are `live`: by default, in an island with a generator in service.
    """
    lines = grid.dc_lines
    rows = end_rows(grid)
    running = grid.active_dc_lines
    if running.any():
        if live is None:
            island = label_islands(grid)
            live = np.isin(island, island[generator_buses(grid)])
        running = running & live[rows].all(axis=1)
    mva = np.column_stack([1j * lines.from_mvar - lines.from_mw, 1j * lines.to_mvar + lines.to_mw])
    return rows[running].ravel(), mva[running].ravel()


def dc_injection_mva(grid: Grid, live: Flags | None = None) -> NDArray[np.complex128]:
    """By bus row, what the `converters` inject."""
    injection_mva = np.zeros(grid.n_bus, np.complex128)
    np.add.at(injection_mva, *converters(grid, live))
    return injection_mva


def end_rows(grid: Grid) -> Ints:
    """For each DC line, the bus rows of its from-end and its to-end."""
    lines = grid.dc_lines
    return np.column_stack([grid.bus_rows(lines.from_bus), grid.bus_rows(lines.to_bus)])


def without_dc_lines(grid: Grid) -> Grid:
    """The grid as if it had none."""
    if not len(grid.dc_lines):
        return grid
    scheduled_mw = np.abs(grid.dc_lines.from_mw[grid.active_dc_lines]).sum()
    return with_change(
        replace(grid, dc_lines=NO_DC_LINES),
        f"Left out {counted(len(grid.dc_lines), 'DC line')} with {scheduled_mw:,.6g} MW scheduled.",
    )
