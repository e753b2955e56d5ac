"""Joint outage probabilities against SciPy's."""

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import multivariate_normal

import cascade
from cascade.risk.probability.rates import DEFAULT_OUTAGE_PROBABILITY

SETS, PEER_SETS = {2: 100_000, 3: 30_000, 4: 2_000, 5: 1_000}, 50


def correlations(count, k):
    """Of branches scattered over Poland, at the paper's strongest correlation."""
    places = np.random.default_rng(k).uniform(0, 670, (count, k, 2))
    distance_km = np.linalg.norm(places[:, :, None] - places[:, None], axis=-1)
    return np.where(np.eye(k), 1, 0.15 * np.exp(-distance_km / 300))


@pytest.mark.parametrize(
    "k", [2, 3, pytest.param(4, marks=pytest.mark.long), pytest.param(5, marks=pytest.mark.long)]
)
def test_joint_probabilities(k, race, report):
    p, matrices = np.full(k, DEFAULT_OUTAGE_PROBABILITY), correlations(SETS[k], k)
    thresholds = ndtri(p)

    def ours():
        return cascade.risk.joint_outage_probability(p, matrices, threads=1)

    def scipy():
        return [multivariate_normal.cdf(thresholds, cov=matrix) for matrix in matrices[:PEER_SETS]]

    # SciPy's default tolerance is absolute, so it gives only a few digits this far in the tail.
    np.testing.assert_allclose(ours()[:PEER_SETS], scipy(), rtol=0.02)
    ours_s, scipy_s = race(ours, scipy, rounds=3)
    each_s, what = ours_s / SETS[k], f"Joint probability of {k} outages"
    report(what, each_s * 1e6, "µs")
    report(what, scipy_s / PEER_SETS / each_s, "times as fast as SciPy", "at least 200" * (k == 3))
