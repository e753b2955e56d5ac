"""Malignancies by trying every set."""

from itertools import combinations

import numpy as np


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
