"""The arrays of the impact kernel: by grid, by dispatch and by thread."""

from typing import NamedTuple

import numpy as np

from kernels.faults.compensation import Local, new_local
from kernels.flow.graph import CLOSED, OPEN, Graph, Search, new_search
from kernels.jit import Bytes, Flags, Floats, Ints
from kernels.phasors import Complexes
from kernels.sparse.inverse import Paths


class Topology(NamedTuple):
    """What no dispatch changes. Tables have a row per node and a column per generator."""

    graph: Graph
    island: Ints
    reference: Ints  # by island: the node where the DC network is grounded
    generator_node: Ints
    ports: Complexes  # by branch: its 2 by 2 admittances
    ratio: Complexes
    impedance: Complexes
    dc_ports: Complexes
    dc_paths: Paths
    dc_table: Floats


class State(NamedTuple):
    """The fault network and its pre-fault state, for one dispatch."""

    paths: Paths
    to_generator: Complexes  # Z[generator, node]
    from_generator: Complexes  # Z[node, generator]
    own_impedance: Complexes  # Z[generator, generator]
    reactance: Floats
    drop: Complexes  # the voltage across that reactance
    output: Floats  # its magnitude
    voltage: Complexes  # by node, as are the next two
    load: Floats
    load_angle: Floats  # the DC angles if the loads were injected
    island_load: Floats


class Workspace(NamedTuple):
    """One thread's scratch. Between contingencies, `status` and `island` are the intact grid's."""

    status: Bytes
    search: Search
    island: Ints
    relabelled: Ints
    lines: Ints
    points: Ints
    grounded: Flags
    source: Complexes
    ac: Local
    dc: Local
    output: Floats  # by generator from here on; 0 outside the fault's island
    sensitivity: Floats
    drop: Complexes
    distance: Complexes
    scratch: Complexes


def new_workspace(topology: Topology, closed: Flags, most_lines: int) -> Workspace:
    """Room for contingencies of up to `most_lines`."""
    nodes, generators, points = len(topology.island), len(topology.generator_node), 2 * most_lines
    return Workspace(
        status=np.where(closed, CLOSED, OPEN).astype(np.uint8),
        search=new_search(topology.graph),
        island=topology.island.copy(),
        relabelled=np.zeros(nodes * most_lines, np.int64),
        lines=np.zeros(most_lines, np.int64),
        points=np.zeros(points, np.int64),
        grounded=np.zeros(points, np.bool_),
        source=np.zeros(points, np.complex128),
        ac=new_local(points),
        dc=new_local(points),
        output=np.zeros(generators),
        sensitivity=np.zeros(generators),
        drop=np.zeros(generators, np.complex128),
        distance=np.zeros(generators, np.complex128),
        scratch=np.zeros(generators, np.complex128),
    )
