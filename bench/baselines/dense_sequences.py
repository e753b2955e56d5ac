"""Sobol indices of relay sequences on the dense indicator matrix, in NumPy."""

from itertools import chain

import numpy as np


def indicator_matrix(a, b, ab, dtype):
    """Of shape (K + 2, blocks, positions x relays): A, B, then each AB."""
    runs = list(chain(a, b, *ab))
    codes = {}
    relay = np.array([codes.setdefault(name, len(codes)) for name in chain.from_iterable(runs)])
    lengths = np.array([len(run) for run in runs])
    position = np.arange(len(relay)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    matrix = np.zeros((len(runs), lengths.max(), len(codes)), dtype)
    matrix[np.repeat(np.arange(len(runs)), lengths), position, relay] = 1
    return matrix.reshape(len(ab) + 2, len(a), -1)


def as_printed(a, b, ab):
    """Eq. 22 to 24 of Leavy et al., term by term."""
    a, b, *ab = indicator_matrix(a, b, ab, float)
    variance = np.concatenate([a, b]).var(axis=0).sum()
    first_order = [(b * (one - a)).sum() for one in ab]
    total = [((a - one) ** 2).sum() / 2 for one in ab]
    return np.array([first_order, total]) / (len(a) * variance)


def with_booleans(a, b, ab):
    """The same on an eighth of the memory, with each sum turned into a count."""
    a, b, *ab = indicator_matrix(a, b, ab, bool)
    mean = (a.sum(axis=0, dtype=np.int32) + b.sum(axis=0, dtype=np.int32)) / (2 * len(a))
    a_with_b = np.count_nonzero(a & b)
    first_order = [np.count_nonzero(b & one) - a_with_b for one in ab]
    total = [np.count_nonzero(a ^ one) / 2 for one in ab]
    return np.array([first_order, total]) / (len(a) * (mean * (1 - mean)).sum())
