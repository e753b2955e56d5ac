import numpy as np
import pytest
from scipy.stats import chi2

import cascade
from cascade import CascadeWarning, InputError
from cascade.risk import estimate, exhaustive_search, monte_carlo
from tests.grids import parallel_lines

# Any two of the three lines in service are a blackout of 100 MW.
GRID = parallel_lines([60] * 4).with_branches(in_service=[1, 0, 1, 1])
P = np.array([0.02, 0, 0.05, 0.1])


@pytest.fixture(scope="module")
def simulator():
    return cascade.Simulator(cascade.infer_coordinates(GRID, size_km=100))


@pytest.mark.parametrize(
    "outages", [{}, {"rho0": 0.6, "length_km": 50}, {"correlation": lambda a, b: b / 9}]
)
def test_it_agrees_with_the_sum_over_malignancies(simulator, outages):
    outages = outages | {"outage_probability": P}
    pairs_mw = estimate(exhaustive_search(simulator), **outages).risk_mw
    # That sum counts the outage of all three once per pair.
    all_three = cascade.risk.OutageModel(simulator.grid, **outages)([[0, 2, 3]])[0]
    result = monte_carlo(simulator, samples=200_000, seed=1, confidence=0.999, **outages)
    low, high = result.risk_interval_mw
    assert low < pairs_mw - 2 * 100 * all_three < high < 1.2 * low
    assert (result.to_frame().n_outages == 3).sum() == pytest.approx(200_000 * all_three, abs=120)


def test_the_interval_covers_the_truth_for_few_blackouts_of_unequal_size():
    def shed(outages):
        return sum((0.5, 10.0, 100.0)[row] for row in outages)

    own = {"n_branch": 3, "blackout_mw": 1, "outage_probability": [1e-9, 0.03, 0.003]}
    intervals = [monte_carlo(shed, samples=1, seed=s, **own).risk_interval_mw for s in range(200)]
    assert 0.9 <= np.mean([low < 0.6 < high for low, high in intervals]) < 1


def test_equal_blackouts_give_the_poisson_interval(simulator):
    result = monte_carlo(simulator, samples=2500, seed=0, outage_probability=P)
    count = len(result.shed_mw)
    expected = chi2.ppf([0.025, 0.975], [2 * count, 2 * count + 2]) / 2 * 100 / 3000
    assert (result.samples, result.risk_interval_mw) == (3000, pytest.approx(expected))


def test_no_blackout_still_gives_an_upper_end(simulator):
    with pytest.warns(CascadeWarning, match="only 0 blackouts"):
        result = monte_carlo(simulator, samples=1000, seed=0)
    assert result.risk_interval_mw == pytest.approx([0, 0.3689], abs=1e-4)


@pytest.mark.parametrize("rho0", [0, 0.3])
def test_threads_and_resuming_change_nothing(simulator, tmp_path, rho0):
    options = {"seed": 3, "outage_probability": P, "rho0": rho0, "length_km": 50}
    whole = monte_carlo(simulator, samples=20_000, threads=1, **options)
    options["checkpoint"] = tmp_path / "run.h5"
    monte_carlo(simulator, samples=7000, **options)
    resumed = monte_carlo(simulator, samples=20_000, threads=2, **options)
    assert np.array_equal(whole.n_outages, resumed.n_outages)
    with pytest.raises(cascade.CascadeError, match=r"outage.model"):
        monte_carlo(simulator, samples=30_000, **options | {"rho0": 0.1})


def test_an_indefinite_matrix_is_refused(simulator):
    with pytest.raises(InputError, match="not positive semidefinite"):
        monte_carlo(simulator, correlation=lambda *_: -0.7)
