"""Every malignancy of up to three branches, exactly."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cascade import checks
from cascade.errors import InputError, counted, listing
from cascade.io.files import StrPath
from cascade.jobs import Arrays, Job, run_job
from cascade.models.overload import Simulator
from cascade.risk.extending import Extender, holds_any, pairs_within
from cascade.risk.malignancies import Malignancies, SetsOfSize
from cascade.risk.oracles import CompiledOracle, Oracle, ShedFunction, oracle_for
from cascade.runner import Worker
from kernels.jit import Flags, Ints

NO_BRANCHES = np.zeros(0, np.int64)
NO_PAIRS = np.zeros((0, 2), np.int64)

_SECONDS_PER_DAY = 86_400
# Roughly, from the grids of the benchmark suite: a flow solution's time per entry of the factor
# and per branch; and the solutions that screening takes per stem, and leaves per set.
_SOLVE_S_PER_ENTRY = 1e-9
_SOLVES_PER_STEM = 20
_SOLVES_PER_SET = {2: 0.02, 3: 0.05}


def exhaustive_search(
    simulator: Simulator | ShedFunction,
    *,
    k: int = 2,
    containing: ArrayLike | None = None,
    force: bool = False,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: StrPath | None = None,
    progress: bool = False,
    n_branch: int | None = None,
    blackout_mw: float | None = None,
) -> Malignancies:
    """Find every malignancy of up to `k` branches.

    A set is skipped only where distribution factors prove that it overloads nothing and sheds too
    little. All others are simulated, so the result is that of brute force.

    Args:
        simulator: A `Simulator`, or your own function, which is called for every set. See
            `random_chemistry`, also for `n_branch` and `blackout_mw`.
        k: 1, 2 or 3.
        containing: Fewer than `k` branch rows. Then only the malignancies of exactly `k` branches
            that hold all of them are found, which is affordable on any grid.
        force: Whether to start a search that is expected to take more than a day.
        threads, executor, checkpoint, progress: How to run; see docs/long-runs.md.
    """
    oracle = oracle_for(simulator, n_branch=n_branch, blackout_mw=blackout_mw, threads=threads)
    k = checks.integer("k", k, at_least=1, at_most=3)
    held = _checked_held(oracle, containing, k)
    if not force:
        _refuse_if_too_long(oracle, k, len(held))
    how = {"threads": oracle.threads, "executor": executor, "progress": progress}

    if len(held):
        by_size, simulations = _sets_containing(oracle, k, held, checkpoint, how)
    else:
        by_size, simulations = _all_sets(oracle, k, checkpoint, how)
    return Malignancies(
        grid=oracle.grid,
        n_branch=oracle.n_branch,
        blackout_mw=oracle.blackout_mw,
        options=oracle.options,
        simulations=simulations,
        complete_sizes=() if len(held) else tuple(range(1, k + 1)),
        _by_size=by_size,
    )


def _all_sets(
    oracle: Oracle, k: int, checkpoint: StrPath | None, how: dict[str, Any]
) -> tuple[dict[int, SetsOfSize], int]:
    """The malignancies of each size up to `k`, and the simulations run."""
    singles, free = single_malignancies(oracle)
    by_size, simulations = {1: singles}, len(oracle.candidates)
    for size in range(2, k + 1):
        pairs = by_size[2].sets if size == 3 else NO_PAIRS
        job = Enumeration(Extender.of(oracle, free, pairs), size, NO_BRANCHES)
        # Beside the last size, the smaller ones take no time that is worth keeping.
        found = job.run(checkpoint=checkpoint if size == k else None, **how)
        by_size[size] = SetsOfSize.listed(found["sets"], found["shed_mw"])
        simulations += int(found["simulations"][0])
    return by_size, simulations


def _sets_containing(
    oracle: Oracle, k: int, held: Ints, checkpoint: StrPath | None, how: dict[str, Any]
) -> tuple[dict[int, SetsOfSize], int]:
    """The malignancies of size `k` that hold the branches `held`, and the simulations run."""
    free = single_malignancies(oracle)[1]
    # A branch that blacks out alone is part of no larger malignancy.
    others = np.setdiff1d(free, held) if np.isin(held, free).all() else NO_BRANCHES
    job = Enumeration(Extender.of(oracle, others, NO_PAIRS), k, held)
    found = job.run(checkpoint=checkpoint, **how)
    sets, shed_mw = found["sets"], found["shed_mw"]
    if k == 3:  # Listing all malignant pairs first would cost far more than this search.
        minimal = _lacks_malignant_pair(oracle, sets)
        sets, shed_mw = sets[minimal], shed_mw[minimal]
    simulations = len(oracle.candidates) + int(found["simulations"][0])
    return {k: SetsOfSize.listed(sets, shed_mw)}, simulations


def single_malignancies(oracle: Oracle) -> tuple[SetsOfSize, Ints]:
    """The branches that black out alone; and all others, which can be part of larger sets."""
    singles = oracle.candidates[:, None]
    shed_mw = oracle.shed_mw(singles)
    malignant = shed_mw >= oracle.least_blackout_mw
    return SetsOfSize.listed(singles[malignant], shed_mw[malignant]), oracle.candidates[~malignant]


@dataclass(frozen=True)
class Enumeration(Job):
    """All sets of `size` that hold the branches `held`. An item is a stem: a set less its last."""

    name = "exhaustive_search"

    extender: Extender
    size: int
    held: Ints

    def run(self, **how: Any) -> Arrays:
        """The sets found, their shed, and the simulations run."""
        count = math.comb(len(self.extender.order), self.size - 1 - len(self.held))
        return run_job(self, count, label=f"Exact N-{self.size}", unit="sweep", **how)

    def identity(self) -> dict[str, Any]:
        own = {"k": self.size, "containing": self.held, "branch_order": self.extender.order}
        return self.extender.oracle.identity() | own

    def new_worker(self) -> Worker[Arrays]:
        extend = self.extender.new_worker()

        def work(first: int, end: int) -> Arrays:
            found = extend(*self.stems(np.arange(first, end)))
            simulations = np.array([found.simulations])
            return {"sets": found.sets, "shed_mw": found.shed_mw, "simulations": simulations}

        return work

    def merge(self, parts: Sequence[Arrays]) -> Arrays:
        joined = super().merge(parts)
        return joined | {"simulations": joined["simulations"].sum(keepdims=True)}

    def stems(self, items: Ints) -> tuple[Ints, Ints]:
        """These items' stems, and where in the order their last branch starts."""
        order, n_free = self.extender.order, self.size - 1 - len(self.held)
        if n_free == 2:
            # Items count the pairs (0, 1), (0, 2), ..., (1, 2), ... of places in the order.
            before = np.concatenate([[0], np.cumsum(np.arange(len(order) - 1, 0, -1))])
            first = np.searchsorted(before, items, side="right") - 1
            places = np.column_stack([first, first + 1 + items - before[first]])
        else:
            places = items[:, None][:, :n_free]
        stems = np.column_stack([np.tile(self.held, (len(items), 1)), order[places]])
        return stems, places.max(axis=1, initial=-1) + 1


def _checked_held(oracle: Oracle, containing: ArrayLike | None, k: int) -> Ints:
    held = np.unique(
        checks.rows("branch", () if containing is None else containing, oracle.n_branch)
    )
    if len(held) >= k:
        raise InputError(f"containing must name fewer than k = {k} branches, not {len(held)}")
    if len(out := np.setdiff1d(held, oracle.candidates)):
        raise InputError(f"branch row {listing(out)} is out of service, so it cannot fail")
    return held


def _lacks_malignant_pair(oracle: Oracle, triples: Ints) -> Flags:
    pairs = np.unique(pairs_within(triples).reshape(-1, 2), axis=0)
    return ~holds_any(triples, pairs[oracle.is_blackout(pairs)], oracle.n_branch)


def expected_seconds(simulator: Simulator, k: int, threads: int | None) -> float:
    """Roughly how long `exhaustive_search` takes: from the grid and threads, not from a clock."""
    oracle = oracle_for(simulator, n_branch=None, blackout_mw=None, threads=threads)
    return _expected_seconds(oracle, k, 0)


def _expected_seconds(oracle: Oracle, k: int, n_held: int) -> float:
    n_free = len(oracle.candidates) - n_held
    n_sets = math.comb(n_free, k - n_held)
    if k == 1 or n_sets == 0:
        return 0.0
    if isinstance(oracle, CompiledOracle):
        entries = oracle.engine.solve_entries
        solves = _SOLVES_PER_STEM * math.comb(n_free, k - n_held - 1) + _SOLVES_PER_SET[k] * n_sets
        seconds = solves * entries * _SOLVE_S_PER_ENTRY
    else:
        seconds = n_sets * min(_seconds_for(oracle, oracle.candidates[:k]) for _ in range(2))
    return seconds / oracle.threads


def _refuse_if_too_long(oracle: Oracle, k: int, n_held: int) -> None:
    n_sets = math.comb(len(oracle.candidates) - n_held, k - n_held)
    days = _expected_seconds(oracle, k, n_held) / _SECONDS_PER_DAY
    if days > 1:
        raise InputError(
            f"searching {n_sets:,} sets of {k} branches would take about "
            f"{counted(round(days), 'day')} on {counted(oracle.threads, 'thread')}; use "
            "random_chemistry, sample_triples or containing=, or insist with force=True (--force) "
            "and a checkpoint"
        )


def _seconds_for(oracle: Oracle, outages: Ints) -> float:
    started = time.perf_counter()
    oracle.shed_here_mw(outages[None])
    return time.perf_counter() - started
