import sys

import numpy as np
import pandas as pd
import pytest

import cascade
from cascade import CascadeWarning, InputError, MissingDependencyError, NumericalError, motifs


@pytest.fixture(scope="module")
def ranking():
    grid = cascade.load_grid("case39")
    return motifs.rank(grid, motifs.connected_sets(grid), position=0.3)


@pytest.fixture(scope="module")
def plane():
    """Four columns that vary in two directions, one that is constant, and a linear risk."""
    a, b = np.random.default_rng(0).random((2, 90))
    table = pd.DataFrame({"a": a, "b": b, "$c$": 2 * a + b, "d": -b, "e": 0.1})
    return table, motifs.DispatchRisk.from_frame(table, 1e-9 * (5 + 4 * a - b / 9))


def test_sampled_dispatches_balance_and_can_be_extended(ranking):
    table = motifs.sample_dispatches(ranking.grid, 6, seed=0)
    outputs, loads = table.filter(like="output_mw"), table.filter(like="load_mw")
    np.testing.assert_allclose(outputs.sum(axis=1), loads.sum(axis=1))
    assert (outputs <= ranking.grid.generators.max_mw + 1e-9).all(axis=None)
    assert table["load_mw_3"].between(0.8 * 322, 1.2 * 322).all()
    assert table[:3].equals(motifs.sample_dispatches(ranking.grid, 3, seed=0))


@pytest.mark.parametrize("prefault", ["ac", "flat"])
def test_each_risk_is_that_of_ranking_the_dispatched_grid(ranking, prefault, tmp_path):
    grid, options = ranking.grid, {"position": 0.3, "prefault": prefault}
    table = motifs.sample_dispatches(grid, 4, seed=1)
    table.to_csv(tmp_path / "dispatches.csv")
    found = motifs.dispatch_risk(
        motifs.rank(grid, ranking, **options),
        tmp_path / "dispatches.csv",
        threads=2,
        checkpoint=tmp_path / "progress.h5",
    )
    grids = [motifs.apply_dispatch(grid, row) for _, row in table.iterrows()]
    expected = [motifs.rank(each, ranking, **options).system_risk for each in grids]
    np.testing.assert_allclose(found.system_risk, expected, rtol=1e-10)
    assert len(set(expected)) == 4


def test_a_dispatch_without_a_power_flow_is_flagged(ranking, tmp_path):
    table = pd.DataFrame({"Load MW 3": [300, 30_000, 400, 500]})
    with pytest.warns(CascadeWarning, match="dispatch 1 has no AC power flow"):
        found = motifs.dispatch_risk(ranking, table)
    assert sorted(found.tercile) == ["high", "low", "medium", "unsolved"]
    cascade.save(found, tmp_path / "risk.h5")
    assert cascade.load(tmp_path / "risk.h5").to_frame().equals(found.to_frame())
    with pytest.raises(NumericalError, match="no dispatch has"):
        motifs.dispatch_risk(ranking, table[1:2])


def test_a_row_of_totals_is_no_dispatch(ranking, tmp_path):
    table = pd.DataFrame({"load_mw_3": [100, 200, 300]}, ["night", "day", "Total"])
    table.to_csv(tmp_path / "dispatches.csv", index_label="Dispatch")
    for source in table, tmp_path / "dispatches.csv":
        with pytest.raises(InputError, match="total of the others"):
            motifs.dispatch_risk(ranking, source)
    assert len(motifs.dispatch_risk(ranking, table.reset_index(drop=True)).values) == 3


def test_columns_of_any_numeric_type():
    table = pd.DataFrame({"a": [1, 2], "b": [0.5, 1]}).convert_dtypes().rename_axis("hour")
    found = motifs.DispatchRisk.from_frame(table, [1, 2])
    assert found.values.tolist() == [[1, 0.5], [2, 1]]


def test_own_impact(ranking):
    own = motifs.rank(ranking.grid, [[0, 1]], probability=[0.5], impact=[1])
    table = pd.DataFrame({"output_mw_2": [10, 30]})
    found = motifs.dispatch_risk(own, table, impact=lambda grid, _: grid.generators.output_mw[2])
    assert list(found.system_risk) == [5, 15]
    with pytest.raises(InputError, match="impacts of your own"):
        motifs.dispatch_risk(own, table)


def test_terciles_are_equal_groups_in_order(plane):
    groups = plane[1].to_frame().groupby("tercile")["system_risk"]
    assert groups.size().to_dict() == {"low": 30, "medium": 30, "high": 30}
    assert (
        groups.max()["low"] < groups.min()["medium"] < groups.max()["medium"] < groups.min()["high"]
    )
    ax = plane[1].plot(columns=["a", "$c$"])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", r"\$c\$"]
    assert len(plane[1].plot().collections) == 3
    for columns in 3, [], ["z"], [["a"]]:
        with pytest.raises(InputError, match="a list of names"):
            plane[1].plot(columns=columns)


def test_no_column_takes_the_place_of_the_risk():
    found = motifs.DispatchRisk.from_frame(pd.DataFrame({"system_risk": [0, 0]}), [1, 2])
    assert list(found.to_frame()["system_risk"]) == [1, 2]


def test_the_map_projects_new_dispatches(plane):
    table, risk = plane
    risk_map = risk.risk_map()
    assert risk_map.explained.sum() == pytest.approx(1)
    pd.testing.assert_frame_equal(risk_map.to_frame(), risk_map.project(table).iloc[:, :3], atol=0)
    new = pd.DataFrame([table.mean(), table.mean() * 9])
    inner, outer = risk_map.project(new[new.columns[::-1]]).itertuples()
    assert (inner.inside, outer.inside) == (True, False)
    assert inner.system_risk == pytest.approx(risk.system_risk.mean(), abs=1e-18)
    assert outer.system_risk in risk.system_risk
    assert len(risk_map.plot(dispatches=table.iloc[0]).lines) == 2
    with pytest.raises(InputError, match="lack the column b"):
        risk_map.project(table.drop(columns="b"))
    with pytest.raises(InputError, match="two directions"):
        motifs.DispatchRisk.from_frame(table[["b", "d"]], risk.system_risk).risk_map()


def test_the_map_and_importances_with_scikit_learn(plane):
    decomposition = pytest.importorskip("sklearn.decomposition")
    table, risk = plane
    varying = table.drop(columns="e")
    expected = decomposition.PCA(2).fit_transform((varying - varying.mean()) / varying.std(ddof=0))
    np.testing.assert_allclose(abs(risk.risk_map().points), abs(expected), atol=1e-9)
    shares = risk.importances(trees=30, threads=1)
    assert (shares.index[0], shares.sum()) == ("a", pytest.approx(1))
    assert shares.attrs["r2"] > 0.9


def test_importances_name_their_extra(plane, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.ensemble", None)
    with pytest.raises(MissingDependencyError, match="extra 'ml'"):
        plane[1].importances()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"wind": [1]}, "a column 'wind'"),
        ({"output_mw_10": [1]}, "generator row 10 is out of range"),
        ({"load_mw_40": [1]}, "no bus numbered 40"),
        ({"load_mw_3": [1], "Load MW 3": [1]}, "more than one column"),
        ({"load_mw_3": [np.nan]}, "finite"),
        ({"load_mw_3": [1, "high"]}, "row 1: load_mw_3 'high'"),
        ({"load_mw_3": []}, "empty"),
    ],
)
def test_bad_tables(ranking, columns, message):
    with pytest.raises(InputError, match=message):
        motifs.dispatch_risk(ranking, pd.DataFrame(columns))
