"""Bootstrap resamples, as the number of times that each block is drawn."""

import numpy as np

from kernels.jit import Floats, kernel
from kernels.rng import Stream, below, start_stream


@kernel
def draw_resamples(stream: Stream, key: np.uint64, weights: Floats) -> None:
    """Fill `weights`, of shape (blocks, resamples), which is zero on entry."""
    n_block, n_resample = weights.shape
    for resample in range(n_resample):
        start_stream(stream, key, resample)
        for _ in range(n_block):
            weights[below(stream, n_block), resample] += 1.0
