"""The worst flow on each branch over single outages."""

from kernels.flow.system import System, SystemState, outage_flows
from kernels.jit import Floats, Ints, kernel


@kernel
def raise_to_worst_flows(
    system: System, state: SystemState, outages: Ints, flows_mw: Floats, worst_mw: Floats
) -> int:
    """Raise `worst_mw` to the absolute flows after each outage in turn; `flows_mw` is scratch.

    Returns the place of the first outage that has no solution, or -1.
    """
    for place in range(len(outages)):
        if not outage_flows(system, state, outages[place : place + 1], flows_mw):
            return place
        for branch in range(len(worst_mw)):
            worst_mw[branch] = max(worst_mw[branch], abs(flows_mw[branch]))
    return -1
