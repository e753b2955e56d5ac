"""What every simulator promises, so that every analysis can take it."""

import pickle
from functools import cache, partial
from itertools import combinations

import numpy as np
import pytest

import cascade
from cascade import CascadeModel, InputError, Records, dynamic, risk, sensitivity
from cascade.flow.dispatch import Dispatcher
from cascade.interaction import OpaSimulator, fit, mitigate
from cascade.report import write_report


class Neighbours(CascadeModel):
    """Rows next to each other take the following one out, and shed a share of every load."""

    def __init__(self, grid, *, share=0.2, blackout_share=0.05):
        super().__init__(grid, share=share, blackout_share=blackout_share)
        self.share = share

    def generations(self, outages):
        ends = outages[1:][np.diff(outages) == 1]
        if len(ends):
            yield np.zeros(self.grid.n_bus), np.setdiff1d((ends + 1) % self.grid.n_branch, outages)
            yield self.share * self.grid.buses.load_mw, []


def small_grid():
    return cascade.secure_ratings(cascade.assign_ratings(cascade.load_grid("case14")))


@cache
def ac_grid():
    return cascade.secure_ac(small_grid().with_generators(min_mvar=-50, max_mvar=80), margin=1.2)


def time_domain(grid=None, **options):
    simulator = dynamic.Simulator(dynamic.ieee39(), **{"duration_s": 1.3} | options)
    return simulator if grid is None else simulator.with_grid(grid)


def on_small_grid(kind):
    return lambda grid=None, **options: kind(grid or small_grid(), **options)


# How to make each, and another value for each of its options.
MODELS = {
    "overload": (
        on_small_grid(cascade.Simulator),
        {"rule": "instant", "threshold_s": 9, "start_s": 2, "max_step_s": 30, "end_s": 500}
        | {"overload_tolerance_mw": 0.1, "ramp_share": 0.2, "min_ramp_mw": 3},
    ),
    "ac": (
        lambda grid=None, **options: cascade.AcSimulator(grid or ac_grid(), **options),
        {"rule": "instant", "threshold_s": 9, "start_s": 2, "max_step_s": 30, "end_s": 500}
        | {"overload_tolerance_mw": 0.1, "ramp_share": 0.2, "min_ramp_mw": 3}
        | {"voltage_delay_s": 1, "shed_block_share": 0.1, "over_voltage_margin_pu": 0.2}
        | {"collapse_voltage_pu": 0.6, "collapse_block_share": 0.2, "tolerance_pu": 1e-8},
    ),
    "opa": (
        on_small_grid(OpaSimulator),
        {"gamma": 1.5, "p0": 0.01, "alpha": 0.9, "beta": 0.5, "seed": 1, "require_outage": False}
        | {"shed_price_factor": {3: 50}, "shed_price": 70},
    ),
    "dynamic": (time_domain, {"step_s": 0.005, "duration_s": 1.1, "settle": False}),
    "own": (on_small_grid(Neighbours), {"share": 0.3}),
}


@pytest.fixture(params=MODELS, scope="module")
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def model(kind):
    return MODELS[kind][0]()


@pytest.fixture(scope="module")
def sets(model):
    rng = np.random.default_rng(1)
    return [np.sort(rng.choice(model.grid.n_branch, n, replace=False)) for n in range(16)]


def search(model, **how):
    return risk.random_chemistry(model, **{"trials": 6, "seed": 1, "draws": 4} | how)


def test_a_set_has_one_outcome_in_any_order_and_on_any_threads(model, sets):
    one = model.run_sets(sets, threads=1)
    copy = pickle.loads(pickle.dumps(model))
    other = copy.run_sets([rows[::-1] for rows in sets[::-1]], threads=3)
    assert one.is_blackout.any()
    assert one.to_frame().equals(other.to_frame()[::-1].set_axis(one.to_frame().index))


def test_outcomes_generations_and_records_agree(model, sets):
    runs, records = model.run_sets(sets), Records.from_simulator(model, sets)
    steps = [list(model.generations(rows)) for rows in sets]
    assert [sum(np.sum(mw) for mw, _ in each) for each in steps] == pytest.approx(runs.shed_mw)
    assert [sum(len(rows) for _, rows in each) for each in steps] == runs.n_trips.tolist()
    assert records.shed_mw == pytest.approx(runs.shed_mw, abs=1e-4)
    assert (records.n_outages - runs.n_trips).tolist() == [len(rows) for rows in sets]


def test_a_search_is_the_same_on_any_threads_and_after_a_resume(model, tmp_path):
    whole = search(model, threads=1).to_frame()
    assert len(whole)
    search(model, trials=2, checkpoint=tmp_path / "run.h5")
    assert search(model, threads=2, checkpoint=tmp_path / "run.h5").to_frame().equals(whole)


def test_a_checkpoint_refuses_any_other_option_grid_or_kind(kind, model, tmp_path):
    make, options = MODELS[kind]
    others = [make(**{name: value}) for name, value in (options | {"blackout_share": 0.1}).items()]
    others.append(make(model.grid.with_branches(x_pu=model.grid.branches.x_pu * 1.01)))
    others += [other() for name, (other, _) in MODELS.items() if name != kind]
    model.run_sets([[1]], checkpoint=tmp_path / "run.h5")
    make().run_sets([[1]], checkpoint=tmp_path / "run.h5")
    for other in others:
        with pytest.raises(InputError, match="a run with another"):
            other.run_sets([[1]], checkpoint=tmp_path / "run.h5")


def test_a_model_on_another_grid_keeps_its_options(kind):
    make, options = MODELS[kind]
    model = make(**{name: value for name, value in options.items() if name != "shed_price"})
    grid = cascade.scale_load(model.grid, 0.9)
    moved = model.with_grid(grid)
    assert moved._settings == model._settings
    assert moved.grid.total_load_mw == pytest.approx(grid.total_load_mw)


def test_the_exact_search_finds_what_the_sets_themselves_give(model):
    others = np.arange(1, model.grid.n_branch)
    alone = model.run_sets(np.arange(model.grid.n_branch)[:, None]).is_blackout
    black = model.run_sets([[0, row] for row in others]).is_blackout & ~alone[1:] & ~alone[0]
    found = risk.exhaustive_search(model, k=2, containing=[0])
    assert found.sets(2)[:, 1].tolist() == others[black].tolist()


def test_a_search_is_stored_and_reported_with_its_model(model, tmp_path):
    found = search(model)
    cascade.save(found, tmp_path / "found.h5")
    loaded = cascade.load(tmp_path / "found.h5")
    assert loaded.options == found.options
    assert risk.estimate(loaded, simulator=model).risk_mw == risk.estimate(found).risk_mw
    write_report(loaded, tmp_path / "found.html")
    assert model.name in (tmp_path / "found.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:.*samples met only")
def test_monte_carlo_takes_it_and_an_outage_model(model):
    outages = risk.OutageModel(model.grid, outage_probability=0.002)
    given = risk.monte_carlo(model, samples=1000, seed=1, outage_model=outages)
    spelled = risk.monte_carlo(model, samples=1000, seed=1, outage_probability=0.002, threads=1)
    assert given.risk_interval_mw == spelled.risk_interval_mw


@pytest.mark.filterwarnings("ignore:.*had no N-1 secure")
def test_the_load_study_runs_it_on_each_dispatch(model, sets):
    study = sensitivity.LoadStudy(model.grid, sets[8:], simulator=model, percentile=100)
    inputs = np.full((1, study.problem["num_vars"]), 0.8)
    buses = model.grid.buses
    grid = Dispatcher(model.grid, secure=True).solve(load_mw=0.8 * buses.load_mw).grid
    assert grid.buses.load_mvar == pytest.approx(0.8 * buses.load_mvar, abs=1e-3)
    runs = model.with_grid(grid).run_sets(sets[8:])
    assert study.run(inputs).shed_percentile_mw == pytest.approx([runs.shed_mw.max()])


def test_generators_fail_or_the_model_says_why_not(kind, model):
    everything = [np.arange(model.grid.n_generator)]
    if kind == "own":
        with pytest.raises(InputError, match="outages of branches only"):
            model.run_sets(generators=everything)
    else:
        lost_mw = model.run_sets(generators=everything).shed_mw
        assert lost_mw == pytest.approx([model.grid.total_load_mw])


def test_mitigation_says_why_a_model_cannot_serve():
    model = Neighbours(small_grid())
    fitted = fit(Records.from_simulator(model, list(combinations(range(6), 2))), unit_mw=5)
    with pytest.raises(InputError, match="cannot test relay blocking"):
        mitigate(fitted, model)


def shed_through(simulator, outages, scale=1):
    return scale * simulator.shed_mw(outages)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda simulator: simulator.shed_mw,
        lambda simulator: lambda rows: simulator.shed_mw(rows),
        lambda simulator: partial(shed_through, simulator),
    ],
)
def test_a_function_keeps_the_identity_of_the_simulator_that_it_calls(wrap, tmp_path):
    how = {"n_branch": 46, "blackout_mw": 300, "trials": 1, "checkpoint": tmp_path / "run.h5"}
    search(wrap(time_domain()), **how)
    search(wrap(time_domain()), **how)
    with pytest.raises(InputError, match="a run with another"):
        search(wrap(time_domain(duration_s=1.1)), **how)


def test_an_option_that_is_not_passed_on_is_refused():
    class Forgetful(Neighbours):
        def __init__(self, grid, *, margin=1.2):
            super().__init__(grid)

    with pytest.raises(InputError, match="must pass its option margin"):
        Forgetful(small_grid())


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (None, "yield each"),
        ([5.0], "must yield pairs"),
        ([(5.0, [])], "must hold 14 numbers"),
        ([(np.full(14, np.nan), [])], "must be finite"),
        ([(np.zeros(14), [99])], "out of range"),
        ([(np.zeros(14), [3]), (np.zeros(14), [3])], "out already"),
    ],
)
def test_a_mistake_in_a_model_is_named(steps, message):
    class Broken(CascadeModel):
        def generations(self, outages):
            return steps

    with pytest.raises(InputError, match=message):
        Broken(small_grid()).run_sets([[1]])
