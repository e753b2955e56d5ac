from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ppoption, rundcopf

import cascade
from cascade import CascadeWarning, GridError, InputError, NumericalError
from cascade.flow.dispatch import Dispatcher, curved, limits, program
from tests.grids import make_grid, parallel_lines, random_grid
from tests.naive.dispatch import least_cost


def two_markets(costs=((2, 0, 0, 2, 10, 0), (2, 0, 0, 2, 30, 0)), local_mw=100):
    """A cheap generator, two 60 MW lines away from a dear one and 100 MW of load."""
    generators = [(1, 50, 0, 200), (2, 50, 0, local_mw)]
    return replace(make_grid([0, 100], generators, [(1, 2, 0.1, 60)] * 2), costs=costs)


def assert_secure(grid):
    outages = np.setdiff1d(np.arange(grid.n_branch), cascade.bridges(grid))
    runs = cascade.Simulator(grid).run_many(outages[:, None], threads=1)
    assert not runs.n_trips.any()


def test_security_moves_generation_to_the_load():
    plain, secure = (cascade.dispatch(two_markets(), secure=s) for s in (False, True))
    assert (plain.cost, *plain.output_mw) == pytest.approx([1000, 100, 0])
    assert (secure.cost, *secure.output_mw) == pytest.approx([1800, 60, 40])
    assert secure.to_frame().output_mw.tolist() == secure.grid.generators.output_mw.tolist()
    assert repr(secure) == "Dispatch('grid', N-1 secure, cost 1,800.00, 0.0 MW shed)"


@pytest.mark.parametrize(
    ("name", "rating_scale"),
    [("case24_ieee_rts", 0.6), ("case30", 0.85), ("case30pwl", 1), ("case39", 0.8), ("case300", 1)],
)
def test_cost_agrees_with_pypower(name, rating_scale):
    grid = cascade.load_grid(name)
    grid = grid.with_branches(rate_a_mw=grid.branches.rate_a_mw * rating_scale)
    case = {
        "version": "2",
        "baseMVA": grid.base_mva,
        "bus": grid.buses.to_matrix(),
        "gen": np.pad(grid.generators.to_matrix(), ((0, 0), (0, 11))),
        "branch": grid.branches.to_matrix(),
        "gencost": grid.costs.copy(),
    }
    peer = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert peer["success"]
    assert cascade.dispatch(grid).cost == pytest.approx(peer["f"], rel=1e-7)


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_lazy_limits_give_the_optimum_of_the_whole_program(seed, secure):
    grid = random_grid(seed, n_bus=16, extra=10, margin=2.5)
    grid = grid.with_branches(rate_a_mw=0.9 * grid.branches.rate_b_mw)
    grid = grid.with_branches(shift_deg=grid.branches.shift_deg / 10)
    prices = np.random.default_rng(seed).uniform(10, 50, grid.n_generator)
    grid = replace(grid, costs=[(2, 0, 0, 2, price, 0) for price in prices])
    result = Dispatcher(grid, secure=secure, shed_price=300).base
    below_mw = np.maximum(grid.generators.min_mw - result.output_mw, 0) * grid.active_generators
    total = result.cost + 300 * (np.abs(result.shed_mw).sum() + below_mw.sum())
    assert total == pytest.approx(least_cost(grid, prices, 300, secure), rel=1e-8)
    assert cascade.dc_flow(result.grid).flow_mw == pytest.approx(result.flow_mw, abs=1e-6)
    if secure:
        assert_secure(result.grid)


def test_factors_that_are_not_kept_give_the_same_dispatch(monkeypatch):
    grid = cascade.load_grid("case30pwl")
    kept = cascade.dispatch(grid, secure=True)
    monkeypatch.setattr(limits, "_MOST_FACTORS_KEPT", 0)
    monkeypatch.setattr(limits, "_OUTAGES_PER_BLOCK", 7)
    assert cascade.dispatch(grid, secure=True).cost == pytest.approx(kept.cost)
    assert kept.cost > cascade.dispatch(grid).cost + 1


def test_load_is_shed_only_if_need_be_unless_it_has_a_price():
    with pytest.warns(CascadeWarning, match="sheds 15 MW at 1 bus"):
        short = cascade.dispatch(two_markets(local_mw=25), secure=True)
    assert short.grid.total_load_mw == pytest.approx(85)
    with pytest.warns(CascadeWarning, match="sheds 40 MW"):
        cheap = cascade.dispatch(two_markets(), secure=True, shed_price=20)
    assert cheap.cost == pytest.approx(600)


def test_a_generator_runs_below_its_minimum_if_nothing_takes_it():
    grid = make_grid([0, 30], [(1, 50, 50, 100)], [(1, 2, 0.1, 0)])
    with pytest.warns(CascadeWarning, match="1 generator below minimum"):
        dispatched = cascade.dispatch(grid).grid
    assert dispatched.generators.output_mw == pytest.approx([30])
    assert cascade.balance(dispatched) is dispatched


def test_a_grid_without_generators_sheds_all():
    with pytest.warns(CascadeWarning, match="sheds 30 MW"):
        cascade.dispatch(make_grid([0, 30], [], [(1, 2, 0.1, 0)]))
    assert cascade.dispatch(make_grid([0, 0], [], [(1, 2, 0.1, 0)])).cost == 0


def test_without_costs_the_outputs_move_least():
    grid = two_markets(costs=None).with_generators(output_mw=[90, 10])
    assert cascade.dispatch(grid).output_mw == pytest.approx([90, 10])
    secure = cascade.dispatch(grid, secure=True)
    assert (secure.cost, *secure.output_mw) == pytest.approx([60, 60, 40])


def test_piecewise_costs_go_on_beyond_their_points():
    curve = (1, 0, 0, 3, 20, 200, 40, 400, 50, 600)
    result = cascade.dispatch(two_markets([curve, (2, 0, 0, 2, 30, 7, 0, 0, 0, 0)]))
    assert result.cost == pytest.approx(600 + 50 * 20 + 7)


def test_solving_again_equals_a_new_dispatch_whatever_came_before():
    grid = cascade.load_grid("case24_ieee_rts")
    grid = grid.with_branches(rate_b_mw=0.6 * grid.branches.rate_b_mw)
    rng = np.random.default_rng(1)
    loads = grid.buses.load_mw * rng.uniform(0.6, 1.2, (12, grid.n_bus))
    scales = rng.uniform(0.9, 1.1, (12, grid.n_generator))

    def solve_in(order):
        dispatcher = Dispatcher(grid, secure=True)
        return {i: dispatcher.solve(load_mw=loads[i], cost_scale=scales[i]) for i in order}

    forward, backward = solve_in(range(12)), solve_in(reversed(range(12)))
    assert {result.shed_mw.any() for result in forward.values()} == {False, True}
    for i, result in forward.items():
        assert np.array_equal(result.output_mw, backward[i].output_mw)
        assert np.array_equal(result.shed_mw, backward[i].shed_mw)
        costs = grid.costs.copy()
        costs[:, 4:] *= scales[i][:, None]
        changed = replace(grid.with_buses(load_mw=loads[i]), costs=costs)
        assert result.cost == pytest.approx(Dispatcher(changed, secure=True).base.cost, rel=1e-7)
        assert_secure(result.grid)


@pytest.mark.parametrize("name", ["case30pwl", "case24_ieee_rts"])
def test_available_output_is_a_lower_maximum(name):
    grid = cascade.load_grid(name)
    units, dispatcher = grid.generators, Dispatcher(grid, secure=True)
    for shares in np.random.default_rng(2).uniform(0, 1.6, (5, grid.n_generator)):
        result = dispatcher.solve(available_mw=dict(enumerate(shares * units.max_mw)))
        lowered = grid.with_generators(max_mw=np.minimum(shares, 1) * units.max_mw)
        fresh = Dispatcher(lowered, secure=True).base
        assert result.cost == pytest.approx(fresh.cost, rel=1e-7)
        assert result.shed_mw.sum() == pytest.approx(fresh.shed_mw.sum())
        assert result.grid.generators.max_mw == pytest.approx(lowered.generators.max_mw)


@pytest.fixture(params=["dual method", "HiGHS"])
def _either_solver(request, monkeypatch):
    if request.param == "HiGHS":
        monkeypatch.setattr(curved, "_MOST_STEPS_PER_QUANTITY", 0)
        monkeypatch.setitem(program._OPTIONS, "qp_iteration_limit", 3000)


@pytest.mark.usefixtures("_either_solver")
def test_quadratic_costs_shed_where_many_buses_would_do_and_leave_no_trace():
    grid = cascade.load_grid("case14")
    dispatcher, most_mw = Dispatcher(grid), grid.generators.max_mw
    before = dispatcher.solve()
    short = dispatcher.solve(load_mw=6 * grid.buses.load_mw)
    assert short.output_mw == pytest.approx(most_mw)
    assert short.shed_mw.sum() == pytest.approx(6 * grid.total_load_mw - most_mw.sum())
    assert np.array_equal(dispatcher.solve().output_mw, before.output_mw)
    forced = Dispatcher(grid.with_generators(min_mw=most_mw)).base
    assert forced.output_mw.sum() == pytest.approx(grid.total_load_mw)


@pytest.mark.usefixtures("_either_solver")
def test_a_congested_grid_sheds_as_much_with_quadratic_costs_as_with_none():
    grid = cascade.load_grid("case30")
    grid = grid.with_buses(load_mw=3 * grid.buses.load_mw)
    curved, flat = (Dispatcher(g, secure=True).base for g in (grid, replace(grid, costs=None)))
    assert curved.shed_mw.sum() == pytest.approx(flat.shed_mw.sum())


def test_an_unlimited_generator_serves_any_later_load():
    dispatcher = Dispatcher(make_grid([0, 10], [(1, 10, -np.inf, np.inf)], [(1, 2, 0.1, 0)]))
    for load_mw in 50, -50:
        result = dispatcher.solve(load_mw=[0, load_mw])
        assert (*result.output_mw, *result.shed_mw) == pytest.approx([load_mw, 0, 0])


def test_what_the_solver_cannot_take_is_not_left_out(monkeypatch):
    monkeypatch.setattr(curved, "_MOST_STEPS_PER_QUANTITY", 0)
    steep = two_markets([(2, 0, 0, 3, 1e25, 0, 0)] * 2)
    for grid in two_markets().with_buses(load_mw=1e25), steep:
        with pytest.raises(NumericalError, match="too large for the solver"):
            cascade.dispatch(grid)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((3, 0, 0, 2, 1, 0, 0, 0, 0, 0), "has model 3"),
        ((2, 0, 0, 7, 1, 0, 0, 0, 0, 0), "announces 7 terms"),
        ((2, 0, 0, 2, np.nan, 0, 0, 0, 0, 0), "is not finite"),
        ((2, 0, 0, 4, 1, 0, 0, 0, 0, 0), "is of a degree above 2"),
        ((2, 0, 0, 3, -1, 0, 0, 0, 0, 0), "is not convex"),
        ((1, 0, 0, 3, 0, 0, 1, 9, 2, 10), "is not convex"),
        ((1, 0, 0, 2, 5, 0, 5, 9, 0, 0), "needs two or more points"),
    ],
)
def test_bad_costs_are_refused(row, message):
    with pytest.raises(GridError, match=f"generator row 1 {message}"):
        cascade.dispatch(two_markets([(2, 0, 0, 2, 1, 0, 0, 0, 0, 0), row]))


def test_bad_arguments_are_refused():
    with pytest.raises(GridError, match="a row for each of the 2 generators"):
        cascade.dispatch(two_markets([(2, 0, 0, 2, 1, 0)]))
    with pytest.raises(InputError, match="shed_price must be above 0"):
        cascade.dispatch(two_markets(), shed_price=0)
    with pytest.raises(InputError, match="load_mw must hold 2 numbers"):
        Dispatcher(two_markets()).solve(load_mw=[1, 2, 3])
    with pytest.raises(InputError, match="cost_scale must be at least 0"):
        Dispatcher(two_markets()).solve(cost_scale=[1, -1])
    with pytest.raises(InputError, match="available_mw must be at least 0"):
        Dispatcher(two_markets()).solve(available_mw={1: -1})
    with pytest.raises(NumericalError, match="phase shifters or DC lines alone"):
        cascade.dispatch(parallel_lines([60, 60]).with_branches(shift_deg=[30, 0]))


def test_the_polish_grid_is_dispatched_securely(reference_grid):
    result = cascade.dispatch(reference_grid("polish2383"), secure=True)
    assert_secure(result.grid)
