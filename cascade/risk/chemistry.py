"""Random Chemistry: a random search for small sets of outages that cause a blackout."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cascade import checks
from cascade.errors import InputError, counted
from cascade.models.overload import Simulator
from cascade.risk.malignancies import Malignancies, SetsOfSize
from cascade.risk.oracles import Oracle, ShedFunction, oracle_for
from cascade.runner import checked_seed, random_key, run_chunks
from kernels.jit import Ints
from kernels.risk.chemistry import Plan, new_trials

DEFAULT_TRIALS = 2_000
DEFAULT_DRAWS = 20

# A trial may try every subset of its last set.
_MAX_LAST_SIZE = 12
_LAST_SIZES = (20, 14, 10, 7, 5)
# With the paper's schemes, up to two trials in three abort on its own kind of grid.
_USUAL_ABORTED_SHARE = 0.8
# The paper starts from 80 of 2,896 branches, and from 320 of 12,706.
_BRANCHES_PER_FIRST_OUTAGE = 32


class _Chunk(NamedTuple):
    found: Ints
    levels_passed: Ints
    simulations: int


def random_chemistry(
    simulator: Simulator | ShedFunction,
    *,
    trials: int = DEFAULT_TRIALS,
    seed: int | None = None,
    scheme: Sequence[int] | None = None,
    draws: int = DEFAULT_DRAWS,
    threads: int | None = None,
    progress: bool = False,
    n_branch: int | None = None,
    blackout_mw: float | None = None,
) -> Malignancies:
    """Search for malignancies by Random Chemistry (Clarfeld and others, section 2.2).

    A trial draws a large random set of branches that blacks out, then ever smaller subsets of it
    that still do. It ends with the smallest subset of the last one that blacks out.

    Args:
        simulator: A `Simulator`, or your own function that takes an array of branch rows and
            returns the load shed in MW (or an object with `shed_mw`).
        seed: The same seed gives the same result on any number of threads. By default a fresh
            one, which the result reports.
        scheme: The falling set sizes, such as [80, 40, 20, 14, 10, 7, 5]. By default chosen from
            the number of branches.
        draws: The sets drawn of each size, the first included, before a trial aborts.
        threads: By default all cores, but one for your own function.
        progress: Whether to show a bar on stderr.
        n_branch: For your own function: how many branches can fail.
        blackout_mw: For your own function: the load shed from which on it is a blackout.
    """
    oracle = oracle_for(simulator, n_branch=n_branch, blackout_mw=blackout_mw, threads=threads)
    trials, seed = checks.integer("trials", trials, at_least=1), checked_seed(seed)
    plan = Plan(
        candidates=oracle.candidates,
        scheme=_checked_scheme(scheme, len(oracle.candidates)),
        draws=checks.integer("draws", draws, at_least=1),
        key=random_key(seed),
    )

    def work(first: int, end: int) -> _Chunk:
        chunk = new_trials(plan, first, end)
        oracle.run_trials(plan, chunk)
        return _Chunk(chunk.found, chunk.levels_passed, int(chunk.simulations.sum()))

    chunks = run_chunks(
        trials,
        lambda: work,
        threads=oracle.threads,
        progress=progress,
        label="Random Chemistry",
        unit="trial",
    )
    by_size = dict(_distinct_sets(oracle, np.concatenate([chunk.found for chunk in chunks])))
    levels_passed = np.concatenate([chunk.levels_passed for chunk in chunks])
    aborted_at = np.bincount(levels_passed, minlength=len(plan.scheme) + 1)[:-1]
    return Malignancies(
        grid=oracle.grid,
        n_branch=oracle.n_branch,
        blackout_mw=oracle.blackout_mw,
        simulations=sum(chunk.simulations for chunk in chunks),
        notes=(*_abort_notes(plan, trials, aborted_at), *single_branch_notes(by_size)),
        trials=trials,
        seed=seed,
        scheme=tuple(plan.scheme.tolist()),
        aborted_at=tuple(aborted_at.tolist()),
        _by_size=by_size,
    )


def single_branch_notes(by_size: dict[int, SetsOfSize]) -> Iterator[str]:
    """A note on the branches that black out alone, if there are any."""
    if 1 in by_size and (count := len(by_size[1].sets)):
        yield (
            f"A blackout follows the outage of {counted(count, 'single branch')}: the grid is not "
            "N-1 secure, or one branch cuts off that much load or generation."
        )


def _default_scheme(n_candidates: int) -> list[int]:
    """Halve down to 20, then divide by about 1.5 down to 5, as the paper does."""
    scheme = [size for size in _LAST_SIZES if size <= n_candidates / 2] or [min(n_candidates, 5)]
    while 2 * scheme[0] <= n_candidates / _BRANCHES_PER_FIRST_OUTAGE:
        scheme.insert(0, 2 * scheme[0])
    return scheme


def _checked_scheme(scheme: Sequence[int] | None, n_candidates: int) -> Ints:
    if n_candidates == 0:
        raise InputError("the grid has no branch in service, so none can fail")
    default = _default_scheme(n_candidates)
    sizes = checks.integers("the scheme's sizes", default if scheme is None else scheme)
    if sizes.ndim != 1 or len(sizes) == 0 or sizes[-1] < 1 or (np.diff(sizes) >= 0).any():
        raise InputError(f"a scheme is a list of falling positive sizes such as {default}")
    if sizes[0] > n_candidates:
        raise InputError(
            f"the scheme starts at {sizes[0]:,} outages, but only {n_candidates:,} branches are "
            f"in service; the default for this grid is {default}"
        )
    if sizes[-1] > _MAX_LAST_SIZE:
        raise InputError(
            f"the scheme ends at {sizes[-1]}, and a trial may try every subset of its last set; "
            f"go on down to {_MAX_LAST_SIZE} or less, usually 5"
        )
    return sizes


def _distinct_sets(oracle: Oracle, found: Ints) -> Iterator[tuple[int, SetsOfSize]]:
    """Group the trials' sets by size, and run each distinct one to its end."""
    size_found = (found >= 0).sum(axis=1)
    for size in np.unique(size_found[size_found > 0]).tolist():
        trials = np.flatnonzero(size_found == size)
        sets, first, counts = np.unique(
            found[trials, :size], axis=0, return_index=True, return_counts=True
        )
        yield size, SetsOfSize(sets, oracle.shed_mw(sets), counts, trials[first])


def _abort_notes(plan: Plan, trials: int, aborted_at: Ints) -> Iterator[str]:
    """If nearly all trials aborted: say where, and what would help."""
    aborted, first_size = aborted_at.sum(), plan.scheme[0]
    if aborted <= _USUAL_ABORTED_SHARE * trials:
        return
    if aborted_at[0] > aborted / 2:
        larger = min(2 * first_size, len(plan.candidates))
        cause = f"random sets of {first_size} outages cause no blackout"
        remedy = f"start the scheme at {larger}" if larger > first_size else "allow more draws"
    else:
        cause = "the blackouts found need more outages than the scheme's smaller sets hold"
        remedy = f"allow more than {plan.draws} draws"
    yield (
        f"{aborted:,} of {trials:,} trials aborted, mostly because {cause}: the grid is robust at "
        f"this load. Raise the load (scale_load, --load-scale 1.1), {remedy}, or count a smaller "
        "loss as a blackout."
    )
