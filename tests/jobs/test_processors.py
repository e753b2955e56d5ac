"""A grid that was prepared on another kind of processor is the same grid."""

from dataclasses import replace

import numpy as np
import pytest

import cascade
from cascade.io.store import alike, fingerprint, read_file, write_file
from cascade.risk import merge, random_chemistry
from tests.grids import parallel_lines


def nudged(grid, factor):
    """With every power off by a factor, as rating and dispatching leave them."""
    for table, names in {
        "buses": ("load_mw", "load_mvar", "shunt_mw"),
        "generators": ("output_mw", "min_mw", "max_mw"),
        "branches": ("rate_a_mw", "rate_b_mw"),
    }.items():
        columns = {name: getattr(getattr(grid, table), name) * factor for name in names}
        grid = getattr(grid, f"with_{table}")(**columns)
    return grid


def search(grid, **options):
    return random_chemistry(cascade.Simulator(grid, blackout_share=0.15), **options)


def test_a_checkpoint_resumes_and_searches_merge(simulator, tmp_path):
    here, there, path = simulator.grid, nudged(simulator.grid, 1 + 1e-13), tmp_path / "run.h5"
    assert fingerprint(here) != fingerprint(there)
    first = search(here, trials=20, seed=1, checkpoint=path)
    resumed, unbroken = search(there, trials=40, checkpoint=path), search(here, trials=40, seed=1)
    assert resumed.sets(2).tolist() == unbroken.sets(2).tolist()
    assert merge(first, search(there, trials=20, seed=2)).trials == 40
    other = here.with_branches(rate_b_mw=here.branches.rate_b_mw * (1 + 1e-6))
    with pytest.raises(cascade.InputError, match="another grid;"):
        search(other, trials=40, checkpoint=path)
    with pytest.raises(cascade.InputError, match="different grids"):
        merge(first, search(other, trials=20, seed=2))


def test_a_checkpoint_with_only_a_digest_resumes_and_can_then_move(simulator, tmp_path):
    here, there, path = simulator.grid, nudged(simulator.grid, 1 + 1e-13), tmp_path / "run.h5"
    search(here, trials=10, seed=1, checkpoint=path)
    kind, tree = read_file(path)
    write_file(path, kind, {key: tree[key] for key in ("job", "identity", "done", "results")})
    with pytest.raises(cascade.InputError, match="another kind of processor"):
        search(there, trials=20, checkpoint=path)
    search(here, trials=20, checkpoint=path)
    assert search(there, trials=30, checkpoint=path).trials == 30


def test_no_value_is_a_boundary():
    grid = parallel_lines([60, 60], load=90)
    halves = [60 + 0.5 * 10.0**-digits for digits in range(13)]
    for rating in [*halves, *(60 + 0.5**bits for bits in range(1, 45)), 64]:
        below, above = (np.full(2, np.nextafter(rating, end)) for end in (0, 99))
        assert alike(grid.with_branches(rate_b_mw=below), grid.with_branches(rate_b_mw=above))


def test_a_rate_b_that_rounding_alone_raised_makes_no_difference():
    grid = parallel_lines([60, 60], load=90).with_branches(rate_a_mw=[60, 60], rate_b_mw=[0, 0])
    assert alike(grid, grid.with_branches(rate_b_mw=[0, np.nextafter(60, 99)]))
    assert alike({"system": {"grid": grid}}, {"system": {"grid": nudged(grid, 1 + 1e-13)}})


def test_a_change_to_any_column_makes_another_grid():
    grid = cascade.load_grid("case9")
    for table in "buses", "generators", "branches":
        for name, column in getattr(grid, table)._columns().items():
            if column.dtype.kind == "f":
                changed = column.copy()
                changed.flat[-1] += 1e-5
                assert not alike(grid, getattr(grid, f"with_{table}")(**{name: changed})), name
    assert not alike(grid, replace(grid, base_mva=101))
    assert not alike(grid, grid.with_branches(in_service=np.arange(9) > 0))
    assert not alike(*(grid.with_branches(rate_a_mw=np.full(9, mw)) for mw in (0, 1e-9)))
    assert not alike(grid, None)
