import numpy as np
import pytest

import cascade
from cascade.flow.network import dc_network
from cascade.grid.topology import label_islands
from cascade.prepare.synthetic import synthetic_grid
from tests.io.samples import content


@pytest.fixture(scope="module")
def grid():
    return synthetic_grid(1000, seed=1)


def test_a_seed_gives_the_same_grid_on_any_number_of_threads():
    one, two, other = (synthetic_grid(200, seed=s, threads=t) for s, t in ((0, 1), (0, 2), (1, 1)))
    assert content(one) == content(two) != content(other)
    assert (one.coordinates.x == two.coordinates.x).all()


def test_the_name_holds_a_fresh_seed():
    grid = synthetic_grid(100)
    again = synthetic_grid(100, seed=int(grid.name.removeprefix("synthetic100_seed")))
    assert content(again) == content(grid)


@pytest.mark.parametrize("seed", range(12))
def test_any_grid_is_whole_balanced_and_secure(seed):
    n_bus = (100, 101, 257, 449, 450, 613)[seed % 6]
    grid = synthetic_grid(n_bus, seed=seed)
    assert grid.n_bus == n_bus
    assert label_islands(grid).max() == 0
    assert cascade.balance(grid) is grid
    assert np.isfinite(grid.limit_mw).all()
    singles = np.arange(grid.n_branch)[:, np.newaxis]
    assert not cascade.Simulator(grid).run_many(singles).n_trips.any()


def test_some_pairs_cascade_into_a_blackout(grid):
    simulator = cascade.Simulator(grid)
    found = cascade.risk.random_chemistry(simulator, trials=30, seed=1)
    assert simulator.run_many(found.sets(2)).n_trips.max() > 10


def test_securing_changes_rate_b_alone(grid):
    unsecured = synthetic_grid(1000, seed=1, secure=False)
    assert content(grid.with_branches(rate_b_mw=0)) == content(unsecured) != content(grid)


def test_lines_are_as_long_as_the_map_says_and_transformers_stay_in_a_substation(grid):
    points_km, kv = grid.coordinates.points_km(), grid.buses.base_kv
    distance_km = np.linalg.norm(points_km[grid.from_row] - points_km[grid.to_row], axis=1)
    is_transformer = grid.branches.tap > 0
    assert set(kv) == {13.8, 138, 345, 765}
    assert ((kv[grid.from_row] != kv[grid.to_row]) == is_transformer).all()
    assert not distance_km[is_transformer].any()
    long = distance_km > 1
    ohm_per_km = (grid.branches.x_pu * kv[grid.from_row] ** 2 / 100)[long] / distance_km[long]
    assert 0.3 < ohm_per_km.min() < ohm_per_km.max() < 0.6


def test_it_is_as_sparse_as_the_activsg_case_of_its_size():
    def measures(grid):
        return (
            grid.n_branch,
            len(dc_network(grid).pattern.rows),
            grid.active_generators.sum(),
        )

    ours = measures(synthetic_grid(10_000, seed=1, secure=False))
    assert ours == pytest.approx(measures(cascade.load_grid("case_ACTIVSg10k")), rel=0.2)


@pytest.mark.parametrize(
    ("n_bus", "seed", "problem"),
    [
        (99, 1, "at least 100"),
        (100_001, 1, "at most 100,000"),
        (1e3, 1, "integer"),
        (100, -1, "seed"),
    ],
)
def test_bad_arguments(n_bus, seed, problem):
    with pytest.raises(cascade.InputError, match=problem):
        synthetic_grid(n_bus, seed=seed)
