"""Records from the overload simulator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.flow.network import singular_error
from cascade.jobs import Arrays, Job
from cascade.models.outage_sets import OutageSets
from cascade.models.overload import Simulator
from cascade.models.recording.events import taped
from cascade.runner import Worker
from kernels.interaction.recording import Loads, record_cascades
from kernels.interaction.tape import Tape


@dataclass(frozen=True)
class OverloadRecording(Job):
    """Runs outage sets, and returns their `Events`."""

    name = "overload_records"

    simulator: Simulator
    sets: OutageSets
    least_shed_mw: float

    def new_worker(self) -> Worker[Arrays]:
        simulator, sets, grid = self.simulator, self.sets, self.simulator.grid
        rows = np.flatnonzero(grid.active_buses & (grid.buses.load_mw > 0))
        nodes = simulator._engine.system.network.node[rows].astype(np.uint32)
        loads = Loads((grid.n_branch + rows).astype(np.int32), nodes, self.least_shed_mw)
        scratch = np.zeros(len(rows))

        def fill(tape: Tape, first: int, end: int) -> None:
            model, space = simulator._engine.model, simulator._engine.workspace()
            start = sets.start[first : end + 1]
            if not record_cascades(model, space, loads, scratch, start, sets.components, tape):
                raise singular_error(sets.members(first + tape.kept.cascades))

        return lambda first, end: taped(first, end, fill)

    def identity(self) -> dict[str, Any]:
        return self.simulator._engine.identity() | {
            "outage_sets": self.sets._asdict(),
            "least_shed_mw": self.least_shed_mw,
        }
