"""The AC cascade against its twin, the DC model, PYPOWER's matrices and AC-CFM."""

import numpy as np
import pytest
from scipy.stats import spearmanr

import cascade
from cascade import AcSimulator
from tests.grids import random_grid
from tests.models.ac.samples import (
    REFERENCE_CASES,
    assert_at_rest,
    random_ac_grid,
    random_sets,
    reference_case,
)
from tests.naive import ac as naive


@pytest.mark.parametrize("rule", ["thermal", "instant"])
@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_twin_agrees(seed, rule):
    simulator = AcSimulator(random_ac_grid(seed), rule=rule)
    for place, outages in enumerate(random_sets(simulator.grid, 5, 4, seed)):
        units = [place] if place == 2 else []
        run = simulator.run(outages, generators=units)
        twin = naive.Cascade(simulator.grid, outages, units, instant=rule == "instant")
        assert run.trips.tolist() == twin.trips
        assert run.trip_times == pytest.approx(twin.trip_times, rel=1e-3)
        assert run.shed_by_cause_mw == pytest.approx(twin.shed_by_cause_mw, abs=1e-3)
        assert abs(run.voltage_pu) == pytest.approx(abs(twin.voltage), abs=1e-5)


@pytest.mark.parametrize("rule", ["thermal", "instant"])
@pytest.mark.parametrize("seed", range(4))
def test_without_voltage_effects_it_trips_as_the_dc_model(seed, rule):
    grid = random_grid(seed).with_branches(tap=0, shift_deg=0).with_buses(type=2, shunt_mw=0)
    grid = cascade.balance(grid.with_branches(x_pu=np.abs(grid.branches.x_pu) * 1e-4))
    grid = grid.with_branches(rate_b_mw=1.3 * np.abs(cascade.dc_flow(grid).flow_mw) + 5)
    dc, ac = cascade.Simulator(grid, rule=rule), AcSimulator(grid, rule=rule, tolerance_pu=1e-9)
    n_trips = 0
    for outages in random_sets(grid, 25, 4, seed):
        expected, run = dc.run(outages), ac.run(outages)
        assert sorted(run.trips) == sorted(expected.trips)
        assert np.sort(run.trip_times) == pytest.approx(expected.trip_times, rel=1e-4)
        assert run.shed_mw == pytest.approx(expected.shed_mw, abs=1e-3)
        n_trips += len(run.trips)
    assert n_trips > 25


@pytest.mark.parametrize("seed", range(6))
def test_every_end_state_is_at_rest_on_random_grids(seed):
    simulator = AcSimulator(random_ac_grid(seed, 24, 12), rule=["thermal", "instant"][seed // 3])
    for outages in random_sets(simulator.grid, 25, 10, seed):
        assert_at_rest(simulator.run(outages))


@pytest.mark.parametrize("name", ["case39", "case300", "case_RTS_GMLC"])
@pytest.mark.filterwarnings("ignore::cascade.errors.CascadeWarning")
def test_every_end_state_is_at_rest_on_published_cases(name):
    grid = cascade.secure_ac(cascade.load_grid(name), single_outages=False, margin=1.2)
    simulator = AcSimulator(grid)
    for outages in random_sets(grid, 12, 20):
        assert_at_rest(simulator.run(outages))


def test_blackouts_agree_with_ac_cfm(reference_dir):
    agreed = []
    for name in REFERENCE_CASES:
        simulator, cascades = reference_case(reference_dir, name)
        runs = simulator.run_many([each["outages"] for each in cascades])
        shed_mw = np.array([each["shed_mw"] for each in cascades])
        agreed += list(runs.is_blackout == (shed_mw >= simulator.blackout_mw))
        assert spearmanr(runs.shed_mw, shed_mw)[0] > 0.75
    assert np.mean(agreed) >= 0.9
