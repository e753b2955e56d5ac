"""The two large grids of the benchmarks."""

import functools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

import cascade

_STAND_INS = {"polish2383": ("case2383wp", 1.0), "west10k": ("case_ACTIVSg10k", 1.1)}


@functools.cache
def large_grid(name):
    """The grid of that name under CASCADE_REFERENCE_DIR, or else a stand-in from its origin."""
    if folder := os.environ.get("CASCADE_REFERENCE_DIR"):
        return cascade.load_grid(Path(folder) / "cases" / f"{name}.m")
    case, load_scale = _STAND_INS[name]
    grid = cascade.load_grid(case)
    # Like the originals, it has only plain lines and running units, so every tool reads it alike.
    taps = np.where(grid.branches.tap == 0, 1, grid.branches.tap)
    grid = grid.with_branches(x_pu=grid.branches.x_pu * taps, tap=0, shift_deg=0)
    running = cascade.Generators.from_matrix(grid.generators.to_matrix()[grid.active_generators])
    grid = replace(grid, generators=running, costs=None)
    return cascade.secure_ratings(cascade.scale_load(grid, load_scale))
