"""What a search asks of a simulator, for ours and for a user's own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from cascade import checks
from cascade.errors import InputError
from cascade.flow.network import singular_error
from cascade.grid import Grid
from cascade.jobs import function_name
from cascade.models.outage_sets import OutageSets
from cascade.models.overload import Simulator
from cascade.runner import run_chunks, stop_if_cancelled, thread_count
from kernels.jit import Flags, Floats, Ints
from kernels.risk import chemistry

ShedFunction = Callable[[Ints], Any]


class Oracle(ABC):
    """Tells how much load a set of branch outages sheds.

    Attributes:
        candidates: The rows of the branches that can fail.
        least_blackout_mw: `blackout_mw`, less an allowance for rounding.
        options: What, beside the grid, the answers depend on.
    """

    grid: Grid | None
    n_branch: int
    candidates: Ints
    blackout_mw: float
    least_blackout_mw: float
    options: dict[str, Any]
    threads: int

    @abstractmethod
    def shed_here_mw(self, sets: Ints) -> Floats:
        """On this thread, the full blackout size of each row of `sets`, which are ascending."""

    @abstractmethod
    def run_trials(
        self, plan: chemistry.Plan, trials: chemistry.Trials, memo: chemistry.Memo
    ) -> None:
        """Take Random Chemistry trials to their end."""

    def shed_mw(self, sets: Ints, *, progress: bool = False) -> Floats:
        """`shed_here_mw`, on all threads."""

        def work(first: int, end: int) -> Floats:
            return self.shed_here_mw(sets[first:end])

        chunks = run_chunks(len(sets), lambda: work, threads=self.threads, progress=progress)
        return np.concatenate([np.zeros(0), *chunks])

    def is_blackout(self, sets: Ints, *, progress: bool = False) -> Flags:
        """Whether each row of `sets` blacks out."""
        return self.shed_mw(sets, progress=progress) >= self.least_blackout_mw

    def identity(self) -> dict[str, Any]:
        """All that the answers depend on, for `Job.identity`."""
        sizes = {"n_branch": self.n_branch, "blackout_mw": self.blackout_mw}
        return {"grid": self.grid, **self.options, **sizes}


class CompiledOracle(Oracle):
    """Our own simulator, whose searches stay inside the kernels."""

    def __init__(self, simulator: Simulator, threads: int | None) -> None:
        self.simulator, self.threads = simulator, thread_count(threads)
        self.grid, self.engine = simulator.grid, simulator._engine
        self.n_branch, self.blackout_mw = simulator.grid.n_branch, simulator.blackout_mw
        self.least_blackout_mw = self.engine.least_blackout_mw
        self.candidates = np.flatnonzero(simulator.grid.active_branches)
        self.options = dict(self.engine.options)

    def shed_here_mw(self, sets: Ints) -> Floats:
        flat = OutageSets(np.arange(len(sets) + 1) * sets.shape[1], sets.flatten())
        return self.engine.simulate(flat, 0, len(sets)).shed_mw

    def run_trials(
        self, plan: chemistry.Plan, trials: chemistry.Trials, memo: chemistry.Memo
    ) -> None:
        engine = self.engine
        arguments = plan, trials, memo, engine.model, engine.workspace(), engine.certain_blackout_mw
        while trials.at.row < len(trials.found):
            stop_if_cancelled()
            if not chemistry.search(*arguments, engine.solves_per_call):
                raise singular_error(trials.proposal[: trials.at.size])


class CallableOracle(Oracle):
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
        self.grid = None
        self.n_branch = checks.integer("n_branch", n_branch, at_least=1, at_most=10**8)
        self.blackout_mw = checks.number("blackout_mw", blackout_mw, above=0)
        self.least_blackout_mw = self.blackout_mw
        self.candidates = np.arange(self.n_branch)
        self.options = {"simulator": function_name(function)}

    def shed_here_mw(self, sets: Ints) -> Floats:
        return np.array([self._call(outages) for outages in sets], np.float64)

    def run_trials(
        self, plan: chemistry.Plan, trials: chemistry.Trials, memo: chemistry.Memo
    ) -> None:
        while size := chemistry.propose(plan, trials):
            chemistry.report(plan, trials, self._call(trials.proposal[:size]))

    def _call(self, outages: Ints) -> float:
        stop_if_cancelled()
        answer = self._function(outages.copy())
        shed_mw = getattr(answer, "shed_mw", answer)
        if isinstance(shed_mw, np.ndarray) and shed_mw.size == 1:
            shed_mw = shed_mw.item()
        return checks.number("the load shed in MW that your simulator returns", shed_mw)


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
