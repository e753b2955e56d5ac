"""The reactance behind which each generator feeds a fault."""

import numpy as np
from numpy.typing import ArrayLike

from cascade import checks
from cascade.errors import InputError, listing, warn
from cascade.flow.network import check_grid
from cascade.grid import Grid
from cascade.grid.topology import sum_by
from cascade.io.tables import Column, TableSource, read_table
from kernels.jit import Floats

TYPICAL_REACTANCE_PU = 0.3
TYPICAL_POWER_FACTOR = 0.85
_LEAST_REACTANCE_PU = 1e-9

_COLUMNS = (
    Column("generator", "integer", aliases=("generator row", "row")),
    Column("x_pu", aliases=("reactance", "transient reactance", "xd1", "xdp"), at_least=1e-6),
    Column("base_mva", aliases=("mva", "mbase"), required=False, at_least=1e-6),
)


def machine_reactances(
    grid: Grid,
    source: "TableSource | None" = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Floats:
    """Each generator row's reactance, in per unit on the grid's base.

    A generator without data gets a typical transient reactance: 0.3 pu on its own rating.

    Args:
        source: A file or DataFrame with the columns `generator` (its row), `x_pu` and, unless
            that is on the grid's base, `base_mva`.
        decimal, encoding, sheet: Needed only where an error asks for them.
    """
    check_grid(grid)
    reactance = TYPICAL_REACTANCE_PU * grid.base_mva / _ratings_mva(grid)
    if source is None:
        return reactance
    table = read_table(source, _COLUMNS, decimal=decimal, encoding=encoding, sheet=sheet)
    rows = checks.rows("the machines' generator", table["generator"].to_numpy(), grid.n_generator)
    listed = np.bincount(rows, minlength=grid.n_generator)
    if len(repeated := np.flatnonzero(listed > 1)):
        raise InputError(f"the machine data list generator row {listing(repeated)} more than once")
    if len(missing := np.flatnonzero(grid.active_generators & (listed == 0))):
        warn(f"the machine data lack generator row {listing(missing)}; typical values stand in")
    base_mva = table["base_mva"].to_numpy() if "base_mva" in table else grid.base_mva
    reactance[rows] = table["x_pu"].to_numpy() * grid.base_mva / base_mva
    return reactance


def checked_reactances(grid: Grid, machine_x_pu: ArrayLike | None) -> Floats:
    """One positive reactance per generator row; for None, the typical ones."""
    if machine_x_pu is None:
        return machine_reactances(grid)
    reactance = checks.floats("machine_x_pu", machine_x_pu)
    if reactance.shape not in ((), (grid.n_generator,)):
        raise InputError(
            f"machine_x_pu must be one number or {grid.n_generator:,}, one per generator row, "
            f"not of shape {reactance.shape}"
        )
    reactance = np.where(grid.active_generators, reactance, 1.0)
    if len(rows := np.flatnonzero(reactance < _LEAST_REACTANCE_PU)):
        raise InputError(f"machine_x_pu must be above 0, also for generator row {listing(rows)}")
    return reactance


def machine_susceptances(grid: Grid, reactance: Floats) -> Floats:
    """What the generators in service add to each bus row's susceptance to ground."""
    return sum_by(grid.generator_bus_row, grid.active_generators / -reactance, grid.n_bus)


def _ratings_mva(grid: Grid) -> Floats:
    """Each generator's `base_mva`, or an estimate where that is a placeholder."""
    generators = grid.generators
    max_mw, max_mvar = (
        np.nan_to_num(x, posinf=0) for x in (generators.max_mw, generators.max_mvar)
    )
    most_mw = np.where(max_mw > 0, max_mw, np.abs(generators.output_mw))
    estimate = np.where(most_mw > 0, most_mw / TYPICAL_POWER_FACTOR, max_mvar)
    stated = generators.base_mva
    plausible = (stated != grid.base_mva) & (stated >= most_mw) & (stated > 0)
    return np.where(plausible, stated, np.where(estimate > 0, estimate, grid.base_mva))
