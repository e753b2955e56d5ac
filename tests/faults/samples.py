import numpy as np

from tests.grids import random_grid


def ac_grid(seed, n_bus=24, extra=6):
    """A sparse `random_grid` with resistance and charging, and without shifters for some seeds."""
    rng = np.random.default_rng(seed)
    grid = random_grid(seed, n_bus, extra)
    grid = grid.with_generators(output_mw=grid.generators.output_mw / 3)
    grid = grid.with_buses(
        type=2, load_mw=grid.buses.load_mw / 3, load_mvar=grid.buses.load_mw / 15
    )
    return grid.with_branches(
        r_pu=rng.uniform(0, 0.02, grid.n_branch),
        b_pu=rng.uniform(0, 0.05, grid.n_branch) * (rng.random(grid.n_branch) < 0.7),
        shift_deg=grid.branches.shift_deg * (seed % 3 > 0),
    )
