"""The rules one by one, on grids small enough to work out by hand."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cascade
from cascade import Simulator
from tests.grids import make_grid, parallel_lines, random_grid


def test_half_again_the_limit_trips_after_15_seconds():
    run = Simulator(parallel_lines([60, 60], load=90)).run([0])
    assert (run.trips.tolist(), run.shed_mw, run.is_blackout) == ([1], 90, True)
    assert_allclose(run.trip_times, [16])
    assert run.tripped_generators.tolist() == [0]
    assert run.to_frame()[["branch", "generation", "total_shed_mw"]].to_numpy().tolist() == [
        [0, 0, 0],
        [1, 1, 90],
    ]


def test_lines_that_reach_their_threshold_together_trip_together():
    run = Simulator(parallel_lines([40, 40, 40])).run([1])
    assert (run.trips.tolist(), run.trip_generations.tolist()) == ([0, 2], [1, 1])


def test_a_slight_overload_outlasts_the_clock():
    grid = parallel_lines([99.9, 99.9])
    run = Simulator(grid).run([0])
    assert (run.timed_out, len(run.trips), run.shed_mw) == (True, 0, 0)
    assert Simulator(grid, end_s=9000).run([0]).shed_mw == 100
    assert Simulator(grid, rule="instant").run([0]).shed_mw == 100


def test_rate_b_is_the_limit_where_there_is_one():
    assert len(Simulator(parallel_lines([60, 60]).with_branches(rate_b_mw=101)).run([0]).trips) == 0


def cut_off_load(generators, lost_mw):
    """The run in which bus 2 loses its only line."""
    total = sum(output for _, output, _, _ in generators)
    return Simulator(make_grid([total - lost_mw, lost_mw], generators, [(1, 2, 0.1, 999)])).run([0])


def test_a_small_surplus_is_shared_by_ramp():
    run = cut_off_load([(1, 50, 0, 100), (1, 50, 0, 200), (1, 50, 49, 400)], 7)
    assert_allclose(run.output_mw, [48, 46, 49])


def test_a_large_surplus_trips_the_smallest_generator_and_the_rest_make_up():
    run = cut_off_load([(1, 90, 0, 100), (1, 20, 0, 100)], 18)
    assert_allclose(run.output_mw, [92, 0])
    assert run.shed_mw == pytest.approx(18)


@pytest.mark.parametrize(("first_min_mw", "tripped"), [(0, 0), (45, 1)])
def test_on_a_tie_a_generator_above_its_minimum_trips_first_then_the_first_row(
    first_min_mw, tripped
):
    run = cut_off_load([(1, 50, first_min_mw, 100), (1, 50, 0, 100)], 40)
    assert run.tripped_generators.tolist() == [tripped]


def test_a_deficit_beyond_the_ramp_scales_all_loads_negative_ones_too():
    grid = make_grid([120, -20], [(1, 45, 0, 100), (2, 55, 0, 100)], [(1, 2, 0.1, 999)])
    assert_allclose(Simulator(grid).run(generators=[1]).bus_shed_mw, [60, -10])


def test_an_island_left_with_only_a_pump_collapses():
    grid = make_grid([0, 10], [(1, 60, 0, 99), (2, -50, -50, -40)], [(1, 2, 0.1, 999)])
    run = Simulator(grid).run([0])
    assert (run.shed_mw, run.output_mw.tolist()) == (10, [0, 0])


def test_exactly_the_blackout_share_is_a_blackout():
    grid = make_grid([0.57, 0.03], [(1, 0.6, 0, 1)], [(1, 2, 0.1, 9)])
    assert Simulator(grid).run([0]).is_blackout
    assert not Simulator(grid, blackout_share=0.0501).run([0]).is_blackout


def test_a_grid_without_ratings_says_that_it_cannot_cascade():
    with pytest.warns(cascade.CascadeWarning, match="assign_ratings"):
        assert len(Simulator(parallel_lines([0, 0])).run([0]).trips) == 0


def test_a_grid_without_load_is_refused():
    with pytest.raises(cascade.GridError, match="none to shed"):
        Simulator(parallel_lines([9], load=0))


def test_singular_equations_name_the_outages_and_leave_the_simulator_usable():
    simulator = Simulator(parallel_lines([999] * 3).with_branches(x_pu=[0.1, -0.1, 0.3]))
    with pytest.raises(cascade.NumericalError, match="after the outage of 2"):
        simulator.run_many([[0], [2]])
    assert_allclose(simulator.run([1]).flow_mw, [75, 0, 25])


def test_no_sets_and_empty_sets():
    simulator = Simulator(parallel_lines([60, 60]))
    assert len(simulator.run_many([])) == 0
    assert simulator.run_many([[], {0}, (1, 1)]).shed_mw.tolist() == [0, 100, 100]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sets": [[2]]}, "branch row 2 is out of range"),
        ({"sets": np.array([[0.0]])}, "must be integers"),
        ({"sets": [[0], [1.5]]}, "must be integers"),
        ({"sets": [0, 1]}, "list of lists"),
        ({"sets": np.zeros((1, 1, 1), int)}, "flat list"),
        ({"buses": [[3]]}, "no bus numbered 3"),
        ({"generators": [[1]]}, "generator row 1 is out of range"),
        ({"sets": [[0]], "buses": [[1], [2]]}, "one entry per cascade"),
        ({}, "one entry per cascade"),
        ({"sets": [[0]], "threads": 0}, "threads must be at least 1"),
    ],
)
def test_bad_sets_are_refused(arguments, message):
    with pytest.raises(cascade.InputError, match=message):
        Simulator(parallel_lines([60, 60])).run_many(**arguments)


@pytest.mark.parametrize(
    "option",
    [
        {"rule": "fast"},
        {"blackout_share": 0},
        {"threshold_s": -1},
        {"max_step_s": 0},
        {"end_s": np.inf},
        {"ramp_share": np.nan},
        {"ordering": "best"},
    ],
)
def test_bad_options_are_refused(option):
    with pytest.raises(cascade.InputError, match=next(iter(option))):
        Simulator(parallel_lines([60, 60]), **option)


def test_a_simulator_can_go_to_another_process():
    simulator = Simulator(random_grid(0))
    shed_mw = simulator.run([0, 5, 9]).shed_mw
    assert pickle.loads(pickle.dumps(simulator)).run([0, 5, 9]).shed_mw == shed_mw > 0


def test_a_run_is_read_only_and_can_be_drawn():
    run = Simulator(parallel_lines([60, 60])).run([0])
    with pytest.raises(ValueError, match="read-only"):
        run.trips[0] = 0
    assert run.plot().lines[0].get_ydata().tolist() == [0, 100]
