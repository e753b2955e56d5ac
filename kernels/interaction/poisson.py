"""Exponential and Poisson draws from a stream."""

import math

from kernels.jit import inline_kernel, kernel
from kernels.rng import Stream, uniform

# Above any exponential draw, so an event with this hazard is certain.
CERTAIN_HAZARD = 40.0
_COUNT_UP_TO = 20.0
# From here on rounding would spoil the rejection test, and the spread is a millionth of the mean.
_SHARP_FROM = 1e12


@inline_kernel
def exponential(stream: Stream) -> float:
    """The next draw with mean 1."""
    return -math.log(1.0 - uniform(stream))


@kernel
def poisson(stream: Stream, mean: float) -> float:
    """The next count with this mean."""
    if mean > _SHARP_FROM:
        return mean // 1
    if mean > _COUNT_UP_TO:
        return _poisson_by_rejection(stream, mean)
    count, term = 0.0, math.exp(-mean)
    left = uniform(stream) - term
    while left > 0 and term > 0:
        count += 1
        term *= mean / count
        left -= term
    return count


@kernel
def _poisson_by_rejection(stream: Stream, mean: float) -> float:
    """Hörmann's transformed rejection, whose time does not grow with the mean."""
    width = 0.931 + 2.53 * math.sqrt(mean)
    tail = -0.059 + 0.02483 * width
    envelope = 1.1239 + 1.1328 / (width - 3.4)
    while True:
        centred, height = uniform(stream) - 0.5, uniform(stream)
        margin = 0.5 - abs(centred)
        count = ((2 * tail / margin + width) * centred + mean + 0.43) // 1
        if count >= 0:
            log_mass = count * math.log(mean) - mean - math.lgamma(count + 1)
            if height * envelope / (tail / margin**2 + width) <= math.exp(log_mass):
                return count
