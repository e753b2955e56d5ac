"""What a user of the command waits for, and its memory. Each runs in a process of its own."""

import os
import signal
import subprocess
import sys
import time

import pytest

import cascade

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's process accounts")


def start(*arguments, stderr=subprocess.DEVNULL, **environment):
    return subprocess.Popen(
        [sys.executable, "-m", "cascade", *map(str, arguments)],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=stderr,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def finish(process):
    """Wait for success, and return the wall seconds and the peak memory in MB."""
    started, peak_kb = time.perf_counter(), 0
    # Not getrusage, whose peak starts from that of the process that forked.
    while process.poll() is None:
        with open(f"/proc/{process.pid}/status") as status:  # noqa: PTH123
            peak_kb = next((int(s.split()[1]) for s in status if s.startswith("VmHWM")), peak_kb)
        time.sleep(0.01)
    assert process.returncode == 0
    return time.perf_counter() - started, peak_kb * 1024 / 1e6


@pytest.fixture(scope="module")
def west(reference_grid, tmp_path_factory):
    grid = reference_grid("west10k")
    path = tmp_path_factory.mktemp("cases") / f"{grid.name}.m"
    cascade.save_grid(grid, path)
    return path


@pytest.mark.long
def test_first_use_and_later_use(tmp_path, report):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    first_s, first_mb = finish(start("risk", "case2383wp", "--secure", "--trials", 10, **cache))
    report("First `cascade risk`, with all compilation", first_s, "s", "under 60")
    report("Its peak memory", first_mb, "MB")
    later_s, _ = finish(start("simulate", "case2383wp", "--secure", "--outages", 10, 37, **cache))
    report("Later `cascade simulate case2383wp --secure`", later_s, "s", "under 3")


def test_memory_of_a_search(west, report):
    finish(start("risk", west, "--trials", 10))
    _, peak_mb = finish(start("risk", west, "--trials", 500))
    report(f"Peak memory of `cascade risk`, {west.stem}", peak_mb, "MB", "under 500")


def test_ctrl_c(west, report):
    finish(start("risk", west, "--trials", 10))
    process = start("risk", west, "--trials", 10**6)
    time.sleep(5)
    process.send_signal(signal.SIGINT)
    started = time.perf_counter()
    assert process.wait(60) == 130
    report(f"From Ctrl-C to exit, {west.stem}", time.perf_counter() - started, "s", "under 2")
