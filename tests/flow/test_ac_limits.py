import warnings

import numpy as np
import pytest

import cascade
from cascade import NumericalError, ac_flow
from tests.flow.test_ac import assert_balanced
from tests.grids import make_grid, parallel_lines


@pytest.mark.parametrize(("name", "scale"), [("case30", 1.8), ("case39", 1), ("case118", 1)])
def test_reactive_limits_agree_with_pandapower(name, scale):
    pandapower = pytest.importorskip("pandapower")
    from pandapower.converter.pypower import from_ppc

    grid = cascade.load_grid(name)
    # Without charging in transformers, and at one voltage level, both read the case alike.
    grid = grid.with_buses(load_mvar=grid.buses.load_mvar * scale, base_kv=100)
    case = {
        "baseMVA": grid.base_mva,
        "bus": grid.buses.to_matrix(),
        "gen": np.pad(grid.generators.to_matrix(), [(0, 0), (0, 11)]),
        "branch": grid.branches.to_matrix(),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        net = from_ppc(case)
        pandapower.runpp(net, enforce_q_lims=True, numba=False, tolerance_mva=1e-10)
    flow = ac_flow(grid, reactive_limits=True)
    voltage = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    np.testing.assert_allclose(flow.voltage_pu, voltage, atol=1e-7)
    assert abs(flow.voltage_pu - ac_flow(grid).voltage_pu).max() > 1e-4


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case118", "case300", "case2383wp"])
def test_a_unit_holds_its_voltage_or_is_at_the_limit_that_explains_why_not(name):
    grid = cascade.load_grid(name)
    flow = ac_flow(grid, outages=[7], reactive_limits=True, shared_slack=True)
    assert_balanced(flow, [7])
    units, on = grid.generators, grid.active_generators
    above = abs(flow.voltage_pu[grid.generator_bus_row]) - units.voltage_pu
    for limit, chosen in (
        (units.min_mvar, on & (above > 1e-6)),
        (units.max_mvar, on & (above < -1e-6)),
    ):
        np.testing.assert_allclose(flow.output_mvar[chosen], limit[chosen], atol=1e-5)
    assert ((units.min_mvar <= flow.output_mvar) & (flow.output_mvar <= units.max_mvar))[on].all()


def test_units_share_the_slack_by_capacity_up_to_their_limits():
    units = [(1, 10, 0, 100), (2, 10, 0, 300), (2, 195, 0, 200)]
    grid = make_grid([0, 260], units, [(1, 2, 0.1, 0)])
    assert ac_flow(grid, shared_slack=True).output_mw == pytest.approx([20, 40, 200])


def test_an_unlimited_unit_takes_what_a_limited_one_at_its_bus_cannot():
    grid = make_grid([0, 50], [(1, 25, 0, 99)] * 2, [(1, 2, 0.1, 0)]).with_buses(load_mvar=[0, 60])
    grid = grid.with_generators(max_mvar=[5, np.inf], min_mvar=[0, -np.inf])
    flow = ac_flow(grid, reactive_limits=True, shared_slack=True)
    assert_balanced(flow)
    assert 0 <= flow.output_mvar[0] <= 5


def test_a_dead_island_stays_dead():
    flow = ac_flow(parallel_lines([0]), outages=[0], reactive_limits=True)
    assert (flow.unserved_mw, flow.output_mw[0]) == (100, pytest.approx(0))


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_mw": 90}, "capacity is 10 MW short"),
        ({"min_mw": 120}, "least output is 20 MW above"),
        ({"max_mvar": 5}, "cannot give enough reactive power"),
        ({"min_mvar": 50}, "cannot absorb enough reactive power"),
    ],
)
def test_limits_that_cannot_be_kept_are_an_error(limits, message):
    grid = parallel_lines([0]).with_generators(**limits)
    with pytest.raises(NumericalError, match=message):
        ac_flow(grid, reactive_limits=True, shared_slack=True)
