"""The risk of a grid and its best remedies, by trying everything."""

from itertools import combinations

import numpy as np

from cascade import Simulator
from cascade.risk import estimate, exhaustive_search


def exact_risk_mw(simulator, grid, *, include=(), groups=None, **outages):
    found = exhaustive_search(simulator.with_grid(grid), include=include, groups=groups, threads=1)
    return estimate(found, **outages).risk_mw


def upgraded(grid, rows, factor=1.5):
    scale = np.where(np.isin(np.arange(grid.n_branch), rows), factor, 1)
    branches = grid.branches
    return grid.with_branches(
        rate_a_mw=branches.rate_a_mw * scale, rate_b_mw=branches.rate_b_mw * scale
    )


def choices(candidates, count):
    """Every choice of at most `count`."""
    return [list(rows) for size in range(count + 1) for rows in combinations(candidates, size)]


def best_upgrades_mw(simulator, candidates, count):
    grids = (upgraded(simulator.grid, rows) for rows in choices(candidates, count))
    return min(exact_risk_mw(simulator, grid) for grid in grids)


def best_redispatch_mw(simulator, max_mw, parts):
    """Of the secure dispatches whose moves are multiples of `max_mw / parts`, for a few units."""
    grid, units = simulator.grid, simulator.grid.generators
    lattice = np.indices([2 * parts + 1] * grid.n_generator).reshape(grid.n_generator, -1).T - parts
    lattice = lattice[(lattice.sum(axis=1) == 0) & (lattice.clip(0).sum(axis=1) <= parts)]
    lattice = lattice[~lattice[:, ~grid.active_generators].any(axis=1)]
    outputs_mw = units.output_mw + lattice * max_mw / parts
    outputs_mw = outputs_mw[((units.min_mw <= outputs_mw) & (outputs_mw <= units.max_mw)).all(1)]
    grids = (grid.with_generators(output_mw=output_mw) for output_mw in outputs_mw)
    return min(exact_risk_mw(simulator, grid) for grid in grids if is_secure(grid))


def is_secure(grid):
    """Whether nothing is overloaded, with no outage or after that of any one branch."""
    probe = Simulator(grid, overload_tolerance_mw=1e9)
    outages = [[], *([row] for row in np.flatnonzero(grid.active_branches))]
    return all((np.abs(probe.run(rows).flow_mw) <= grid.limit_mw + 1e-4).all() for rows in outages)
