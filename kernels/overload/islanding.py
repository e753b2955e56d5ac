"""Many cascades in one call, with the number of islands that each ends in."""

import numpy as np

from kernels.jit import Flags, Indices, Ints, kernel
from kernels.overload.batch import Outcomes
from kernels.overload.cascade import Model, Workspace, shed_mw, simulate


@kernel
def simulate_to_islands(
    model: Model,
    space: Workspace,
    set_start: Ints,
    components: Ints,
    outcomes: Outcomes,
    nodes: Indices,
    seen: Flags,
    n_islands: Ints,
    first: int,
    max_solves: int,
) -> int:
    """As `simulate_many`, and count the islands that hold any of `nodes`. `seen` is scratch."""
    tally, island = space.log.tally, space.state.islands.of_node
    last_solve = tally.solves + max_solves
    for i in range(first, len(set_start) - 1):
        if tally.solves >= last_solve:
            return i
        ending = simulate(model, space, components[set_start[i] : set_start[i + 1]], np.inf)
        outcomes.ending[i], outcomes.shed_mw[i] = ending, shed_mw(space)
        outcomes.trips[i] = tally.trips
        for node in nodes:
            seen[island[node]] = True
        count = 0
        for label in range(len(seen)):
            count += seen[label]
            seen[label] = False
        n_islands[i] = count
    return len(set_start) - 1
