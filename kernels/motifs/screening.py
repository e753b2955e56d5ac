"""Sets of lines in order, and the worst loading after each."""

from kernels.flow.system import System, SystemState, outage_flows
from kernels.jit import Floats, Ints, copy_into, kernel


@kernel
def write_combinations(sets: Ints) -> None:
    """Continue from the first row of `sets`, with the combinations in colexicographic order."""
    for i in range(1, len(sets)):
        members = sets[i]
        copy_into(members, sets[i - 1])
        place = 0
        while place + 1 < len(members) and members[place] + 1 == members[place + 1]:
            members[place] = place
            place += 1
        members[place] += 1


@kernel
def write_loadings(
    system: System,
    state: SystemState,
    sets: Ints,
    per_mw: Floats,
    flows_mw: Floats,
    loadings: Floats,
) -> int:
    """The largest `per_mw * flow` after each set, padded with -1; `flows_mw` is scratch.

    Returns the place of the first set that has no solution, or -1.
    """
    for i in range(len(sets)):
        size = sets.shape[1]
        while sets[i, size - 1] < 0:
            size -= 1
        if not outage_flows(system, state, sets[i, :size], flows_mw):
            return i
        worst = 0.0
        for branch in range(len(flows_mw)):
            loading = abs(flows_mw[branch]) * per_mw[branch]
            if loading > worst:
                worst = loading
        loadings[i] = worst
    return -1
