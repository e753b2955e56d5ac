"""Many cascades in one call."""

from typing import NamedTuple

import numpy as np

from kernels.jit import Bytes, Floats, Ints, kernel
from kernels.overload.cascade import Model, Workspace, shed_mw, simulate


class Outcomes(NamedTuple):
    """One entry per cascade."""

    ending: Bytes
    shed_mw: Floats
    trips: Ints


@kernel
def simulate_many(
    model: Model,
    space: Workspace,
    set_start: Ints,
    components: Ints,
    outcomes: Outcomes,
    first: int,
    max_solves: int,
) -> int:
    """Run the sets `components[set_start[i]:set_start[i + 1]]` from `first` on.

    Returns the first set not run; that is early once `max_solves` flows have been solved.
    """
    tally = space.log.tally
    last_solve = tally.solves + max_solves
    for i in range(first, len(set_start) - 1):
        if tally.solves >= last_solve:
            return i
        outages = components[set_start[i] : set_start[i + 1]]
        outcomes.ending[i] = simulate(model, space, outages, np.inf)
        outcomes.shed_mw[i] = shed_mw(space)
        outcomes.trips[i] = tally.trips
    return len(set_start) - 1
