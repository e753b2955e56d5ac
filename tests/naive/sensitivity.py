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


def given_data(x, y, classes):
    """1 - the pooled variance within classes over the variance, for inputs without ties."""
    indices = []
    for column in x.T:
        members = np.argsort(np.argsort(column)) * classes // len(y)
        within = sum(
            ((y[members == c] - y[members == c].mean()) ** 2).sum() for c in range(classes)
        )
        indices.append(1 - within / (len(y) - classes) / y.var(ddof=1))
    return np.array(indices)


def load_indicators(simulator, contingencies, percentile=95):
    """The indicators at one dispatch, with every entry of the list run on its own."""
    runs = [simulator.run(outages) for outages in contingencies]
    trips = np.concatenate([run.trips for run in runs])
    return (
        np.percentile([run.shed_mw for run in runs], percentile, method="inverted_cdf"),
        np.bincount(trips, minlength=simulator.grid.n_branch) / len(runs),
    )
