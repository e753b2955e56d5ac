"""Each rule of the AC cascade, on a grid small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest

import cascade
from cascade import AcSimulator, CascadeWarning, GridError, InputError, NumericalError
from tests.grids import make_grid, parallel_lines
from tests.models.ac.samples import assert_at_rest, random_ac_grid

pytestmark = pytest.mark.filterwarnings("ignore:.*has no branch ratings")


def receiving_voltage(load_pu, x_pu):
    """At the end of a lossless line from 1 pu, with a load of unity power factor."""
    return np.sqrt(0.5 + np.sqrt(0.25 - (load_pu * x_pu) ** 2))


def test_a_branch_relay_acts_on_apparent_power_at_the_worse_end():
    grid = parallel_lines([90, 90]).with_buses(load_mvar=[0, 40], min_voltage_pu=0)
    run = AcSimulator(grid).run([0])
    flow = cascade.ac_flow(grid, outages=[0])
    sent_mva = np.hypot(flow.flow_mw[1], flow.flow_mvar[1])
    assert sent_mva > np.hypot(100, 40)
    assert run.trip_times == pytest.approx([1 + 7.5 * 90 / (sent_mva - 90)])
    assert run.shed_by_cause_mw == {"islanding": 100, "under_voltage": 0, "collapse": 0}


@pytest.mark.parametrize(("end_s", "blocks"), [(900, 3), (8, 2)])
def test_blocks_are_shed_after_each_delay_until_the_voltage_is_back(end_s, blocks):
    assert receiving_voltage(4.05, 0.1) < 0.9 < receiving_voltage(3.825, 0.1)
    run = AcSimulator(parallel_lines([0, 0], load=450), end_s=end_s).run([0])
    assert run.shed_by_cause_mw["under_voltage"] == pytest.approx(blocks * 22.5)
    assert run.timed_out == (blocks < 3)
    assert abs(run.voltage_pu[1]) == pytest.approx(receiving_voltage(4.5 - blocks * 0.225, 0.1))


@pytest.mark.parametrize(("load_mw", "shed_mw"), [(498, 0), (502, 50.2), (700, 210)])
def test_load_is_shed_for_a_collapse_only_beyond_the_nose(load_mw, shed_mw):
    run = AcSimulator(parallel_lines([0, 0], load_mw).with_buses(min_voltage_pu=0)).run([0])
    assert run.shed_by_cause_mw["collapse"] == pytest.approx(shed_mw) == run.shed_mw
    assert_at_rest(run)


def test_a_collapse_sheds_only_where_the_voltage_gives_way():
    lines = [(1, 2, 0.1, 0), (1, 2, 0.1, 0), (1, 3, 0.05, 0)]
    grid = make_grid([0, 600, 300], [(1, 900, 0, 2000)], lines).with_buses(min_voltage_pu=0)
    assert AcSimulator(grid).run([0]).bus_shed_mw == pytest.approx([0, 120, 0])


def test_a_unit_that_cannot_export_its_output_trips():
    units = [(1, 400, 0, 20000), (3, 700, 0, 800)]
    lines = [(1, 2, 0.3, 0), (1, 2, 0.05, 0), (2, 3, 0.02, 0)]
    grid = make_grid([1080, 20, 0], units, lines).with_buses(type=2, min_voltage_pu=0)
    run = AcSimulator(grid).run([1])
    assert (run.tripped_generators.tolist(), run.shed_mw) == ([1], 0)


def test_a_corridor_that_gives_way_far_from_any_load_trips():
    units = [(1, 400, 0, 20000), (3, 700, 0, 20000)]
    lines = [(1, 3, 0.02, 0), (1, 2, 0.1, 0), (2, 3, 0.1, 0)]
    run = AcSimulator(make_grid([1050, 0, 50], units, lines).with_buses(type=2)).run([0])
    assert (run.trips.tolist(), run.shed_mw) == ([1, 2], 0)


def test_an_island_that_cannot_absorb_its_charging_trips_the_longest_line():
    units, lines = [(1, 50, 0, 200), (2, 50, 0, 2000)], [(1, 2, 0.05, 0)] + [(2, 3, 0.1, 0)] * 2
    grid = make_grid([50, 0, 50], units, lines).with_buses(type=2)
    grid = grid.with_branches(b_pu=[0, 0.1, 0.5]).with_generators(min_mvar=[-200, -20])
    run = AcSimulator(grid).run([0])
    assert (run.trips.tolist(), run.trip_times.tolist(), run.shed_mw) == ([2], [1], 0)


def test_an_over_voltage_relay_trips_the_capacitor():
    grid = parallel_lines([0, 0], 10).with_buses(shunt_mvar=[0, 190])
    run = AcSimulator(grid).run([0])
    assert (run.final_grid.buses.shunt_mvar[1], len(run.trips), run.shed_mw) == (0, 0, 0)
    assert_at_rest(run)


def test_a_unit_with_a_fixed_output_takes_over_unless_it_has_no_range():
    grid = make_grid([10, 30], [(1, 10, 0, 999), (2, 30, 0, 99)], [(1, 2, 0.1, 0)])
    assert AcSimulator(grid).run([0]).shed_mw == 0
    fixed = grid.with_generators(min_mvar=[-99, 0], max_mvar=[99, 0])
    assert AcSimulator(fixed).run([0]).shed_by_cause_mw["islanding"] == 30


def test_losses_beyond_the_capacity_are_shed():
    grid = parallel_lines([0, 0]).with_branches(r_pu=0.03).with_generators(max_mw=102)
    run = AcSimulator(grid).run([0])
    assert 1 < run.shed_by_cause_mw["islanding"] < 1.4
    assert_at_rest(run)


def test_a_dc_line_keeps_its_schedule_until_an_end_is_dead():
    units, lines = [(1, 60, 0, 2000), (3, 20, 0, 2000)], [(1, 2, 0.1, 0), (1, 3, 0.1, 0)]
    link = cascade.DcLines(from_bus=[2], to_bus=[3], from_mw=30, to_mw=29, from_mvar=-9, to_mvar=-8)
    simulator = AcSimulator(replace(make_grid([10, 20, 49], units, lines), dc_lines=link))
    for outages, shed_mw, runs in ([1], 0, True), ([0], 20, False):
        run = simulator.run(outages)
        assert (run.shed_mw, run.final_grid.dc_lines.in_service[0]) == (shed_mw, runs)
        assert_at_rest(run)


def test_the_final_grid_is_a_solved_case():
    grid = cascade.load_grid("case39")
    run = AcSimulator(grid).run([10, 37], buses=[4])
    flow = cascade.ac_flow(run.final_grid)
    assert flow.voltage_pu == pytest.approx(run.voltage_pu, abs=1e-6)
    assert flow.flow_mvar == pytest.approx(run.flow_mvar, abs=1e-3)
    assert run.to_frame().total_shed_mw.iloc[-1] == pytest.approx(run.shed_mw)


@pytest.mark.filterwarnings("ignore:.*has no AC solution after")
@pytest.mark.parametrize("seed", range(3))
def test_no_relay_acts_after_a_single_outage_of_a_secured_grid(seed):
    loose = random_ac_grid(seed, 24, 24)
    grid = cascade.secure_ac(loose, threads=2)
    assert "worst N-1 AC flow" in grid.changes[len(loose.changes)]
    assert (grid.generators.output_mw == loose.generators.output_mw).all()
    simulator = AcSimulator(grid)
    for row in range(grid.n_branch):
        run = simulator.run([row])
        assert (run.trip_times == 1).all()
        assert (run.shed_by_cause_mw["under_voltage"], run.timed_out) == (0, False)
    assert cascade.secure_ac(grid) is grid


def test_an_outage_that_no_rating_can_cure_is_named():
    with pytest.warns(
        CascadeWarning, match=r"no AC solution after 2 single outages \(branch row 0"
    ):
        cascade.secure_ac(parallel_lines([0, 0], 600))


def test_a_case_below_its_own_vmin_is_brought_to_rest():
    with pytest.warns(CascadeWarning, match="Lowered Vmin of 1 bus .* from 0.900 to 0.858 pu"):
        simulator = AcSimulator(parallel_lines([0], 436))
    assert "Lowered Vmin" in simulator.grid.changes[-1]
    assert simulator.run().shed_mw == 0
    assert simulator.with_grid(simulator.grid).grid is simulator.grid


@pytest.mark.parametrize(
    ("grid", "options", "error", "message"),
    [
        (parallel_lines([100]), {}, GridError, "1 branch overloaded in AC.*secure_ac"),
        (parallel_lines([0], 900), {}, NumericalError, "did not converge"),
        (parallel_lines([0], 0), {}, GridError, "none to shed"),
        (parallel_lines([0], 480), {"collapse_voltage_pu": 0.85}, GridError, "starts at 0.800 pu"),
        (parallel_lines([0]), {"shed_block_share": 0}, InputError, "shed_block_share"),
        (parallel_lines([0]), {"rule": "slow"}, InputError, "rule"),
        ("case9", {}, InputError, "must be a Grid"),
    ],
)
def test_what_cannot_run_is_refused(grid, options, error, message):
    with pytest.raises(error, match=message):
        AcSimulator(grid, **options)
