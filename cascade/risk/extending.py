"""Trying every further outage after a set of one or two: the step of all exact searches."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cascade.flow.network import singular_error
from cascade.models.overload import Simulator
from cascade.risk.oracles import CompiledOracle, Oracle
from cascade.risk.screens import screen_for
from cascade.runner import stop_if_cancelled
from kernels.jit import Flags, Floats, Ints
from kernels.risk.exhaustive import Screen, Task, extend, new_findings
from kernels.risk.screening import new_sweep


class Extensions(NamedTuple):
    """The sets that black out, and the stressed ones if they were asked for."""

    stem: Ints  # the row of the stem that each extends
    sets: Ints  # ascending
    shed_mw: Floats
    simulations: int


@dataclass(frozen=True)
class Extender:
    """Extends stems by the branches in `order`.

    Attributes:
        order: The branches to add, bridges first. A set that is built in this order has a meshed
            branch last, or only bridges; there is a screen for either.
        malignant_pairs: Sets that hold one of these are skipped.
        keep_stressed: Whether to also return sets that overload a branch without a blackout. A
            user's own simulator does not tell, so with it, those that shed any load.
    """

    oracle: Oracle
    screen: Screen | None
    order: Ints
    malignant_pairs: Ints
    keep_stressed: bool

    @classmethod
    def of(
        cls, oracle: Oracle, branches: Ints, malignant_pairs: Ints, *, keep_stressed: bool = False
    ) -> "Extender":
        """An extender that adds these branches."""
        screen = None
        if isinstance(oracle, CompiledOracle):
            screen = screen_for(oracle.simulator, oracle.threads)
            branches = branches[np.argsort(~screen.is_bridge[branches], kind="stable")]
        return cls(oracle, screen, branches, malignant_pairs, keep_stressed)

    def new_worker(self) -> Callable[[Ints, Ints], Extensions]:
        """For one thread, a function of stems, and of where in `order` their additions start."""
        if self.screen is None:
            return self._try_all
        assert isinstance(self.oracle, CompiledOracle)
        return _ScreenedWorker(self, self.oracle.simulator, self.screen)

    def _try_all(self, stems: Ints, start: Ints) -> Extensions:
        """For a user's own simulator, of which nothing can be proved."""
        parts, simulations = [], 0
        for row, stem in enumerate(stems):
            added = np.setdiff1d(self.order[start[row] :], stem)
            sets = np.sort(np.column_stack([np.tile(stem, (len(added), 1)), added]))
            sets = sets[~holds_any(sets, self.malignant_pairs, self.oracle.n_branch)]
            shed_mw = self.oracle.shed_here_mw(sets)
            keep = shed_mw > 0 if self.keep_stressed else shed_mw >= self.oracle.least_blackout_mw
            parts.append((np.full(keep.sum(), row), sets[keep], shed_mw[keep]))
            simulations += len(sets)
        nothing = np.zeros(0, int), np.zeros((0, stems.shape[1] + 1), int), np.zeros(0)
        stem, sets, shed_mw = map(np.concatenate, zip(nothing, *parts, strict=True))
        return Extensions(stem, sets, shed_mw, simulations)


def pair_keys(pairs: Ints, n_branch: int) -> Ints:
    """One number for each ascending pair in the last axis."""
    return pairs[..., 0] * n_branch + pairs[..., 1]


def pairs_within(sets: Ints) -> Ints:
    """The pairs of each ascending set, in an array of shape (sets, pairs, 2)."""
    return sets[:, np.column_stack(np.triu_indices(sets.shape[1], 1))]


def holds_any(sets: Ints, pairs: Ints, n_branch: int) -> Flags:
    """Which sets hold one of the pairs."""
    listed = np.isin(pair_keys(pairs_within(sets), n_branch), pair_keys(pairs, n_branch))
    return np.asarray(listed.any(axis=1))


class _ScreenedWorker:
    """One thread's calls to the kernel, which returns often so that Ctrl-C is heard."""

    def __init__(self, extender: Extender, simulator: Simulator, screen: Screen) -> None:
        grid, no_rows = simulator.grid, np.zeros(0, np.int64)
        self._engine, self._screen = simulator._engine, screen
        self._sweep = new_sweep(self._engine.model.system.network)
        self._task = Task(
            stems=no_rows,
            start=no_rows,
            order=extender.order.copy(),
            n_bridge=int(screen.is_bridge[extender.order].sum()),
            malignant_pairs=np.sort(pair_keys(extender.malignant_pairs, grid.n_branch)),
            least_blackout_mw=extender.oracle.least_blackout_mw,
            keep_stressed=extender.keep_stressed,
        )

    def __call__(self, stems: Ints, start: Ints) -> Extensions:
        engine, findings = self._engine, new_findings(len(self._screen.is_bridge))
        task = self._task._replace(stems=np.array(stems, order="C"), start=start.copy())
        arguments = task, self._screen, engine.model, engine.workspace(), self._sweep
        at = findings.at
        parts: list[list[np.ndarray]] = []
        while not parts or at.next_stem < len(stems) or at.suspects > 0:
            stop_if_cancelled()
            at.found = 0
            if not extend(*arguments, findings, engine.solves_per_call):
                raise singular_error(findings.members[: stems.shape[1] + 1])
            columns = findings.stem, findings.branch, findings.shed_mw
            parts.append([column[: at.found].copy() for column in columns])
        stem, branch, shed_mw = map(np.concatenate, zip(*parts, strict=True))
        sets = np.sort(np.column_stack([stems[stem], branch]))
        return Extensions(stem, sets, shed_mw, int(at.simulations))
