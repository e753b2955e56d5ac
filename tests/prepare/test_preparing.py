import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cascade
from tests.grids import make_grid, parallel_lines, random_grid
from tests.naive.overload import Cascade

LINE = [(1, 2, 0.1, 500)]


@pytest.mark.parametrize(
    ("load", "outputs"), [(130, [65, 65]), (70, [40, 30]), (100, [50, 50 + 1e-8])]
)
def test_generators_share_the_difference_by_their_room(load, outputs):
    grid = make_grid([0, load], [(1, 50, 30, 80), (1, 50 + 1e-8, 10, 80)], LINE)
    balanced = cascade.balance(grid)
    assert_allclose(balanced.generators.output_mw, outputs)
    assert len(balanced.changes) == (load != 100)
    assert cascade.balance(balanced) is balanced


def test_outputs_outside_their_limits_are_moved_and_reported():
    grid = make_grid([0, 100], [(1, 90, 0, 60), (1, 10, 20, 90)], LINE)
    balanced = cascade.balance(grid)
    assert_allclose(balanced.generators.output_mw, [60, 40])
    assert "Moved 2 generators" in balanced.changes[0]
    assert grid.generators.output_mw.tolist() == [90, 10]


def test_load_beyond_capacity_is_dropped_with_a_warning():
    with pytest.warns(cascade.CascadeWarning, match="Dropped 30 MW"):
        balanced = cascade.balance(make_grid([-10, 100], [(1, 50, 0, 60)], LINE))
    assert_allclose(balanced.buses.load_mw, [-10, 70])


def test_minimum_output_beyond_load_is_cut_with_a_warning():
    with pytest.warns(cascade.CascadeWarning, match="Cut 20 MW"):
        balanced = cascade.balance(make_grid([0, 30], [(1, 50, 50, 60)], LINE))
    assert_allclose([balanced.generators.output_mw, balanced.generators.min_mw], [[30], [30]])


def test_an_unlimited_generator_can_balance_and_ramp():
    grid = make_grid([0, 100], [(1, 10, -np.inf, np.inf), (1, 3, 3, 3)], LINE)
    assert cascade.Simulator(grid).run(generators=[1]).output_mw.tolist() == [100, 0]


@pytest.mark.parametrize("seed", range(20))
def test_any_dispatch_ends_balanced_within_limits(seed):
    grid, rng = random_grid(seed), np.random.default_rng(seed)
    low, high = np.sort(rng.normal(rng.choice([-50, 0, 99]), 40, (2, grid.n_generator)), axis=0)
    grid = grid.with_generators(min_mw=low, max_mw=high)
    grid = grid.with_buses(load_mw=rng.normal(rng.choice([-9, 0, 30]), 20, grid.n_bus))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cascade.CascadeWarning)
        balanced = cascade.balance(grid)
    assert_allclose(cascade.dc_flow(balanced).slack_mw, 0, atol=1e-6)
    assert cascade.balance(balanced) is balanced


def test_scaling_load_rebalances():
    scaled = cascade.scale_load(parallel_lines([0]), 1.1)
    assert_allclose([scaled.total_load_mw, *scaled.generators.output_mw], 110)
    assert "Scaled every load by 1.1" in scaled.changes[0]


@pytest.mark.parametrize("factor", [0, -1, np.nan, "2", 1e308])
def test_a_bad_load_scale_is_refused(factor):
    with pytest.raises(cascade.InputError, match="load scale"):
        cascade.scale_load(parallel_lines([0]), factor)


def test_only_unlimited_branches_get_a_rating():
    lines = [(1, 2, 0.1, 0), (1, 2, 0.1, 70), (2, 3, 0.1, 0)]
    rated = cascade.assign_ratings(make_grid([0, 90, 0], [(1, 90, 0, 99)], lines))
    assert_allclose(rated.limit_mw, [67.5, 70, 3])


def test_a_grid_without_flows_is_not_said_to_be_rated():
    grid = parallel_lines([0], load=0)
    with pytest.warns(cascade.CascadeWarning, match="nothing flows"):
        assert cascade.assign_ratings(grid) is grid


@pytest.mark.parametrize("seed", range(6))
def test_secure_ratings_cover_the_worst_single_outage(seed):
    grid = random_grid(seed)
    flows = [Cascade(grid, [row], relays=False).flow_mw for row in range(grid.n_branch)]
    worst = np.abs([cascade.dc_flow(grid).flow_mw, *flows]).max(axis=0)
    secure = cascade.secure_ratings(grid)
    assert_allclose(secure.limit_mw, np.maximum(grid.limit_mw, 1.01 * worst))
    assert_array_equal(secure.branches.rate_a_mw, grid.branches.rate_a_mw)
    assert "Raised rate B" in secure.changes[-1]
    assert not cascade.Simulator(secure).run_many(np.c_[: grid.n_branch]).n_trips.any()
    assert cascade.secure_ratings(secure) is secure


def test_an_overloaded_case_names_the_remedy_and_the_remedy_works():
    grid = cascade.load_grid("case2383wp")
    with pytest.raises(cascade.GridError, match=r"starts with \d+ branches overloaded.*--secure"):
        cascade.Simulator(grid)
    runs = cascade.Simulator(cascade.secure_ratings(grid)).run_many(np.c_[: grid.n_branch])
    assert not runs.n_trips.any()
