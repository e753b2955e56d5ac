"""Reading a case as its author meant it, where its tables taken literally say something else."""

import numpy as np

from cascade.errors import counted, listing
from cascade.grid import Grid
from cascade.grid.changes import with_sized_change
from cascade.grid.components import PQ_BUS, SLACK_BUS, Flags
from cascade.grid.topology import sum_by


def as_meant(grid: Grid) -> Grid:
    """Turn dispatchable loads into loads, and lift the limits that are plainly not given."""
    for step in (_move_dispatchable_loads, _free_slacks, _raise_maxima, _lower_minima):
        grid = step(grid)
    return grid


def _move_dispatchable_loads(grid: Grid) -> Grid:
    units, buses, at = grid.generators, grid.buses, grid.generator_bus_row
    chosen = grid.active_generators & (units.min_mw < 0) & (units.max_mw == 0)
    # A load has a fixed power factor. A unit that holds its bus's voltage is a pump.
    regulates = (buses.type[at] != PQ_BUS) & (units.min_mvar < 0) & (units.max_mvar > 0)
    chosen &= (units.output_mw <= 0) & ~(regulates & (units.output_mvar != 0))
    chosen &= ~(_at_slack(grid) & _all_at_bus(grid, chosen))
    if not chosen.any():
        return grid
    drawn_mw = abs(units.output_mw[chosen].sum())
    grid = grid.with_buses(
        load_mw=buses.load_mw - sum_by(at, units.output_mw * chosen, grid.n_bus),
        load_mvar=buses.load_mvar - sum_by(at, units.output_mvar * chosen, grid.n_bus),
    ).with_generators(in_service=units.in_service & ~chosen)
    change = f"Counted the {drawn_mw:,.6g} MW drawn by {_named(chosen)} as load"
    return with_sized_change(grid, f"{change}: such units are dispatchable loads.", drawn_mw)


def _free_slacks(grid: Grid) -> Grid:
    units = grid.generators
    # A condenser beside a slack that has a capacity keeps its 0, and so does a pure consumer.
    chosen = _at_slack(grid) & _all_at_bus(grid, units.max_mw == 0) & (units.min_mw >= 0)
    if not chosen.any():
        return grid
    left_mw = grid.total_load_mw - units.output_mw[grid.active_generators & ~chosen].sum()
    return with_sized_change(
        grid.with_generators(max_mw=np.where(chosen, np.inf, units.max_mw)),
        f"Took the maximum of 0 MW of {_named(chosen)} at a slack bus as no limit; the other "
        f"generators leave {max(left_mw, 0):,.6g} MW of load to supply.",
        left_mw,
    )


def _raise_maxima(grid: Grid) -> Grid:
    units = grid.generators
    chosen = grid.active_generators & (units.max_mw == 0) & (units.output_mw > 0)
    if not chosen.any():
        return grid
    mw = units.output_mw[chosen].sum()
    return with_sized_change(
        grid.with_generators(max_mw=np.where(chosen, units.output_mw, units.max_mw)),
        f"Raised the maximum of {_named(chosen)} from 0 to the output, {mw:,.6g} MW in all.",
        mw,
    )


def _lower_minima(grid: Grid) -> Grid:
    """A slack's negative output is only what its power flow left over."""
    units = grid.generators
    chosen = grid.active_generators & (units.min_mw >= 0) & (units.output_mw < 0) & ~_at_slack(grid)
    if not chosen.any():
        return grid
    mw = -units.output_mw[chosen].sum()
    return with_sized_change(
        grid.with_generators(min_mw=np.where(chosen, units.output_mw, units.min_mw)),
        f"Lowered the minimum of {_named(chosen)} to keep {mw:,.6g} MW of pumping.",
        mw,
    )


def _at_slack(grid: Grid) -> Flags:
    return grid.active_generators & (grid.buses.type[grid.generator_bus_row] == SLACK_BUS)


def _all_at_bus(grid: Grid, chosen: Flags) -> Flags:
    """For each generator, whether all those in service at its bus are chosen."""
    at = grid.generator_bus_row
    return ~np.isin(at, at[grid.active_generators & ~chosen])


def _named(chosen: Flags) -> str:
    return f"{counted(chosen.sum(), 'generator')} (row {listing(np.flatnonzero(chosen))})"
