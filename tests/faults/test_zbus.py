import numpy as np
import pytest

import cascade
from cascade import GridError, InputError, NumericalError, faults
from tests.faults.samples import ac_grid
from tests.grids import make_grid, parallel_lines
from tests.naive import faults as naive

ROUTES = [faults.zbus, faults.build_zbus]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", ["case39", "case118", "case300", "case89pegase"])
@pytest.mark.parametrize("machines", [False, True])
def test_zbus_times_ybus_is_the_identity(route, name, machines):
    grid = cascade.load_grid(name)
    x = faults.machine_reactances(grid) if machines else None
    product = route(grid, machine_x_pu=x) @ naive.ybus(grid, machine_x_pu=x)
    np.testing.assert_allclose(product, np.eye(grid.n_bus), rtol=0, atol=1e-9)


def test_zbus_of_a_large_grid(reference_grid):
    grid = reference_grid("polish2383")
    product = faults.ybus(grid) @ faults.zbus(grid)
    assert np.abs(product - np.eye(grid.n_bus)).max() < 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_every_route_and_order_gives_the_dense_inverse(seed):
    grid, rng = ac_grid(seed), np.random.default_rng(seed)
    options = {"machine_x_pu": faults.machine_reactances(grid), "outages": [grid.n_branch - 1]}
    admittances = naive.ybus(grid, **options)
    np.testing.assert_allclose(faults.ybus(grid, **options).toarray(), admittances, atol=1e-12)
    expected, sparse = np.linalg.inv(admittances), faults.SparseZbus(grid, **options)
    numbers = grid.buses.number
    for found in (
        faults.zbus(grid, **options),
        faults.build_zbus(grid, order=rng.permutation(grid.n_branch), **options),
        sparse.entries(numbers[:, None], numbers),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-11)
    np.testing.assert_allclose(sparse.columns(numbers[[5, 2]]), expected[:, [5, 2]], atol=1e-11)
    np.testing.assert_allclose(sparse.diagonal(), expected.diagonal(), atol=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_an_update_equals_a_new_matrix(seed):
    grid = ac_grid(seed)
    x, loops = faults.machine_reactances(grid), np.flatnonzero(grid.active_branches)[-3:]
    before = faults.zbus(grid, outages=loops[:1], machine_x_pu=x)
    after = faults.update_zbus(grid, before, add=loops[:1], remove=loops[1:])
    expected = np.linalg.inv(naive.ybus(grid, loops[1:], x))
    np.testing.assert_allclose(after, expected, atol=1e-11)
    np.testing.assert_array_equal(faults.update_zbus(grid, before), before)


@pytest.mark.parametrize("seed", range(3))
def test_kron_reduction_is_the_inverse_of_a_block_of_zbus(seed):
    grid, kept = ac_grid(seed), [7, 1, 4]
    x = faults.machine_reactances(grid)
    block = np.linalg.inv(naive.ybus(grid, machine_x_pu=x))[np.ix_(kept, kept)]
    reduced = faults.kron_reduce(grid, grid.buses.number[kept], machine_x_pu=x)
    np.testing.assert_allclose(reduced, np.linalg.inv(block), atol=1e-9)


def test_kron_reduction_needs_no_ground():
    chain = make_grid([0, 0, 0, 0], [], [(1, 2, 0.1, 0), (2, 3, 0.3, 0)])
    np.testing.assert_allclose(faults.kron_reduce(chain, [1, 3]), [[-2.5j, 2.5j], [2.5j, -2.5j]])


@pytest.mark.parametrize("route", ROUTES)
def test_ungrounded_isolated_and_resonant_networks(route):
    grid = parallel_lines([0])
    with pytest.raises(GridError, match="bus 1, 2 has no path to ground"):
        route(grid)
    with pytest.raises(GridError, match="bus 2 has no path to ground"):
        route(grid, machine_x_pu=0.2, outages=[0])
    np.testing.assert_allclose(
        route(grid.with_buses(type=[3, 4]), machine_x_pu=0.2), [[0.2j, 0], [0, 0]]
    )
    with pytest.raises(NumericalError, match="admittances cancel"):
        route(grid.with_buses(shunt_mvar=[0, 250]), machine_x_pu=0.3)


def test_an_update_that_cuts_off_the_ground_is_refused():
    grid = parallel_lines([0])
    with pytest.raises(NumericalError, match="no path to ground"):
        faults.update_zbus(grid, faults.zbus(grid, machine_x_pu=0.2), remove=[0])


@pytest.mark.parametrize("route", ROUTES)
def test_a_matrix_that_cannot_fit_is_refused(route):
    with pytest.raises(InputError, match=r"1,000,000 buses needs .*SparseZbus"):
        route(make_grid(np.zeros(10**6), [], []))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda grid: faults.zbus("case9"), "must be a Grid"),
        (lambda grid: faults.zbus(grid, machine_x_pu=[1, 2]), "one per generator row"),
        (lambda grid: faults.zbus(grid, machine_x_pu=0), "above 0"),
        (lambda grid: faults.build_zbus(grid, order=[0, 0]), "each branch in service once"),
        (lambda grid: faults.update_zbus(grid, np.eye(3)), "complex Z-bus of 2 by 2"),
        (lambda grid: faults.update_zbus(grid, np.full((2, 2), np.nan + 0j)), "finite"),
        (lambda grid: faults.update_zbus(grid, [[1], [1, 2]]), "get one from"),
        (lambda grid: faults.kron_reduce(grid, [1, 1]), "only once"),
        (lambda grid: faults.SparseZbus(grid, machine_x_pu=1).entries([1, 2], [1] * 3), "pair"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call(parallel_lines([0, 0]))
