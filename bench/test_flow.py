"""Flows after an outage, and the whole LODF, beside other tools."""

import numpy as np
import pytest
from scipy.sparse.linalg import splu

import cascade
from bench.baselines.refactoring import Refactoring
from bench.peer import peer_for
from kernels.flow.security import raise_to_worst_flows


def superlu(matrix):
    """With the rows ordered once, beforehand."""
    options = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    return lambda changed: splu(changed, **options).solve


def cholmod(matrix):
    """With the symbolic analysis done once, beforehand."""
    factor = pytest.importorskip("sksparse.cholmod").analyze(matrix, mode="simplicial")

    def refactor(changed):
        factor.cholesky_inplace(changed)
        return factor

    return refactor


@pytest.mark.parametrize(("name", "solver"), [("SuperLU", superlu), ("CHOLMOD", cholmod)])
def test_flows_after_an_outage(grid, name, solver, race, report):
    system = cascade.Simulator(grid)._engine.system
    meshed = np.setdiff1d(np.arange(grid.n_branch), cascade.bridges(grid))
    outages = np.random.default_rng(0).choice(meshed, 50, replace=False)
    baseline, state = Refactoring(grid, solver), system.new_state()
    flows_mw, worst_mw = np.zeros((2, grid.n_branch))

    def ours():
        raise_to_worst_flows(system.arrays, state, outages, flows_mw, worst_mw)

    def theirs():
        return np.max([np.abs(baseline.flows_mw(row)) for row in outages], axis=0)

    ours()
    np.testing.assert_allclose(worst_mw, theirs(), atol=1e-5)
    ours_s, theirs_s = race(ours, theirs, rounds=3)
    report(f"Flows after an outage, {grid.name}", theirs_s / ours_s, f"times as fast as {name}")


def test_whole_lodf(grid, race, report, quick):
    if quick and grid.n_bus > 5000:
        pytest.skip("too long for --quick")
    peer = peer_for(grid)
    meshed = np.setdiff1d(np.arange(grid.n_branch), cascade.bridges(grid))[::50]

    def ours():
        return cascade.lodf(grid, bridge_value=0.0, threads=1)

    np.testing.assert_allclose(ours()[:, meshed], peer.lodf()[:, meshed], atol=1e-6)
    ours_s, peer_s = race(ours, peer.lodf, rounds=3)
    report(
        f"Whole LODF, {grid.name}", peer_s / ours_s, "times as fast as lightsim2grid", "at least 2"
    )
