"""The arrays of an AC power flow with generator limits. Powers are in MVA, voltages in per unit."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.flow.symbolic import Pattern
from kernels.jit import Bytes, Flags, Floats, Indices, Record, inline_kernel
from kernels.phasors import Complexes

# Gives an index or a constant the one type of integer, so that a kernel is compiled once.
signed: Any = np.int64

# What a node does about its voltage. The two low bits say which of its unknowns are pinned.
PINS_VOLTAGE, PINS_ANGLE = 1, 2
FIXED, HOLDING, DARK, AT_MAX, AT_MIN = 0, PINS_VOLTAGE, PINS_VOLTAGE | PINS_ANGLE, 4, 8

# How an island's flow stands. In the last two, no unit can hold its voltage any more.
DEAD, SOLVED, PENDING, DIVERGED, SHORT_OF_MVAR, EXCESS_MVAR = range(6)

PART = np.dtype(
    [(name, np.int64) for name in ("status", "reference", "controls", "steps", "setbacks")]
    + [(name, np.float64) for name in ("tolerance_pu", "worst", "previous", "reach")]
    + [(name, np.float64) for name in ("surplus_mw", "lacking_mw")],
    align=True,
)


class Units(NamedTuple):
    """The generators, by row."""

    node: Indices
    weight: Floats  # in the shared slack
    min_mw: Floats
    max_mw: Floats
    min_mvar: Floats
    max_mvar: Floats
    given_mvar: Floats  # the output of one that does not regulate


class Effort(NamedTuple):
    """How hard a solve tries."""

    max_steps: int  # since a bus last switched
    max_setbacks: int  # steps with a new factor that raise the mismatch
    max_releases: int  # of one bus from a limit; beyond this, it has no place to rest
    slow_ratio: float  # a step that leaves more than this share of the mismatch needs a new factor
    switch_below_pu: float  # the mismatch at which outputs are known well enough for their limits


class Network(NamedTuple):
    """What never changes. Nodes are buses, numbered in elimination order."""

    pattern: Pattern
    from_node: Indices
    to_node: Indices
    entry: Indices  # each branch's place in the pattern
    ports: Complexes  # by branch: ff, ft, tf and tt
    strength: Floats  # the magnitudes of the admittances at each node, summed
    set_point: Floats  # the squared voltage that the units at each node hold
    units: Units
    base_mva: float
    tolerance_pu: float
    effort: Effort


class Groups(NamedTuple):
    """Which island each node and unit is in, and what the units are meant to give."""

    of_node: Indices
    first: Indices  # an island's units are members[first:end]
    end: Indices
    members: Indices
    running: Flags
    scheduled_mw: Floats


class Flow(NamedTuple):
    """One thread's network as it stands, and its solution."""

    groups: Groups
    closed: Bytes  # by branch
    # By node:
    shunt: Complexes
    is_reference: Bytes
    mode: Bytes
    voltage: Complexes
    power: Complexes  # into the network, at `voltage`
    wanted: Complexes  # the same as it should be, but for `mvar`
    step: Complexes  # the mismatch, then the change of angle + 1j * the relative one of voltage
    mvar: Floats  # of its units together, as are the next two
    min_mvar: Floats
    max_mvar: Floats
    releases: Bytes  # how often it came back from a limit in this solve
    # By unit:
    regulates: Flags
    output_mw: Floats
    controls: Indices  # from an island's `first` on, its nodes that have a reactive range
    parts: NDArray[np.void]  # by island
    tally: Record


@inline_kernel
def units_of(flow: Flow, island: int) -> slice:
    """Where `members` lists the units of an island, running or not."""
    return slice(flow.groups.first[island], flow.groups.end[island])


@inline_kernel
def controls_of(flow: Flow, island: int) -> slice:
    """Where `controls` lists the nodes of an island that can hold their voltage."""
    first = signed(flow.groups.first[island])
    return slice(first, first + flow.parts[island].controls)
