"""Orthant probabilities and branch distances, the slow and obvious way."""

import numpy as np
from scipy.special import ndtr, ndtri

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(400)


def by_conditioning(p, correlation):
    """Integrate over the first variable, and within that over the next, on a fixed fine rule."""
    return float(_below(ndtri(np.asarray(p)), np.asarray(correlation, float)))


def _below(thresholds, covariance):
    top = thresholds[..., 0] / np.sqrt(covariance[0, 0])
    if len(covariance) == 1:
        return ndtr(top)
    top = np.minimum(top, 12)[..., None]
    half_width = (top - np.minimum(top, 0) + 12) / 2
    z = top - half_width * (1 + _NODES)
    slopes = covariance[0, 1:] / np.sqrt(covariance[0, 0])
    rest = _below(
        thresholds[..., None, 1:] - z[..., None] * slopes,
        covariance[1:, 1:] - np.outer(slopes, slopes),
    )
    return (half_width * _WEIGHTS * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * rest).sum(axis=-1)


def one_factor(p, loadings):
    """For correlations `loadings[i] * loadings[j]`, where one integral serves any k."""
    z, loadings = np.linspace(-14, 14, 200_001)[:, None], np.asarray(loadings)
    given = ndtr((ndtri(p) - loadings * z) / np.sqrt(1 - loadings**2)).prod(axis=1)
    return np.trapezoid(given * np.exp(-(z[:, 0] ** 2) / 2) / np.sqrt(2 * np.pi), z[:, 0])


def branch_distance(u, v):
    """Equation 12 for two pairs of points, by walking along each segment."""
    steps = np.linspace(0, 1, 20_001)[:, None]

    def nearest(point, segment):
        return np.linalg.norm(segment[0] + steps * (segment[1] - segment[0]) - point, axis=1).min()

    return np.mean([nearest(point, v) for point in u] + [nearest(point, u) for point in v])
