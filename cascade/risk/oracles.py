"""What a search asks of a simulator, for ours and for a user's own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cascade import checks
from cascade.errors import InputError
from cascade.flow.network import singular_error
from cascade.grid import Grid
from cascade.models.outage_sets import OutageSets
from cascade.models.overload import Simulator
from cascade.runner import run_chunks, stop_if_cancelled, thread_count
from kernels.jit import Flags, Floats, Ints
from kernels.risk import chemistry

ShedFunction = Callable[[Ints], Any]


class CompiledOracle:
    """Our own simulator, whose searches stay inside the kernels."""

    def __init__(self, simulator: Simulator, threads: int | None) -> None:
        self.simulator, self.threads = simulator, thread_count(threads)
        self.grid: Grid | None = simulator.grid
        self.n_branch, self.blackout_mw = simulator.grid.n_branch, simulator.blackout_mw
        self.candidates = np.flatnonzero(simulator.grid.active_branches)

    def shed_mw(self, sets: Ints, *, progress: bool = False) -> Floats:
        """The full blackout size of each row of `sets`, which are ascending branch rows."""
        return self._simulate(sets, np.inf, progress)

    def is_blackout(self, sets: Ints, *, progress: bool = False) -> Flags:
        """Whether each row of `sets` blacks out. A cascade stops as soon as that is certain."""
        shed_mw = self._simulate(sets, self.simulator._certain_blackout_mw, progress)
        return shed_mw >= self.simulator._least_blackout_mw

    def _simulate(self, sets: Ints, enough_mw: float, progress: bool) -> Floats:
        flat = OutageSets(np.arange(len(sets) + 1) * sets.shape[1], sets.flatten())
        return self.simulator._simulate(flat, enough_mw, self.threads, progress).shed_mw

    def run_trials(self, plan: chemistry.Plan, trials: chemistry.Trials) -> None:
        """Take Random Chemistry trials to their end."""
        simulator = self.simulator
        while trials.at.row < len(trials.found):
            stop_if_cancelled()
            if not chemistry.search(
                plan,
                trials,
                simulator._model,
                simulator._workspace(),
                simulator._least_blackout_mw,
                simulator._certain_blackout_mw,
                simulator._solves_per_call,
            ):
                raise singular_error(trials.proposal[: trials.at.size])


class CallableOracle:
    """A user's function from branch rows to the load shed in MW."""

    def __init__(
        self, function: ShedFunction, n_branch: Any, blackout_mw: Any, threads: int | None
    ) -> None:
        if n_branch is None or blackout_mw is None:
            raise InputError(
                "with your own simulator, also pass n_branch (how many branches can fail) and "
                "blackout_mw (the load shed that counts as a blackout)"
            )
        self._function = function
        # We cannot know that the function is safe on threads.
        self.threads = 1 if threads is None else thread_count(threads)
        self.grid: Grid | None = None
        self.n_branch = checks.integer("n_branch", n_branch, at_least=1, at_most=10**8)
        self.blackout_mw = checks.number("blackout_mw", blackout_mw, above=0)
        self.candidates = np.arange(self.n_branch)

    def shed_mw(self, sets: Ints, *, progress: bool = False) -> Floats:
        """The full blackout size of each row of `sets`."""
        shed_mw = np.empty(len(sets))

        def work(first: int, end: int) -> None:
            shed_mw[first:end] = [self._call(outages) for outages in sets[first:end]]

        run_chunks(len(sets), lambda: work, threads=self.threads, progress=progress, unit="cascade")
        return shed_mw

    def is_blackout(self, sets: Ints, *, progress: bool = False) -> Flags:
        """Whether each row of `sets` blacks out."""
        return self.shed_mw(sets, progress=progress) >= self.blackout_mw

    def run_trials(self, plan: chemistry.Plan, trials: chemistry.Trials) -> None:
        """Take Random Chemistry trials to their end."""
        while size := chemistry.propose(plan, trials):
            chemistry.report(plan, trials, self._call(trials.proposal[:size]) >= self.blackout_mw)

    def _call(self, outages: Ints) -> float:
        stop_if_cancelled()
        answer = self._function(outages.copy())
        shed_mw = getattr(answer, "shed_mw", answer)
        if isinstance(shed_mw, np.ndarray) and shed_mw.size == 1:
            shed_mw = shed_mw.item()
        return checks.number("the load shed in MW that your simulator returns", shed_mw)


Oracle = CompiledOracle | CallableOracle


def oracle_for(
    simulator: Simulator | ShedFunction,
    *,
    n_branch: int | None,
    blackout_mw: float | None,
    threads: int | None,
) -> Oracle:
    """Wrap whichever kind of simulator the user gave."""
    if isinstance(simulator, Simulator):
        if n_branch is not None or blackout_mw is not None:
            raise InputError(
                "n_branch and blackout_mw are for your own simulator; a Simulator has its grid "
                "and its option blackout_share"
            )
        return CompiledOracle(simulator, threads)
    if not callable(simulator):
        raise InputError(
            f"expected a Simulator or a function, not {type(simulator).__name__}; "
            "make one with cascade.Simulator(grid)"
        )
    return CallableOracle(simulator, n_branch, blackout_mw, threads)
