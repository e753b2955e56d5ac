"""When to stop sampling.

Stopping at the first interval that looks narrow would favour the rounds that missed a heavy triple.
So a round counts only if it was named the last before it was drawn, from the earlier ones. If
its interval is too wide after all, it is not dropped, but diluted no more than the goal demands.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cascade.jobs import RunOptions
from cascade.models.interface import CascadeModel
from cascade.risk.estimates.triples.groundwork import Outages, Pairs
from cascade.risk.estimates.triples.result import Sample, Total
from cascade.risk.estimates.triples.sampler import Sampler
from kernels.jit import Floats

_FIRST_WORK_PER_ELEMENT = 4
_GROWTH = 2
# The last round is at most this many times the one that foretells its error.
_MOST_GROWTH = 4
# It gets this many times the work that seems needed, so that it seldom falls short.
_MARGIN = 2
_SHARES_KEPT = np.linspace(1, 0, 21).tolist()


class Goal(NamedTuple):
    """The precision to reach, and the most work for it. With an error of 0, all is spent."""

    relative_error: float
    confidence: float
    max_cascades: int


def sample_rounds(
    model: CascadeModel, pairs: Pairs, outages: Outages, goal: Goal, seed: int, how: RunOptions
) -> Sample:
    """Run ever larger rounds, and return the estimate of the last."""
    sampler = Sampler(model, pairs, outages, goal._asdict() | {"seed": seed}, how)
    work, is_last = float(_FIRST_WORK_PER_ELEMENT * len(pairs.free)), False
    named_last: Sample | None = None
    while True:
        left = goal.max_cascades - sampler.work
        if sampler.exact_work() <= (min(left, _GROWTH * work) if goal.relative_error else left):
            return sampler.exact()
        if left < (1 if is_last else 1 + _GROWTH) * work:
            return sampler.round(max(left, min(work, goal.max_cascades) / _GROWTH), goal.confidence)
        sample = sampler.round(work, goal.confidence)
        if is_last:
            named_last = named_last or sample
            for share in _SHARES_KEPT:
                if (
                    blend := _blend(named_last, sample, share)
                ).relative_error <= goal.relative_error:
                    return blend
        excess = sample.relative_error / goal.relative_error if goal.relative_error else math.inf
        needed = _MARGIN * excess**2
        is_last = needed <= _MOST_GROWTH
        work *= max(needed, 1) if is_last else _GROWTH


def _blend(earlier: Sample, later: Sample, share: float) -> Sample:
    """A weighted mean of two rounds. That of the intervals errs on the wide side."""
    if earlier is later:
        return later

    def mean(one: ArrayLike, other: ArrayLike) -> Floats:
        return share * np.asarray(one) + (1 - share) * np.asarray(other)

    weights = np.pad(earlier.weights, (0, len(later.weights) - len(earlier.weights)))
    return later._replace(
        count=Total(*mean(earlier.count, later.count).tolist()),
        risk_mw=Total(*mean(earlier.risk_mw, later.risk_mw).tolist()),
        weights=mean(weights, later.weights),
    )
