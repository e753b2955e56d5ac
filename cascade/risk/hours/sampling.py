"""A sample of hours that covers every level of load, and the interval of its mean."""

import numpy as np

from kernels.jit import Floats, Ints

CONFIDENCE = 0.95


def stratified_sample(load_mw: Floats, count: int, seed: int) -> tuple[Ints, Ints, Floats]:
    """The places of the hours drawn, ascending; the stratum of each; and the hours it stands for.

    The hours are sorted by load and cut into strata, each of which gives two (the first may give
    three). Two are the fewest that show a stratum's variance. The cuts are midway between even in
    hours and even in MW, so that the few hours of extreme load are drawn more often.
    """
    drawn = np.array([len(part) for part in np.array_split(np.arange(count), count // 2)])
    by_load, evenly = np.argsort(load_mw, kind="stable"), np.linspace(0, 1, len(load_mw))
    along = evenly + (load_mw[by_load] - load_mw.min()) / (np.ptp(load_mw) or 1)
    cuts = np.interp(np.cumsum(drawn) / count * along[-1], along, evenly)
    ends = np.cumsum(drawn) + np.round(cuts * (len(load_mw) - count)).astype(np.int64)
    strata = np.split(by_load, ends[:-1])
    rng = np.random.default_rng(seed)
    places = np.concatenate(
        [rng.choice(hours, n, replace=False) for hours, n in zip(strata, drawn, strict=True)]
    )
    order = np.argsort(places)
    stratum = np.repeat(np.arange(len(drawn)), drawn)[order]
    return places[order], stratum, (np.diff(ends, prepend=0) / drawn)[stratum]


def mean_interval(values: Floats, stratum: Ints, weight: Floats) -> tuple[float, float]:
    """Student's interval for the weighted mean, with Satterthwaite's degrees of freedom.

    It is that of the mean's logarithm, as a sample more often misses a high risk than a low one.
    """
    from scipy.special import stdtrit

    mean, drawn = float(np.average(values, weights=weight)), np.bincount(stratum)
    if (weight == 1).all():
        return mean, mean
    off = values - (np.bincount(stratum, values) / drawn)[stratum]
    variances = np.bincount(stratum, weight * (weight - 1) * off**2) * drawn / (drawn - 1)
    if not variances.any():
        return mean, mean
    shares = variances / variances.sum()
    quantile = stdtrit(1 / (shares**2 / (drawn - 1)).sum(), (1 + CONFIDENCE) / 2)
    factor = float(np.exp(quantile * np.sqrt(variances.sum()) / weight.sum() / mean))
    return mean / factor, mean * factor
