"""What a `Simulator` runs on."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cascade.flow.network import singular_error
from cascade.flow.system import DcSystem
from cascade.jobs import Arrays
from cascade.jobs.per_thread import PerThread
from cascade.jobs.runner import stop_if_cancelled
from cascade.models.aftermath import Aftermaths, island_buses
from cascade.models.outage_sets import OutageSets
from cascade.models.overload.watch import watch_for
from cascade.records.events import taped
from kernels.interaction.recording import Loads, record_cascades
from kernels.interaction.tape import Tape
from kernels.jit import Floats
from kernels.overload import batch
from kernels.overload.cascade import SINGULAR, TIME_LIMIT, Model, Rules, Workspace, new_log
from kernels.overload.islanding import simulate_to_islands
from kernels.overload.relays import Watch, new_relays

# A kernel returns to Python after visiting about this many entries, so that Ctrl-C is heard.
_ENTRIES_PER_CALL = 50_000_000


class Engine:
    """The kernels' model of one grid, and a workspace for each thread.

    Attributes:
        least_blackout_mw: `blackout_mw`, less an allowance for rounding.
        certain_blackout_mw: A cascade that has shed this much will end as a blackout.
        solve_entries: About how many entries one flow solution visits.
        solves_per_call: After this many, a kernel should return to Python.
    """

    def __init__(
        self, system: DcSystem, rules: Rules, blackout_mw: float, least_blackout_mw: float
    ) -> None:
        self.system, self.blackout_mw = system, blackout_mw
        self.model = Model(system.arrays, watch_for(system, system.flow_bounds_mw()), rules)
        self.least_blackout_mw = least_blackout_mw
        # Shedding a negative load lowers the total again.
        negative_mw = np.minimum(system.arrays.supply.load_mw, 0).sum()
        self.certain_blackout_mw = float(self.blackout_mw - negative_mw)
        self.solve_entries = len(system.network.pattern.rows) + system.grid.n_branch
        self.solves_per_call = 1 + _ENTRIES_PER_CALL // (self.solve_entries + 1000)
        self._workspaces = PerThread[Workspace]()

    def new_workspace(self, watch: Watch) -> Workspace:
        """Room for one thread's cascades, with relays on these branches."""
        log = new_log(self.system.grid.n_branch)
        return Workspace(self.system.new_state(), new_relays(watch), log)

    def workspace(self) -> Workspace:
        """The calling thread's workspace."""
        return self._workspaces.get(lambda: self.new_workspace(self.model.watch))

    def simulate(self, sets: OutageSets, first: int, end: int) -> batch.Outcomes:
        """On this thread, run sets `first` to `end`, each to its end."""
        return self._run(batch.simulate_many, self.model, sets, first, end)

    def _run(
        self,
        many: Callable[..., int],
        model: Model,
        sets: OutageSets,
        first: int,
        end: int,
        *more: Any,
    ) -> batch.Outcomes:
        count, start = end - first, sets.start[first : end + 1]
        outcomes = batch.Outcomes(np.zeros(count, np.uint8), np.zeros(count), np.zeros(count, int))
        arguments = model, self.workspace(), start, sets.components, outcomes, *more
        # One call even with no sets: a search then compiles this at its start, and not later.
        done = 0
        while True:
            stop_if_cancelled()
            done = many(*arguments, done, self.solves_per_call)
            if done == count:
                break
        for failed in first + np.flatnonzero(outcomes.ending == SINGULAR):
            raise singular_error(sets.members(int(failed)))
        return outcomes

    def aftermaths(self, sets: OutageSets, first: int, end: int) -> Aftermaths:
        """The same, with the islands that each ends in and the overloads that start it."""
        grid, after = self.system.grid, Aftermaths.blank(end - first)
        nodes = np.sort(self.system.network.node[island_buses(grid)]).astype(np.uint32)
        n_islands = np.zeros(end - first, np.int64)
        more = nodes, np.zeros(grid.n_bus, bool), n_islands
        outcomes = self._run(simulate_to_islands, self.model, sets, first, end, *more)
        after.shed_mw[:], after.n_trips[:] = outcomes.shed_mw, outcomes.trips
        after.timed_out[:], after.n_islands[:] = outcomes.ending == TIME_LIMIT, n_islands
        # A cascade settles without a trip only if nothing is overloaded.
        after.n_overloads[:], tolerance_mw = 0, self.model.rules.overload_tolerance_mw
        for i in np.flatnonzero(after.n_trips + after.timed_out).tolist():
            flow_mw = np.abs(self._flows_before_relays(sets, first + i))
            after.note_overloads(i, flow_mw, grid.limit_mw, tolerance_mw)
        return after

    def _flows_before_relays(self, sets: OutageSets, index: int) -> Floats:
        # With a clock that has run out before it starts, no relay trips.
        rules = self.model.rules._replace(instant=False, end_s=-1.0)
        self._run(batch.simulate_many, self.model._replace(rules=rules), sets, index, index + 1)
        return self.system.flows_mw(self.workspace().state)

    def record(self, sets: OutageSets, first: int, end: int, least_shed_mw: float) -> Arrays:
        """The same for their `Events`."""
        grid = self.system.grid
        rows = np.flatnonzero(grid.active_buses & (grid.buses.load_mw > 0))
        nodes = self.system.network.node[rows].astype(np.uint32)
        loads = Loads((grid.n_branch + rows).astype(np.int32), nodes, least_shed_mw)
        arguments = self.model, self.workspace(), loads, np.zeros(len(rows))

        def fill(tape: Tape, first: int, end: int) -> None:
            if not record_cascades(*arguments, sets.start[first : end + 1], sets.components, tape):
                raise singular_error(sets.members(first + tape.kept.cascades))

        return taped(first, end, fill)
