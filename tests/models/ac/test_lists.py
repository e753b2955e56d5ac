"""Contingency lists on the AC cascade."""

import numpy as np
import pytest

import cascade

pytestmark = pytest.mark.filterwarnings("ignore::cascade.errors.CascadeWarning")


def test_a_list_gives_the_overloads_of_the_state_before_any_relay_acts():
    grid = cascade.secure_ac(cascade.load_grid("case39"), single_outages=False)
    ac, rows = cascade.AcSimulator(grid), np.arange(grid.n_branch)
    frame = cascade.ContingencyList(grid, {str(row): [row] for row in rows}).run(ac).to_frame()
    runs = ac.run_many(rows[:, None])
    assert frame.shed_mw.tolist() == runs.shed_mw.tolist()
    assert frame.n_trips.tolist() == runs.n_trips.tolist()

    unguarded = grid.with_branches(rate_a_mw=0 * rows, rate_b_mw=0 * rows)
    unguarded = cascade.AcSimulator(unguarded, voltage_delay_s=1e6)
    loading = np.array([unguarded.run([row]).flow_mva for row in rows]) / grid.limit_mw
    assert (loading > 1).any()
    assert frame.n_overloads.tolist() == (loading > 1).sum(axis=1).tolist()
    assert frame.worst_loading.max() == pytest.approx(loading.max())
