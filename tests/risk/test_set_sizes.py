import numpy as np
import pytest

import cascade
from cascade import InputError
from cascade.risk import (
    Malignancies,
    estimate,
    exhaustive_search,
    merge,
    random_chemistry,
    set_size,
)
from cascade.risk.search.malignancies import SetsOfSize
from tests.grids import parallel_lines

# Five triples hold the pair (0, 1), of which a search found three.
TRIPLES = [(0, 1, 2), (0, 1, 3), (0, 1, 4), (5, 6, 7), (0, 1, 5), (0, 1, 6)]


def shed(outages):
    return 10.0 * any(set(members) <= set(outages) for members in TRIPLES)


def searched(sets, counts, first_trials=None, trials=100):
    first_trials = np.arange(len(sets)) if first_trials is None else first_trials
    found = SetsOfSize(np.array(sets), np.full(len(sets), 10.0), np.array(counts), first_trials)
    return Malignancies(
        grid=None, n_branch=8, blackout_mw=1, simulations=0, trials=trials, _by_size={3: found}
    )


@pytest.mark.parametrize(
    ("counts", "chao"), [([1, 1, 1, 2], 4 + 9 / 2), ([1, 1, 1, 3], 4 + 3), ([2, 2, 5, 3], 4)]
)
def test_chao_and_its_form_without_doubletons(counts, chao):
    size = set_size(searched(TRIPLES[:4], counts))
    assert (size.found, size.chao, size.rcp, size.weibull) == (4, chao, None, None)


def test_rcp_scales_by_the_share_found_of_the_top_pair():
    found = searched(TRIPLES[:4], [1, 1, 2, 2])
    size, risk = set_size(found, simulator=shed), estimate(found, simulator=shed)
    assert (size.top_branches, size.rcp) == ((0, 1), pytest.approx(4 * 5 / 3))
    assert (risk.lower_mw / risk.risk_mw, risk.upper_mw / risk.risk_mw) == pytest.approx(
        [5 / 4, 5 / 3]
    )
    assert (risk.fitted_mw, estimate(found).upper_mw) == (None, None)
    assert size.to_frame().to_numpy().tolist() == [[1, 1], [2, 2], [3, 3], [4, 4]]
    assert [line.get_ydata()[-1] for line in size.plot().lines] == [4, size.rcp, 5]


def test_the_upper_risk_is_never_below_the_lower():
    risk = estimate(searched(TRIPLES[:4], [1, 1, 1, 1]), simulator=shed)
    assert risk.set_sizes[3].rcp < risk.set_sizes[3].chao
    assert risk.upper_mw == risk.lower_mw


def test_sets_that_no_trial_found_do_not_count_as_seen():
    own = {"n_branch": 8, "blackout_mw": 1}
    found = random_chemistry(shed, trials=4, seed=0, scheme=[3], **own)
    size = set_size(merge(found, exhaustive_search(shed, k=3, containing=[0, 1], **own)))
    assert size.found >= 5 > len(size.first_trials) == len(found.sets(3))
    exact = set_size(merge(found, exhaustive_search(shed, k=3, **own)))
    assert exact.found == exact.chao == exact.rcp == exact.weibull == 6


@pytest.mark.parametrize(
    ("trials", "limit"), [(20_000, pytest.approx(3000, rel=0.02)), (300, None)]
)
def test_the_fit_finds_the_limit_of_a_curve_that_has_bent(trials, limit):
    shares = (np.arange(3000) + 0.5) / 3000
    first_trials = (9000 * (-np.log1p(-(shares ** (1 / 1.2)))) ** (1 / 0.8)).astype(int)
    first_trials = first_trials[first_trials < trials]
    count = len(first_trials)
    found = searched([TRIPLES[0]] * count, [1] * count, first_trials, trials)
    assert count < 2600
    assert set_size(found).weibull == limit


def test_another_simulator_is_refused():
    with pytest.raises(InputError, match="does not give the blackouts"):
        set_size(searched(TRIPLES[:4], [1] * 4), simulator=lambda _: 0)
    grid = parallel_lines([60] * 4)
    found = random_chemistry(cascade.Simulator(grid), trials=20, seed=0, scheme=[4])
    assert set_size(found, simulator=cascade.Simulator(grid)).rcp == 4
    with pytest.raises(InputError, match="not those that were searched"):
        set_size(found, simulator=cascade.Simulator(grid, rule="instant"))
