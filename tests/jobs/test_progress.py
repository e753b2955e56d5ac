"""Progress on a terminal and in a log, by a clock that the tests move."""

import io
import sys
import time
from types import SimpleNamespace

import pytest
from numba.core import event

from cascade.jobs import progress
from cascade.jobs.progress import progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def wait(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    return lambda seconds: now.__setitem__(0, now[0] + seconds)


def compiling():
    """What Numba announces while it compiles a function."""
    dispatcher = SimpleNamespace(py_func=compiling)
    return event.trigger_event("numba:compile", data={"dispatcher": dispatcher})


def test_a_log_gets_few_plain_lines(wait, capsys):
    with progress_bar(range(400, 4000), True, "Search", "trial") as bar:
        for _ in range(3600):
            wait(1)
            bar.update(1)
    err = capsys.readouterr().err
    lines = err.splitlines()
    assert lines[:2] == [
        "Search: 400/4000",
        "Search: 405/4000 (10%) in 00:05, 59:55 left at  1.00trial/s",
    ]
    assert 10 < len(lines) < 20
    assert "\r" not in err


@pytest.mark.parametrize("stream", [io.StringIO, Terminal])
def test_compilation_is_a_step_of_its_own_and_no_part_of_the_rate(wait, monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream())

    def pass_time(seconds):
        wait(seconds)
        time.sleep(0.11)  # A bar redraws ten times a second at most.

    with progress_bar(range(1000), True, "Search", "trial") as bar:
        with compiling():
            pass_time(30)
            with compiling():
                wait(10)
        pass_time(50)
        bar.update(500)
    before, after = sys.stderr.getvalue().split("Compiling kernels [00:30], for: Search")
    assert "500/1000" not in before
    assert all(part in after for part in ("500/1000", "00:50", "10.00trial/s"))
    assert ("\r" in after) == (stream is Terminal)


def test_nothing_is_written_unless_asked_for(capsys):
    with progress_bar(range(5), False, "Search", "trial") as bar:
        bar.update(5)
    assert capsys.readouterr().err == ""


def test_a_log_that_cannot_be_written_does_not_end_the_run(wait, monkeypatch):
    class Full(io.StringIO):
        attempts = 0

        def write(self, text):
            self.attempts += 1
            raise OSError("No space left on device")

    monkeypatch.setattr(sys, "stderr", Full())
    with progress_bar(range(5), True, "Search", "trial") as bar:
        wait(10)
        bar.update(1)
    assert sys.stderr.attempts == 2
