"""Extends sets of one or two outages by every further element, and simulates what may do harm."""

from typing import NamedTuple

import numpy as np

from kernels.flow.graph import CLOSED, OPEN
from kernels.flow.network import solve
from kernels.flow.system import apply_outages, restore
from kernels.jit import (
    Bytes,
    Flags,
    Floats,
    Ints,
    Record,
    inline_kernel,
    kernel,
    record,
    sort_short,
)
from kernels.overload.cascade import SETTLED, SINGULAR, Model, Workspace, shed_mw, simulate
from kernels.risk import bridge_screening, screening
from kernels.risk.elements import Members, list_components
from kernels.risk.influence import Influence

_ROOM = 4096
_LARGEST_SET = 3


class Screen(NamedTuple):
    """What all sweeps share."""

    influence: Influence
    sides: bridge_screening.Sides
    members: Members
    is_meshed: Flags  # by element: whether it is a branch, and no bridge
    usable: bool  # False where negative reactances have cancelled a pivot


class Task(NamedTuple):
    """Extend each row of `stems` by each of `order[start[row]:]`, with meshed branches last."""

    stems: Ints
    start: Ints
    order: Ints
    first_meshed: int
    malignant_pairs: Ints  # ascending low x n_element + high; their supersets are skipped
    least_blackout_mw: float
    keep_stressed: bool  # also report sets that overload a branch, but cause no blackout


class Findings(NamedTuple):
    """One thread's place in a task, and the sets that it has not yet handed over."""

    suspects: Ints  # of the current stem, still to be simulated
    elements: Ints  # scratch, as the next
    components: Ints
    stem: Ints  # the next three have one entry per set found
    added: Ints
    shed_mw: Floats
    at: Record


def new_findings(n_element: int) -> Findings:
    """Ready for the first stem of a task."""
    return Findings(
        suspects=np.zeros(n_element, np.int64),
        elements=np.zeros(_LARGEST_SET, np.int64),
        components=np.zeros(n_element, np.int64),
        stem=np.zeros(_ROOM, np.int64),
        added=np.zeros(_ROOM, np.int64),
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

    Returns False if `findings.elements` led to singular equations.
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
        stem, added = task.stems[at.next_stem - 1], findings.suspects[at.suspects]
        elements = findings.elements[: len(stem) + 1]
        for place in range(len(elements)):
            elements[place] = stem[place] if place < len(stem) else added
        sort_short(elements)
        if _holds_malignant_pair(task.malignant_pairs, elements, len(screen.is_meshed)):
            continue
        count = list_components(screen.members, elements, findings.components)
        ending = simulate(model, space, findings.components[:count], np.inf)
        if ending == SINGULAR:
            return False
        at.simulations += 1
        stressed = ending != SETTLED or tally.trips > 0
        if shed_mw(space) >= task.least_blackout_mw or (task.keep_stressed and stressed):
            findings.stem[at.found], findings.added[at.found] = at.next_stem - 1, added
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
    others = task.order[start : task.first_meshed]
    meshed = task.order[max(start, task.first_meshed) :]

    has_sides = screen.usable
    for element in stem:
        has_sides &= screen.sides.stress[element] < np.inf
    for element in others:
        cleared = has_sides and bridge_screening.is_harmless(screen.sides, stem, element)
        sweep.suspect[element] = not cleared

    system, flow = model.system, space.state.flow
    restore(system, space.state)
    failed = findings.components[: list_components(screen.members, stem, findings.components)]
    apply_outages(system.network, system.supply, space.state, failed)
    out = failed[: _keep_removed(system.intact.flow.status, flow.status, failed)]
    sweep.tally.solves += 1
    if (
        screen.usable
        and len(out) <= len(sweep.reach)
        and solve(system.network, flow)
        and not flow.flags.perturbed
        and shed_mw(space) < task.least_blackout_mw
        and screening.measure_margins(system.network, flow, screen.influence, sweep)
    ):
        intact = system.intact.flow.factor
        screening.mark_suspects(system.network, intact, flow, screen.influence, sweep, out, meshed)
    else:
        for branch in meshed:
            sweep.suspect[branch] = True

    for element in stem:
        sweep.suspect[element] = False
    count = 0
    for element in task.order[start:]:
        findings.suspects[count] = element
        count += sweep.suspect[element]
    findings.at.suspects = count


@inline_kernel
def _keep_removed(before: Bytes, after: Bytes, components: Ints) -> int:
    """Move the branches that have left the factor to the front, and count them.

    An opened bridge is still in it, and no flow of its own moves elsewhere.
    """
    count = 0
    for component in components:
        if component < len(after) and before[component] == CLOSED and after[component] == OPEN:
            components[count] = component
            count += 1
    return count


@kernel
def _holds_malignant_pair(keys: Ints, members: Ints, n_element: int) -> bool:
    for second in range(1, len(members)):
        for first in range(second):
            key = members[first] * n_element + members[second]
            low, high = 0, len(keys)
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
            if low < len(keys) and keys[low] == key:
                return True
    return False
