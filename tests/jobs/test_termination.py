"""SIGTERM writes the checkpoint, and still ends the process."""

import multiprocessing
import os
import signal
import sys
import time
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cascade
from cascade.cli import main
from cascade.io.store import read_file
from cascade.jobs import Job, run_job
from cascade.jobs.running import _Ledger

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGTERM"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning"),
]


def terminate(*_):
    os.kill(os.getpid(), signal.SIGTERM)


def exit_code(function, *arguments, **options):
    process = multiprocessing.get_context("fork").Process(None, function, None, arguments, options)
    process.start()
    process.join(60)
    process.kill()
    return process.exitcode


class Numbers(Job):
    """Calls a function when it comes to item 50."""

    def __init__(self, at_50=lambda: None):
        self.at_50 = at_50

    def new_worker(self):
        def work(first, end):
            if first <= 50 < end:
                self.at_50()
            return {"number": np.arange(first, end)}

        return work

    def identity(self):
        return {}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.mark.parametrize("threads", [1, 2])
def test_a_program_ends_even_if_its_simulator_hangs_and_swallows_errors(path, threads):
    def hang():
        terminate()
        while True:
            with suppress(BaseException):
                time.sleep(1)

    assert (
        exit_code(run_job, Numbers(hang), 99, threads=threads, checkpoint=path) == -signal.SIGTERM
    )
    assert 0 < read_file(path)[1]["done"] <= 50
    assert_array_equal(run_job(Numbers(), 99, checkpoint=path)["number"], np.arange(99))
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_signals_in_the_middle_of_writing_lose_nothing_and_leave_no_draft(path):
    def program():
        run_job(Numbers(lambda: setattr(os, "fsync", terminate)), 99, threads=1, checkpoint=path)

    assert exit_code(program) == -signal.SIGTERM
    assert read_file(path)[1]["done"] == 99
    assert list(path.parent.iterdir()) == [path]


def test_a_users_handler_is_left_alone(path):
    def program():
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
        run_job(Numbers(terminate), 99, threads=1, checkpoint=path)

    assert exit_code(program) == 7
    assert read_file(path)[1]["done"] > 0


def test_a_forked_worker_does_not_write_its_parents_checkpoint(path):
    seen = []
    job = Numbers(lambda: seen.extend([exit_code(terminate), read_file(path)[1]["done"]]))
    run_job(job, 99, threads=1, checkpoint=path)
    assert seen == [-signal.SIGTERM, 0]


def test_the_command_writes_its_checkpoint(simulator, path, tmp_path, monkeypatch, capfd):
    cascade.save_grid(simulator.grid, tmp_path / "case.m")
    command = ["risk", str(tmp_path / "case.m"), "--seed", "1", "--checkpoint", str(path)]
    assert main([*command, "--trials", "1"]) == 0
    add = _Ledger.add
    monkeypatch.setattr(_Ledger, "add", lambda *arguments: terminate(add(*arguments)))
    assert exit_code(main, [*command, "--trials", "1000000000"]) == -signal.SIGTERM
    assert read_file(path)[1]["done"] > 1
    assert "cascade: terminated" in capfd.readouterr().err
