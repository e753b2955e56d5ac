"""Where a round's draws go. Any aim keeps the estimate unbiased; a good one makes it precise.

The variance is least if a set is drawn in proportion to the root of its chance of being malignant.
That chance is judged from the N-2 search and from the triples known so far.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cascade.grid.topology import sum_by
from cascade.risk.estimates.triples.draws import Draws, keys_of, places_in, sets_of
from cascade.risk.estimates.triples.groundwork import Pairs
from cascade.risk.probability.outage_model import OutageModel
from cascade.risk.search.extending import pairs_within
from kernels.jit import Floats, Ints

# The triples that a stressed pair is credited with, on average, before any of its own is found.
_PRIOR_TRIPLES = 0.3
# An element's yield is pulled towards the usual as if it had this many more stressed pairs.
_PRIOR_PAIRS = 3


class Aim(NamedTuple):
    """Makes the draws of a round from the `known` triples."""

    pairs: Pairs
    outages: OutageModel
    random: np.random.Generator

    def at_triples(self, known: Ints, expected: float) -> Draws:
        """A stressed pair, by its own yield and that of its elements; and a third element."""
        probability = self.outages.probability
        n = len(probability)
        keys = np.sort(keys_of(self.pairs.stressed, n))
        stressed, places = sets_of(keys, 2, n), places_in(keys, keys_of(pairs_within(known), n))
        hits = np.bincount(places[places >= 0], minlength=len(keys))
        yields = 1 + sum_by(stressed.ravel(), np.repeat(hits, 2).astype(float), n)
        yields /= _PRIOR_PAIRS + np.bincount(stressed.ravel(), minlength=n)
        prior = yields[stressed].prod(axis=1)
        promise = np.sqrt(hits + _PRIOR_TRIPLES * len(keys) * _shares(prior))
        stem_chance = _chances(promise, probability[stressed].prod(axis=1))
        # The pairs within a triple leave out its last, its middle and its first element.
        chance = self._element_chances([known[:, ::-1][places >= 0]])
        return Draws(3, keys, stem_chance, chance, expected, self.outages, self.random)

    def at_pairs(
        self, known: Ints, pools: Sequence[Ints], work_each: Sequence[float], work: float
    ) -> list[Draws]:
        """Pairs within each pool of elements. One that lies in several has the same rate in all."""
        chance = self._element_chances([known, self.pairs.malignant, self.pairs.stressed])
        elements = np.arange(len(chance))
        parts = [chance * np.isin(elements, pool) for pool in pools]
        shares = np.array([part.sum() ** 2 for part in parts])
        return [
            Draws(2, elements, _shares(part), _shares(part), expected, self.outages, self.random)
            for part, expected in zip(parts, shares * work / (shares @ work_each), strict=True)
        ]

    def _element_chances(self, sets: list[Ints]) -> Floats:
        probability, free = self.outages.probability, self.pairs.free
        members = np.concatenate([each.ravel() for each in sets])
        promise = np.zeros(len(probability))
        promise[free] = np.sqrt(1 + np.bincount(members, minlength=len(promise))[free])
        return _chances(promise, probability)


def _chances(promise: Floats, probability: Floats) -> Floats:
    """Half of the draws go by promise alone, for the count; half also by probability, for risk."""
    return _shares(_shares(promise) + _shares(promise * probability))


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / (weights.sum() or 1))
