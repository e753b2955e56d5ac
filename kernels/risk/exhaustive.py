"""Extends sets of one or two outages by every further branch, and simulates what may do harm."""

from typing import NamedTuple

import numpy as np

from kernels.flow.network import solve
from kernels.flow.system import apply_outages, restore
from kernels.jit import Flags, Floats, Ints, Record, inline_kernel, kernel, record, sort_short
from kernels.overload.cascade import SETTLED, SINGULAR, Model, Workspace, shed_mw, simulate
from kernels.risk import bridge_screening, screening
from kernels.risk.influence import Influence

_ROOM = 4096


class Screen(NamedTuple):
    """What all sweeps share."""

    influence: Influence
    sides: bridge_screening.Sides
    is_bridge: Flags
    usable: bool  # False where negative reactances have cancelled a pivot


class Task(NamedTuple):
    """Extend each row of `stems` by each of `order[start[row]:]`, in which bridges come first."""

    stems: Ints
    start: Ints
    order: Ints
    n_bridge: int
    malignant_pairs: Ints  # ascending low x n_branch + high; their supersets are skipped
    least_blackout_mw: float
    keep_stressed: bool  # also report sets that overload a branch, but cause no blackout


class Findings(NamedTuple):
    """One thread's place in a task, and the sets that it has not yet handed over."""

    suspects: Ints  # of the current stem, still to be simulated
    members: Ints  # scratch
    stem: Ints  # the next three have one entry per set found
    branch: Ints
    shed_mw: Floats
    at: Record


def new_findings(n_branch: int) -> Findings:
    """Ready for the first stem of a task."""
    return Findings(
        suspects=np.zeros(n_branch, np.int64),
        members=np.zeros(screening.MAX_OUT + 1, np.int64),
        stem=np.zeros(_ROOM, np.int64),
        branch=np.zeros(_ROOM, np.int64),
        shed_mw=np.zeros(_ROOM),
        at=record(next_stem=np.int64, suspects=np.int64, found=np.int64, simulations=np.int64),
    )


@kernel
def extend(
    task: Task,
    screen: Screen,
    model: Model,
    space: Workspace,
    sweep: screening.Sweep,
    findings: Findings,
    max_solves: int,
) -> bool:
    """Go on until the task is done, `findings` is full, or `max_solves` flows have been solved.

    Returns False if `findings.members` led to singular equations.
    """
    at, tally = findings.at, space.log.tally
    last_solve = tally.solves + sweep.tally.solves + max_solves
    while at.found < len(findings.stem) and tally.solves + sweep.tally.solves < last_solve:
        if at.suspects == 0:
            if at.next_stem == len(task.stems):
                break
            _list_suspects(task, screen, model, space, sweep, findings)
            at.next_stem += 1
            continue
        at.suspects -= 1
        stem, branch = task.stems[at.next_stem - 1], findings.suspects[at.suspects]
        members = findings.members[: len(stem) + 1]
        for place in range(len(members)):
            members[place] = stem[place] if place < len(stem) else branch
        sort_short(members)
        if _holds_malignant_pair(task.malignant_pairs, members, len(screen.is_bridge)):
            continue
        ending = simulate(model, space, members, np.inf)
        if ending == SINGULAR:
            return False
        at.simulations += 1
        stressed = ending != SETTLED or tally.trips > 0
        if shed_mw(space) >= task.least_blackout_mw or (task.keep_stressed and stressed):
            findings.stem[at.found], findings.branch[at.found] = at.next_stem - 1, branch
            findings.shed_mw[at.found] = shed_mw(space)
            at.found += 1
    return True


@inline_kernel
def _list_suspects(
    task: Task,
    screen: Screen,
    model: Model,
    space: Workspace,
    sweep: screening.Sweep,
    findings: Findings,
) -> None:
    """List the further outages of the next stem that are not proved harmless."""
    stem, start = task.stems[findings.at.next_stem], task.start[findings.at.next_stem]
    bridges, meshed = task.order[start : task.n_bridge], task.order[max(start, task.n_bridge) :]

    all_bridges = screen.usable
    for branch in stem:
        all_bridges &= screen.is_bridge[branch]
    for branch in bridges:
        cleared = all_bridges and bridge_screening.is_harmless(screen.sides, stem, branch)
        sweep.suspect[branch] = not cleared

    system, flow = model.system, space.state.flow
    restore(system, space.state)
    apply_outages(system.network, system.supply, space.state, stem)
    sweep.tally.solves += 1
    if (
        screen.usable
        and solve(system.network, flow)
        and not flow.flags.perturbed
        and shed_mw(space) < task.least_blackout_mw
        and screening.measure_margins(system.network, flow, screen.influence, sweep)
    ):
        intact = system.intact.flow.factor
        screening.mark_suspects(system.network, intact, flow, screen.influence, sweep, stem, meshed)
    else:
        for branch in meshed:
            sweep.suspect[branch] = True

    for branch in stem:
        sweep.suspect[branch] = False
    count = 0
    for branch in task.order[start:]:
        findings.suspects[count] = branch
        count += sweep.suspect[branch]
    findings.at.suspects = count


@kernel
def _holds_malignant_pair(keys: Ints, members: Ints, n_branch: int) -> bool:
    for second in range(1, len(members)):
        for first in range(second):
            key = members[first] * n_branch + members[second]
            low, high = 0, len(keys)
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
            if low < len(keys) and keys[low] == key:
                return True
    return False
