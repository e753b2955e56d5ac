"""Islands, and which loads and generators each one holds."""

from typing import NamedTuple

import numpy as np

from kernels.jit import Flags, Floats, Indices, Record, copy_into, inline_kernel, kernel, record
from kernels.quads import aligned_zeros, gather, load, store


class Supply(NamedTuple):
    """Loads by node, generators by row, and the converters of DC lines. It never changes."""

    load_mw: Floats
    demand_mw: Floats  # load plus shunt conductance
    generator_node: Indices
    generator_start: Indices
    generators_by_node: Indices
    min_mw: Floats
    max_mw: Floats
    ramp_mw: Floats
    # Converters 2k and 2k + 1 are the ends of one DC line.
    converter_node: Indices
    converter_mw: Floats  # the scheduled injection


class Islands(NamedTuple):
    """One thread's islands.

    An island always scales all its loads alike, and a new one inherits that scale. So one number
    per island stands for all its loads, and neither a split nor shedding visits the large side.
    """

    of_node: Indices
    # By island:
    load_mw: Floats  # before any shedding
    demand_mw: Floats  # likewise
    served: Floats  # the share of both that is still supplied
    first: Indices  # its generators are members[first:end]
    end: Indices
    unsettled: Flags
    # By generator:
    members: Indices
    place: Indices  # the inverse of `members`
    running: Flags
    output_mw: Floats
    converting: Flags  # by converter: whether it still runs
    # Scratch, by place among one island's generators:
    before_mw: Floats
    bound_mw: Floats
    room_mw: Floats
    ramp_mw: Floats
    queue: Indices
    tally: Record


def new_islands(n_node: int, n_generator: int, n_converter: int) -> Islands:
    """Room for as many islands as there are nodes."""
    return Islands(
        of_node=np.zeros(n_node, np.uint32),
        load_mw=np.zeros(n_node),
        demand_mw=np.zeros(n_node),
        served=np.ones(n_node),
        first=np.zeros(n_node, np.uint32),
        end=np.zeros(n_node, np.uint32),
        unsettled=np.zeros(n_node, np.bool_),
        members=np.zeros(n_generator, np.uint32),
        place=np.zeros(n_generator, np.uint32),
        running=np.zeros(n_generator, np.bool_),
        output_mw=np.zeros(n_generator),
        converting=np.ones(n_converter, np.bool_),
        before_mw=np.zeros(n_generator),
        bound_mw=np.zeros(n_generator),
        room_mw=aligned_zeros(n_generator + 4),
        ramp_mw=aligned_zeros(n_generator + 4),
        queue=np.zeros(n_generator, np.uint32),
        tally=record(count=np.int64, shed_mw=np.float64, any_unsettled=np.bool_, intact=np.bool_),
    )


@inline_kernel
def restore_islands(islands: Islands, intact: Islands) -> None:
    """Make `islands` the `intact` ones again."""
    tally = islands.tally
    if tally.intact:
        return
    copy_into(islands.of_node, intact.of_node)
    copy_into(islands.members, intact.members)
    copy_into(islands.place, intact.place)
    copy_into(islands.running, intact.running)
    copy_into(islands.output_mw, intact.output_mw)
    for converter in range(len(islands.converting)):
        islands.converting[converter] = True
    for island in range(intact.tally.count):
        islands.load_mw[island] = intact.load_mw[island]
        islands.demand_mw[island] = intact.demand_mw[island]
        islands.served[island] = 1.0
        islands.first[island], islands.end[island] = intact.first[island], intact.end[island]
        islands.unsettled[island] = False
    tally.count, tally.shed_mw = intact.tally.count, 0.0
    tally.any_unsettled, tally.intact = False, True


@inline_kernel
def split(supply: Supply, islands: Islands, nodes: Indices) -> None:
    """Make `nodes`, which are part of one island, an island of their own."""
    old, new = islands.of_node[nodes[0]], islands.tally.count
    islands.tally.count += 1
    islands.end[new] = islands.end[old]
    load_mw = demand_mw = 0.0
    for node in nodes:
        islands.of_node[node] = new
        load_mw += supply.load_mw[node]
        demand_mw += supply.demand_mw[node]
        for k in range(supply.generator_start[node], supply.generator_start[node + 1]):
            islands.end[old] -= 1
            _move_member(islands, supply.generators_by_node[k], islands.end[old])
    islands.first[new] = islands.end[old]
    islands.served[new] = islands.served[old]
    islands.load_mw[new], islands.demand_mw[new] = load_mw, demand_mw
    islands.load_mw[old] -= load_mw
    islands.demand_mw[old] -= demand_mw
    _unsettle(islands, old)
    _unsettle(islands, new)


@inline_kernel
def trip_generator(supply: Supply, islands: Islands, generator: int) -> None:
    """Take a generator out of service."""
    islands.running[generator] = False
    islands.output_mw[generator] = 0.0
    _unsettle(islands, islands.of_node[supply.generator_node[generator]])


@kernel
def write_injections(supply: Supply, islands: Islands, injection_mw: Floats) -> None:
    """Generation minus served demand, by node."""
    demand_mw, served, of_node = supply.demand_mw, islands.served, islands.of_node
    for quad in range(len(of_node) // 4):
        store(injection_mw, quad, load(demand_mw, quad) * gather(served, of_node, quad) * -1.0)
    for node in range(len(of_node) // 4 * 4, len(of_node)):
        injection_mw[node] = -demand_mw[node] * served[of_node[node]]
    for generator in range(len(islands.output_mw)):
        injection_mw[supply.generator_node[generator]] += islands.output_mw[generator]
    for converter, node in enumerate(supply.converter_node):
        injection_mw[node] += supply.converter_mw[converter] * islands.converting[converter]


@inline_kernel
def _move_member(islands: Islands, generator: int, target: int) -> None:
    source, displaced = islands.place[generator], islands.members[target]
    islands.members[source], islands.place[displaced] = displaced, source
    islands.members[target], islands.place[generator] = generator, target


@inline_kernel
def _unsettle(islands: Islands, island: int) -> None:
    islands.unsettled[island] = islands.tally.any_unsettled = True
    islands.tally.intact = False
