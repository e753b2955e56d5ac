"""AC cascades, beside lightsim2grid's AC contingencies and the times of AC-CFM."""

import os
from pathlib import Path

import numpy as np
import pytest

import cascade
from tests.models.ac.samples import REFERENCE_CASES, reference_case

pytestmark = pytest.mark.filterwarnings("ignore::cascade.errors.CascadeWarning")

TOLERANCE_PU = 1e-7


@pytest.mark.parametrize(
    "case", ["case2383wp", pytest.param("case_ACTIVSg10k", marks=pytest.mark.long)]
)
def test_single_outages(case, race, report):
    """Ours runs all of a random sample to the end. The peer is timed on those that it solves."""
    pytest.importorskip("lightsim2grid")
    from bench.baselines.lightsim_ac import AcPeer

    grid = cascade.secure_ac(cascade.load_grid(case))
    simulator = cascade.AcSimulator(grid, tolerance_pu=TOLERANCE_PU)
    rows = np.flatnonzero(grid.active_branches)
    outages = np.random.default_rng(0).choice(rows, 1_000_000 // grid.n_bus, replace=False)
    peer = AcPeer(grid, TOLERANCE_PU)
    solvable = peer.solvable(outages)

    ours_s, peer_s = race(
        lambda: simulator.run_many(outages[:, None], threads=1), peer.solver(solvable), rounds=3
    )
    ratio = (peer_s / len(solvable)) / (ours_s / len(outages))
    unit = "times as fast as an AC contingency in lightsim2grid"
    report(f"AC cascade after one outage, {case}", ratio, unit, "at least 3")


def test_reference_cascades(race, report):
    if not (folder := os.environ.get("CASCADE_REFERENCE_DIR")):
        pytest.skip("CASCADE_REFERENCE_DIR is not set")
    cases = [reference_case(Path(folder), name) for name in REFERENCE_CASES]

    def ours():
        for simulator, cascades in cases:
            simulator.run_many([each["outages"] for each in cascades], threads=1)

    theirs_s = sum(each["cpu_s"] for _, cascades in cases for each in cascades)
    unit = "times as fast as its recorded times in Octave"
    report("The cascades of AC-CFM", theirs_s / race(ours)[0], unit, "at least 300")
