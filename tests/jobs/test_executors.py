import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cascade
from cascade.jobs import Job, run_job
from cascade.risk import random_chemistry
from tests.naive.risk import assert_same_search


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def thread_pool():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.mark.parametrize("kind", ["thread_pool", "processes", "cluster"])
def test_every_executor_gives_the_same_bits(simulator, kind, request):
    expected = random_chemistry(simulator, trials=500, seed=1, threads=1)
    sets = np.random.default_rng(0).integers(simulator.grid.n_branch, size=(300, 3))
    shed_mw = simulator.run_many(sets).shed_mw
    executor = request.getfixturevalue(kind)
    assert_same_search(random_chemistry(simulator, trials=500, seed=1, executor=executor), expected)
    assert_array_equal(simulator.run_many(sets, executor=executor).shed_mw, shed_mw)


@dataclass
class Squares(Job):
    """Notes in a folder each time that it arrives in a process."""

    folder: Path

    def __setstate__(self, state):
        vars(self).update(state)
        with (self.folder / str(os.getpid())).open("a") as arrivals:
            arrivals.write(".")

    def new_worker(self):
        return lambda first, end: {"square": np.arange(first, end) ** 2}

    def identity(self):
        return {}


@pytest.mark.parametrize("kind", ["processes", "cluster"])
def test_a_job_is_unpacked_once_per_worker(kind, request, tmp_path):
    results = run_job(Squares(tmp_path), 100_000, executor=request.getfixturevalue(kind))
    assert_array_equal(results["square"], np.arange(100_000) ** 2)
    assert {file.read_text() for file in tmp_path.iterdir()} == {"."}


@dataclass
class DiesOnce:
    """A simulator that kills its own worker process at its 300th call, once in all."""

    simulator: cascade.Simulator
    marker: Path
    calls: int = 0

    def __call__(self, outages):
        self.calls += 1
        if self.calls == 300 and not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return self.simulator.run(outages)


def own_search(simulator, function, **how):
    sizes = {"n_branch": simulator.grid.n_branch, "blackout_mw": simulator.blackout_mw}
    return random_chemistry(function, trials=40, seed=1, **sizes, **how)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_dask_run_that_loses_a_worker_ends_the_same(simulator, cluster, tmp_path):
    found = own_search(simulator, DiesOnce(simulator, tmp_path / "died"), executor=cluster)
    assert (tmp_path / "died").exists()
    assert_same_search(found, own_search(simulator, simulator.run))


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_broken_process_pool_is_a_clear_error_and_resumes(simulator, tmp_path):
    dying, how = DiesOnce(simulator, tmp_path / "died"), {"checkpoint": tmp_path / "run.h5"}
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(cascade.CascadeError, match="worker process died"),
    ):
        own_search(simulator, dying, executor=pool, **how)
    assert_same_search(own_search(simulator, dying, **how), own_search(simulator, simulator.run))


def test_the_command_takes_a_scheduler(cluster, cli):
    command = ("risk", "case39", "--secure", "--trials", 50, "--seed", 1, "--json")
    assert cli(*command, "--scheduler", cluster.scheduler.address)[:2] == (0, cli(*command)[1])
    assert "no scheduler" in cli(*command, "--scheduler", "missing.json")[2]


def test_what_cannot_run_elsewhere_is_refused(simulator, processes):
    with pytest.raises(cascade.InputError, match="top level of a module"):
        own_search(simulator, lambda _: 0, executor=processes)
    with pytest.raises(cascade.InputError, match="Dask client"):
        random_chemistry(simulator, executor=4)


def test_an_executor_that_is_not_open_is_refused(cluster, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.importorskip("distributed").Client(cluster.cluster, set_as_default=False) as client:
        pass
    for executor, problem in (pool, "shut down"), (client, "closed"), (type(pool), "the class"):
        with pytest.raises(cascade.InputError, match=problem):
            run_job(Squares(tmp_path), 1, executor=executor)
