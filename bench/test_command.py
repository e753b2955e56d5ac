"""What a user of the command waits for, and its memory. Each runs in a process of its own."""

import compileall
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import cascade

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's process accounts")

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "6a2a4cd"


def start(*arguments, cwd=None, **environment):
    return subprocess.Popen(
        [sys.executable, "-m", "cascade", *map(str, arguments)],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=cwd,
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


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The last release's sources. CASCADE_RELEASE names another folder or git revision."""
    given = os.environ.get("CASCADE_RELEASE", LAST_RELEASE)
    if Path(given, "cascade").is_dir():
        return Path(given).absolute()
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", given], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"CASCADE_RELEASE is no folder or git revision: {given}")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def fresh_copy(source, folder):
    """Options of `start` for these sources as just installed, with no compiled kernel."""
    for package in ("cascade", "kernels"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(source / package, folder / package, ignore=ignore)
    compileall.compile_dir(folder, quiet=1)
    return {"cwd": folder, "PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "cache")}


@pytest.mark.long
@pytest.mark.parametrize("search", ["exact N-2 and Random Chemistry", "Random Chemistry"])
def test_first_use_and_later_use(tmp_path, report, release, search):
    """The same work for both versions, whatever their defaults, on two cores."""
    exact = ["--exhaustive", 2] if "exact" in search else []
    command = ["risk", "case2383wp", "--secure", *exact, "--trials", 2000, "--seed", 1]
    ours, theirs = fresh_copy(ROOT, tmp_path / "ours"), fresh_copy(release, tmp_path / "theirs")

    def run(version):
        return finish(start(*command, "--threads", 2, **version))

    (first_s, first_mb), (their_first_s, _) = run(ours), run(theirs)
    later = [(run(ours)[0], run(theirs)[0]) for _ in range(5)]
    later_s, their_later_s = map(min, zip(*later, strict=True))
    unit = "times the last release's"
    report(f"First `cascade risk`, {search}", first_s, "s", "under 60")
    report(f"First run, {search}", first_s / their_first_s, unit, "at most 0.55")
    report(f"Later runs, {search}", later_s / their_later_s, unit, "about 1 or less")
    report(f"Peak memory of the first run, {search}", first_mb, "MB")


def test_a_short_command(report):
    command = "simulate", "case2383wp", "--secure", "--outages", 10, 37
    finish(start(*command))
    report(
        "Later `cascade simulate case2383wp --secure`", finish(start(*command))[0], "s", "under 3"
    )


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
