"""Malignancies by trying every set."""

from itertools import combinations

import numpy as np
import pandas as pd


def all_malignancies(simulator, largest):
    """{set: shed} for every minimal blackout set of up to `largest` branches."""
    rows, found = np.flatnonzero(simulator.grid.active_branches).tolist(), {}
    for size in range(1, largest + 1):
        sets = list(combinations(rows, size))
        runs = simulator.run_many(sets)
        for i in np.flatnonzero(runs.is_blackout):
            if not any(subset in found for subset in proper_subsets(sets[i])):
                found[sets[i]] = runs.shed_mw[i]
    return found


def proper_subsets(members):
    """All but the empty set and the whole."""
    return [subset for size in range(1, len(members)) for subset in combinations(members, size)]


def as_dict(found):
    """{set: shed} of a search result."""
    return {
        tuple(members): shed
        for size in found.sizes
        for members, shed in zip(found.sets(size).tolist(), found.shed_mw(size), strict=True)
    }


def assert_same_search(found, expected):
    """Two search results agree to the bit."""
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame(), check_exact=True)
    assert (found.simulations, found.aborted_at) == (expected.simulations, expected.aborted_at)
