import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri
from scipy.stats import multivariate_normal

from cascade import InputError
from cascade.risk.probability.copula import joint_outage_probability
from tests.naive.copula import by_conditioning, one_factor

P = 0.9158 / 8760


def equal(k, rho):
    return np.full((k, k), rho) + (1 - rho) * np.eye(k)


def random_correlation(rng, k, *, positive):
    factor = rng.normal(size=(k, k + rng.integers(1, 6)))
    factor = np.abs(factor) if positive else factor
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    return factor @ factor.T


@pytest.mark.parametrize(
    ("rho", "pair", "triple"),
    [
        (0, 1.092931809e-08, 1.142587843e-12),
        (0.05, 2.302599051e-08, 9.703228558e-12),
        (0.15, 8.556473721e-08, 2.787637576e-10),
        (0.5, 2.476716108e-06, 2.728913782e-07),
    ],
)
def test_equal_correlations_give_the_values_of_a_single_integral(rho, pair, triple):
    ours = [joint_outage_probability([P] * k, equal(k, rho)) for k in (2, 3)]
    assert_allclose(ours, [pair, triple], rtol=1e-9)


@pytest.mark.parametrize("positive", [True, False])
@pytest.mark.parametrize("k", [2, 3])
def test_unequal_correlations_and_rates_agree_with_nested_quadrature(k, positive):
    rng = np.random.default_rng(k)
    p = np.sort(10 ** rng.uniform(-7, -0.01, (40, k)))
    matrices = np.array([random_correlation(rng, k, positive=positive) for _ in p])
    expected = list(map(by_conditioning, p, matrices))
    assert_allclose(joint_outage_probability(p, matrices), expected, rtol=1e-8, atol=1e-280)
    backwards = joint_outage_probability(p[:, ::-1], matrices[:, ::-1, ::-1])
    assert_allclose(backwards, expected, rtol=1e-8, atol=1e-280)


@pytest.mark.parametrize("k", [2, 3, 4])
def test_it_agrees_with_scipy(k):
    rng = np.random.default_rng(0)
    p, matrix = rng.uniform(0.2, 0.9, k), random_correlation(rng, k, positive=False)
    expected = multivariate_normal(cov=matrix, seed=0).cdf(ndtri(p))
    assert joint_outage_probability(p, matrix) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("gap", [0, 1e-8, 1e-5, 1e-2, 5])
def test_perfect_correlation_gives_the_least_probability(gap):
    p = P * (1 + gap * np.arange(3))
    ours = [joint_outage_probability(p[:k], np.ones((k, k))) for k in (2, 3)]
    assert_allclose(ours, P, rtol=1e-7)


def test_singular_matrices_reduce_to_fewer_variables():
    twins = [[1, 1, 0.3], [1, 1, 0.3], [0.3, 0.3, 1]]
    pair = joint_outage_probability([P, 0.01], equal(2, 0.3))
    assert_allclose(joint_outage_probability([P, P, 0.01], twins), pair, rtol=1e-7)
    assert joint_outage_probability([0.7, 0.6], equal(2, -1)) == pytest.approx(0.3)
    assert joint_outage_probability([0.3, 0.6], equal(2, -1)) == 0
    assert joint_outage_probability([P] * 3, equal(3, -0.5)) == 0


@pytest.mark.parametrize("k", [4, 5])
def test_larger_sets_lie_within_their_error(k):
    rng = np.random.default_rng(k)
    p, loadings = 10 ** rng.uniform(-5, -1, (10, k)), rng.uniform(-0.3, 0.9, (10, k))
    matrices = np.where(np.eye(k), 1, loadings[:, :, None] * loadings[:, None])
    ours, error = joint_outage_probability(p, matrices, return_error=True)
    assert (np.abs(ours - list(map(one_factor, p, loadings))) < error).all()
    assert (error <= 1e-3 * ours).all()
    assert joint_outage_probability(p[7], matrices[7]) == ours[7]


def test_batches_broadcast_and_do_not_depend_on_threads():
    p = np.random.default_rng(0).uniform(0.01, 0.1, (50, 1, 3))
    matrices = np.array([equal(3, rho) for rho in (0, 0.2)])
    one, two = (joint_outage_probability(p, matrices, threads=threads) for threads in (1, 2))
    assert np.array_equal(one, two)
    assert np.array_equal(one[:, 0], p[:, 0].prod(axis=1))
    assert one[9, 1] == joint_outage_probability(p[9, 0], matrices[1])
    assert joint_outage_probability([0.1], [[1]]) == 0.1
    assert joint_outage_probability(np.zeros((0, 3)), matrices[1]).shape == (0,)


@pytest.mark.parametrize(
    ("p", "correlation", "message"),
    [
        ([0, 0.1], equal(2, 0), "between 0 and 1"),
        ([0.1, 1], equal(2, 0), "between 0 and 1"),
        ([0.1, np.nan], equal(2, 0), "finite"),
        ([0.1, 0.1], 0.3, "of shape"),
        (0.1, 1, "of shape"),
        ([[0.1, 0.1]] * 3, [equal(2, 0)] * 2, "of shape"),
        ([0.1, 0.1], equal(2, 1.5), "between -1 and 1"),
        ([0.1, 0.1], [[1, 0.2], [0.3, 1]], "symmetric"),
        ([0.1, 0.1], [[2, 0], [0, 2]], "diagonal"),
        ([0.1] * 3, [equal(3, 0), equal(3, -0.6)], "position 1 .* not positive semidefinite"),
        ([0.1] * 5, equal(5, -0.3), "not positive semidefinite"),
    ],
)
def test_bad_input_is_refused(p, correlation, message):
    with pytest.raises(InputError, match=message):
        joint_outage_probability(p, correlation)
