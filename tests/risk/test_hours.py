"""The risk of every hour."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import cascade
from cascade import CascadeWarning, GridError, InputError, risk
from cascade.models.overload import moving
from cascade.risk.hours import job, sampling
from tests.grids import make_grid, random_grid

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*the secure dispatch sheds load", "ignore:several elements other than branches"
)

SCALES = [0.15, 0.5, 1.0, 0.3, 1.25, 0.8]


def hours_of(seed, **columns):
    grid = cascade.secure_ratings(random_grid(seed, 24, 14, dc_lines=int(seed == 3)))
    rng, units = np.random.default_rng(seed), grid.generators
    prices = rng.uniform(10, 50, grid.n_generator)
    grid = replace(grid, costs=[(2, 0, 0, 3, 0.01, price, 0) for price in prices])
    grid = grid.with_generators(min_mw=0.4 * units.output_mw.clip(min=0))
    return risk.read_hours(pd.DataFrame({"load_scale": SCALES, **columns}), grid)


def assert_equals_separate_studies(hours, chosen, make=cascade.Simulator):
    result = risk.risk_by_hour(hours, simulator=make(hours.dispatched(3)), threads=1, **chosen)
    by_element = np.zeros(len(result.elements))
    for place, hour in enumerate(hours.hour):
        found = risk.exhaustive_search(make(hours.dispatched(hour)), threads=1, **chosen)
        alone = risk.estimate(found)
        assert result.sets_by_size[place].tolist() == [len(found.sets(1)), len(found.sets(2))]
        assert result.hourly_risk_mw[place] == pytest.approx(alone.risk_mw)
        by_element += alone.element_share * alone.risk_mw
    assert result.element_risk_mwh == pytest.approx(by_element)
    assert result.risk_mwh == pytest.approx(by_element.sum())
    assert result.risk_mwh_per_year == pytest.approx(by_element.sum() * 8760 / len(hours))
    return result


@pytest.mark.filterwarnings("ignore::cascade.errors.CascadeWarning")
@pytest.mark.parametrize("moves", [True, False])
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    "chosen", [{}, {"include": ["generators", "buses"], "groups": {"corridor": [3, 9]}}]
)
def test_each_hour_is_a_search_of_its_own_dispatch(monkeypatch, seed, chosen, moves):
    monkeypatch.setattr(moving, "_MOST_ENTRIES", np.inf if moves else -1)
    monkeypatch.delattr(job, "exhaustive_search" if moves else "MovingSearch")
    hours = hours_of(seed, **{"generator 1": [1, 0, 20, 9, 0, 3]})
    result = assert_equals_separate_studies(hours, chosen)
    assert result.sets_by_size[:, 1].any()
    assert result.units_off.any()


def test_another_simulator_keeps_its_options_in_every_hour():
    class Halving(cascade.CascadeModel):
        def generations(self, outages):
            yield self.grid.buses.load_mw * (0.5 if outages.tolist() == [2, 5] else 0.0), []

    hours = hours_of(1)
    for share, count in (0.4, 1), (0.6, 0):
        model = Halving(hours.dispatched(1), blackout_share=share)
        result = risk.risk_by_hour(hours, simulator=model, outage_probability=0.1)
        assert (result.sets_by_size[:, 1] == count).all()
        assert result.hourly_risk_mw[1] == pytest.approx(count * 0.005 * result.load_mw[1])


def test_at_light_load_the_dearest_units_go_below_their_minimums_and_off():
    units = [(1, 40, 30, 100)] * 3
    grid = make_grid([0, 120], units, [(1, 2, 0.1, 500)] * 2)
    grid = replace(grid, costs=[(2, 0, 0, 2, price, 0) for price in (20, 30, 10)])
    hours = risk.read_hours(pd.DataFrame({"load_mw": [100, 70, 45, 400]}), grid)
    with pytest.warns(CascadeWarning, match="in 1 hour run, .* up to 100 MW"):
        result = risk.risk_by_hour(hours, outage_probability=0.01)
    assert result.below_minimum_mw == pytest.approx([0, 20, 45, 0])
    assert result.units_off.tolist() == [0, 0, 1, 0]
    assert result.unserved_mw == pytest.approx([0, 0, 0, 100])
    assert result.hourly_risk_mw == pytest.approx(1e-4 * np.array([100, 70, 45, 300]))
    light = hours.dispatched(3).generators
    assert (light.output_mw * light.in_service).tolist() == pytest.approx([15, 0, 30])
    assert light.in_service.tolist() == [True, False, True]
    with pytest.raises(InputError, match="no hour 5; the hours run from 1 to 4"):
        hours.dispatched(5)


def test_an_hour_without_any_supply_is_named():
    grid = make_grid([0, 50], [(1, 50, 0, 100)], [(1, 2, 0.1, 500)] * 2)
    hours = risk.read_hours(pd.DataFrame({"load_mw": [50, 50], "generator 0": [60, 0]}), grid)
    with pytest.raises(GridError, match="hour 2: the dispatch serves no load"):
        risk.risk_by_hour(hours)


def test_threads_an_executor_and_a_resumed_run_agree_exactly(tmp_path, monkeypatch):
    hours, path = hours_of(2), tmp_path / "run.h5"
    operate, asked = type(hours)._operate, []

    def stop_once(self, dispatcher, place):
        asked.append(place)
        if asked.count(4) == 1 and place == 4:
            raise KeyboardInterrupt
        return operate(self, dispatcher, place)

    whole = risk.risk_by_hour(hours, threads=1)
    with ThreadPoolExecutor(2) as executor:
        others = [risk.risk_by_hour(hours, threads=3), risk.risk_by_hour(hours, executor=executor)]
    monkeypatch.setattr(type(hours), "_operate", stop_once)
    how = {"simulator": cascade.Simulator(hours.dispatched(2)), "threads": 1, "checkpoint": path}
    with pytest.raises(KeyboardInterrupt):
        risk.risk_by_hour(hours, **how)
    others.append(risk.risk_by_hour(hours, **how))
    assert asked.count(0) == 1
    for other in others:
        assert_frame_equal(other.to_frame(), whole.to_frame(), check_exact=True)
        assert np.array_equal(other.element_risk_mwh, whole.element_risk_mwh)
    with pytest.raises(InputError, match="outage probability"):
        risk.risk_by_hour(hours, outage_probability=0.01, **how)
    with pytest.raises(InputError, match="table of loads"):
        risk.risk_by_hour(hours_of(2, load_scale=SCALES[::-1]), **how)


def test_dask_agrees_with_threads():
    distributed = pytest.importorskip("distributed")
    hours = hours_of(2)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        remote = risk.risk_by_hour(hours, include="generators", executor=client)
    local = risk.risk_by_hour(hours, include="generators", threads=1)
    assert_frame_equal(remote.to_frame(), local.to_frame(), check_exact=True)


def test_a_sample_holds_the_hours_of_the_whole_run():
    hours = hours_of(2)
    whole = risk.risk_by_hour(hours)
    with pytest.warns(CascadeWarning, match="its interval may well miss"):
        sample = risk.risk_by_hour(hours, samples=4, seed=0)
    assert np.array_equal(sample.hourly_risk_mw, whole.hourly_risk_mw[sample.hour - 1])
    assert (sample.n_hours, sample.seed, len(sample.hour)) == (6, 0, 4)
    assert sample.element_risk_mwh.sum() == pytest.approx(sample.risk_mwh)
    assert sample.risk_interval_mw[1] > sample.risk_mw
    assert whole.risk_interval_mw == (whole.risk_mw, whole.risk_mw)


def test_a_sample_is_unbiased_and_its_interval_covers():
    rng = np.random.default_rng(0)
    load = rng.uniform(0, 1, 1000)
    values, means, covered = load**2 * rng.uniform(0.5, 1.5, 1000), [], 0
    for seed in range(400):
        places, stratum, weight = sampling.stratified_sample(load, 41, seed)
        assert (len(set(places)), weight.sum()) == (41, pytest.approx(1000))
        low, high = sampling.mean_interval(values[places], stratum, weight)
        means.append(np.average(values[places], weights=weight))
        covered += low <= values.mean() <= high
    assert np.mean(means) == pytest.approx(values.mean(), rel=0.01)
    assert 0.92 <= covered / 400 <= 0.99


@pytest.mark.parametrize("load", [np.ones(9), np.append(np.ones(8), 100), np.arange(9.0)])
@pytest.mark.parametrize("count", [2, 3, 7, 8])
def test_every_hour_is_in_a_stratum_that_can_give_its_part(load, count):
    places, _, weight = sampling.stratified_sample(load, count, 1)
    assert (len(set(places)), weight.sum(), weight.min() >= 1) == (count, pytest.approx(9), True)


def test_monte_carlo_agrees_on_hours_of_rts_gmlc(reference_dir):
    folder = reference_dir / "cases" / "rts_gmlc"
    grid = cascade.load_grid(folder / "RTS_GMLC.m")
    table = pd.read_csv(folder / "DAY_AHEAD_regional_Load.csv")
    peak = table[["1", "2", "3"]].sum(axis=1).idxmax()
    hours = risk.read_hours(table[peak - 1 : peak + 1], grid)
    rates = {"outage_probability": risk.read_outage_rates(folder / "branch.csv", grid)}
    result = risk.risk_by_hour(hours, **rates)
    for hour, risk_mw in zip(result.hour, result.hourly_risk_mw, strict=True):
        simulator = cascade.Simulator(hours.dispatched(hour))
        drawn = risk.monte_carlo(simulator, samples=1_000_000, seed=1, confidence=0.999, **rates)
        low_mw, high_mw = drawn.risk_interval_mw
        assert 0 < low_mw < risk_mw < high_mw
