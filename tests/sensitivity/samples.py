"""Models and outputs for the sensitivity tests."""

import numpy as np

from cascade.sensitivity.indices.sobol import Views

ISHIGAMI = {"num_vars": 3, "names": ["x", "y", "z"], "bounds": [[-np.pi, np.pi]] * 3}
FAULTS = {
    "names": ["load", "fault", "unused"],
    "bounds": [[0.5, 1.5], [0, 5], [0, 1]],
    "dists": ["unif", "integer", "unif"],
}


def ishigami(samples):
    x, y, z = samples.T
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def toy_cascade(inputs):
    """The fault picks where the sequence starts, and the load how long it is."""
    return [f"R{(inputs['fault'] + step) % 8}" for step in range(int(6 * (inputs["load"] - 0.7)))]


def split(runs, n_factors):
    """Outputs in a design's order as a, b and ab."""
    size = n_factors + 2
    return runs[::size], runs[size - 1 :: size], [runs[1 + i :: size] for i in range(n_factors)]


def random_sequences(seed, n_blocks=40, n_factors=3, n_relays=7):
    """Runs in a design's order that share prefixes within a block, and repeat some relays."""
    rng, runs = np.random.default_rng(seed), []
    for _ in range(n_blocks):
        stem = rng.integers(n_relays, size=6).tolist()
        for _ in range(n_factors + 2):
            tail = rng.integers(n_relays, size=rng.integers(3)).tolist()
            runs.append(stem[: rng.integers(7)] + tail)
    return runs


def resampled_blocks(n_blocks, resamples, seed):
    """The blocks in each bootstrap resample."""
    weights = Views(n_blocks, resamples, 0.95, seed).weights.astype(int)
    return [np.repeat(np.arange(n_blocks), column) for column in weights.T]
