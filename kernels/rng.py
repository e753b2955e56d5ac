"""Random streams that depend on a seed and an index alone (SplitMix64).

A stream is a uint64 array of one element. Each trial or sample starts its own, so results do not
depend on how the work is shared out.
"""

import numpy as np
from numpy.typing import NDArray

from kernels.jit import kernel

Stream = NDArray[np.uint64]

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


@kernel
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def start_stream(stream: Stream, key: np.uint64, index: int) -> None:
    """Set `stream` to the start of stream number `index` under `key`."""
    stream[0] = _mix(key + _mix(np.uint64(index) * _GOLDEN_GAMMA))


@kernel
def uniform(stream: Stream) -> float:
    """The next number in [0, 1)."""
    stream[0] += _GOLDEN_GAMMA
    return float(_mix(stream[0]) >> np.uint64(11)) * 2.0**-53


@kernel
def below(stream: Stream, count: int) -> int:
    """The next integer in [0, count)."""
    return int(uniform(stream) * count)
