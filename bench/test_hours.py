"""Hours: a year of RTS-GMLC, and hours of case_ACTIVSg2000 against a dispatch by HiGHS."""

import os
import time
from pathlib import Path

import numpy as np
import pytest

import cascade
from cascade import risk
from cascade.flow.dispatch import Dispatcher, curved

pytestmark = pytest.mark.filterwarnings("ignore::cascade.errors.CascadeWarning")

LEVELS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


@pytest.fixture(scope="module")
def texas():
    return cascade.load_grid("case_ACTIVSg2000")


def cpu_s(call, *arguments, **options):
    started = time.process_time()
    call(*arguments, **options)
    return time.process_time() - started


def hour(dispatcher, load_mw):
    grid = dispatcher.solve(load_mw=load_mw).grid
    risk.exhaustive_search(cascade.Simulator(grid), threads=1)


def test_a_year_of_rts_gmlc(quick, report):
    folder = Path(os.environ.get("CASCADE_REFERENCE_DIR", "."), "cases", "rts_gmlc")
    if not folder.exists():
        pytest.skip("CASCADE_REFERENCE_DIR does not hold RTS-GMLC")
    grid = cascade.load_grid(folder / "RTS_GMLC.m")
    hours = risk.read_hours(folder / "DAY_AHEAD_regional_Load.csv", grid)
    risk.risk_by_hour(hours, samples=2, seed=1)
    started = time.perf_counter()
    result = risk.risk_by_hour(hours, samples=500 if quick else None, seed=1, threads=2)
    seconds = (time.perf_counter() - started) * len(hours) / len(result.hour)
    what = "8,784 hours of RTS-GMLC, two threads" + ", scaled from 500" * quick
    report(what, seconds, "s", "at most 180")


def test_no_load_level_stands_out(texas, report):
    dispatcher, loads_mw = Dispatcher(texas, secure=True), np.outer(LEVELS, texas.buses.load_mw)
    hour(dispatcher, loads_mw[-1])
    for what, seconds in {
        "Secure dispatch": [cpu_s(dispatcher.solve, load_mw=mw) for mw in loads_mw],
        "Dispatch and exact N-2": [cpu_s(hour, dispatcher, mw) for mw in loads_mw],
    }.items():
        name, median = f"{what}, {texas.name} at 30 to 100 % load", np.median(seconds)
        report(f"{name}, median", median, "CPU s")
        report(f"{name}, slowest", max(seconds) / median, "times the median", "at most 10")


@pytest.mark.long
def test_an_hour_against_one_dispatched_by_highs(texas, monkeypatch, report):
    dispatcher, load_mw = Dispatcher(texas, secure=True), 0.8 * texas.buses.load_mw
    hour(dispatcher, load_mw)
    ours_s = cpu_s(hour, dispatcher, load_mw)
    monkeypatch.setattr(curved, "_MOST_STEPS_PER_QUANTITY", 0)
    share = ours_s / cpu_s(hour, dispatcher, load_mw)
    report(f"An hour of {texas.name} at 80 % load", share, "of one with HiGHS", "at most 0.5")


def test_a_year_of_the_texas_grid(texas, quick, report):
    hours = risk.read_hours("scenarios_ACTIVSg2000", texas)
    how = {"simulator": cascade.Simulator(hours.dispatched(1)), "seed": 1, "threads": 2}
    risk.exhaustive_search(how["simulator"])
    started = time.perf_counter()
    count = len(risk.risk_by_hour(hours, samples=12 if quick else 100, **how).hour)
    minutes = (time.perf_counter() - started) * len(hours) / count / 60
    what = f"8,784 hours of {texas.name}, two threads, scaled from {count}"
    report(what, minutes, "min", "aim: 60")
