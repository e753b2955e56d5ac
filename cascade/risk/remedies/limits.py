"""What a dispatch must keep to after an outage, as linear limits on the generators' moves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cascade.flow.network import dc_network, singular_error
from cascade.grid.topology import sum_by
from cascade.models.overload.simulator import OVERLOAD_TOLERANCE_MW, Simulator
from cascade.models.runs import Run
from cascade.prepare.ratings import secure_ratings
from cascade.risk.remedies.study import Study
from kernels.flow.network import open_branch, restore_flow, solve
from kernels.jit import Floats, Ints

# In place of a branch: the limit is on the load that the outages shed at once.
SHED = -1
# No overload is this large, so no relay acts, and a run ends with the flows after its outages.
_NEVER_MW = 1e12
_NOTHING_MW = 1e-6


class Limit(NamedTuple):
    """A flow or a shed that is too large, with what a MW more from each generator adds to it."""

    outages: tuple[int, ...]  # elements
    branch: int
    value_mw: float
    most_mw: float
    slope: Floats


class Limits:
    """Finds the limits that a dispatch breaks, by the DC flows after the islands rebalance."""

    def __init__(self, study: Study) -> None:
        self._study, arguments = study, study.simulator._arguments
        self._ramps = {k: arguments[k] for k in ("ramp_share", "min_ramp_mw") if k in arguments}
        # What the grid as given exceeds already may stay so, but must not get worse.
        self._guide = secure_ratings(
            study.grid, margin=1, threads=study.how["threads"], **self._ramps
        )
        self.was_secure = bool(
            (self._guide.limit_mw <= study.grid.limit_mw + OVERLOAD_TOLERANCE_MW).all()
        )
        self._network = dc_network(self._guide)
        self._state = self._network.new_state()
        self.island = self._network.island[self._guide.generator_bus_row]
        self.move_to(np.zeros(study.grid.n_generator))
        rate_a_mw, flow_mw = study.grid.branches.rate_a_mw, np.abs(self._probe.run().flow_mw)
        normal_mw = np.maximum(np.where(rate_a_mw > 0, rate_a_mw, np.inf), flow_mw)
        self._normal_mw = np.minimum(normal_mw, self._guide.limit_mw)

    def move_to(self, move_mw: Floats) -> None:
        """Look at the dispatch that differs by this much from the one given."""
        grid = self._guide.with_generators(output_mw=self._guide.generators.output_mw + move_mw)
        self._probe = Simulator(grid, overload_tolerance_mw=_NEVER_MW, **self._ramps)

    def of_security(self) -> list[Limit]:
        """Those broken with no outage; or if there are none, after the outage of any one branch."""
        grid = self._probe.grid
        if broken := list(self._overloads((), self._probe.run(), self._normal_mw)):
            return broken
        singles = np.flatnonzero(grid.active_branches)[:, None]
        relays = Simulator(grid, rule="instant", **self._ramps)
        runs = relays.run_sets(singles, threads=self._study.how["threads"])
        return [
            limit
            for rows in singles[runs.n_trips > 0].tolist()
            for limit in self._overloads(tuple(rows), self._probe.run(rows), grid.limit_mw)
        ]

    def of_blackout(self, outages: tuple[int, ...], first_trips: Ints) -> Iterator[Limit]:
        """Those that start the blackout of a set: too much load cut off, and the first trips."""
        grid, blackout_mw = self._probe.grid, self._study.simulator.blackout_mw
        branches, generators = self._study.elements.components(outages)
        run = self._probe.run(branches, generators=generators)
        if run.shed_mw >= self._study.simulator._least_blackout_mw:
            is_short = _sheds(run)[run.island[grid.generator_bus_row]]
            helps = is_short & _is_running(run) & (run.output_mw < grid.generators.max_mw)
            yield Limit(outages, SHED, run.shed_mw, blackout_mw, -helps.astype(float))
        limit_mw = np.full(grid.n_branch, np.inf)
        limit_mw[first_trips] = self._study.grid.limit_mw[first_trips]
        yield from self._overloads(outages, run, limit_mw)

    def _overloads(self, outages: tuple[int, ...], run: Run, limit_mw: Floats) -> Iterator[Limit]:
        flow_mw = run.flow_mw
        for branch in np.flatnonzero(np.abs(flow_mw) > limit_mw + OVERLOAD_TOLERANCE_MW).tolist():
            slope = np.sign(flow_mw[branch]) * self._flow_slope(run, branch)
            yield Limit(outages, branch, abs(flow_mw[branch]), limit_mw[branch], slope)

    def _flow_slope(self, run: Run, branch: int) -> Floats:
        """A MW more from a unit is taken up by whatever rebalanced its island: load, or units."""
        grid, factors = run.grid, self._transfer_factors(run.outages, branch)
        bus_row, running = grid.generator_bus_row, _is_running(run)
        moved_mw = (np.abs(run.output_mw - grid.generators.output_mw) + _NOTHING_MW) * running
        takers = np.where(
            _sheds(run)[run.island], run.bus_shed_mw, sum_by(bus_row, moved_mw, grid.n_bus)
        )
        total = sum_by(run.island, takers)
        taken = sum_by(run.island, takers * factors) / np.where(total == 0, 1, total)
        return (factors[bus_row] - taken[run.island[bus_row]]) * running

    def _transfer_factors(self, outages: Ints, branch: int) -> Floats:
        """A branch's PTDF after outages: by reciprocity, the angles of a transfer across it."""
        network, state, arrays = self._network, self._state, self._network.arrays
        restore_flow(arrays, state, network.intact)
        for row in outages.tolist():
            open_branch(arrays, state, row)
        angles = []
        for mw in (0.0, arrays.susceptance[branch]):  # The first are those of the phase shifters.
            state.injection_mw[:] = 0.0
            state.injection_mw[arrays.graph.from_node[branch]] += mw
            state.injection_mw[arrays.graph.to_node[branch]] -= mw
            state.flags.injection_stale = True
            if not solve(arrays, state):
                raise singular_error(outages)
            angles.append(state.angle[network.node])
        return angles[1] - angles[0]


def _is_running(run: Run) -> np.ndarray:
    running = run.grid.active_generators.copy()
    running[run.tripped_generators] = False
    return running


def _sheds(run: Run) -> np.ndarray:
    """Which islands have shed load."""
    return sum_by(run.island, run.bus_shed_mw) > _NOTHING_MW
