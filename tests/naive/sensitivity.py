"""The estimators as the papers print them."""

import numpy as np


def sobol(a, b, ab, centre=0.0):
    """Eq. 13 to 21: first-order and total indices of arrays with the blocks along axis 0."""
    n = len(a)
    variance = np.var(np.concatenate([a, b]), axis=0).sum()
    first_order = [((b - centre) * (one - a)).sum() / n / variance for one in ab]
    total = [((a - one) ** 2).sum() / (2 * n) / variance for one in ab]
    return np.array(first_order), np.array(total)


def sequence_sobol(a, b, ab, members=None, keep_positions=False):
    """Eq. 22 to 24 on the dense indicator matrix, for the relays in `members`."""
    lists = [[list(dict.fromkeys(sequence)) for sequence in runs] for runs in (a, b, *ab)]
    relays = list({relay for runs in lists for sequence in runs for relay in sequence})
    relays = [relay for relay in relays if members is None or relay in members]
    longest = max(len(sequence) for runs in lists for sequence in runs)
    matrix = np.zeros((len(lists), len(a), longest, len(relays)))
    for k, runs in enumerate(lists):
        for n, sequence in enumerate(runs):
            if not keep_positions:
                sequence = [relay for relay in sequence if relay in relays]
            for position, relay in enumerate(sequence):
                if relay in relays:
                    matrix[k, n, position, relays.index(relay)] = 1
    return sobol(matrix[0], matrix[1], matrix[2:])
