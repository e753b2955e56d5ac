"""Where kernels write cascades, generation by generation, without allocating."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.jit import Floats, Ints, Record, inline_kernel, record

# A line by its index, or a bus by the number of lines plus its index.
ComponentIds = NDArray[np.int32]


class Tape(NamedTuple):
    """Cascades in a row. What does not fit is counted but not written."""

    depths: Ints  # by cascade: its generations
    widths: Ints  # by generation: its events
    component: ComponentIds  # by event, as the next
    mw: Floats
    written: Record  # the counts so far
    kept: Record  # the counts at the end of the last whole cascade


def new_tape(cascades: int, room: int) -> Tape:
    """A tape for this many cascades, with room for so many generations and as many events."""
    return Tape(
        depths=np.empty(cascades, np.int64),
        widths=np.empty(room, np.int64),
        component=np.empty(room, np.int32),
        mw=np.empty(room),
        written=record(generations=np.int64, events=np.int64, in_generation=np.int64),
        kept=record(cascades=np.int64, generations=np.int64, events=np.int64),
    )


@inline_kernel
def write_event(tape: Tape, component: int, mw: float) -> None:
    """Add an outage or a load shed to the open generation."""
    written = tape.written
    if written.events < len(tape.mw):
        tape.component[written.events], tape.mw[written.events] = component, mw
    written.events += 1
    written.in_generation += 1


@inline_kernel
def end_generation(tape: Tape) -> None:
    """Close the open generation."""
    written = tape.written
    if written.generations < len(tape.widths):
        tape.widths[written.generations] = written.in_generation
    written.generations += 1
    written.in_generation = 0


@inline_kernel
def end_cascade(tape: Tape) -> bool:
    """Keep the cascade just written. Returns False if it did not fit, and the tape is full."""
    written, kept = tape.written, tape.kept
    if max(written.events, written.generations) > len(tape.mw):
        return False
    tape.depths[kept.cascades] = written.generations - kept.generations
    kept.cascades += 1
    kept.generations, kept.events = written.generations, written.events
    return True
