"""An unbiased estimate of the number and the risk of N-3 malignancies, from sampled pairs.

Each sample is a pair of branches, for which every third branch is tried. A triple can be reached
from any of its three pairs, so it is weighted by one over the sum of their chances of being drawn
(the balance heuristic of multiple importance sampling). Any chances above zero give an unbiased
estimate; favouring the pairs that already overload a branch gives a far smaller variance.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from cascade import checks
from cascade.errors import InputError, warn
from cascade.grid.topology import sum_by
from cascade.jobs import (
    Arrays,
    Job,
    RunOptions,
    run_job,
    seed_for,
    takes_run_options,
    without_checkpoint,
)
from cascade.jobs.runner import Worker
from cascade.models.element_model import elements_of
from cascade.models.elements import Include
from cascade.models.functions import AnySimulator, as_model
from cascade.models.interface import CascadeModel, search_identity
from cascade.results import Result
from cascade.risk.probability.element_rates import element_probabilities
from cascade.risk.probability.outage_model import OutageModel, given_model
from cascade.risk.probability.rates import DEFAULT_OUTAGE_PROBABILITY
from cascade.risk.search.exhaustive import NO_BRANCHES, NO_PAIRS, Enumeration, single_malignancies
from cascade.risk.search.extending import Extender, pair_keys, pairs_within
from kernels.jit import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

_STRESSED_SHARE = 0.5
_RESAMPLES, _RESAMPLES_AT_ONCE = 2000, 50
_FEW_HITS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TripleEstimate(Result):
    """The estimated number and risk of all N-3 malignancies, with confidence intervals.

    Attributes:
        sets: The malignant triples that the samples led to; one may appear more than once.
        shed_mw: The load that each sheds.
        weights: How many triples each stands for: for any quantity of a triple, the weighted sum
            over `sets` is an unbiased estimate of its sum over all malignant triples.
    """

    count: float
    count_interval: tuple[float, float]
    risk_mw: float
    risk_interval_mw: tuple[float, float]
    confidence: float
    samples: int
    seed: int
    sets: Ints
    shed_mw: Floats
    weights: Floats

    def to_frame(self) -> pd.DataFrame:
        """The count and the risk, each with the ends of its interval."""
        import pandas as pd

        rows = {
            "count": (self.count, *self.count_interval),
            "risk_mw": (self.risk_mw, *self.risk_interval_mw),
        }
        return pd.DataFrame(
            [(name, *values) for name, values in rows.items()],
            columns=["quantity", "estimate", "low", "high"],
        )

    def __repr__(self) -> str:
        low, high = self.count_interval
        return (
            f"TripleEstimate({self.count:,.0f} in [{low:,.0f}, {high:,.0f}], {self.risk_mw:.3g} MW)"
        )


@takes_run_options
def sample_triples(
    simulator: AnySimulator,
    *,
    samples: int = 500,
    seed: int | None = None,
    confidence: float = 0.95,
    include: Include = (),
    groups: Any = None,
    outage_probability: Any = DEFAULT_OUTAGE_PROBABILITY,
    joint_probability: Callable[[Ints], Floats] | None = None,
    outage_model: OutageModel | None = None,
    n_branch: int | None = None,
    blackout_mw: float | None = None,
    **how: Unpack[RunOptions],
) -> TripleEstimate:
    """Estimate how many N-3 malignancies there are, and their risk, without bias.

    It starts with an exact N-2 search. See `random_chemistry` for the other arguments.

    Args:
        samples: The pairs to draw. Each costs up to one cascade per branch.
        outage_probability: For independent outages; see `OutageModel`.
        joint_probability: For dependent outages instead: a function from an (n, 3) array of branch
            rows to the n probabilities that all three are out.
        outage_model: The rates and correlation, in place of either.
    """
    model = as_model(simulator, n_branch, blackout_mw, include, groups)
    how = model._running(how)
    samples, seed = (
        checks.integer("samples", samples, at_least=2),
        seed_for(seed, how["checkpoint"]),
    )
    confidence = checks.number("confidence", confidence, at_least=0.5, at_most=0.999)
    if outage_model is not None:
        spelled = outage_probability is not DEFAULT_OUTAGE_PROBABILITY or bool(joint_probability)
        joint_probability = given_model(outage_model, elements_of(model), spelled_out=spelled)
    probability_of = _probability_function(model, outage_probability, joint_probability)

    job = _Samples.after_pair_search(model, seed, without_checkpoint(how))
    found = run_job(job, samples, label="N-3 samples", unit="pair", **how)
    if (hits := len(np.unique(found["sample"]))) < _FEW_HITS:
        warn(
            f"only {hits} of {samples:,} samples led to a malignancy, too few for a sound interval"
        )
    sets = found["sets"]
    weights = 1 / job.proposal.chance(pairs_within(sets)).sum(axis=1)
    once = np.unique(sets, axis=0, return_index=True)[1]

    def total(values: Floats) -> tuple[float, tuple[float, float]]:
        by_sample = sum_by(found["sample"], weights * values, samples)
        # What was seen is certain, whatever the interval says.
        low, high = np.maximum(_interval(by_sample, confidence, seed), values[once].sum())
        return float(by_sample.mean()), (float(low), float(high))

    count, count_interval = total(np.ones(len(sets)))
    risk_mw, risk_interval_mw = total(probability_of(sets) * found["shed_mw"])
    return TripleEstimate(
        count=count,
        count_interval=count_interval,
        risk_mw=risk_mw,
        risk_interval_mw=risk_interval_mw,
        confidence=confidence,
        samples=samples,
        seed=seed,
        sets=sets,
        shed_mw=found["shed_mw"],
        weights=weights / samples,
    )


def _probability_function(
    model: CascadeModel, outage_probability: Any, joint_probability: Callable[[Ints], Floats] | None
) -> Callable[[Ints], Floats]:
    """From triples to the checked probability that each is out."""
    by_row = element_probabilities(outage_probability, elements_of(model))
    if joint_probability is None:
        return lambda sets: by_row[sets].prod(axis=1)
    if not callable(joint_probability):
        raise InputError("joint_probability must be a function of sets, such as an OutageModel")

    def checked(sets: Ints) -> Floats:
        name = "the result of joint_probability"
        joint = checks.floats(name, joint_probability(sets.copy()))
        if joint.shape not in ((), (1,), (len(sets),)):
            raise InputError(f"{name} must be {len(sets):,} numbers, not of shape {joint.shape}")
        if (invalid := (joint < 0) | (joint > 1)).any():
            raise InputError(f"{name} must lie between 0 and 1, but holds {joint[invalid][0]:g}")
        return joint

    return checked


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
        free = single_malignancies(model, how)[1]
        if len(free) < 3:
            raise InputError("fewer than three branches can be part of an N-3 malignancy")
        extender = Extender.of(model, free, NO_PAIRS, how, keep_stressed=True)
        pairs = Enumeration(extender, 2, NO_BRANCHES).run(how)
        malignant = pairs["shed_mw"] >= model._least_blackout_mw
        proposal = _Proposal.of(pairs["sets"][~malignant], free, len(elements_of(model)))
        return cls(Extender.of(model, free, pairs["sets"][malignant], how), proposal, seed)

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
