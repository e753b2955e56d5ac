"""The Horvitz-Thompson estimate of one round, with its variance and its interval."""

from typing import NamedTuple

import numpy as np

from cascade.risk.estimates.triples.result import Total
from kernels.jit import Floats, Ints


class Catch(NamedTuple):
    """The triples that a round was the first to find, and the draws that found them.

    Attributes:
        rate: By triple, the summed rates of all draws that would have found it.
        triple, draw: One entry for each time that a draw found a triple. Both count from 0.
        draw_rate: For each such entry, the rate of that draw.
    """

    rate: Floats
    triple: Ints
    draw: Ints
    draw_rate: Floats

    @property
    def weights(self) -> Floats:
        """One over each triple's chance of being found."""
        return -1 / np.expm1(-self.rate)

    def variance(self, values: Floats) -> float:
        """An unbiased estimate of the variance of `weights @ values`.

        Two triples have at most one draw in common. With its rate r, their covariance is
        `exp(r) - 1` times their chances of being missed, and it was made with the chance
        `1 - exp(-r)`. That leaves a factor `exp(r)`, which is split between the two.
        """
        weighted = self.weights * values
        shared = weighted[self.triple] * np.exp(self.draw_rate / 2 - self.rate[self.triple])
        together = (np.bincount(self.draw, shared) ** 2).sum() - (shared**2).sum()
        return float(weighted**2 @ np.exp(-self.rate) + max(together, 0))

    def total(self, known: float, values: Floats, unseen: float, confidence: float) -> Total:
        """The sum over all triples, from that of the `known` ones and these values of the new.

        The interval is that of Fay and Feuer for a sum of rare events with unequal weights. Its
        upper end allows for one more find: the largest made, or `unseen` if that is larger.
        """
        tail, weights = (1 - confidence) / 2, self.weights
        mean, variance = float(weights @ values), self.variance(values)
        by_draw = np.bincount(self.draw, ((weights - 1) * values)[self.triple])
        more = max(float(by_draw.max(initial=0)), unseen)
        low = max(_gamma_quantile(mean, variance, tail), float(values.sum()))
        high = _gamma_quantile(mean + more, variance + more**2, 1 - tail)
        return Total(known + mean, known + min(low, mean), known + max(high, mean))


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    from scipy.special import gammaincinv

    if not 1e-24 * mean**2 < variance < np.inf:
        return mean
    return float(variance / mean * gammaincinv(mean**2 / variance, share))
