"""Random Chemistry (Eppstein and Hines, 2012): shrink a random blackout set to a minimal one.

The search is a state machine that proposes a set and is told whether it blacks out. So one
implementation serves the compiled simulator and a user's Python function, and can pause anywhere.
"""

from typing import NamedTuple

import numpy as np

from kernels import rng
from kernels.jit import Flags, Floats, Ints, Record, copy_into, inline_kernel, kernel, record
from kernels.overload.cascade import SINGULAR, Model, Workspace, shed_mw, simulate
from kernels.risk.elements import Members, list_components

_MEMO_SLOTS = 65_521  # a prime, so that keys spread
_NO_KEY = -1


class Plan(NamedTuple):
    """What all trials share."""

    candidates: Ints  # ascending
    scheme: Ints
    draws: int  # per level, before a trial aborts
    key: np.uint64
    blackout_mw: float


class Trials(NamedTuple):
    """A run of consecutive trials, and where the search stands within it."""

    # One row per trial:
    found: Ints  # the minimal set, then -1
    shed_mw: Floats  # its full size; NaN where it was a level's draw, which may be stopped early
    levels_passed: Ints  # len(scheme), unless the trial aborted
    simulations: Ints
    # The current trial:
    pool: Ints  # the smallest blackout set so far, ascending
    proposal: Ints  # ascending
    chosen: Flags
    subsets: Ints  # of the last pool, as bit masks, in the order to try them
    stream: rng.Stream
    at: Record


class Memo(NamedTuple):
    """The load shed by single outages and pairs, which one thread's trials meet again and again."""

    key: Ints
    shed_mw: Floats


def new_memo() -> Memo:
    """One that knows nothing."""
    return Memo(np.full(_MEMO_SLOTS, _NO_KEY), np.zeros(_MEMO_SLOTS))


def new_trials(plan: Plan, first: int, end: int) -> Trials:
    """Trials `first` to `end`, ready for `propose`."""
    count, last_size = end - first, plan.scheme[-1]
    at = record(first=np.int64, row=np.int64, level=np.int64, draw=np.int64, size=np.int64)
    at.first = first
    return Trials(
        found=np.full((count, last_size), -1, np.int64),
        shed_mw=np.full(count, np.nan),
        levels_passed=np.zeros(count, np.int64),
        simulations=np.zeros(count, np.int64),
        pool=np.zeros(plan.scheme[0], np.int64),
        proposal=np.zeros(plan.scheme[0], np.int64),
        chosen=np.zeros(len(plan.candidates), np.bool_),
        subsets=np.zeros(2**last_size - 2, np.int64),
        stream=np.zeros(1, np.uint64),
        at=at,
    )


@kernel
def propose(plan: Plan, trials: Trials) -> int:
    """Write the next set to test to `trials.proposal`. Returns its size; 0 when all is done."""
    at = trials.at
    if at.row == len(trials.found):
        return 0
    if at.level == 0 and at.draw == 0:
        rng.start_stream(trials.stream, plan.key, at.first + at.row)
    if at.level < len(plan.scheme):
        source = plan.candidates if at.level == 0 else trials.pool[: plan.scheme[at.level - 1]]
        at.size = plan.scheme[at.level]
        _draw_subset(trials, source, at.size)
    else:
        at.size = 0
        for member in range(plan.scheme[-1]):
            if trials.subsets[at.draw] >> member & 1:
                trials.proposal[at.size] = trials.pool[member]
                at.size += 1
    return at.size


@kernel
def report(plan: Plan, trials: Trials, shed_mw: float) -> None:
    """Take the load shed by the set last proposed. After the last level, it must be all of it."""
    at, levels, blackout = trials.at, len(plan.scheme), shed_mw >= plan.blackout_mw
    trials.simulations[at.row] += 1
    at.draw += 1
    if at.level == levels:
        # Subsets come smallest first, so the first that blacks out is minimal.
        if blackout:
            trials.shed_mw[at.row] = shed_mw
            _end_trial(trials, trials.proposal[: at.size])
        elif at.draw == len(trials.subsets):
            _end_trial(trials, trials.pool[: plan.scheme[-1]])
    elif blackout:
        copy_into(trials.pool, trials.proposal[: at.size])
        at.level, at.draw = at.level + 1, 0
        if at.level == levels:
            _order_subsets(trials, at.size)
            if at.size == 1:
                _end_trial(trials, trials.pool[:1])
    elif at.draw == plan.draws:
        _end_trial(trials, trials.pool[:0])


@kernel
def search(
    plan: Plan,
    trials: Trials,
    memo: Memo,
    members: Members,
    scratch: Ints,
    model: Model,
    space: Workspace,
    enough_mw: float,
    max_solves: int,
) -> bool:
    """Go on with the trials until they are done or `max_solves` flows have been solved.

    The cascade of a level's draw stops once it has shed `enough_mw`. Returns False if the set last
    proposed led to singular equations. `scratch` has room for every component.
    """
    last_solve = space.log.tally.solves + max_solves
    while space.log.tally.solves < last_solve:
        outages = trials.proposal[: propose(plan, trials)]
        if len(outages) == 0:
            break
        is_draw = trials.at.level < len(plan.scheme)
        key = _NO_KEY if len(outages) > 2 or is_draw else (outages[0] << 32) + outages[-1]
        slot = key % _MEMO_SLOTS
        if key != _NO_KEY and memo.key[slot] == key:
            report(plan, trials, memo.shed_mw[slot])
            continue
        failed = scratch[: list_components(members, outages, scratch)]
        if simulate(model, space, failed, enough_mw if is_draw else np.inf) == SINGULAR:
            return False
        if key != _NO_KEY:
            memo.key[slot], memo.shed_mw[slot] = key, shed_mw(space)
        report(plan, trials, shed_mw(space))
    return True


@inline_kernel
def _draw_subset(trials: Trials, source: Ints, size: int) -> None:
    """A uniform subset of `source` in its order, by Floyd's algorithm."""
    chosen, count = trials.chosen, len(source)
    for last in range(count - size, count):
        pick = rng.below(trials.stream, last + 1)
        chosen[last if chosen[pick] else pick] = True
    place = taken = 0
    while taken < size:
        trials.proposal[taken] = source[place]
        taken += chosen[place]
        chosen[place] = False
        place += 1


@inline_kernel
def _order_subsets(trials: Trials, members: int) -> None:
    """List the proper subsets of the pool by size, and at random within a size."""
    subsets, end = trials.subsets, 0
    for size in range(1, members):
        first = end
        for mask in range(1, 1 << members):
            if _count_bits(mask) == size:
                place = first + rng.below(trials.stream, end - first + 1)
                subsets[end] = subsets[place]
                subsets[place] = mask
                end += 1


@inline_kernel
def _count_bits(mask: int) -> int:
    count = 0
    while mask:
        mask &= mask - 1
        count += 1
    return count


@kernel
def _end_trial(trials: Trials, found: Ints) -> None:
    at = trials.at
    copy_into(trials.found[at.row], found)
    trials.levels_passed[at.row] = at.level
    at.row, at.level, at.draw = at.row + 1, 0, 0
