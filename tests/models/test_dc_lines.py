"""DC lines in every flow, dispatch and simulator."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cascade
from cascade import CascadeWarning, DcLines, Simulator, dynamic
from cascade.faults.prefault import FaultNetwork
from cascade.grid.dc_lines import dc_injection_mva
from cascade.interaction import OpaSimulator
from cascade.risk import exhaustive_search
from tests.grids import make_grid, random_grid
from tests.models.dynamic.systems import CLASSICAL, GOVERNOR, machine_table
from tests.models.test_overload_agreement import assert_same
from tests.naive.overload import Cascade
from tests.naive.risk import all_malignancies, as_dict, list_elements


def linked(grid, from_bus, to_bus, from_mw, to_mw, **more):
    lines = DcLines(from_bus=[from_bus], to_bus=[to_bus], from_mw=from_mw, to_mw=to_mw, **more)
    return replace(grid, dc_lines=lines)


def two_areas(from_mw=50.0, to_mw=48.0):
    """Plants at buses 1 and 4 feed buses 2 and 3, and only a DC line from 2 to 3 joins them."""
    plants = [(1, 150, 0, 400), (4, 52, 0, 200)]
    grid = make_grid([0, 100, 100, 0], plants, [(1, 2, 0.1, 500), (4, 3, 0.1, 500)])
    return linked(grid.with_buses(type=[3, 1, 1, 3]), 2, 3, from_mw, to_mw)


def as_loads(grid):
    """The same injections without DC lines."""
    mva, buses = dc_injection_mva(grid), grid.buses
    return cascade.load_grid(grid, dc_lines=False).with_buses(
        load_mw=buses.load_mw - mva.real, load_mvar=buses.load_mvar - mva.imag
    )


@pytest.fixture(scope="module")
def case30():
    return linked(cascade.load_grid("case30"), 2, 21, 20, 19, from_mvar=-8, to_mvar=3)


def test_a_transfer_is_no_load_and_needs_no_balancing():
    grid = two_areas()
    assert grid.total_load_mw == 200
    assert cascade.balance(grid) is grid
    assert_allclose(cascade.dc_flow(grid).flow_mw, [150, 52])


@pytest.mark.parametrize(("outage", "flow_mw"), [(0, [0, 100]), (1, [100, 0])])
def test_a_line_with_a_dead_end_carries_nothing(outage, flow_mw):
    for solve in cascade.dc_flow, cascade.ac_flow:
        flow = solve(two_areas(), outages=[outage])
        assert_allclose(flow.flow_mw, flow_mw, atol=1e-5)
        assert flow.unserved_mw == 100


def test_the_ac_flow_and_the_dispatch_see_fixed_injections(case30):
    twin = case30.with_buses(
        load_mw=case30.buses.load_mw + 20 * (np.arange(30) == 1) - 19 * (np.arange(30) == 20),
        load_mvar=case30.buses.load_mvar + 8 * (np.arange(30) == 1) - 3 * (np.arange(30) == 20),
    )
    twin = cascade.load_grid(twin, dc_lines=False)
    ours, theirs = cascade.ac_flow(case30), cascade.ac_flow(twin)
    assert_allclose(ours.voltage_pu, theirs.voltage_pu, atol=1e-9)
    assert_allclose(ours.output_mvar, theirs.output_mvar, atol=1e-6)
    dispatched = cascade.dispatch(case30)
    assert_allclose(dispatched.flow_mw, cascade.dispatch(twin).flow_mw, atol=1e-5)
    assert_allclose(cascade.dc_flow(dispatched.grid).flow_mw, dispatched.flow_mw, atol=1e-5)


def test_a_fault_sees_converters_as_it_sees_loads(case30):
    ours, theirs = (FaultNetwork(g, 0.2, "ac").state({}) for g in (case30, as_loads(case30)))
    assert_allclose(ours.shunts, theirs.shunts, atol=1e-9)
    assert_allclose(ours.load_mw, case30.buses.load_mw)


@pytest.mark.parametrize(
    ("grid", "load_mw"),
    [
        (two_areas(120, 120), 200),  # more than the far area draws
        (two_areas(-250, -250), 200),  # more than it can generate
        (two_areas().with_generators(in_service=[1, 0]), 100),
    ],
)
def test_balancing_blocks_a_line_that_an_island_cannot_carry(grid, load_mw):
    with pytest.warns(CascadeWarning) as caught:
        balanced = cascade.balance(grid)
    assert "Blocked 1 DC line (row 0)" in str(caught[0].message)
    assert not balanced.dc_lines.in_service.any()
    assert balanced.total_load_mw == load_mw


def test_the_loss_of_the_sending_end_is_felt_at_the_other():
    run = Simulator(two_areas()).run([0])
    assert_allclose(run.bus_shed_mw, [0, 100, 38, 0])  # The far plant ramps by 10 MW.


def test_no_load_is_shed_for_a_line_that_blocks():
    grid = make_grid([100, 0], [(1, 100, 0, 200)], [(1, 2, 0.1, 500)])
    assert Simulator(linked(grid, 1, 2, 80, 80)).run([0]).shed_mw == 0


def test_an_island_that_can_balance_keeps_its_line():
    plants = [(1, 100, 0, 200), (2, 50, 0, 200)]
    grid = linked(make_grid([0, 150], plants, [(1, 2, 0.1, 500)]), 1, 2, 95, 95)
    run = Simulator(grid).run([0])
    assert run.shed_mw == 0
    assert_allclose(run.output_mw, [95, 55])


@pytest.mark.parametrize("seed", range(8))
def test_cascades_equal_the_naive_twin_and_create_no_power(seed):
    grid, rng = random_grid(seed, extra=8, dc_lines=4), np.random.default_rng(seed)
    simulator, blocked = Simulator(grid), 0
    for size in rng.integers(1, 5, 25):
        outages = rng.choice(grid.n_branch, size, replace=False)
        generators = rng.choice(grid.n_generator, rng.integers(2))
        run, twin = (
            simulator.run(outages, generators=generators),
            Cascade(grid, outages, generators),
        )
        assert_same(run, twin)
        assert run.output_mw.sum() >= twin.load.sum() + twin.shunt.sum() - 1e-5
        blocked += grid.active_dc_lines.sum() - len(twin.dc_lines)
    assert 0 < blocked < 25 * grid.active_dc_lines.sum()


@pytest.mark.parametrize("seed", range(10))
def test_the_exact_search_equals_brute_force(seed):
    grid = random_grid(seed, 32, (3, 12)[seed // 2 % 2], margin=2 + seed, dc_lines=3)
    ramp = {"ramp_share": (0.05, 0.5, 0.5)[seed % 3]}
    grid = cascade.secure_ratings(grid, margin=1.1, **ramp)
    simulator = Simulator(grid, blackout_share=(0.1, 0.15)[seed // 5], **ramp)
    found = exhaustive_search(simulator, k=3, threads=1)
    assert as_dict(found) == all_malignancies(simulator, 3) != {}
    assert found.simulations < len(list(combinations(range(grid.n_branch), 3)))


@pytest.mark.parametrize("seed", range(4))
def test_so_it_does_with_generators_and_buses(seed):
    grid, include = random_grid(seed, 30, 6, margin=8, dc_lines=3), ("generators", "buses")
    grid = cascade.secure_ratings(grid, margin=1.5, ramp_share=0.5)
    simulator = Simulator(grid, blackout_share=0.15, ramp_share=0.5)
    truth = all_malignancies(simulator, 2, list_elements(grid, include))
    assert as_dict(exhaustive_search(simulator, include=include, threads=1)) == truth != {}


def test_a_bridge_that_only_a_dc_line_loads_is_watched():
    grid = make_grid([100, 0, 0], [(1, 100, 0, 200)], [(1, 2, 0.1, 50)] * 2 + [(2, 3, 0.1, 90)])
    simulator = Simulator(linked(grid, 1, 3, 80, 80))
    assert simulator._engine.system.flow_bounds_mw()[2] == 80
    assert simulator.run([0]).trips.tolist() == [1]


def test_opa_holds_the_schedule_and_runs_it_back_before_it_sheds():
    def shed_mw(grid, outages):
        return OpaSimulator(grid, beta=0.0).run_sets([outages]).shed_mw[0]

    short = two_areas().with_generators(max_mw=[400, 40], output_mw=[150, 40])
    assert shed_mw(short, []) == pytest.approx(12)
    assert shed_mw(short, [0]) == pytest.approx(160)
    assert shed_mw(two_areas().with_generators(max_mw=[110, 200]), []) == pytest.approx(0, abs=1e-6)


@pytest.fixture(scope="module")
def timed():
    machine = CLASSICAL | GOVERNOR | {"rating_mva": 400.0, "damping_pu": 5.0}
    grid = two_areas()
    lines = cascade.Branches.from_matrix(grid.branches.to_matrix()[[0, 1, 0]])
    system = dynamic.System(
        replace(grid, branches=lines),
        machines=machine_table(machine, machine),
        relays=pd.DataFrame(),
    )
    return dynamic.Simulator(system, duration_s=4.0, settle=False)


def test_the_time_domain_starts_at_rest_at_any_load(timed):
    scenario = dynamic.Scenario([], load_scale=1.1)
    assert_allclose(timed.operating_point(scenario).output_mw, [160, 62], atol=1e-6)
    run = timed.run(scenario, trajectories=True)
    assert np.ptp(run.trajectories.frequency_hz) < 1e-6


def test_in_the_time_domain_a_dead_end_blocks_the_line(timed):
    run = timed.run([dynamic.Outage(0), dynamic.Outage(2)], trajectories=True)
    assert run.shed_mw == pytest.approx(100)
    assert run.trajectories.frequency_hz[-1, 1] < timed.system.frequency_hz - 0.1


def test_in_the_time_domain_a_fault_at_one_end_starves_the_other(timed):
    fault = dynamic.Fault(2, position=0.9)
    traced = timed.run([fault], trajectories=True).trajectories
    cleared = np.searchsorted(traced.time_s, fault.time_s + fault.duration_s)
    assert traced.frequency_hz[cleared, 1] < timed.system.frequency_hz - 0.01
