"""What a `Simulator` runs on, and what the analyses use to run its kernels themselves."""

import threading
from typing import Any

import numpy as np

from cascade.flow.network import singular_error
from cascade.flow.system import DcSystem
from cascade.models.outage_sets import OutageSets
from cascade.models.overload.watch import watch_for
from cascade.runner import stop_if_cancelled
from kernels.overload import batch
from kernels.overload.cascade import SINGULAR, Model, Rules, Workspace, new_log
from kernels.overload.relays import Watch, new_relays

# A shed of exactly the blackout share must count, whichever way it rounds.
_BLACKOUT_TOLERANCE = 1e-9
# A kernel returns to Python after visiting about this many entries, so that Ctrl-C is heard.
_ENTRIES_PER_CALL = 50_000_000


class Engine:
    """The kernels' model of one grid, and a workspace for each thread.

    Attributes:
        options: All that a cascade depends on, beside the grid.
        least_blackout_mw: `blackout_mw`, less an allowance for rounding.
        certain_blackout_mw: A cascade that has shed this much will end as a blackout.
        solve_entries: About how many entries one flow solution visits.
        solves_per_call: After this many, a kernel should return to Python.
    """

    def __init__(self, system: DcSystem, rules: Rules, options: dict[str, Any]) -> None:
        self.system, self.options = system, options
        self.model = Model(system.arrays, watch_for(system, system.flow_bounds_mw()), rules)
        self.blackout_mw: float = options["blackout_share"] * system.grid.total_load_mw
        self.least_blackout_mw = self.blackout_mw * (1 - _BLACKOUT_TOLERANCE)
        # Shedding a negative load lowers the total again.
        negative_mw = np.minimum(system.arrays.supply.load_mw, 0).sum()
        self.certain_blackout_mw = float(self.blackout_mw - negative_mw)
        self.solve_entries = len(system.network.pattern.rows) + system.grid.n_branch
        self.solves_per_call = 1 + _ENTRIES_PER_CALL // (self.solve_entries + 1000)
        self._per_thread = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_per_thread"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _per_thread=threading.local())

    def identity(self) -> dict[str, Any]:
        """All that a cascade depends on, for `Job.identity`."""
        return {"grid": self.system.grid, **self.options}

    def new_workspace(self, watch: Watch) -> Workspace:
        """Room for one thread's cascades, with relays on these branches."""
        log = new_log(self.system.grid.n_branch)
        return Workspace(self.system.new_state(), new_relays(watch), log)

    def workspace(self) -> Workspace:
        """The calling thread's workspace."""
        if not hasattr(self._per_thread, "space"):
            self._per_thread.space = self.new_workspace(self.model.watch)
        return self._per_thread.space

    def simulate(self, sets: OutageSets, first: int, end: int) -> batch.Outcomes:
        """On this thread, run sets `first` to `end`, each to its end."""
        count, start = end - first, sets.start[first : end + 1]
        outcomes = batch.Outcomes(np.zeros(count, np.uint8), np.zeros(count), np.zeros(count, int))
        arguments = self.model, self.workspace(), start, sets.components, outcomes
        # One call even with no sets: a search then compiles this at its start, and not later.
        done = 0
        while True:
            stop_if_cancelled()
            done = batch.simulate_many(*arguments, done, self.solves_per_call)
            if done == count:
                break
        for failed in first + np.flatnonzero(outcomes.ending == SINGULAR):
            raise singular_error(sets.members(int(failed)))
        return outcomes
