"""Generator limits that a solver can take."""

import numpy as np

from cascade.grid.components import Floats
from cascade.grid.model import Grid


def finite_limits_mw(grid: Grid) -> tuple[Floats, Floats]:
    """Each generator's least and greatest output, where unlimited means all load and output."""
    generators, buses = grid.generators, grid.buses
    powers_mw = buses.load_mw, buses.shunt_mw, generators.output_mw, grid.dc_lines.from_mw
    plenty_mw = sum(np.abs(mw).sum() for mw in powers_mw)
    low, high = (
        np.nan_to_num(limit, posinf=plenty_mw, neginf=-plenty_mw)
        for limit in (generators.min_mw, generators.max_mw)
    )
    return np.minimum(low, high), high
