import pickle

import numpy as np
import pytest

import cascade
from cascade import CascadeWarning, InputError, NumericalError
from cascade.faults import ybus
from cascade.flow.ac import AcSolver, ac_flow
from tests.grids import cancelling_pivot_grid, make_grid, parallel_lines, random_grid


def assert_balanced(flow, outages=()):
    """Kirchhoff's current law holds at every live bus."""
    grid, voltage = flow.grid, flow.voltage_pu
    injected = -(grid.buses.load_mw + 1j * grid.buses.load_mvar) * (voltage != 0)
    np.add.at(injected, grid.generator_bus_row, flow.output_mw + 1j * flow.output_mvar)
    drawn = voltage * (ybus(grid, outages=outages) @ voltage).conj() * grid.base_mva
    np.testing.assert_allclose(drawn, injected, atol=1e-5)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # PYPOWER's, on unlimited generators
@pytest.mark.parametrize(
    "name", ["case9", "case24_ieee_rts", "case39", "case118", "case300", "case2383wp"]
)
def test_agrees_with_pypower(name):
    api = pytest.importorskip("pypower.api")
    grid = cascade.load_grid(name)
    case = {
        "version": "2",
        "baseMVA": grid.base_mva,
        "bus": grid.buses.to_matrix(),
        "gen": np.pad(grid.generators.to_matrix(), [(0, 0), (0, 11)]),
        "branch": grid.branches.to_matrix(),
    }
    solved, converged = api.runpf(case, api.ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    flow, bus, branch = ac_flow(grid), solved["bus"], solved["branch"]
    voltage = bus[:, 7] * np.exp(1j * np.radians(bus[:, 8]))
    np.testing.assert_allclose(flow.voltage_pu, voltage, rtol=0, atol=1e-9)
    known = np.isfinite(solved["gen"][:, 2])
    np.testing.assert_allclose(flow.output_mvar[known], solved["gen"][known, 2], atol=1e-5)
    np.testing.assert_allclose(flow.output_mw.sum(), solved["gen"][:, 1].sum(), atol=1e-5)
    np.testing.assert_allclose(flow.flow_mw, branch[:, 13], atol=1e-5)
    np.testing.assert_allclose(flow.flow_mvar, branch[:, 14], atol=1e-5)
    np.testing.assert_allclose(flow.loss_mw, branch[:, 13] + branch[:, 15], atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_awkward_grids_balance(seed):
    grid = cascade.scale_load(random_grid(seed), 0.6).with_buses(type=2)
    flow = ac_flow(grid, outages=[2, 11])
    assert_balanced(flow, [2, 11])
    assert flow.flow_mw[[2, 11]].tolist() == [0, 0]


def test_a_pivot_that_cancels_is_no_obstacle():
    grid = cancelling_pivot_grid()
    grid = grid.with_buses(load_mw=grid.buses.load_mw / 1000)
    assert_balanced(ac_flow(grid))


def test_an_island_without_a_generator_is_dead_and_one_with_is_its_own_slack():
    generators = [(1, 30, 0, 99), (4, 5, 0, 99)]
    grid = make_grid([0, 10, 20, 7], generators, [(1, 2, 0.1, 0), (2, 3, 0.1, 0), (2, 4, 0.1, 0)])
    flow = ac_flow(grid, outages=[1, 2])
    assert (flow.unserved_mw, flow.voltage_pu[2]) == (20, 0)
    np.testing.assert_allclose(flow.output_mw, [10, 7], atol=1e-6)


def test_a_solver_gives_what_a_changed_grid_gives():
    grid = cascade.load_grid("case39")
    solver = pickle.loads(pickle.dumps(AcSolver(grid)))
    load_mw, output_mw = grid.buses.load_mw * 0.9, grid.generators.output_mw * 0.88
    solver.solve(load_mvar=grid.buses.load_mvar * 1.1)
    flow = solver.solve(load_mw=load_mw, output_mw=output_mw)
    changed = ac_flow(grid.with_buses(load_mw=load_mw).with_generators(output_mw=output_mw))
    np.testing.assert_array_equal(flow.voltage_pu, changed.voltage_pu)
    np.testing.assert_array_equal(flow.output_mw, changed.output_mw)
    assert len(flow.to_frame()) == grid.n_branch
    assert "MW of losses" in repr(flow)


def test_too_much_load_is_an_error():
    with pytest.raises(NumericalError, match="did not converge in 20 iterations"):
        ac_flow(parallel_lines([0], load=900))


def test_zero_impedance_and_no_generator_warn():
    grid = parallel_lines([0])
    with pytest.warns(CascadeWarning, match="branch row 0 has zero impedance"):
        assert ac_flow(grid.with_branches(x_pu=0)).flow_mw == pytest.approx([100])
    with pytest.warns(CascadeWarning, match="no generator"):
        assert ac_flow(grid.with_generators(in_service=0)).unserved_mw == 100


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda grid: ac_flow("case9"), "must be a Grid"),
        (lambda grid: ac_flow(grid, outages=[1]), "out of range"),
        (lambda grid: ac_flow(grid, tolerance_pu=0), "above 0"),
        (lambda grid: ac_flow(grid.with_generators(voltage_pu=0)), "generator row 0"),
        (lambda grid: AcSolver(grid).solve(load_mw=[1]), "shape"),
        (lambda grid: AcSolver(grid).solve(output_mw=[np.nan]), "finite"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call(parallel_lines([0]))
