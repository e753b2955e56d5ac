from dataclasses import replace

import pytest

import cascade
from cascade.risk import exhaustive_search, risk_by_load
from tests.grids import make_grid

# The two lines carry what the dispatch gives the cheap generator: at most one line's 60 MW.
GRID = replace(
    make_grid([0, 100], [(1, 50, 0, 200), (2, 50, 0, 50)], [(1, 2, 0.1, 60)] * 2),
    costs=[(2, 0, 0, 2, 10, 0), (2, 0, 0, 2, 30, 0)],
)


def test_each_level_is_dispatched_and_searched(tmp_path):
    grid = cascade.infer_coordinates(GRID, size_km=10)
    with pytest.warns(cascade.CascadeWarning, match="sheds 10 MW"):
        result = risk_by_load(
            grid, load_scales=[0.5, 1, 1.2], rho0=[0, 0.15], checkpoint=tmp_path / "run.h5"
        )
    frame = result.to_frame()
    # The dear generator ramps by 2.5 MW, where it has the room.
    expected = [mw * p for mw in (47.5, 57.5, 60) for p in (1.092931809e-08, 8.556473721e-08)]
    assert frame.risk_mw.tolist() == frame.risk_2_mw.tolist() == pytest.approx(expected, rel=1e-8)
    assert result.unserved_mw == pytest.approx([0, 0, 10])
    assert result.plot(k=2).lines[1].get_ydata() == pytest.approx(expected[1::2], rel=1e-8)
    assert (tmp_path / "run-load0.5.h5").exists()


def test_the_users_own_search():
    def search(grid):
        shed_mw = grid.total_load_mw
        return exhaustive_search(lambda _: shed_mw, k=1, n_branch=2, blackout_mw=1)

    result = risk_by_load(GRID, load_scales=0.5, rho0=0, outage_probability=0.1, search=search)
    assert result.to_frame().risk_1_mw.tolist() == pytest.approx([10])


def test_mistakes_are_refused_before_any_search():
    with pytest.raises(cascade.GridError, match="no coordinates"):
        risk_by_load(GRID, search=pytest.fail)
    with pytest.raises(cascade.InputError, match="above 0"):
        risk_by_load(GRID, load_scales=[1, -1], rho0=0, search=pytest.fail)
    with pytest.raises(cascade.InputError, match="max_size"):
        risk_by_load(GRID, max_size=0, rho0=0, search=pytest.fail)
