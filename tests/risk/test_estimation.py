from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cascade
from cascade.grid.coordinates import Coordinates
from cascade.risk import (
    OutageModel,
    estimate,
    exhaustive_search,
    merge,
    plots,
    random_chemistry,
    read_outage_rates,
    risk_table,
)
from tests.grids import make_grid, parallel_lines
from tests.naive.copula import by_conditioning

SHED_MW = {(0, 1): 100.0, (1, 2): 300.0, (0, 3, 4): 50.0}


OWN = {"n_branch": 6, "blackout_mw": 1}


def shed(outages):
    return max([mw for members, mw in SHED_MW.items() if set(members) <= set(outages)] + [0])


def rungs(x_km):
    """A grid of parallel branches, at these distances along a line."""
    count = len(x_km)
    grid = make_grid([0] * 2 * count, [], [(i + 1, i + 1 + count, 0.1, 0) for i in range(count)])
    return replace(grid, coordinates=Coordinates(x=np.tile(x_km, 2), y=np.repeat([0, 9], count)))


X_KM = np.array([0, 30, 100, 250, 260, 900])
LADDER = rungs(X_KM)


@pytest.fixture(scope="module")
def found():
    return random_chemistry(shed, trials=200, seed=0, scheme=[3], **OWN)


def test_risk_is_probability_times_shed(found):
    risk, p = estimate(found), 0.9158 / 8760
    assert risk.risk_by_size_mw == pytest.approx({2: 400 * p**2, 3: 50 * p**3}, rel=1e-12, abs=0)
    assert risk.is_lower_bound


def test_rates_per_branch_and_shares(found):
    risk = estimate(found, outage_probability=[0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    assert risk.risk_mw == pytest.approx(2 + 18 + 1)
    assert_allclose(risk.branch_share * 21, [1 + 1 / 3, 10, 9, 1 / 3, 1 / 3, 0])
    assert risk.to_frame().branch.tolist() == [1, 2, 0, 3, 4]


@pytest.mark.parametrize("probability", [0, 1, -0.1, np.nan, [0.1] * 5, [0.1] * 5 + [2], "high"])
def test_bad_probabilities_are_refused(found, probability):
    with pytest.raises(cascade.InputError, match="probability"):
        estimate(found, outage_probability=probability)


def test_nothing_found_is_no_risk():
    risk = estimate(random_chemistry(lambda _: 0, trials=1, n_branch=5, blackout_mw=1))
    assert (risk.risk_mw, risk.branch_share.tolist()) == (0, [0] * 5)


def test_rates_from_a_table(tmp_path):
    grid, path = parallel_lines([9] * 3).with_branches(in_service=[1, 0, 1]), tmp_path / "rates.csv"
    path.write_text("Branch;Hours per year\n2;8,76\n0;0,876\n")
    assert_allclose(read_outage_rates(path, grid), [1e-4, 0, 1e-3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("branch,probability\n0,0.1\n", "lack branch row 1"),
        ("branch,probability\n1,0.1\n2,0.1\n", "row 2 is out of range"),
        ("branch,probability\n0,0.1\n1,0.1\n1,0.1\n", "more than once"),
        ("branch,probability\n0,0.1\n1,7\n", "is 7 for branch row 1"),
        ("branch,hours\n0,0\n1,1\n", "is 0 for branch row 0; give .* a tiny one"),
        ("branch,other\n0,0.1\n1,0.1\n", "need a column"),
    ],
)
def test_bad_rate_tables_are_refused(tmp_path, text, message):
    (tmp_path / "rates.csv").write_text(text)
    with pytest.raises(cascade.InputError, match=message):
        read_outage_rates(tmp_path / "rates.csv", parallel_lines([9, 9]))


def test_only_complete_sizes_are_exact(found):
    pairs = exhaustive_search(shed, k=2, **OWN)
    both = merge(pairs, found)
    assert not estimate(pairs).is_lower_bound
    assert estimate(both).is_lower_bound
    assert not estimate(both, max_size=2).is_lower_bound
    assert estimate(exhaustive_search(shed, k=2, containing=[1], **OWN)).is_lower_bound
    assert estimate(pairs).upper_mw == estimate(pairs).risk_mw == estimate(both, max_size=2).risk_mw


def test_correlation_falls_with_distance(found):
    p, expected = np.linspace(1e-4, 6e-4, 6), {2: 0, 3: 0}
    matrix = np.where(np.eye(6), 1, 0.4 * np.exp(-np.abs(X_KM - X_KM[:, None]) / 200))
    for members, mw in SHED_MW.items():
        expected[len(members)] += mw * by_conditioning(
            p[[*members]], matrix[np.ix_(members, members)]
        )
    spatial = estimate(found, outage_probability=p, rho0=0.4, length_km=200, grid=LADDER)
    own = estimate(found, outage_probability=p, correlation=lambda one, other: matrix[one, other])
    for risk in spatial, own:
        assert risk.risk_by_size_mw == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("rho0", "length_km"), [(0, 300), (0.5, 0)])
def test_either_zero_means_independent_and_needs_no_coordinates(found, rho0, length_km):
    assert estimate(found, rho0=rho0, length_km=length_km).risk_mw == estimate(found).risk_mw


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho0": 0.1}, "needs length_km"),
        ({"rho0": 1.1, "length_km": 1}, "rho0 must be at most 1"),
        ({"rho0": 0.1, "length_km": -1}, "length_km must be at least 0"),
        ({"rho0": 0.1, "length_km": 1}, "pass a grid="),
        ({"rho0": 0.1, "length_km": 1, "grid": parallel_lines([9] * 6)}, "has no coordinates"),
        ({"grid": rungs([0, 1])}, "does not have the branches"),
        ({"correlation": 0.1}, "must be a function"),
        ({"correlation": np.minimum, "rho0": 0.1, "length_km": 1}, "either"),
        ({"correlation": lambda *_: 2}, "between -1 and 1"),
        ({"correlation": lambda *_: np.nan}, "finite"),
        ({"correlation": lambda *_: [0.1] * 7}, "must be 2 numbers"),
        ({"correlation": lambda *_: -0.9}, r"rows \[0, 3, 4\], is not positive semidefinite"),
    ],
)
def test_bad_correlations_are_refused(found, options, message):
    with pytest.raises(cascade.CascadeError, match=message):
        estimate(found, **options)


def test_an_outage_model_takes_sets_in_any_order():
    model = OutageModel(LADDER, outage_probability=0.01, rho0=0.5, length_km=30)
    expected = by_conditioning([0.01] * 2, [[1, 0.5 / np.e], [0.5 / np.e, 1]])
    assert_allclose(model([[0, 1], [1, 0]]), expected, rtol=1e-8)


@pytest.mark.parametrize("sets", [[0, 1], [[0, 0]], [[0, 6]], [[0.5, 1]]])
def test_an_outage_model_checks_its_sets(sets):
    with pytest.raises(cascade.InputError):
        OutageModel(6)(sets)


def test_a_table_holds_the_estimate_at_each_correlation(found):
    table = risk_table(found, grid=LADDER, simulator=shed)
    frame = table.to_frame().set_index(["rho0", "length_km"])
    alone = estimate(found, rho0=0.1, length_km=200, grid=LADDER)
    assert len(frame) == 16
    assert frame.risk_mw[0.1, 200] == alone.risk_mw
    assert frame.upper_share_3[0.1, 200] == alone.risk_by_size_mw[3] / alone.risk_mw
    assert frame.risk_mw[0.15].is_monotonic_increasing
    assert_allclose(frame.lower_share_2 + frame.lower_share_3, 1)
    assert "upper_mw" not in risk_table(found, rho0=0).to_frame()
    assert_allclose(table.plot(against="length_km").lines[2].get_ydata(), frame.lower_mw[0.1])


def test_plots_show_the_data(found):
    risk = estimate(found, grid=LADDER)
    assert_allclose(risk.plot().collections[1].get_array(), 100 * np.sort(risk.branch_share)[1:])
    assert estimate(found).plot().patches[-1].get_width() == 100 * risk.branch_share.max()
    assert [line.get_ydata()[-1] for line in plots.accumulation(found).lines] == [2, 1]
    for ax, medians in (
        (plots.blackout_sizes(found), [200, 50]),
        (plots.distances(found, grid=LADDER), [50, 250]),
    ):
        assert_allclose([line[0, 1] for line in ax.collections[-1].get_segments()], medians)


@pytest.mark.parametrize("plot", [plots.accumulation, plots.blackout_sizes, plots.distances])
def test_plots_take_only_a_search(found, plot):
    with pytest.raises(cascade.InputError, match="must be a Malignancies, not Risk"):
        plot(estimate(found))


def test_distances_are_not_taken_from_another_grid(found):
    with pytest.raises(cascade.InputError, match="does not have the branches"):
        plots.distances(found, grid=rungs(np.arange(9)))
