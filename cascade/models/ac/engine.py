"""What an `AcSimulator` runs on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cascade.flow.ac_network import AcNetwork
from cascade.flow.sparse.ordering import adjacency
from cascade.flow.system import intact_islands, islands_for, supply_of
from cascade.grid import Grid
from cascade.grid.dc_lines import converters
from cascade.jobs.per_thread import PerThread
from cascade.jobs.runner import stop_if_cancelled
from cascade.models.outage_sets import OutageSets
from kernels.ac.cascade import Intact, Workspace, simulate_many
from kernels.ac.jacobian import new_factor
from kernels.ac.layout import Effort, Groups
from kernels.ac.relays import Relays, Rules
from kernels.ac.state import PROGRESS, Model, Saved, State
from kernels.flow.graph import Graph, new_search
from kernels.jit import Flags, Floats, Ints, record
from kernels.overload.batch import Outcomes
from kernels.overload.cascade import new_log

CAUSES = ("islanding", "under_voltage", "collapse")
# A voltage relay picks up this far beyond its setting, so that a case solved to its limits rests.
VOLTAGE_TOLERANCE_PU = 1e-4

# A kernel returns to Python after visiting about this many entries, so that Ctrl-C is heard.
_ENTRIES_PER_CALL = 10_000_000
_MAX_ITERATIONS = 25
# A solve gives up early, since the change is then brought in by steps.
_EFFORT = Effort(
    _MAX_ITERATIONS, max_setbacks=0, max_releases=2, slow_ratio=0.2, switch_below_pu=0.03
)
_SHORTEST_STRIDE = 1 / 8


class Physics(NamedTuple):
    """The options that decide the steady state after an outage, before any relay acts."""

    ramp_share: float
    min_ramp_mw: float
    over_voltage_margin_pu: float
    collapse_voltage_pu: float
    collapse_block_share: float
    tolerance_pu: float


class Engine:
    """The kernels' model of one grid, solved without outages, and a workspace for each thread."""

    def __init__(self, grid: Grid, physics: Physics, rules: Rules) -> None:
        self.grid, self.physics, self.rules = grid, physics, rules
        self.network = network = AcNetwork(
            grid,
            grid.active_branches,
            reactive_limits=True,
            shared_slack=True,
            tolerance_pu=physics.tolerance_pu,
            max_iterations=_MAX_ITERATIONS,
        )
        self.model = self._model()
        flow, factor = network.solve()
        islands = intact_islands(grid, self.model.supply, network.node, network.roles.island)
        islands.output_mw[:] = flow.output_mw
        self.intact = Intact(flow, factor, islands)
        self._steps_per_call = 1 + _ENTRIES_PER_CALL // (len(factor.matrix.lower) + 1000)
        self._workspaces = PerThread[Workspace]()

    @property
    def can_shed(self) -> Flags:
        """By bus row: whether it has a load that shedding would relieve the grid of."""
        buses = self.grid.buses
        draws = (buses.load_mw > 0) | ((buses.load_mw == 0) & (buses.load_mvar > 0))
        return draws & self.grid.active_buses

    def without_relays(self) -> "Engine":
        """The same grid, in which an outage ends at the steady state that follows it."""
        other = object.__new__(Engine)
        vars(other).update(vars(self), _workspaces=PerThread[Workspace]())
        other.model = self.model._replace(
            limit_mva=np.full(self.grid.n_branch, np.inf),
            low_voltage=np.zeros(self.grid.n_bus),
            high_voltage=np.full(self.grid.n_bus, np.inf),
        )
        return other

    def workspace(self) -> Workspace:
        """The calling thread's workspace, which holds the cascade that it ran last."""
        return self._workspaces.get(self._new_workspace)

    def simulate(self, sets: OutageSets, first: int, end: int) -> Outcomes:
        """On this thread, run sets `first` to `end`, each to its end."""
        *_, outcomes = self._calls(sets, first, end, self._steps_per_call)
        return outcomes

    def simulate_one(self, components: Ints) -> Outcomes:
        """The same for one set."""
        return self.simulate(_one_set(components), 0, 1)

    def generations(self, components: Ints) -> list[tuple[Floats, Ints]]:
        """For each generation, the MW newly shed by bus row, and the branch rows that trip next."""
        (state, _, log), steps = self.workspace(), []
        served, n_trips = np.ones(self.grid.n_bus), 0
        for _ in self._calls(_one_set(components), 0, 1, 0):
            shed_mw = (served - state.served) * self.model.load.real
            steps.append((shed_mw[self.network.node], log.trips[n_trips : log.tally.trips].copy()))
            served, n_trips = state.served.copy(), log.tally.trips
        return steps

    def _calls(self, sets: OutageSets, first: int, end: int, max_steps: int) -> Iterator[Outcomes]:
        count, start, space = end - first, sets.start[first : end + 1], self.workspace()
        outcomes = Outcomes(np.zeros(count, np.uint8), np.zeros(count), np.zeros(count, int))
        arguments = self.model, self.rules, self.intact, space, start, sets.components, outcomes
        space.state.tally.under_way, done = False, 0
        while True:
            stop_if_cancelled()
            done = simulate_many(*arguments, done, max_steps)
            yield outcomes
            if done == count:
                return

    def _model(self) -> Model:
        grid, physics, buses = self.grid, self.physics, self.grid.buses
        arrays, order, rows = (
            self.network.arrays,
            self.network.order,
            np.flatnonzero(grid.active_branches),
        )
        ends = arrays.from_node, arrays.to_node
        start, neighbours, via = adjacency(grid.n_bus, *(end[rows].astype(int) for end in ends))
        low_pu = np.maximum(buses.min_voltage_pu - VOLTAGE_TOLERANCE_PU, 0)
        high_pu = buses.max_voltage_pu + physics.over_voltage_margin_pu + VOLTAGE_TOLERANCE_PU
        return Model(
            network=arrays._replace(effort=_EFFORT),
            graph=Graph(*ends, start, neighbours, rows[via].astype(np.uint32)),
            supply=supply_of(grid, self.network.node, physics.ramp_share, physics.min_ramp_mw),
            load=((buses.load_mw + 1j * buses.load_mvar) * grid.active_buses)[order],
            can_shed=self.can_shed[order],
            low_voltage=low_pu[order] ** 2,
            high_voltage=np.where(buses.max_voltage_pu > 0, high_pu, np.inf)[order] ** 2,
            converter_mva=converters(grid)[1],
            charging_mvar=grid.branches.b_pu * grid.base_mva,
            limit_mva=grid.limit_mw.copy(),
            collapse_voltage_pu=physics.collapse_voltage_pu,
            collapse_block=physics.collapse_block_share,
            shortest_stride=_SHORTEST_STRIDE,
        )

    def _new_workspace(self) -> Workspace:
        n_node, n_branch = self.grid.n_bus, self.grid.n_branch
        islands, factor = islands_for(self.model.supply), new_factor(self.model.network)
        factor.change.touched[:] = True  # So the first cascade copies all of the intact factor.
        groups = islands.of_node, islands.first, islands.end, islands.members, islands.running
        flow = self.network.new_flow(Groups(*groups, islands.output_mw))
        state = State(
            flow=flow,
            factor=factor,
            islands=islands,
            search=new_search(self.model.graph),
            served=np.ones(n_node),
            saved=Saved(flow.voltage.copy(), flow.mode.copy(), flow.mvar.copy()),
            before=Saved(flow.voltage.copy(), flow.mode.copy(), flow.mvar.copy()),
            offset=np.zeros(n_node, np.complex128),
            progress=np.zeros(n_node, PROGRESS).view(np.recarray),
            opening=np.zeros(n_branch, np.bool_),
            shed_mw=np.zeros(len(CAUSES)),
            tally=record(any_opening=np.bool_, under_way=np.bool_),
        )
        relays = Relays(np.zeros(n_branch), np.zeros(n_branch), np.zeros(n_node))
        return Workspace(state, relays, new_log(n_branch))


def _one_set(components: Ints) -> OutageSets:
    return OutageSets(np.array([0, len(components)]), components)
