"""One AC cascade, with the state in which it ends."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cascade.flow.admittance import end_powers_mva
from cascade.grid import Grid
from cascade.grid.changes import with_change
from cascade.grid.components import ISOLATED_BUS, PQ_BUS, PV_BUS, SLACK_BUS
from cascade.grid.dc_lines import end_rows
from cascade.models.ac.engine import CAUSES, Engine
from cascade.models.runs import Run
from kernels.ac.layout import HOLDING
from kernels.jit import Floats
from kernels.phasors import Complexes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AcRun(Run):
    """One AC cascade. It has all that a `Run` has, with `flow_mw` taken at the from-end.

    Attributes:
        shed_by_cause_mw: The parts of `shed_mw`. "islanding" is load that an island had no
            generation for, "under_voltage" what relays shed, and "collapse" what was shed because
            the power flow had no solution.
        voltage_pu: The final complex voltage, by bus row; 0 where a bus is blacked out.
        flow_mvar: The final reactive flow into the from-end, by branch row.
        flow_mva: The final apparent power at the worse end, by branch row.
        output_mvar: The final reactive output, by generator row.
        final_grid: The end state as a solved case. Blacked-out buses are isolated, a bus at a
            reactive limit is a PQ bus, and each island has one slack bus.
    """

    shed_by_cause_mw: Mapping[str, float]
    voltage_pu: Complexes
    flow_mvar: Floats
    flow_mva: Floats
    output_mvar: Floats
    final_grid: Grid

    def __repr__(self) -> str:
        return f"Ac{super().__repr__()}"


def end_state(engine: Engine) -> dict[str, Any]:
    """The fields of an `AcRun` that tell where this thread's last cascade ended."""
    grid, network, (state, relays, _) = engine.grid, engine.network, engine.workspace()
    voltage, islands = state.flow.voltage[network.node], state.islands
    sent = end_powers_mva(grid, network.ports, voltage)[0] * state.flow.closed
    output_mvar = network.output_mvar(state.flow)
    return {
        "shed_by_cause_mw": dict(zip(CAUSES, state.shed_mw.tolist(), strict=True)),
        "voltage_pu": voltage,
        "flow_mw": sent.real.copy(),
        "flow_mvar": sent.imag.copy(),
        "flow_mva": relays.flow_mva.copy(),
        "bus_shed_mw": (engine.model.load.real * (1 - state.served))[network.node],
        "island": islands.of_node[network.node].astype(np.int64),
        "output_mw": islands.output_mw.copy(),
        "output_mvar": output_mvar,
        "tripped_generators": np.flatnonzero(grid.active_generators & ~islands.running),
        "final_grid": _final_grid(engine, voltage, output_mvar),
    }


def _final_grid(engine: Engine, voltage: Complexes, output_mvar: Floats) -> Grid:
    grid, node, state = engine.grid, engine.network.node, engine.workspace().state
    buses, flow, islands = grid.buses, state.flow, state.islands
    live, served = voltage != 0, state.served[node]
    kind = np.where(live, PQ_BUS, ISOLATED_BUS)
    holding = np.flatnonzero(flow.mode[node] == HOLDING)
    holding = holding[np.argsort(buses.type[holding] != SLACK_BUS, kind="stable")]
    kind[holding] = PV_BUS
    kind[holding[np.unique(islands.of_node[node[holding]], return_index=True)[1]]] = SLACK_BUS

    converting = grid.active_dc_lines & engine.network.roles.live[end_rows(grid)].all(axis=1)
    converting[converting] = islands.converting[::2]
    final = (
        replace(grid, dc_lines=replace(grid.dc_lines, in_service=converting))
        .with_buses(
            type=kind,
            load_mw=buses.load_mw * served * live,
            load_mvar=buses.load_mvar * served * live,
            shunt_mvar=np.where(flow.shunt[node].imag == 0, 0.0, buses.shunt_mvar),
            voltage_pu=np.abs(voltage),
            angle_deg=np.degrees(np.angle(voltage)),
        )
        .with_generators(
            in_service=islands.running, output_mw=islands.output_mw, output_mvar=output_mvar
        )
        .with_branches(in_service=(flow.closed > 0) & live[grid.from_row])
    )
    return with_change(final, "Ran an AC cascade to its end.")
