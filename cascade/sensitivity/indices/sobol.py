"""From variances to Sobol indices, intervals and a history, for numbers and sequences alike.

The estimators hand over *variances*: an array of shape (outputs, 1 + 2 K, views) that holds the
variance of an output, then the K numerators of the first-order indices, then the K of the total
ones. A view is the blocks up to a point of the history, or a bootstrap resample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cascade import checks, memory
from cascade.errors import counted, warn
from cascade.jobs.runner import checked_seed, random_key
from cascade.sensitivity.indices.results import SobolIndices
from cascade.sensitivity.labels import Names
from cascade.sensitivity.outputs import subject, warn_of_constant
from kernels.jit import Floats, Ints
from kernels.sensitivity.bootstrap import draw_resamples

RESAMPLES = 200
CONFIDENCE = 0.95

_STOPS_PER_DOUBLING = 4


class Estimates(NamedTuple):
    """The indices of some outputs: K first-order, then K total ones."""

    variance: Floats
    history: Floats  # (outputs, 2 K, stops)
    interval: Floats  # (outputs, 2 K, 2)
    constant_resamples: Ints


class Views:
    """The stops of the history and the bootstrap resamples of `n_blocks` blocks.

    Attributes:
        stops: Block counts, evenly spaced on a log scale. The last is `n_blocks`.
        weights: Of shape (blocks, resamples): how often a resample holds a block.
    """

    def __init__(self, n_blocks: int, resamples: int, confidence: float, seed: int | None) -> None:
        resamples = checks.integer("resamples", resamples)
        self._confidence = checks.number("confidence", confidence, above=0, at_most=1)
        self._seed = checked_seed(seed)
        doublings = np.arange(n_blocks.bit_length() * _STOPS_PER_DOUBLING) / _STOPS_PER_DOUBLING
        stops = np.minimum(np.round(2**doublings), n_blocks).astype(np.int64)
        self.stops = np.union1d(stops, [n_blocks])
        memory.require(8 * n_blocks * resamples, "the bootstrap", "ask for fewer resamples")
        self.weights = np.zeros((n_blocks, resamples))
        draw_resamples(np.zeros(1, np.uint64), random_key(self._seed), self.weights)

    def estimate(self, history: Floats, resampled: Floats) -> Estimates:
        """The indices from the variances at the stops, and in the resamples."""
        usable = np.count_nonzero(resampled[:, 0] > 0, axis=-1)
        return Estimates(
            variance=history[:, 0, -1],
            history=_shares(history),
            interval=self._percentiles(_shares(resampled), usable),
            constant_resamples=resampled.shape[-1] - usable,
        )

    def result(
        self, parts: Sequence[Estimates], factors: Names, outputs: Names | None
    ) -> SobolIndices:
        """Join the estimates of all `outputs`; None stands for a single one."""
        joined = Estimates(*map(np.concatenate, zip(*parts, strict=True)))
        self._warn_of_constants(joined, outputs)
        rows = 0 if outputs is None else slice(None)
        first_order, total = np.split(joined.history[rows].swapaxes(-1, -2), 2, axis=-1)
        n_blocks, resamples = self.weights.shape
        intervals = np.split(joined.interval[rows], 2, axis=-2)
        return SobolIndices(
            factors=factors,
            outputs=outputs,
            first_order=first_order[..., -1, :],
            total=total[..., -1, :],
            first_order_interval=intervals[0] if resamples else None,
            total_interval=intervals[1] if resamples else None,
            variance=joined.variance[rows],
            history_blocks=self.stops,
            first_order_history=first_order,
            total_history=total,
            n_blocks=n_blocks,
            resamples=resamples,
            confidence=self._confidence,
            seed=self._seed,
        )

    def _percentiles(self, shares: Floats, usable: Ints) -> Floats:
        """As `np.nanquantile` along the last axis, which would loop over the others in Python."""
        if shares.shape[-1] == 0:
            return np.full((*shares.shape[:2], 2), np.nan)
        shares.sort(axis=-1)  # NaN comes last.
        tails = np.array([1 - self._confidence, 1 + self._confidence]) / 2
        place = np.maximum(usable - 1, 0)[:, None, None] * tails
        below, above = (
            np.take_along_axis(shares, rounded(place).astype(np.int64), axis=-1)
            for rounded in (np.floor, np.ceil)
        )
        return below + place % 1 * (above - below)

    def _warn_of_constants(self, estimates: Estimates, outputs: Names | None) -> None:
        n_blocks, resamples = self.weights.shape
        constant = estimates.variance == 0
        if constant.any():
            warn_of_constant(outputs, constant, f"runs A and B of {counted(n_blocks, 'block')}")
        lost = np.where(constant, 0, estimates.constant_resamples)
        if lost.any():
            warn(
                f"{subject(outputs, lost > 0)} varies in so few blocks that it is constant in up "
                f"to {lost.max():,} of {resamples:,} bootstrap resamples. These have no index, and "
                "the intervals leave them out; run more blocks"
            )


def _shares(variances: Floats) -> Floats:
    whole = variances[:, :1]
    return np.divide(variances[:, 1:], np.where(whole > 0, whole, np.nan), order="C")
