import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cascade
from cascade import InputError, Simulator, risk
from cascade.risk.remedies import redispatch
from cascade.risk.remedies.limits import SHED, Limits
from cascade.risk.remedies.study import Study
from tests.grids import make_grid, parallel_lines, random_grid
from tests.naive import remedies as naive

P = risk.OutageModel(1).probability[0]
PLANS = {
    "upgrades": lambda simulator, **more: risk.plan_upgrades(simulator, count=2, **more),
    "hardening": lambda simulator, **more: risk.plan_hardening(simulator, count=2, **more),
    "redispatch": lambda simulator, **more: risk.plan_redispatch(
        simulator, max_mw=30, steps=2, **more
    ),
}
each_plan = pytest.mark.parametrize("make", PLANS.values(), ids=PLANS)


@pytest.fixture(autouse=True)
def _few_trials(monkeypatch):
    monkeypatch.setattr(redispatch, "_LAST_TRIALS", (2, 2))


def small(seed):
    return Simulator(cascade.secure_ratings(random_grid(seed, 14, 12)), blackout_share=0.15)


def import_area(costs=None):
    """100 MW of load with 20 of its own, and three lines of 50 MW: any two out trip the third."""
    units = [(1, 80, 0, 200), (2, 20, 0, 100)]
    grid = make_grid([0, 100], units, [(1, 2, 0.1, 50)] * 3)
    return Simulator(dataclasses.replace(grid, costs=costs))


@each_plan
@pytest.mark.parametrize("seed", [1, 2])
def test_the_risk_falls_and_is_that_of_a_fresh_search(make, seed):
    simulator = small(seed)
    plan = make(simulator, threads=1)
    after_mw = naive.exact_risk_mw(simulator, plan.grid, outage_probability=plan.outage_probability)
    assert plan.grid_before is simulator.grid
    assert plan.risk_before_mw == pytest.approx(naive.exact_risk_mw(simulator, simulator.grid))
    assert plan.risk_after_mw == pytest.approx(after_mw, rel=1e-9)
    assert plan.risk_after_mw == plan.step_risk_mw.min() < plan.risk_before_mw
    assert plan.to_frame().gain_mw.sum() == pytest.approx(plan.risk_before_mw - after_mw)


@pytest.mark.filterwarnings("ignore:on average")
@each_plan
def test_rates_correlation_and_elements_count(make):
    simulator = small(2)
    simulator = simulator.with_grid(cascade.infer_coordinates(simulator.grid, size_km=100, seed=1))
    rates = {"branches": np.linspace(1e-4, 1e-2, simulator.grid.n_branch), "generators": 1e-3}
    given = {"include": ["generators"], "groups": {"pair": [0, 1]}, "rho0": 0.3, "length_km": 50}
    plan = make(simulator, outage_probability=rates, **given)
    for grid, branches, risk_mw in (
        (plan.grid_before, rates["branches"], plan.risk_before_mw),
        (plan.grid, plan.outage_probability, plan.risk_after_mw),
    ):
        probability = rates | {"branches": branches}
        exact_mw = naive.exact_risk_mw(simulator, grid, outage_probability=probability, **given)
        assert risk_mw == pytest.approx(exact_mw)
    assert plan.share_left < 1


@each_plan
def test_a_grid_without_risk_says_so(make):
    simulator = Simulator(parallel_lines([200] * 3))
    plan = make(simulator)
    assert (plan.grid, plan.risk_after_mw, plan.share_left) == (simulator.grid, 0, 1)
    assert "no risk" in plan.notes[0]
    assert plan.to_frame().empty


@each_plan
def test_a_function_is_refused(make):
    with pytest.raises(InputError, match="no grid to change"):
        make(lambda outages: 0.0)


@each_plan
def test_threads_and_a_checkpoint_change_nothing(make, tmp_path):
    simulator = small(1)
    first = make(simulator, threads=2, checkpoint=tmp_path / "run.h5")
    again = make(simulator, threads=1, checkpoint=tmp_path / "run.h5")
    assert first.to_frame().equals(again.to_frame())
    assert len(list(tmp_path.iterdir())) >= first.options["exact_searches"]


@each_plan
def test_a_plan_is_stored_whole(make, tmp_path):
    plan = make(import_area())
    cascade.save(plan, tmp_path / "plan.h5")
    loaded = cascade.load(tmp_path / "plan.h5")
    assert loaded.to_frame().equals(plan.to_frame())
    assert loaded.moves().equals(plan.moves())
    assert (loaded.notes, loaded.options) == (plan.notes, plan.options)
    cascade.save(dataclasses.replace(plan, effort=np.zeros(9)), tmp_path / "plan.h5")
    with pytest.raises(cascade.FileError, match="damaged"):
        cascade.load(tmp_path / "plan.h5")


@pytest.mark.parametrize("seed", [0, 2])
def test_two_upgrades_are_the_best_of_the_candidates(seed):
    simulator = small(seed)
    candidates = np.flatnonzero(simulator.grid.active_branches)[:10]
    plan = risk.plan_upgrades(simulator, count=2, candidates=candidates, threads=1)
    assert set(plan.branches) <= set(candidates)
    assert plan.risk_after_mw == pytest.approx(naive.best_upgrades_mw(simulator, candidates, 2))
    assert_allclose(plan.grid.limit_mw, naive.upgraded(simulator.grid, plan.branches).limit_mw)


def test_lines_in_series_are_upgraded_together():
    lines = [(1, 2, 0.1, 500), (1, 2, 0.1, 500), (1, 3, 0.1, 80), (3, 2, 0.1, 80)]
    simulator = Simulator(make_grid([0, 100, 0], [(1, 100, 0, 200)], lines))
    assert "No candidate was found" in risk.plan_upgrades(simulator, count=1).notes[0]
    plan = risk.plan_upgrades(simulator, count=3)
    assert (sorted(plan.branches), plan.risk_after_mw) == ([2, 3], 0)
    assert "pays only together" in plan.notes[1]


def test_a_budget_buys_what_it_can():
    plan = risk.plan_upgrades(import_area(), budget=0.3, cost=[0.1, 0.3, 0.2], factor=2)
    assert (plan.branches.tolist(), plan.share_left) == ([0, 2], pytest.approx(1 / 3))
    assert_allclose(plan.cost, [0, 0.1, 0.3])
    assert "fits" in risk.plan_upgrades(import_area(), budget=0.5).notes[0]


@pytest.mark.parametrize("correlation", [None, lambda one, other: 0.4])
def test_hardening_is_the_best_within_the_budget(correlation):
    simulator = small(2)
    found, n_branch = risk.exhaustive_search(simulator), simulator.grid.n_branch
    candidates = np.argsort(-risk.estimate(found).branch_share)[:7]
    cost = 1 + np.arange(n_branch) % 4

    def risk_mw(rows):
        rates = P * np.where(np.isin(np.arange(n_branch), rows), 0.1, 1)
        return risk.estimate(found, outage_probability=rates, correlation=correlation).risk_mw

    given = {"cost": cost, "candidates": candidates, "correlation": correlation}
    plan = risk.plan_hardening(simulator, count=3, budget=6, factor=0.1, **given)
    affordable = [rows for rows in naive.choices(candidates, 3) if cost[rows].sum() <= 6]
    assert plan.risk_after_mw == pytest.approx(min(map(risk_mw, affordable)))


def test_a_redispatch_moves_no_more_than_it_needs():
    plan = risk.plan_redispatch(import_area(), max_mw=45, steps=1)
    assert plan.risk_after_mw == 0
    assert_allclose(plan.grid.generators.output_mw, [50, 50], atol=0.02)
    assert plan.cost is None


@pytest.mark.parametrize(
    ("curve", "needed"),
    [([2, 0, 0, 2, 30, 0, 0, 0, 0, 0], 600), ([1, 0, 0, 3, 0, 0, 30, 300, 100, 3800], 800)],
)
def test_a_limit_on_the_cost_holds(curve, needed):
    simulator = import_area(costs=[[2, 0, 0, 2, 10, 0, 0, 0, 0, 0], curve])
    plan = risk.plan_redispatch(simulator, max_cost=needed + 1, steps=1)
    assert (plan.risk_after_mw, plan.cost[-1]) == (0, pytest.approx(needed, abs=0.5))
    short = risk.plan_redispatch(simulator, max_cost=0.9 * needed, steps=1)
    assert short.risk_after_mw > 0
    assert short.cost[-1] <= 0.9 * needed


def test_a_quadratic_cost_is_never_understated():
    simulator = import_area(costs=[[2, 0, 0, 3, 0.2, 10, 0], [2, 0, 0, 3, 1, 10, 0]])
    plan = risk.plan_redispatch(simulator, max_cost=500, steps=1)
    remote_mw, local_mw = plan.grid.generators.output_mw
    assert plan.cost[-1] == pytest.approx(0.2 * (remote_mw**2 - 80**2) + local_mw**2 - 20**2)
    assert 400 < plan.cost[-1] <= 500


def test_a_pair_that_splits_the_grid_is_relieved():
    units = [(1, 80, 0, 200), (2, 20, 0, 200)]
    simulator = Simulator(make_grid([0, 100], units, [(1, 2, 0.1, 500)] * 2))
    plan = risk.plan_redispatch(simulator, max_mw=70, steps=1)
    # Cut off, the local unit ramps by 10 MW, and less than 5 MW may be shed.
    assert (plan.risk_after_mw, plan.effort[-1]) == (0, pytest.approx(65, abs=0.02))


@pytest.mark.parametrize("given", [{"max_mw": 0}, {"max_mw": 50, "candidates": [1]}])
def test_a_grid_without_room_to_move_says_so(given):
    simulator = import_area()
    plan = risk.plan_redispatch(simulator, **given)
    assert plan.grid is simulator.grid
    assert "no room to move" in plan.notes[0]


@pytest.mark.parametrize("seed", [3, 4])
def test_a_redispatch_keeps_its_limits_security_and_all_load(seed):
    simulator = small(seed)
    plan = risk.plan_redispatch(simulator, max_mw=60, steps=2, threads=1)
    units = plan.grid.generators
    assert len(plan.step_output_mw) > 1
    for output_mw in plan.step_output_mw:
        grid = simulator.grid.with_generators(output_mw=output_mw)
        assert naive.is_secure(grid)
        assert cascade.balance(grid) is grid
    assert (units.output_mw - simulator.grid.generators.output_mw).clip(0).sum() <= 60
    assert_allclose(plan.step_output_mw[-1], units.output_mw)
    assert plan.grid.total_load_mw == simulator.grid.total_load_mw


def test_an_insecure_grid_gets_no_worse():
    simulator = Simulator(random_grid(2, 14, 12), blackout_share=0.15)
    plan = risk.plan_redispatch(simulator, max_mw=30, steps=1)
    before, after = (cascade.secure_ratings(g, margin=1) for g in (simulator.grid, plan.grid))
    assert (after.limit_mw <= before.limit_mw + 1e-4).all()
    assert "not N-1 secure" in plan.notes[-1]


def test_the_slopes_of_flows_are_those_of_a_small_move():
    simulator = small(2)
    grid, study = simulator.grid, Study(simulator, (), None, None, {})
    limits, units = Limits(study), grid.generators
    has_room = (units.output_mw > units.min_mw + 1) & (units.output_mw < units.max_mw - 1)
    move_mw = np.zeros(grid.n_generator)
    move_mw[np.flatnonzero(has_room & grid.active_generators)[:2]] = 0.01, -0.01
    moved = grid.with_generators(output_mw=units.output_mw + move_mw)
    probe, errors = Simulator(moved, overload_tolerance_mw=1e9), []
    for rows in study.search(grid).sets:
        for limit in limits.of_blackout(tuple(rows), np.arange(grid.n_branch)):
            run = probe.run(np.unique(rows))
            after_mw = run.shed_mw if limit.branch == SHED else abs(run.flow_mw[limit.branch])
            errors.append(abs(limit.value_mw + limit.slope @ move_mw - after_mw))
    assert len(errors) > 20
    assert np.quantile(errors, 0.9) < 1e-9


def test_another_simulator_serves():
    class Instant(cascade.CascadeModel):
        def generations(self, outages):
            return Simulator(self.grid, rule="instant").generations(outages)

    model = Instant(import_area().grid)
    assert risk.plan_upgrades(model, count=3, factor=2).risk_after_mw == 0
    assert risk.plan_redispatch(model, max_mw=40, steps=1).risk_after_mw == 0


@pytest.mark.parametrize(
    ("call", "given", "message"),
    [
        (risk.plan_upgrades, {}, "give count"),
        (risk.plan_upgrades, {"count": 1, "factor": 1}, "factor must be above 1"),
        (risk.plan_upgrades, {"count": 1, "cost": [1, 0, 1]}, "branch row 1"),
        (risk.plan_upgrades, {"count": 1, "cost": [1, 1]}, "3 numbers"),
        (risk.plan_hardening, {"count": 1, "factor": 2}, "at most 1"),
        (risk.plan_hardening, {"count": 1, "candidates": [3]}, "out of range"),
        (risk.plan_redispatch, {}, "give max_mw"),
        (risk.plan_redispatch, {"max_mw": -1}, "at least 0"),
        (risk.plan_redispatch, {"max_cost": 5}, "no generator costs"),
        (risk.explain, {}, "either"),
        (risk.explain, {"outages": []}, "at least one"),
        (risk.explain, {"branch": 3}, "out of range"),
    ],
)
def test_mistakes_are_named(call, given, message):
    with pytest.raises(InputError, match=message):
        call(import_area(), **given)


def test_a_set_and_a_branch_are_explained():
    (course,) = risk.explain(import_area(), [0, 1]).courses
    assert (course.first_trips.tolist(), course.trips_before_split) == ([2], 1)
    assert (course.cut.tolist(), course.buses_cut_off.tolist()) == ([0, 1, 2], [2])
    assert (course.shed_mw, course.risk_mw) == pytest.approx((75, 75 * P**2))
    explanation = risk.explain(import_area(), branch=0, outage_probability=[0.1, 0.3, 0.1])
    assert_allclose(explanation.first_trip_share, [0, 0.25, 0.75])
    assert explanation.to_frame().branch.tolist() == [2, 1, 0]
    assert risk.explain(Simulator(parallel_lines([200] * 3)), branch=0).courses == ()


def test_explanations_agree_with_the_runs_and_the_search(simulator):
    found = risk.exhaustive_search(simulator)
    estimate = risk.estimate(found)
    branch = int(np.bincount(found.sets(2).ravel()).argmax())
    explanation = risk.explain(simulator, branch=branch)
    assert explanation.risk_mw == pytest.approx(
        2 * estimate.branch_share[branch] * estimate.risk_mw
    )
    for course in explanation.courses:
        run = simulator.run(course.outages)
        assert course.first_trips.tolist() == run.trips[run.trip_generations == 1].tolist()
        assert set(course.cut) <= {*run.outages, *run.trips[: course.trips_before_split]}
        assert len(course.cut) > 0
