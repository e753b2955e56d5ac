"""Random sets of two or three elements, each with a chance that is known exactly.

The number of draws is a Poisson variable. So each set is drawn independently of all others, and at
least once with the chance `1 - exp(-rate)`.
"""

from dataclasses import dataclass

import numpy as np

from cascade.risk.probability.outage_model import OutageModel
from cascade.risk.search.extending import pairs_within
from kernels.jit import Floats, Ints

_AT_ONCE = 100_000
# Correlated sets are drawn up to this many times as often. Each costs as many candidates.
_MOST_FAVOUR = 6.0
_TRIAL_DRAWS = 1000


def keys_of(sets: Ints, n_element: int) -> Ints:
    """One number for each ascending set in the last axis."""
    return sets @ n_element ** np.arange(sets.shape[-1])[::-1]


def sets_of(keys: Ints, size: int, n_element: int) -> Ints:
    """The inverse of `keys_of`."""
    return keys[:, None] // n_element ** np.arange(size)[::-1] % n_element


def places_in(ascending: Ints, keys: Ints) -> Ints:
    """Where each key stands among the ascending ones; -1 if it is not there."""
    places = np.searchsorted(ascending, keys)
    return np.where(np.append(ascending, -1)[places] == keys, places, -1)


def _lift(outages: OutageModel, sets: Ints) -> Floats:
    """Roughly how many times as likely correlation makes each set. It only steers the draws."""
    if outages.is_independent:
        return np.ones(len(sets))
    pairs = pairs_within(sets)
    rho = outages._correlations(*pairs.reshape(-1, 2).T).reshape(pairs.shape[:2]).clip(0)
    # For a rare outage, this is near the square of its normal quantile.
    squares = np.maximum(-2 * np.log(outages.probability.clip(1e-12)) - 4, 0)
    return np.exp((np.sqrt(squares[pairs].prod(axis=2)) * rho / (1 + rho)).sum(axis=1))


@dataclass
class Draws:
    """Draws a stem and, independently, one more element.

    Attributes:
        stems: The ascending keys of sets of `size` - 1 elements.
        chance: By element.
        expected: About how many draws to make.
    """

    size: int
    stems: Ints
    stem_chance: Floats
    chance: Floats
    expected: float
    outages: OutageModel
    random: np.random.Generator

    def __post_init__(self) -> None:
        if not (self.stem_chance.any() and self.chance.any()):
            self.expected = 0.0
        self._is_tilted = self.expected > 0 and not self.outages.is_independent
        if self._is_tilted:
            lifts = _lift(self.outages, self._candidates(_TRIAL_DRAWS))
            self._usual_lift = lifts.mean() if len(lifts) else 1.0

    def draw(self) -> Ints:
        """The keys of the distinct sets drawn, ascending."""
        surplus = _MOST_FAVOUR if self._is_tilted else 1
        count, keys = self.random.poisson(surplus * self.expected), [np.zeros(0, np.int64)]
        for first in range(0, count, _AT_ONCE):
            sets = self._candidates(min(_AT_ONCE, count - first))
            if self._is_tilted:
                sets = sets[surplus * self.random.random(len(sets)) < self._favour(sets)]
            keys.append(keys_of(sets, len(self.chance)))
        drawn = np.sort(np.concatenate(keys))
        return drawn[np.diff(drawn, prepend=-1) > 0]

    def rate(self, sets: Ints) -> Floats:
        """How often each ascending set is drawn on average."""
        stem_chance, chance = np.append(self.stem_chance, 0), np.zeros(len(sets))
        for last in range(self.size):
            stems = keys_of(np.delete(sets, last, axis=1), len(self.chance))
            chance += stem_chance[places_in(self.stems, stems)] * self.chance[sets[:, last]]
        return self.expected * chance * (self._favour(sets) if self._is_tilted else 1)

    def _candidates(self, count: int) -> Ints:
        stems = self.random.choice(self.stems, count, p=self.stem_chance)
        added = self.random.choice(len(self.chance), count, p=self.chance)
        sets = np.sort(np.column_stack([sets_of(stems, self.size - 1, len(self.chance)), added]))
        return sets[np.diff(sets).all(axis=1)]

    def _favour(self, sets: Ints) -> Floats:
        return np.minimum((1 + _lift(self.outages, sets) / self._usual_lift) / 2, _MOST_FAVOUR)
