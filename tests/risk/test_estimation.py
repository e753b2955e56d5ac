import numpy as np
import pytest
from numpy.testing import assert_allclose

import cascade
from cascade.risk import estimate, random_chemistry, read_outage_rates
from tests.grids import parallel_lines

SHED_MW = {(0, 1): 100.0, (1, 2): 300.0, (0, 3, 4): 50.0}


@pytest.fixture(scope="module")
def found():
    def shed(outages):
        return max([mw for members, mw in SHED_MW.items() if set(members) <= set(outages)] + [0])

    return random_chemistry(shed, trials=200, seed=0, scheme=[3], n_branch=6, blackout_mw=1)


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
        ("branch,other\n0,0.1\n1,0.1\n", "need a column"),
    ],
)
def test_bad_rate_tables_are_refused(tmp_path, text, message):
    (tmp_path / "rates.csv").write_text(text)
    with pytest.raises(cascade.InputError, match=message):
        read_outage_rates(tmp_path / "rates.csv", parallel_lines([9, 9]))
