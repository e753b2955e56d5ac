"""Fixtures of the benchmark suite, and the table of ratios that it ends with."""

import functools
import os
import time
from pathlib import Path

import pytest

import cascade

_ROWS = []


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="smaller batches and fewer rounds")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: left out by --quick")


def pytest_runtest_setup(item):
    if item.config.getoption("quick") and item.get_closest_marker("long"):
        pytest.skip("too long for --quick")


@pytest.fixture(scope="session")
def quick(request):
    """Whether to keep it short."""
    return request.config.getoption("quick")


@functools.cache
def _reference_grid(name):
    folder = os.environ.get("CASCADE_REFERENCE_DIR")
    if not folder:
        pytest.skip("CASCADE_REFERENCE_DIR is not set")
    return cascade.load_grid(Path(folder) / "cases" / f"{name}.m")


@pytest.fixture(scope="session")
def reference_grid():
    """Loads `polish2383` or `west10k`, once each."""
    return _reference_grid


@pytest.fixture(scope="session", params=["polish2383", "west10k"])
def grid(request):
    """Each of the two large grids."""
    return _reference_grid(request.param)


@pytest.fixture
def race(benchmark, quick):
    """Times our code and its rivals in turn, round by round, so that noise hits all alike.

    `race(ours, rival, ...)` returns the least seconds of each. One untimed call of ours comes
    first, which keeps compilation apart.
    """

    def run(ours, *rivals, rounds=5):
        ours()
        times = [[] for _ in rivals]

        def time_rivals():
            for rival, seconds in zip(rivals, times, strict=True):
                started = time.perf_counter()
                rival()
                seconds.append(time.perf_counter() - started)

        benchmark.pedantic(ours, setup=time_rivals, rounds=min(rounds, 2) if quick else rounds)
        return benchmark.stats.stats.min, *map(min, times)

    return run


@pytest.fixture
def report(request):
    """`report(what, value, unit, target="")` adds a row to the closing table."""

    def add(what, value, unit, target=""):
        _ROWS.append((what, f"{value:,.0f}" if value >= 1000 else f"{value:.3g}", unit, target))
        request.node.user_properties.append((f"{what}, {unit}", value))

    return add


def pytest_terminal_summary(terminalreporter):
    if _ROWS:
        terminalreporter.section("results")
        for row in [("Measure", "Value", "Unit", "Target"), ("---", "---:", "---", "---"), *_ROWS]:
            terminalreporter.line(f"| {' | '.join(row)} |")
