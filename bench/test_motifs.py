"""The census against itertools with networkx, and the ranking of a large grid, on one thread."""

import subprocess
import sys
import time

import pytest

import cascade
from cascade import motifs
from tests.naive.motifs import Classifier

RANK_ADJACENT_PAIRS = """
import sys
import cascade
grid = cascade.load_grid(sys.argv[1])
pairs = cascade.motifs.connected_sets(grid)
ranking = cascade.motifs.rank(grid, pairs, prefault="flat", threads=1)
# Not getrusage, whose peak starts from that of the process that forked.
peak_kb = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print(len(ranking), int(peak_kb) * 1024)
"""


@pytest.mark.parametrize("k", [3, pytest.param(4, marks=pytest.mark.long)])
def test_census(k, quick, race, report):
    grid, counted = cascade.load_grid("case39"), []
    lines_only = k == 4  # All 46 branches would keep networkx busy for a minute.

    def census():
        return motifs.census(grid, k=k, lines_only=lines_only, threads=1)

    ours_s, naive_s = race(
        census,
        lambda: counted.append(Classifier(grid, lines_only).census(k)),
        rounds=1 if quick or k == 4 else 2,
    )
    assert census().set_index(["pattern", "diameter"])["count"].to_dict() == counted[0]
    what = f"Census of {k} {'lines' if lines_only else 'branches'}, case39"
    report(what, ours_s * 1e3, "ms")
    report(what, naive_s / ours_s, "times as fast as itertools with networkx", "at least 1,000")


@pytest.mark.long
def test_census_of_a_large_grid(reference_grid, race, report):
    grid = reference_grid("polish2383")
    (ours_s,) = race(lambda: motifs.census(grid, k=4, threads=1), rounds=1)
    report(f"Census of 4 branches, partly sampled, {grid.name}", ours_s, "s")


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_ranking_all_adjacent_pairs(reference_grid, report, tmp_path):
    """A whole process, with its imports and the reading of the case."""
    grid, small = reference_grid("west10k"), cascade.load_grid("case39")
    motifs.rank(small, motifs.connected_sets(small))  # Compile first.
    path = tmp_path / "grid.m"
    cascade.save_grid(grid, path)
    started = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", RANK_ADJACENT_PAIRS, path], text=True)
    seconds, (count, peak_bytes) = time.perf_counter() - started, map(int, printed.split())
    assert count == motifs.pattern_counts(grid, k=2)["count"][:2].sum()
    what = f"Ranking the {count:,} adjacent pairs, {grid.name}"
    report(what, seconds, "s", "under 60")
    report(what, peak_bytes / 1e9, "GB", "under 2")
