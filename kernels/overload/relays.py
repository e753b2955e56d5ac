"""Overload relays: which branches trip next, and when.

Few branches are ever overloaded, so relay state is held only for a short list of alerted ones.
All others are screened by the angle across them, which needs no flow.
"""

from typing import NamedTuple

import numpy as np

from kernels.flow.graph import CLOSED
from kernels.flow.network import FlowState, Network, flow_mw
from kernels.jit import Floats, Indices, Ints, Record, copy_into, kernel, record, sort_short

_TRIP_TOLERANCE = 1e-9


class Watch(NamedTuple):
    """The branches that can exceed their limit, one per slot. It never changes."""

    branch: Ints
    from_node: Indices
    to_node: Indices
    safe_angle: Floats  # up to this angle across it, a branch is within its limit
    limit_mw: Floats


class Relays(NamedTuple):
    """One thread's relays."""

    quiet_angle: Floats  # by slot: `safe_angle`, or infinity while alerted and once open
    alerted: Indices  # slots; the next two follow this list
    excess_mw: Floats
    heat: Floats
    tally: Record


def new_relays(watch: Watch) -> Relays:
    """Relays for every watched branch."""
    slots = len(watch.branch)
    return Relays(
        quiet_angle=watch.safe_angle.copy(),
        alerted=np.zeros(slots, np.uint32),
        excess_mw=np.zeros(slots),
        heat=np.zeros(slots),
        tally=record(alerted=np.int64, touched=np.bool_),
    )


@kernel
def restore_relays(watch: Watch, relays: Relays) -> None:
    """Let every relay go cold."""
    if relays.tally.touched:
        copy_into(relays.quiet_angle, watch.safe_angle)
    relays.tally.alerted, relays.tally.touched = 0, False


@kernel
def measure(network: Network, flow: FlowState, watch: Watch, relays: Relays) -> float:
    """Alert the branches that may be overloaded, update their excess, and return the largest."""
    angle, quiet_angle, count = flow.angle, relays.quiet_angle, relays.tally.alerted
    for slot in range(len(quiet_angle)):
        if abs(angle[watch.from_node[slot]] - angle[watch.to_node[slot]]) > quiet_angle[slot]:
            quiet_angle[slot] = np.inf
            relays.tally.touched = True
            if flow.status[watch.branch[slot]] == CLOSED:
                relays.alerted[count], relays.heat[count] = slot, 0.0
                count += 1
    relays.tally.alerted = count

    worst_mw = 0.0
    for i in range(count):
        slot = relays.alerted[i]
        excess_mw = abs(flow_mw(network, angle, watch.branch[slot])) - watch.limit_mw[slot]
        relays.excess_mw[i] = excess_mw
        worst_mw = max(worst_mw, excess_mw)
    return worst_mw


@kernel
def time_to_trip(watch: Watch, relays: Relays, threshold_s: float) -> float:
    """The seconds until the first relay's heat reaches its threshold."""
    soonest_s = np.inf
    for i in range(relays.tally.alerted):
        if relays.excess_mw[i] > 0:
            threshold = threshold_s * watch.limit_mw[relays.alerted[i]]
            soonest_s = min(soonest_s, (threshold - relays.heat[i]) / relays.excess_mw[i])
    return soonest_s


@kernel
def heat_and_trip(
    watch: Watch, relays: Relays, threshold_s: float, elapsed_s: float, tripped: Ints
) -> int:
    """Let time pass. List the branches that trip in `tripped`, in row order, and count them."""
    n_tripped = n_kept = 0
    for i in range(relays.tally.alerted):
        slot, excess_mw = relays.alerted[i], relays.excess_mw[i]
        heat = relays.heat[i] + excess_mw * elapsed_s
        if heat >= threshold_s * watch.limit_mw[slot] * (1 - _TRIP_TOLERANCE):
            tripped[n_tripped] = watch.branch[slot]
            n_tripped += 1
        elif heat > 0:
            relays.alerted[n_kept], relays.heat[n_kept] = slot, heat
            relays.excess_mw[n_kept] = excess_mw
            n_kept += 1
        else:
            relays.quiet_angle[slot] = watch.safe_angle[slot]
    relays.tally.alerted = n_kept
    sort_short(tripped[:n_tripped])
    return n_tripped


@kernel
def trip_overloaded(watch: Watch, relays: Relays, tolerance_mw: float, tripped: Ints) -> int:
    """The instant rule. List the overloaded branches in `tripped`, in row order, and count them."""
    n_tripped = 0
    for i in range(relays.tally.alerted):
        slot = relays.alerted[i]
        if relays.excess_mw[i] > tolerance_mw:
            tripped[n_tripped] = watch.branch[slot]
            n_tripped += 1
        else:
            relays.quiet_angle[slot] = watch.safe_angle[slot]
    relays.tally.alerted = 0
    sort_short(tripped[:n_tripped])
    return n_tripped
