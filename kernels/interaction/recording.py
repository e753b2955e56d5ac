"""Overload cascades, written down by generation with the load shed at each bus."""

from typing import NamedTuple

from kernels.interaction.tape import ComponentIds, Tape, end_cascade, end_generation, write_event
from kernels.jit import Floats, Indices, Ints, inline_kernel, kernel
from kernels.overload.cascade import (
    RUNNING,
    SINGULAR,
    Model,
    Workspace,
    begin,
    next_trips,
    run_generation,
    shed_mw,
)


class Loads(NamedTuple):
    """The buses with a positive load."""

    component: ComponentIds
    node: Indices
    least_shed_mw: float  # less than this waits until it has added up


@kernel
def record_cascades(
    model: Model,
    space: Workspace,
    loads: Loads,
    recorded_mw: Floats,
    set_start: Ints,
    outages: Ints,
    tape: Tape,
) -> bool:
    """Run the sets `outages[set_start[i]:set_start[i + 1]]` while the tape has room.

    `recorded_mw` is scratch, by load. Returns False if it stopped at a flow without a solution.
    """
    for i in range(len(set_start) - 1):
        initial = outages[set_start[i] : set_start[i + 1]]
        if _record_cascade(model, space, loads, recorded_mw, initial, tape) == SINGULAR:
            return False
        if not end_cascade(tape):
            break
    return True


@inline_kernel
def _record_cascade(
    model: Model, space: Workspace, loads: Loads, recorded_mw: Floats, initial: Ints, tape: Tape
) -> int:
    """Shed load goes in the generation after the outages that cause it."""
    begin(model, space)
    for component in initial:
        if component < len(space.log.trips):  # The others are generators.
            write_event(tape, component, 0.0)
    outcome, outages, total_mw, has_shed = RUNNING, initial, 0.0, False
    while outcome == RUNNING:
        run_generation(model, space, outages)
        end_generation(tape)
        if shed_mw(space) != total_mw:
            if not has_shed:
                recorded_mw[:] = 0.0
            total_mw, has_shed = shed_mw(space), True
            _write_new_shed(model, space, loads, recorded_mw, tape)
        outcome, outages = next_trips(model, space)
        for branch in outages:
            write_event(tape, branch, 0.0)
    if tape.written.in_generation > 0:
        end_generation(tape)
    return outcome


@kernel
def _write_new_shed(
    model: Model, space: Workspace, loads: Loads, recorded_mw: Floats, tape: Tape
) -> None:
    islands, load_mw = space.state.islands, model.system.supply.load_mw
    for i in range(len(loads.node)):
        node = loads.node[i]
        so_far_mw = load_mw[node] * (1.0 - islands.served[islands.of_node[node]])
        if so_far_mw - recorded_mw[i] >= loads.least_shed_mw:
            write_event(tape, loads.component[i], so_far_mw - recorded_mw[i])
            recorded_mw[i] = so_far_mw
