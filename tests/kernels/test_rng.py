import numpy as np
from scipy import stats

from kernels import rng


def test_a_stream_is_splitmix64():
    # The published first outputs for the state 1234567.
    stream = np.array([1234567], np.uint64)
    for bits in (6457827717110365317, 3203168211198807973, 9817491932198370423):
        assert rng.uniform(stream) == (bits >> 11) * 2.0**-53


def test_neighbouring_streams_are_uniform_and_uncorrelated():
    stream, draws = np.zeros(1, np.uint64), []
    for index in range(4000):
        rng.start_stream(stream, np.uint64(0), index)
        draws.append((rng.uniform(stream), rng.below(stream, 7)))
    first, second = np.array(draws).T
    assert stats.kstest(first, "uniform").pvalue > 0.001
    assert stats.chisquare(np.bincount(second.astype(int), minlength=7)).pvalue > 0.001
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.05
