"""The probability that four or more correlated normals all lie below their thresholds.

Each variable in turn is drawn below its threshold, given those before it. The product of the
chances of those draws is an unbiased estimate, and keeps its relative accuracy in the far tail.
"""

from functools import cache

import numpy as np
from scipy.special import erfcx, ndtr, ndtri
from scipy.stats import qmc

from kernels.jit import Floats

_RELATIVE_ERROR = 1e-3
_REPLICATES = 8
# Student's t for 99 % with that many replicates.
_STANDARD_ERRORS = 3.5
_POINTS_PER_REPLICATE = (2**5, 2**7, 2**9, 2**11, 2**13)
_POINTS_AT_ONCE = 2**15
# Lets a singular matrix have a Cholesky factor.
_RIDGE = 1e-10
_MOST_TILT = 3.0


def sample_orthants(thresholds: Floats, matrices: Floats) -> Floats:
    """The probability of each row and its error, of shape (2, rows). Points are added as needed."""
    count, k = thresholds.shape
    rows, order = np.arange(count)[:, None], np.argsort(thresholds, axis=1, kind="stable")
    thresholds = thresholds[rows, order]  # The rarest first, which lowers the variance.
    matrices = matrices[rows[:, :, None], order[:, :, None], order[:, None, :]]
    factors = np.linalg.cholesky(matrices + _RIDGE * np.eye(k))
    spreads = np.diagonal(factors, axis1=1, axis2=2)
    bounds, slopes = thresholds / spreads, np.tril(factors, -1) / spreads[:, :, None]
    result, pending = np.empty((2, count)), np.arange(count)
    for n_points in _POINTS_PER_REPLICATE:
        step = max(1, _POINTS_AT_ONCE // (n_points * _REPLICATES))
        for first in range(0, len(pending), step):
            chosen = pending[first : first + step]
            means = _replicate_means(bounds[chosen], slopes[chosen], _points(k, n_points))
            result[0, chosen] = mean = means.mean(axis=1)
            relative = means / np.where(mean > 0, mean, 1)[:, None]  # Squares could underflow.
            spread = relative.std(axis=1, ddof=1) / np.sqrt(_REPLICATES)
            result[1, chosen] = _STANDARD_ERRORS * spread * mean
        pending = pending[result[1, pending] > _RELATIVE_ERROR * result[0, pending]]
    return result


@cache
def _points(k: int, count: int) -> Floats:
    """Scrambled Sobol points of shape (k - 1, replicates x count), the same in every call."""
    replicates = [qmc.Sobol(k - 1, rng=seed).random(count) for seed in range(_REPLICATES)]
    return np.vstack(replicates).T.copy()


def _tilts(bounds: Floats, slopes: Floats) -> Floats:
    """How far to shift each draw so that the weights hardly vary. Any shift is unbiased.

    It is the derivative, by that draw, of the log of the later chances, at the mean draws.
    """
    hazard = np.zeros_like(bounds)  # Also minus the mean of a draw.
    for i in range(bounds.shape[1]):
        bound = bounds[:, i] + np.vecdot(slopes[:, i], hazard)
        hazard[:, i] = np.sqrt(2 / np.pi) / erfcx(-bound / np.sqrt(2))
    return np.clip(-(slopes * hazard[:, :, None]).sum(axis=1), -_MOST_TILT, _MOST_TILT)


def _replicate_means(bounds: Floats, slopes: Floats, points: Floats) -> Floats:
    """Draw i must lie below `bounds[i] - slopes[i] @ draws`."""
    tilts = _tilts(bounds, slopes)[:, :, None]
    weight = np.ones((len(bounds), points.shape[1]))
    draws: list[Floats] = []
    for i in range(bounds.shape[1]):
        shift = sum(slopes[:, i, j, None] * draw for j, draw in enumerate(draws))
        chance = ndtr(bounds[:, i, None] - tilts[:, i] - shift)
        weight *= chance
        if i < len(points):
            draws.append(tilts[:, i] + ndtri(np.maximum(points[i] * chance, 1e-300)))
            weight *= np.exp(tilts[:, i] * (tilts[:, i] / 2 - draws[i]))
    return weight.reshape(len(weight), _REPLICATES, -1).mean(axis=2)
