"""N-3 malignancies from a fixed number of sampled pairs.

Each sample is a pair of branches, for which every third branch is tried. A triple can be reached
from any of its three pairs, so it is weighted by one over the sum of their chances of being drawn
(the balance heuristic of multiple importance sampling). Any chances above zero give an unbiased
estimate; favouring the pairs that already overload a branch gives a far smaller variance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.errors import warn
from cascade.grid.topology import sum_by
from cascade.jobs import Arrays, Job, RunOptions, run_job
from cascade.jobs.runner import Worker
from cascade.models.element_model import elements_of
from cascade.models.interface import CascadeModel, search_identity
from cascade.risk.estimates.triples.groundwork import JointProbability, Pairs
from cascade.risk.estimates.triples.result import Sample, Total
from cascade.risk.search.extending import Extender, pair_keys, pairs_within
from kernels.jit import Floats, Ints

_STRESSED_SHARE = 0.5
_RESAMPLES, _RESAMPLES_AT_ONCE = 2000, 50
_FEW_HITS = 10


def sample_pairs(
    model: CascadeModel,
    joint: JointProbability,
    samples: int,
    confidence: float,
    seed: int,
    how: RunOptions,
) -> Sample:
    """Draw so many pairs, and try every third element with each."""
    job = _Samples.after_pair_search(model, seed, how)
    found = run_job(job, samples, label="N-3 samples", unit="pair", **how)
    if (hits := len(np.unique(found["sample"]))) < _FEW_HITS:
        warn(
            f"only {hits} of {samples:,} samples led to a malignancy, too few for a sound interval"
        )
    sets, shed_mw = found["sets"], found["shed_mw"]
    weights = 1 / job.proposal.chance(pairs_within(sets)).sum(axis=1)
    once = np.unique(sets, axis=0, return_index=True)[1]

    def total(values: Floats) -> Total:
        by_sample = sum_by(found["sample"], weights * values, samples)
        # What was seen is certain, whatever the interval says.
        low, high = np.maximum(_interval(by_sample, confidence, seed), values[once].sum())
        return Total(float(by_sample.mean()), float(low), float(high))

    risk_mw = joint(sets) * shed_mw
    totals = total(np.ones(len(sets))), total(risk_mw)
    return Sample(*totals, samples, sets, shed_mw, risk_mw, weights / samples)


@dataclass(frozen=True)
class _Proposal:
    """Draws a stressed pair, or else two branches by how often each is part of one."""

    stressed: Ints
    weight: Floats  # by element; sums to 1

    @classmethod
    def of(cls, stressed: Ints, free: Ints, n_element: int) -> _Proposal:
        weight = np.zeros(n_element)
        weight[free] = 1
        weight += np.bincount(stressed.ravel(), minlength=n_element)
        return cls(stressed, weight / weight.sum())

    def draw(self, random: np.random.Generator) -> Ints:
        if len(self.stressed) and random.random() < _STRESSED_SHARE:
            return random.choice(self.stressed)
        return random.choice(len(self.weight), 2, replace=False, p=self.weight)

    def chance(self, pairs: Ints) -> Floats:
        """That of `draw` giving each ascending pair in the last axis."""
        one, other = self.weight[pairs[..., 0]], self.weight[pairs[..., 1]]
        by_weight = one * other * (1 / (1 - one) + 1 / (1 - other))
        if len(self.stressed) == 0:
            return by_weight
        n_element = len(self.weight)
        listed = np.isin(pair_keys(pairs, n_element), pair_keys(self.stressed, n_element))
        return _STRESSED_SHARE * listed / len(self.stressed) + (1 - _STRESSED_SHARE) * by_weight


@dataclass(frozen=True)
class _Samples(Job):
    """An item is a pair, drawn from its own stream, and the malignant triples that hold it."""

    name = "sample_triples"

    extender: Extender
    proposal: _Proposal
    seed: int

    @classmethod
    def after_pair_search(cls, model: CascadeModel, seed: int, how: RunOptions) -> _Samples:
        """Search all pairs: stressed ones guide the draws, and malignant ones are skipped."""
        pairs = Pairs.search(model, how)
        proposal = _Proposal.of(pairs.stressed, pairs.free, len(elements_of(model)))
        return cls(Extender.of(model, pairs.free, pairs.malignant, how), proposal, seed)

    def identity(self) -> dict[str, Any]:
        return search_identity(self.extender.model) | {
            "seed": self.seed,
            "proposal": vars(self.proposal),
        }

    def new_worker(self) -> Worker[Arrays]:
        extend = self.extender.new_worker()

        def work(first: int, end: int) -> Arrays:
            streams = (np.random.default_rng([self.seed, index]) for index in range(first, end))
            stems = np.array([self.proposal.draw(stream) for stream in streams]).reshape(-1, 2)
            found = extend(stems, np.zeros(len(stems), np.int64))
            return {"sample": first + found.stem, "sets": found.sets, "shed_mw": found.shed_mw}

        return work


def _interval(values: Floats, confidence: float, seed: int) -> Sequence[float]:
    """A bootstrap-t interval for the mean. The values are skewed, so a normal one falls short."""
    mean, spread = values.mean(), values.std()
    random, pivots = np.random.default_rng(seed), []
    for _ in range(_RESAMPLES // _RESAMPLES_AT_ONCE):
        resamples = random.choice(values, (_RESAMPLES_AT_ONCE, len(values)))
        varied = resamples[np.ptp(resamples, axis=1) > 0]
        pivots += ((varied.mean(axis=1) - mean) / varied.std(axis=1)).tolist()
    if not pivots:
        return mean, mean
    return mean - spread * np.quantile(pivots, [(1 + confidence) / 2, (1 - confidence) / 2])
