"""The probability that two or three correlated standard normals all lie below their thresholds.

By Plackett's identity, its derivative by the correlation of two variables is their joint density
at their thresholds, times the chance that the third then lies below its own. We integrate that
from independence, scaling all correlations together. With none negative every term is positive,
so the result keeps its relative accuracy however small it is.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.jit import Floats, inline_kernel, kernel

# The 15-point Kronrod rule on [-1, 1], and the 7-point Gauss rule on every second of its nodes.
_HALF_RULE = np.array(
    [
        (0.991455371120812639, 0.022935322010529225, 0.0),
        (0.949107912342758525, 0.063092092629978553, 0.129484966168869693),
        (0.864864423359769073, 0.104790010322250184, 0.0),
        (0.741531185599394440, 0.140653259715525919, 0.279705391489276668),
        (0.586087235467691130, 0.169004726639267903, 0.0),
        (0.405845151377397167, 0.190350578064785410, 0.381830050505118945),
        (0.207784955007898468, 0.204432940075298892, 0.0),
        (0.0, 0.209482141084727828, 0.417959183673469388),
    ]
)
_NODES, _KRONROD, _GAUSS = np.vstack([_HALF_RULE, _HALF_RULE[-2::-1] * (-1, 1, 1)]).T.copy()

# How far the two rules may differ. The Kronrod result is far better than that.
_TOLERANCE = 1e-8
# Near a singular matrix the integrand can end in a narrow step, which the nodes barely see.
_STRICT_TOLERANCE = 1e-12
_NEARLY_SINGULAR = 0.1
_MOST_PANELS = 400
# If terms of both signs leave less than this share of themselves, the digits left are too few.
_LEAST_REMAINDER = 1e-3


class _Term(NamedTuple):
    """Variables 1 and 2, whose correlation the term belongs to, and variable 3."""

    h1: float
    h2: float
    h3: float  # infinite if there is no third variable
    r13_over_r12: float
    r23_over_r12: float


@inline_kernel
def _normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@inline_kernel
def _half_tangent(r: float) -> float:
    """The u for which r = 2u / (1 + u²). In u, the density has no pole at r = ±1."""
    return r / (1 + math.sqrt(1 - r * r))


@inline_kernel
def _integrand(term: _Term, u: float) -> float:
    scale = 1 / (1 + u * u)
    r12, variance2 = 2 * u * scale, ((1 - u) * (1 + u) * scale) ** 2
    gap2 = term.h2 - r12 * term.h1
    density = scale / math.pi * math.exp(-0.5 * (term.h1**2 + gap2**2 / max(variance2, 1e-300)))
    if term.h3 == np.inf:
        return density
    r13, r23 = r12 * term.r13_over_r12, r12 * term.r23_over_r12
    covariance = r23 - r12 * r13
    determinant = variance2 * (1 - r13) * (1 + r13) - covariance**2
    gap3 = variance2 * (term.h3 - r13 * term.h1) - covariance * gap2
    return density * _normal_cdf(gap3 / math.sqrt(max(variance2 * determinant, 1e-300)))


@kernel
def _panel(term: _Term, middle: float, half_width: float) -> tuple[float, float]:
    """The integral over one panel, in magnitude, and its error."""
    kronrod = gauss = 0.0
    for i in range(len(_NODES)):
        value = _integrand(term, middle + half_width * _NODES[i])
        kronrod += _KRONROD[i] * value
        gauss += _GAUSS[i] * value
    return abs(kronrod * half_width), abs((kronrod - gauss) * half_width)


@kernel
def _integral(term: _Term, start: float, end: float, known: float, tolerance: float) -> float:
    """The integral's magnitude, to within `tolerance` of itself plus `known`.

    Panels are halved as needed, from `end` backwards, where the integrand tends to be largest.
    """
    total, half_width, place = 0.0, (end - start) / 2, 0
    # A walk over a binary tree, without a stack: `place` counts panels of this width from `end`.
    for panels in range(2 * _MOST_PANELS):
        value, error = _panel(term, end - (2 * place + 1) * half_width, half_width)
        too_rough = error > tolerance * (known + total + value)
        if too_rough and panels < _MOST_PANELS and abs(half_width) > 1e-13:
            half_width, place = half_width / 2, 2 * place
            continue
        total += value
        while place % 2 == 1:
            half_width, place = half_width * 2, place // 2
        if half_width == (end - start) / 2:
            break
        place += 1
    return total


@kernel
def bivariate(h1: float, h2: float, r: float) -> float:
    """P(X1 < h1, X2 < h2) for correlation `r`."""
    p1, p2 = _normal_cdf(h1), _normal_cdf(h2)
    # A negative correlation is reached from -1, so that again nothing is subtracted.
    start, known = (0.0, p1 * p2) if r >= 0 else (-1.0, max(p1 - _normal_cdf(-h2), 0.0))
    tolerance = _TOLERANCE if r >= 0 and 1 - r * r > _NEARLY_SINGULAR else _STRICT_TOLERANCE
    term = _Term(h1, h2, np.inf, 0.0, 0.0)
    return known + _integral(term, start, _half_tangent(r), known, tolerance)


@kernel
def trivariate(h: Floats, r: Floats) -> float:
    """P(X < h) for the correlations r12, r13, r23; NaN if negative ones cancel too many digits."""
    determinant = 1 - r[0] ** 2 - r[1] ** 2 - r[2] ** 2 + 2 * r[0] * r[1] * r[2]
    plain = determinant > _NEARLY_SINGULAR and min(r[0], r[1], r[2]) >= 0
    tolerance = _TOLERANCE if plain else _STRICT_TOLERANCE
    gained, lost = _normal_cdf(h[0]) * _normal_cdf(h[1]) * _normal_cdf(h[2]), 0.0
    for i, j, k in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
        r_ij, r_ik, r_jk = r[i + j - 1], r[i + k - 1], r[j + k - 1]
        if abs(r_ij) < 1e-100:
            continue
        term = _Term(h[i], h[j], h[k], r_ik / r_ij, r_jk / r_ij)
        change = _integral(term, 0.0, _half_tangent(r_ij), gained, tolerance)
        gained, lost = (gained + change, lost) if r_ij > 0 else (gained, lost + change)
    return gained - lost if gained - lost >= _LEAST_REMAINDER * gained else np.nan


@kernel
def write_orthants(thresholds: Floats, correlations: Floats, result: Floats) -> None:
    """The probability for each row of two thresholds and one correlation, or three and three."""
    for row in range(len(result)):
        h, r = thresholds[row], correlations[row]
        result[row] = bivariate(h[0], h[1], r[0]) if len(h) == 2 else trivariate(h, r)
