"""The outputs of SALib's default sample, whose blocks also hold K runs for second-order indices."""

from typing import Any

import numpy as np

from kernels.jit import Floats

BLOCKS_TO_CHECK = 256

_LEAST_BLOCKS = 8
# The least correlation that counts, and how much more is asked of few blocks.
_CORRELATION, _NOISE = 0.3, 4.0
_ALMOST_1 = 0.999


def looks_second_order(values: Floats, n_factors: int) -> bool:
    """Whether outputs, a row per run, come in blocks of A, each AB, each BA, and B.

    There, the step from A to AB and that from BA to B change one factor by the same amount, so
    they go together. In blocks of K + 2 runs those places hold unrelated runs.
    """
    blocks = values.reshape(-1, 2 * n_factors + 2, values.shape[1])
    a, ab, ba, b = np.split(blocks, [1, n_factors + 1, 2 * n_factors + 1], axis=1)
    from_a, to_b = ab - a, b - ba
    n_changing = int(((from_a != 0) | (to_b != 0)).any(axis=(1, 2)).sum())
    if n_changing < _LEAST_BLOCKS:
        return False
    if n_factors == 2 and np.array_equal(ab, ba[:, ::-1]):  # They are the same runs.
        return True
    if n_factors > 2 and _is_closer(values, np.concatenate([from_a, to_b], axis=1), n_changing):
        return True
    least = min(_CORRELATION + _NOISE / np.sqrt(n_changing), _ALMOST_1)
    return bool(2 * (from_a * to_b).sum() > least * (np.square(from_a) + np.square(to_b)).sum())


def _is_closer(values: Floats, steps: Floats, n_changing: int) -> bool:
    """Whether these steps are clearly smaller than those from A to AB in blocks of K + 2 runs.

    Runs that differ in one factor are closer than others, even where interactions dominate.
    """
    per_block = steps.shape[1] // 2 + 2
    blocks = values[: len(values) // per_block * per_block].reshape(-1, per_block, values.shape[1])
    ours = np.abs(blocks[:, 1:-1] - blocks[:, :1]).mean()
    return bool(np.abs(steps).mean() * (1 + _NOISE / np.sqrt(n_changing)) < ours)


def without_second_order(outputs: Any, n_factors: int) -> Any:
    """The runs A, AB and B of blocks of A, AB, BA and B."""
    place = np.arange(len(outputs)) % (2 * n_factors + 2)
    kept = np.flatnonzero((place <= n_factors) | (place == 2 * n_factors + 1))
    if hasattr(outputs, "__array__"):
        return np.asarray(outputs)[kept]
    return [outputs[run] for run in kept]
