"""Random states of a grid: which elements are out in each sample."""

from typing import NamedTuple

import numpy as np

from cascade import memory
from cascade.errors import InputError, counted
from cascade.risk.probability.outage_model import OutageModel
from kernels.jit import Floats, Ints

# Lets a singular matrix have a Cholesky factor.
_RIDGE = 1e-10
_PAIRS_AT_ONCE = 500_000


class Outages(NamedTuple):
    """One entry per outage, ordered by sample and then by element."""

    sample: Ints
    element: Ints


class IndependentStates:
    """Draws the outages alone, so that a sample costs next to nothing where they are rare.

    Faults strike element i as a Poisson process of rate -log(1 - p_i) per sample, and it is out if
    any does.
    """

    def __init__(self, model: OutageModel, candidates: Ints) -> None:
        self._candidates = candidates
        self._rates = np.cumsum(-np.log1p(-model.probability[candidates]))

    def identity(self) -> Floats:
        return self._rates

    def draw(self, random: np.random.Generator, count: int) -> Outages:
        total, n_candidates = self._rates[-1], len(self._candidates)
        n_faults = random.poisson(count * total)
        places = np.searchsorted(self._rates, total * random.random(n_faults))
        keys = np.unique(random.integers(count, size=n_faults) * n_candidates + places)
        return Outages(keys // n_candidates, self._candidates[keys % n_candidates])


class CorrelatedStates:
    """Draws the copula's normal variable of every element."""

    def __init__(self, model: OutageModel, candidates: Ints) -> None:
        from scipy.special import ndtri

        self._candidates, self._thresholds = candidates, ndtri(model.probability[candidates])
        self._factor = _cholesky_factor(model, candidates)

    def identity(self) -> Floats:
        # Sums stand for the large factor, rounded since libraries differ in its last bits.
        return np.array([self._thresholds, self._factor.sum(axis=1).round(6)])

    def draw(self, random: np.random.Generator, count: int) -> Outages:
        normals = random.standard_normal((count, len(self._candidates))) @ self._factor.T
        samples, places = np.nonzero(normals < self._thresholds)
        return Outages(samples, self._candidates[places])


def _cholesky_factor(model: OutageModel, candidates: Ints) -> Floats:
    count = len(candidates)
    what = f"the correlation matrix of {counted(count, model._elements._noun)}"
    memory.require(3 * 8.0 * count**2, what, "sample independent outages, or a smaller grid")
    matrix = np.eye(count) * (1 + _RIDGE)
    for rows in np.array_split(np.arange(count), 1 + count**2 // _PAIRS_AT_ONCE):
        place, earlier = np.nonzero(rows[:, None] > np.arange(count))
        later = rows[place]
        matrix[later, earlier] = model._correlations(candidates[earlier], candidates[later])
    try:
        return np.asarray(np.linalg.cholesky(matrix))  # It reads the lower triangle alone.
    except np.linalg.LinAlgError:
        raise InputError(
            f"{what} is not positive semidefinite, so no joint distribution has it; weaken the "
            "correlations (lower rho0)"
        ) from None
