"""Running a list: its numbers, its command, and its stored form."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cascade
from cascade import CascadeModel, CascadeWarning, ContingencyList, FileError, InputError, Simulator
from cascade.cli import main
from cascade.grid.topology import label_islands
from cascade.io.store import read_file, write_file
from tests.grids import random_grid
from tests.models.test_contract import MODELS

CON = """CONTINGENCY =quiet
OPEN LINE FROM BUS 1 TO BUS 2
END
CONTINGENCY odd
SET BUS 3 LOAD TO 0 MW
END
CONTINGENCY substation
DISCONNECT BUS 4
END
END
"""


@pytest.fixture(scope="module")
def grid():
    return cascade.secure_ratings(random_grid(2, 40, 40))


@pytest.fixture(scope="module")
def triples(grid):
    random, rows = np.random.default_rng(1), np.flatnonzero(grid.active_branches)
    return {f"c{i}": random.choice(rows, 3, replace=False) for i in range(60)}


def without(grid, rows):
    return grid.with_branches(
        in_service=grid.branches.in_service & ~np.isin(np.arange(grid.n_branch), rows)
    )


@pytest.mark.parametrize("options", [{}, {"rule": "instant"}, {"end_s": 5}])
def test_each_row_agrees_with_its_own_cascade_and_a_fresh_flow(grid, triples, options):
    simulator = Simulator(grid, **options)
    grid, results = simulator.grid, ContingencyList(grid, triples).run(simulator)
    overloaded = 0
    for i, rows in enumerate(triples.values()):
        run = simulator.run(rows)
        assert (results.shed_mw[i], results.is_blackout[i]) == (run.shed_mw, run.is_blackout)
        assert (results.n_trips[i], results.timed_out[i]) == (len(run.trips), run.timed_out)
        end = label_islands(without(grid, [*rows, *run.trips]))
        assert results.n_islands[i] == len(set(end[grid.active_buses]))
        if np.array_equal(label_islands(after := without(grid, rows)), label_islands(grid)):
            flow_mw = np.abs(cascade.dc_flow(after).flow_mw)
            count, loading = (flow_mw > grid.limit_mw + 1e-4).sum(), flow_mw / grid.limit_mw
            assert results.n_overloads[i] == count
            if count:
                assert results.worst_loading[i] == pytest.approx(loading.max())
                assert loading[int(results.worst_branch[i])] == pytest.approx(loading.max())
            overloaded += count > 0
    assert overloaded > 5
    assert np.array_equal(np.isnan(results.worst_loading), results.n_overloads == 0)
    assert results.ranked().shed_mw.round(6).is_monotonic_decreasing


@pytest.mark.parametrize("kind", MODELS)
def test_any_simulator_runs_a_list_and_leaves_blank_what_it_cannot_tell(kind):
    model = MODELS[kind][0]()
    sets = [[0, 1], [2, 3], [5]]
    frame = ContingencyList(model.grid, dict(enumerate(sets))).run(model).to_frame()
    runs = model.run_sets(sets)
    assert frame.shed_mw.tolist() == pytest.approx(runs.shed_mw)
    assert frame.n_overloads.isna().tolist() == [kind in ("opa", "dynamic", "own")] * 3
    if kind == "dynamic":
        assert frame[["n_trips", "n_islands"]].isna().all(axis=None)
    else:
        assert frame.n_trips.tolist() == runs.n_trips.tolist()


def test_islands_follow_from_any_model_s_trips(grid, triples):
    class Plain(Simulator):
        _aftermaths = CascadeModel._aftermaths

    listed = ContingencyList(grid, triples)
    expected = listed.run(Simulator(grid)).n_islands
    assert np.ptp(expected) > 0
    assert np.array_equal(listed.run(Plain(grid)).n_islands, expected)


def test_a_star_point_is_no_island():
    grid = replace(cascade.load_grid("case24_ieee_rts"), star_buses=(17,))
    listed = ContingencyList(grid, {"transformer": grid.winding_rows(16, 18, 22)})
    simulator = Simulator(grid, threshold_s=1e9)
    assert listed.run(simulator).n_islands.tolist() == [1]


def test_threads_executors_and_checkpoints_change_nothing(grid, triples, tmp_path, monkeypatch):
    simulator, listed = pickle.loads(
        pickle.dumps((Simulator(grid), ContingencyList(grid, triples)))
    )
    expected = listed.run(simulator, threads=1, checkpoint=tmp_path / "kept.h5").to_frame()
    with ThreadPoolExecutor(2) as executor:
        for how in {"threads": 2}, {"executor": executor}:
            pd.testing.assert_frame_equal(listed.run(simulator, **how).to_frame(), expected)
    monkeypatch.setattr(Simulator, "_aftermaths", None)
    resumed = listed.run(simulator, checkpoint=tmp_path / "kept.h5")
    pd.testing.assert_frame_equal(resumed.to_frame(), expected)


def test_a_list_must_fit_its_simulator(grid):
    with pytest.raises(InputError, match="other branches or generators"):
        ContingencyList(cascade.load_grid("case9"), {"a": [1]}).run(Simulator(grid))
    with pytest.raises(InputError, match="no contingency to run"):
        ContingencyList(grid, {}).run(Simulator(grid))
    rts = without(cascade.load_grid("case24_ieee_rts"), [0])
    with pytest.warns(CascadeWarning, match="contingency 'a' takes out nothing"):
        ContingencyList(rts, {"a": [0], "b": [0, 1]}).run(Simulator(rts))


@pytest.mark.filterwarnings("default::cascade.errors.CascadeWarning")
def test_the_command_gives_a_row_for_each_contingency(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.con").write_text(CON)
    command = ["simulate", "case24_ieee_rts", "--contingencies", "a.con", "--quiet"]
    assert main([*command, "--csv", "a.csv", "--save", "a.h5"]) == 0
    printed = capsys.readouterr().out
    assert "The worst is 'substation', which sheds 74.00 MW" in printed
    assert "odd: line 5: cannot apply 'SET BUS 3 LOAD TO 0 MW'" in printed
    table = pd.read_csv("a.csv")
    assert table.name.tolist() == ["'=quiet", "odd", "substation"]
    assert table.shed_mw.tolist() == pytest.approx([0, np.nan, 74], nan_ok=True)
    assert table.iloc[1].dropna().index.tolist() == ["name", "skipped"]

    assert main([*command, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["contingencies"]
    assert [(row["rank"], row["n_islands"]) for row in rows] == [(2, 1), (None, None), (1, 2)]
    stored = cascade.load("a.h5")
    assert stored.to_frame().skipped.tolist() == [row["skipped"] for row in rows]
    assert stored.ranked().name.tolist() == ["substation", "=quiet"]
    assert any("skipped 1 of 3" in warning for warning in stored.warnings)

    kind, tree = read_file(tmp_path / "a.h5")
    write_file(tmp_path / "a.h5", kind, tree | {"shed_mw": np.zeros(3)})
    with pytest.raises(FileError, match="do not fit"):
        cascade.load("a.h5")


@pytest.mark.parametrize(
    ("flags", "problem"),
    [
        ("--each bus --outages 1", "either a list"),
        ("--outages 1 --save a.h5", "--save needs --contingencies"),
        ("--each parallel-circuits", "no contingency to run"),
        ("--contingencies a.csv --csv a.csv", "would replace"),
    ],
)
def test_the_command_refuses_what_it_would_ignore(flags, problem, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "case9", *flags.split()]) != 0
    assert problem in capsys.readouterr().err


def test_all_of_the_10k_list_runs_and_only_bridges_make_islands():
    grid = cascade.load_grid("case_ACTIVSg10k")
    listed = cascade.read_contingencies("contab_ACTIVSg10k", grid)
    results = listed.run(Simulator(grid))
    assert (len(results), results.skipped) == (11_806, {})
    is_bridge = np.isin(listed._sets.components, cascade.bridges(grid))
    assert np.array_equal(results.n_islands, 1 + is_bridge)
