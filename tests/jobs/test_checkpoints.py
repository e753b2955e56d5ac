import errno
import multiprocessing
import os
import time

import numpy as np
import pytest

import cascade
from cascade.io.store import read_file
from cascade.jobs import checkpoints
from cascade.risk import random_chemistry
from tests.naive.risk import assert_same_search


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def test_an_extended_search_equals_an_unbroken_one_and_keeps_its_seed(simulator, path):
    first = random_chemistry(simulator, trials=100, checkpoint=path)
    assert_same_search(random_chemistry(simulator, trials=100, checkpoint=path), first)
    longer = random_chemistry(simulator, trials=300, checkpoint=path)
    assert_same_search(longer, random_chemistry(simulator, trials=300, seed=first.seed))


def test_ctrl_c_keeps_the_work_done(path):
    calls = []

    def shed(outages):
        calls.append(outages)
        if len(calls) == 500:
            raise KeyboardInterrupt
        return float(len(outages) >= 2)

    options = {"trials": 100, "seed": 1, "n_branch": 12, "blackout_mw": 1}
    with pytest.raises(KeyboardInterrupt):
        random_chemistry(shed, checkpoint=path, **options)
    assert 0 < read_file(path)[1]["done"] < 100
    resumed = random_chemistry(shed, checkpoint=path, **options)
    assert len(calls) - 500 < resumed.simulations
    assert_same_search(resumed, random_chemistry(shed, **options))


@pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGKILL")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_search_killed_at_20_random_moments_ends_the_same(simulator, path, monkeypatch):
    # Write all the time, so that kills land in the middle of writing too.
    monkeypatch.setattr(checkpoints, "_INTERVAL_S", 0)
    monkeypatch.setattr(checkpoints, "_WRITING_SHARE", 1e9)
    options = {"seed": 7, "threads": 2, "checkpoint": path}
    random_chemistry(simulator, trials=1, **options)
    done = []
    for delay_s in np.random.default_rng(0).uniform(0, 0.05, 20):
        written = path.stat().st_mtime_ns
        process = multiprocessing.get_context("fork").Process(
            target=random_chemistry, args=(simulator,), kwargs={"trials": 10**9, **options}
        )
        process.start()
        while path.stat().st_mtime_ns == written and process.is_alive():
            time.sleep(0.001)
        time.sleep(delay_s)
        process.kill()
        process.join()
        assert process.exitcode == -9
        done.append(read_file(path)[1]["done"])
    assert (np.diff(done) > 0).all()
    trials = done[-1] + 50
    unbroken = random_chemistry(simulator, trials=trials, seed=7)
    assert_same_search(random_chemistry(simulator, trials=trials, **options), unbroken)


def test_a_full_disk_harms_nothing_stored(simulator, path, monkeypatch):
    random_chemistry(simulator, trials=10, checkpoint=path)
    before = path.read_bytes()

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(cascade.CascadeWarning, match="No space left"):
        assert random_chemistry(simulator, trials=20, checkpoint=path).trials == 20
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_another_run_is_refused_and_the_file_kept(simulator, path):
    random_chemistry(simulator, trials=10, seed=1, checkpoint=path)
    before, grid = path.read_bytes(), simulator.grid
    wider = grid.with_branches(rate_b_mw=grid.branches.rate_b_mw * 1.001)
    for other, options, message in [
        (simulator, {"seed": 2}, r"another seed \(1, now 2\)"),
        (simulator, {"draws": 5}, "another draws"),
        (simulator, {"scheme": [9, 5]}, "another scheme"),
        (simulator, {"trials": 5}, "already holds 10"),
        (cascade.Simulator(grid, blackout_share=0.15, rule="instant"), {}, "another rule"),
        (cascade.Simulator(wider, blackout_share=0.15), {}, "another grid"),
    ]:
        with pytest.raises(cascade.InputError, match=message):
            random_chemistry(other, checkpoint=path, **options)
    with pytest.raises(cascade.InputError, match="another job"):
        simulator.run_many([[0]], checkpoint=path)
    assert path.read_bytes() == before


def test_a_file_that_is_no_checkpoint_is_not_overwritten(simulator, path):
    cascade.save(simulator.grid, path)
    with pytest.raises(cascade.FileError, match="not a checkpoint"):
        random_chemistry(simulator, checkpoint=path)
    path.write_text("my notes")
    with pytest.raises(cascade.FileError, match="not a file that gridcascade stored"):
        random_chemistry(simulator, checkpoint=path)


@pytest.mark.parametrize("name", ["missing/run.h5", "x" * 300], ids=["no folder", "too long"])
def test_a_checkpoint_that_cannot_be_written_fails_at_once(simulator, tmp_path, name):
    with pytest.raises(cascade.FileError, match="cannot write"):
        random_chemistry(simulator, trials=10**9, checkpoint=tmp_path / name)
