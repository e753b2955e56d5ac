"""The impact of many contingencies, from one factor of the intact grid."""

import threading
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cascade import checks, memory
from cascade.errors import InputError
from cascade.faults.prefault import FaultNetwork, Prefault
from cascade.faults.sets import as_tuple, set_sizes, set_table
from cascade.flow import admittance
from cascade.flow.network import dc_network
from cascade.flow.sparse.inverse import Inverse, resonance_error
from cascade.flow.sparse.matrices import on_pattern
from cascade.grid import Grid
from cascade.grid.topology import sum_by
from cascade.jobs import (
    Arrays,
    Job,
    RunOptions,
    run_job,
    takes_run_options,
)
from cascade.jobs.runner import Worker
from kernels.faults.impact import write_impacts
from kernels.faults.tables import State, Topology, Workspace, new_workspace
from kernels.jit import Floats, Ints
from kernels.phasors import Complexes
from kernels.sparse.lu import Matrix

WEIGHTS = ("sensitivity", "output")
_MOST_LINES = 16
_LEAST_POSITION = 1e-3


@takes_run_options
def impact(
    grid: Grid,
    sets: Any,
    *,
    position: float = 0.5,
    machine_x_pu: ArrayLike | None = None,
    prefault: str = "ac",
    weights: str = "sensitivity",
    **how: Unpack[RunOptions],
) -> Floats:
    """For each set, the impact of a fault on its last branch while its others are out.

    That is the mean over generators of weight * fault current / electrical distance, in per unit
    (eq. 3.22 of Rajagopal's thesis). It is 0 where no generator reaches the fault.

    Args:
        sets: Up to 16 branch rows each: a 2-D array or a ragged list.
        position: The share of the branch between its from-end and the fault.
        machine_x_pu: By generator row; typical values by default. See `machine_reactances`.
        prefault: "ac" starts from the AC power flow. "flat" starts from 1 pu everywhere, and
            leaves out loads, shunts, charging and taps.
        weights: "sensitivity" weighs a generator by its output times the sensitivity of the
            faulted branch's flow to it; "output" by its output alone.
    """
    table = set_table(grid, sets, most_lines=_MOST_LINES)
    each, last = np.arange(len(table)), set_sizes(table) - 1
    # The job faults the first branch of a set.
    table[each, 0], table[each, last] = table[each, last], table[each, 0]
    job = ImpactJob(ImpactModel(grid, position, machine_x_pu, prefault, weights), table, 1)
    return run_job(job, len(table), unit="set", **how)["impact"][:, 0]


class ImpactModel:
    """A grid and the options of `impact`. Its tables are made on first use, in each process."""

    def __init__(
        self,
        grid: Grid,
        position: float,
        machine_x_pu: ArrayLike | None,
        prefault: str,
        weights: str,
    ) -> None:
        self._position = checks.number("position", position)
        if not _LEAST_POSITION <= self._position <= 1 - _LEAST_POSITION:
            raise InputError(
                f"position must be between {_LEAST_POSITION:g} and {1 - _LEAST_POSITION:g}, not "
                f"{position:g}: a generator at the fault would have an infinite impact"
            )
        self._weights = checks.choice("weights", weights, WEIGHTS)
        self.grid, self._network = grid, FaultNetwork(grid, machine_x_pu, prefault)
        self._generators = np.flatnonzero(grid.active_generators)
        bytes_per_entry = 40.0 if self._network.models.ratio.imag.any() else 24.0
        memory.require(
            bytes_per_entry * grid.n_bus * len(self._generators),
            f"a table of {grid.n_bus:,} buses by {len(self._generators):,} generators",
            "merge the generators of each plant, or use cascade.faults.short_circuit",
        )
        self._lock = threading.RLock()

    @property
    def options(self) -> dict[str, Any]:
        """The arguments after the grid."""
        return {
            "position": self._position,
            "machine_x_pu": self._network.reactance,
            "prefault": self._network.prefault,
            "weights": self._weights,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return ImpactModel, (self.grid, *self.options.values())

    def new_workspace(self, most_lines: int) -> Workspace:
        """Room for one thread."""
        with self._lock:
            return new_workspace(self._tables.topology, self.grid.active_branches, most_lines)

    def case_state(self) -> State:
        """The state under the case's own dispatch."""
        with self._lock:
            return self._case_state

    def prefault(self, dispatch: Mapping[str, Floats]) -> Prefault:
        """The intact grid under a dispatch, as `FaultNetwork.state` takes it."""
        return self._network.state(dispatch)

    def state(self, prefault: Prefault) -> State:
        """The kernel's tables for a pre-fault state."""
        tables = self._tables
        topology, rows = tables.topology, self._generators
        # Dead buses get a shunt, so that the matrix has an inverse. They stay at 0 V.
        shunts = (prefault.shunts + ~self._network.live)[tables.order]
        matrix = tables.branches._replace(diagonal=tables.branches.diagonal + shunts)
        inverse, at = Inverse(tables.pattern, matrix), topology.generator_node
        columns, load = inverse.columns(at), prefault.load_mw[tables.order]
        return State(
            paths=inverse.paths,
            to_generator=columns if inverse.is_symmetric else inverse.transposed().columns(at),
            from_generator=columns,
            own_impedance=columns[at, np.arange(len(at))],
            reactance=self._network.reactance[rows],
            drop=prefault.drop[rows],
            output=np.abs(prefault.output_mw[rows]),
            voltage=prefault.voltage[tables.order],
            load=load,
            load_angle=tables.dc_inverse.times(load).real.copy(),
            island_load=sum_by(topology.island, load),
        )

    def impacts(self, state: State, work: Workspace, sets: Ints, faults: int) -> Floats:
        """For a fault on each of the first `faults` branches of each set; 0 for its padding."""
        impacts, by_sensitivity = np.zeros((len(sets), faults)), self._weights == "sensitivity"
        topology = self._tables.topology
        write_impacts(topology, state, work, sets, self._position, by_sensitivity, impacts)
        if not np.isfinite(impacts).all():
            members = sets[np.isfinite(impacts).all(axis=1).argmin()]
            raise resonance_error(f" in the contingency of the branch rows {as_tuple(members)}")
        return impacts

    @cached_property
    def _tables(self) -> "_Tables":
        return _Tables(self._network, self._generators)

    @cached_property
    def _case_state(self) -> State:
        return self.state(self.prefault({}))


class _Tables:
    """What no dispatch changes, on the nodes of the grid's DC network."""

    def __init__(self, network: FaultNetwork, generators: Ints) -> None:
        grid, dc = network.grid, dc_network(network.grid)
        self.pattern, self.order = dc.pattern, np.argsort(dc.node)

        def matrix(ports: admittance.TwoPorts) -> Matrix:
            by_row = admittance.assemble(grid, ports, np.zeros(grid.n_bus, np.complex128))
            return on_pattern(by_row, dc.node, self.pattern)

        ports = admittance.two_ports(network.models, grid.active_branches)
        susceptance = dc.arrays.susceptance.astype(np.complex128)
        dc_ports = admittance.TwoPorts(susceptance, -susceptance, -susceptance, susceptance)
        self.branches, dc_matrix = matrix(ports), matrix(dc_ports)
        island, roots = dc.island[self.order], dc.arrays.roots.astype(np.int64)
        dc_matrix.diagonal[roots] += 1.0
        self.dc_inverse = Inverse(self.pattern, dc_matrix)
        at = dc.node[grid.generator_bus_row[generators]]
        self.topology = Topology(
            graph=dc.arrays.graph,
            island=island,
            reference=roots[np.argsort(island[roots])],
            generator_node=at,
            ports=_blocks(ports),
            ratio=network.models.ratio,
            impedance=network.models.impedance_pu,
            dc_ports=_blocks(dc_ports),
            dc_paths=self.dc_inverse.paths,
            dc_table=self.dc_inverse.columns(at, real=True),
        )


def _blocks(ports: admittance.TwoPorts) -> Complexes:
    return np.column_stack(ports).reshape(-1, 2, 2)


class ImpactJob(Job):
    """The impacts of sets, with a fault on each of their first `faults` branches in turn."""

    name = "impact"

    def __init__(self, model: ImpactModel, sets: Ints, faults: int) -> None:
        self._model, self._sets, self._faults = model, sets, faults

    def identity(self) -> dict[str, Any]:
        model = self._model
        return {"grid": model.grid, "sets": self._sets, "faults": self._faults, **model.options}

    def new_worker(self) -> Worker[Arrays]:
        model, sets = self._model, self._sets
        work, state = model.new_workspace(sets.shape[1]), model.case_state()
        return lambda first, end: {
            "impact": model.impacts(state, work, sets[first:end], self._faults)
        }
