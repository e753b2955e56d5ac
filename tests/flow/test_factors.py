import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pypower import api as pypower
from pypower.makeLODF import makeLODF

import cascade
from cascade import memory
from tests.grids import cancelling_pivot_grid, parallel_lines, random_grid
from tests.naive import flow as naive

GRIDS = [*(lambda seed=seed: random_grid(seed, 45, 20) for seed in range(4)), cancelling_pivot_grid]


@pytest.mark.parametrize("make", GRIDS)
def test_ptdf_is_the_flow_of_a_unit_transfer(make):
    grid = make()
    flow, factors = cascade.dc_flow(grid), cascade.ptdf(grid)
    for bus in range(grid.n_bus):
        injection = np.eye(grid.n_bus)[bus]
        injection[grid.bus_rows(flow.reference_bus[flow.island[bus]])] -= 1
        expected = naive.flows(grid, grid.active_branches, injection, shifters=False)
        assert_allclose(factors[:, bus], expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_lodf_predicts_every_outage_but_a_bridge(seed):
    grid = random_grid(seed, 45, 20)
    bridges = naive.bridges(grid)
    assert cascade.bridges(grid).tolist() == bridges
    with pytest.warns(cascade.CascadeWarning, match=f"{len(bridges)} bridges"):
        factors = cascade.lodf(grid)
    assert np.isnan(factors[:, bridges]).all()
    before = naive.slack_flows(grid)
    for row in np.setdiff1d(np.arange(grid.n_branch), bridges):
        after = before + factors[:, row] * before[row]
        assert_allclose(after, naive.slack_flows(grid, [row]), atol=1e-7)


@pytest.mark.filterwarnings("ignore")
def test_factors_agree_with_pypower():
    case = pypower.ext2int(pypower.case118())
    grid = cascade.load_grid(case)
    expected = pypower.makePTDF(case["baseMVA"], case["bus"], case["branch"])
    assert_allclose(cascade.ptdf(grid), expected, atol=1e-10)
    meshed = np.setdiff1d(np.arange(grid.n_branch), cascade.bridges(grid))
    outage_factors = makeLODF(case["branch"], expected)[:, meshed]
    assert_allclose(cascade.lodf(grid, outages=meshed), outage_factors, atol=1e-9)


@pytest.mark.parametrize(("rows", "columns"), [([7, 2, 7], range(40)), (range(40), [9, 2, 2])])
def test_chosen_rows_and_columns_are_part_of_the_whole(rows, columns):
    grid, part = random_grid(1, 45, 20), np.ix_(rows, columns)
    chosen = cascade.ptdf(grid, branches=rows, buses=grid.buses.number[columns])
    assert_allclose(chosen, cascade.ptdf(grid)[part], atol=1e-12)
    chosen = cascade.lodf(grid, branches=rows, outages=columns, bridge_value=0)
    assert_allclose(chosen, cascade.lodf(grid, bridge_value=0)[part], atol=1e-10)


def test_threads_change_nothing():
    grid = random_grid(0, 200, 100)
    assert_array_equal(*(cascade.lodf(grid, bridge_value=0, threads=n) for n in (1, 2)))


def test_a_weak_detour_is_no_bridge():
    grid = parallel_lines([0, 0]).with_branches(x_pu=[1e-6, 1e3])
    assert_allclose(cascade.lodf(grid), [[-1, 1], [1, -1]], rtol=1e-6)


def test_negative_reactance_lets_a_ptdf_exceed_one():
    grid = parallel_lines([0, 0]).with_branches(x_pu=[0.1, -0.2])
    assert_allclose(cascade.ptdf(grid, buses=[2]), [[-2], [1]])


def test_a_matrix_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "_limit_bytes", lambda: 1000)
    with pytest.raises(cascade.InputError, match="chosen rows or columns"):
        cascade.lodf(random_grid(0))


def test_a_bridge_s_column_takes_any_real_number():
    grid = parallel_lines([0])
    for value in np.int64(2), np.float32(0.5), np.inf, np.nan:
        assert_array_equal(cascade.lodf(grid, bridge_value=value), [[value]])
    for value in "0", 10**400:
        with pytest.raises(cascade.InputError, match="bridge_value must be a number"):
            cascade.lodf(grid, bridge_value=value)
