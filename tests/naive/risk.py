"""Malignancies by trying every set."""

from itertools import combinations

import numpy as np
import pandas as pd


def all_malignancies(simulator, largest, elements=None):
    """{set: shed} for every minimal blackout set of up to `largest` branches, or `elements`."""
    elements, found = elements or list_elements(simulator.grid), {}
    for size in range(1, largest + 1):
        sets = list(combinations(elements, size))
        runs = run_elements(simulator, elements, sets)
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


def list_elements(grid, include=(), groups=None):
    """{number: (branches, generators)} of all that can fail. `groups` maps names to such pairs."""
    branches, units = range(grid.n_branch), range(grid.n_generator)
    ends = list(zip(grid.branches.from_bus, grid.branches.to_bus, strict=True))
    every = [("branches", [row], []) for row in branches]
    every += [("generators", [], [row]) for row in units]
    for bus in grid.buses.number:
        at_bus = [row for row in units if grid.generators.bus[row] == bus]
        every.append(("buses", [row for row in branches if bus in ends[row]], at_bus))
    every += [("groups", *members) for members in (groups or {}).values()]
    return {
        number: (lines, generators)
        for number, (kind, lines, generators) in enumerate(every)
        if kind in ("branches", "groups", *include)
        and (grid.active_branches[lines].any() or grid.active_generators[generators].any())
    }


def run_elements(simulator, elements, sets):
    """The runs of these sets of numbers, with `elements` from `list_elements`."""
    branches, generators = (
        [[row for number in members for row in elements[number][kind]] for members in sets]
        for kind in range(2)
    )
    return simulator.run_sets(branches, generators=generators)
