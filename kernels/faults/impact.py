"""The impact of a fault on one line while others are out, with no new factorisation.

The ends of a contingency's lines are its points: 0 and 1 for the faulted line, then two for each
line that is out. Taking those out changes the admittance matrix by a small block C on their
points T, so that Z' = Z - Z[:, T] K Z[T, :] with K = inverse(I + C Z[T, T]) C. All that a
generator sees of the fault is then a sum over the points, of rows of tables made once.

The same holds for the DC network, which gives the weights. Where outages split the grid, C also
grounds the islands that do not hold the fault, so that Z' exists.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.faults.lu import Paths, add_scaled, inverse_entry
from kernels.flow.graph import CLOSED, OPEN, Graph, Search, cut_off
from kernels.flow.newton import Complexes
from kernels.jit import Bytes, Flags, Floats, Ints, inline_kernel, kernel

# Below this share of their total, sensitivities or loads are taken for rounding errors.
NEGLIGIBLE = 1e-9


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


class Local(NamedTuple):
    """One network among the points."""

    impedance: Complexes
    system: Complexes  # [I + C Z, C], then [.., K]
    column: Complexes  # Z'[:, fault] is the sum of Z[:, point] * column[point]
    row: Complexes  # and Z'[fault, :] that of row[point] * Z[point, :]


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

    def local() -> Local:
        shapes = (points, points), (points, 2 * points), points, points
        return Local(*(np.zeros(shape, np.complex128) for shape in shapes))

    return Workspace(
        status=np.where(closed, CLOSED, OPEN).astype(np.uint8),
        search=Search(np.zeros(nodes, np.uint8), *np.zeros((2, nodes), np.uint32)),
        island=topology.island.copy(),
        relabelled=np.zeros(nodes * most_lines, np.int64),
        lines=np.zeros(most_lines, np.int64),
        points=np.zeros(points, np.int64),
        grounded=np.zeros(points, np.bool_),
        source=np.zeros(points, np.complex128),
        ac=local(),
        dc=local(),
        output=np.zeros(generators),
        sensitivity=np.zeros(generators),
        drop=np.zeros(generators, np.complex128),
        distance=np.zeros(generators, np.complex128),
        scratch=np.zeros(generators, np.complex128),
    )


@kernel
def write_impacts(
    topology: Topology,
    state: State,
    work: Workspace,
    sets: Ints,
    position: float,
    by_sensitivity: bool,
    impacts: Floats,
) -> None:
    """`impacts[i, j]` is for a fault on line `sets[i, j]` with the set's other lines out.

    Sets are padded with -1, where `impacts` is left alone; it may have fewer columns than `sets`.
    An impact is not finite if the network is singular.
    """
    for i in range(len(sets)):
        size = _gather(topology, state, work, sets[i])
        for place in range(min(size, impacts.shape[1])):
            _move_to_front(work, size, place)
            impacts[i, place] = _impact(topology, state, work, size, position, by_sensitivity)


@kernel
def _gather(topology: Topology, state: State, work: Workspace, members: Ints) -> int:
    """Note a set's lines, points and the impedances among those. Returns its size."""
    size = 0
    while size < len(members) and members[size] >= 0:
        line = work.lines[size] = members[size]
        work.points[2 * size] = topology.graph.from_node[line]
        work.points[2 * size + 1] = topology.graph.to_node[line]
        size += 1
    for i in range(2 * size):
        for j in range(2 * size):
            work.ac.impedance[i, j] = inverse_entry(state.paths, work.points[i], work.points[j])
        for j in range(i + 1):
            entry = inverse_entry(topology.dc_paths, work.points[i], work.points[j])
            work.dc.impedance[i, j] = work.dc.impedance[j, i] = entry
    return size


@kernel
def _move_to_front(work: Workspace, size: int, place: int) -> None:
    work.lines[0], work.lines[place] = work.lines[place], work.lines[0]
    for one in range(2):
        other = 2 * place + one
        work.points[one], work.points[other] = work.points[other], work.points[one]
        for matrix in (work.ac.impedance, work.dc.impedance):
            for i in range(2 * size):
                matrix[one, i], matrix[other, i] = matrix[other, i], matrix[one, i]
            for i in range(2 * size):
                matrix[i, one], matrix[i, other] = matrix[i, other], matrix[i, one]


@kernel
def _impact(
    topology: Topology,
    state: State,
    work: Workspace,
    size: int,
    position: float,
    by_sensitivity: bool,
) -> float:
    lines = work.lines[:size]
    load, output, has_reference = _isolate(topology, state, work, lines)
    if output == 0:
        return 0.0
    if not _apply_fault(topology, state, work, lines, position):
        return math.nan
    if by_sensitivity and load > NEGLIGIBLE * state.island_load[topology.island[work.points[0]]]:
        if not has_reference:  # Any one point of the island will do as its ground.
            point = 2
            while work.grounded[point]:
                point += 1
            work.grounded[point] = True
        if not _compensate(work.dc, topology.dc_ports, lines, work.grounded):
            return math.nan
        _write_sensitivities(topology, state, work, size, load)
        total, weight = _weigh(state, work)
        if not weight <= NEGLIGIBLE * output:
            return total / weight / len(work.output)
    work.sensitivity[:] = 1.0
    return _weigh(state, work)[0] / output / len(work.output)


@kernel
def _isolate(
    topology: Topology, state: State, work: Workspace, lines: Ints
) -> tuple[float, float, bool]:
    """Find the island of the fault, and with it `work.output` and `work.grounded`.

    Returns its load, its output, and whether it holds the DC network's ground.
    """
    island, count = work.island, 0
    for i in range(1, len(lines)):
        work.status[lines[i]] = OPEN
        for place in range(cut_off(topology.graph, work.status, work.search, lines[i])):
            node = work.relabelled[count] = work.search.near[place]
            island[node] = -i
            count += 1
    for line in lines:
        work.status[line] = CLOSED

    own, output = island[work.points[0]], 0.0
    for point in range(2 * len(lines)):
        work.grounded[point] = island[work.points[point]] != own
    for g in range(len(work.output)):
        work.output[g] = state.output[g] * (island[topology.generator_node[g]] == own)
        output += work.output[g]
    has_reference = island[topology.reference[topology.island[work.points[0]]]] == own

    load = state.island_load[own] if own >= 0 else 0.0
    for node in work.relabelled[:count]:
        # A node that was relabelled twice comes twice, and adds nothing the second time.
        load += state.load[node] * (int(island[node] == own) - int(topology.island[node] == own))
        island[node] = topology.island[node]
    return load, output, has_reference


@kernel
def _apply_fault(
    topology: Topology, state: State, work: Workspace, lines: Ints, position: float
) -> bool:
    """Write each generator's `drop` during the fault, and its `distance` from it."""
    ac, points, source = work.ac, work.points[: 2 * len(lines)], work.source
    if not _compensate(ac, topology.ports, lines, work.grounded):
        return False
    _locate(ac, len(points), (1 - position) / topology.ratio[lines[0]], complex(position))

    # With the lines out, voltages change as if `source` were injected at the points.
    thevenin, voltage = position * (1 - position) * topology.impedance[lines[0]], 0j
    for i in range(len(points)):
        source[i] = 0.0
        for j in range(2, len(points) if i >= 2 else 0):
            source[i] -= _gain(ac, len(points), i, j) * state.voltage[points[j]]
        voltage += ac.row[i] * state.voltage[points[i]]
        thevenin += ac.column[i] * (ac.row[0] * ac.impedance[0, i] + ac.row[1] * ac.impedance[1, i])
    if thevenin == 0:
        return False

    for g in range(len(work.drop)):
        work.drop[g], work.distance[g] = state.drop[g], state.own_impedance[g] + thevenin
    for i in range(len(points)):
        to_generator = state.to_generator[points[i]]
        add_scaled(work.drop, ac.column[i] * voltage / thevenin - source[i], to_generator)
        add_scaled(work.distance, -ac.column[i], to_generator)
        add_scaled(work.distance, -ac.row[i], state.from_generator[points[i]])
    _update_own_impedances(state, work, points)
    return True


@kernel
def _update_own_impedances(state: State, work: Workspace, points: Ints) -> None:
    """Add to `distance` what the outages add to Z[generator, generator]."""
    for i in range(2, len(points)):
        work.scratch[:] = 0.0
        for j in range(2, len(points)):
            gain = _gain(work.ac, len(points), i, j)
            add_scaled(work.scratch, gain, state.from_generator[points[j]])
        to_generator = state.to_generator[points[i]]
        for g in range(len(to_generator)):
            work.distance[g] -= to_generator[g] * work.scratch[g]


@kernel
def _write_sensitivities(
    topology: Topology, state: State, work: Workspace, size: int, load: float
) -> None:
    """The faulted line's flow per unit that a generator sends to the loads of its island."""
    susceptance = topology.dc_ports[work.lines[0], 0, 0]
    _locate(work.dc, 2 * size, susceptance, -susceptance)
    from_loads = 0.0
    for i in range(2 * size):
        from_loads += work.dc.row[i].real * state.load_angle[work.points[i]]
    work.sensitivity[:] = -from_loads / load
    for i in range(2 * size):
        gain, angles = work.dc.row[i].real, topology.dc_table[work.points[i]]
        for g in range(len(angles)):
            work.sensitivity[g] += gain * angles[g]


@kernel
def _weigh(state: State, work: Workspace) -> tuple[float, float]:
    """The sum of weight * current / distance, and that of the weights."""
    total = weights = 0.0
    for g in range(len(work.output)):
        weight = work.output[g] * abs(work.sensitivity[g])
        if weight != 0:
            ratio = math.sqrt(_square(work.drop[g]) / _square(work.distance[g]))
            total += weight * ratio / state.reactance[g]
            weights += weight
    return total, weights


@inline_kernel
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inline_kernel
def _gain(local: Local, count: int, i: int, j: int) -> complex:
    """The entry of K for points i and j, out of `count`."""
    return local.system[i, count + j]


@kernel
def _locate(local: Local, count: int, near: complex, far: complex) -> None:
    """Write `row` and `column` for a fault whose voltage is `near * V[0] + far * V[1]`."""
    impedance, row, column = local.impedance, local.row, local.column
    row[:] = 0.0
    column[:] = 0.0
    row[0], row[1], column[0], column[1] = near, far, near.conjugate(), far.conjugate()
    for i in range(2, count):
        seen = near * impedance[0, i] + far * impedance[1, i]
        caused = impedance[i, 0] * column[0] + impedance[i, 1] * column[1]
        for j in range(2, count):
            row[j] -= seen * _gain(local, count, i, j)
            column[j] -= _gain(local, count, j, i) * caused


@kernel
def _compensate(local: Local, ports: Complexes, lines: Ints, grounded: Flags) -> bool:
    """Solve for K, with all lines but the first out. Returns False if there is none."""
    system, count = local.system, 2 * len(lines)
    for i in range(2, count):
        system[i] = 0.0
        system[i, i] = 1.0
        for end in range(2):
            j = i - i % 2 + end
            change = (1.0 if i == j and grounded[i] else 0.0) - ports[lines[i // 2], i % 2, end]
            system[i, count + j] = change
            for column in range(2, count):
                system[i, column] += change * local.impedance[j, column]
    return _eliminate(system, 2, count)


@kernel
def _eliminate(system: Complexes, first: int, end: int) -> bool:
    """Gauss-Jordan with partial pivoting, on these rows of a system with `2 * end` columns."""
    for pivot in range(first, end):
        best = pivot
        for i in range(pivot + 1, end):
            if _square(system[i, pivot]) > _square(system[best, pivot]):
                best = i
        if system[best, pivot] == 0:
            return False
        inverse = 1 / system[best, pivot]
        for j in range(pivot, 2 * end):
            system[best, j], system[pivot, j] = system[pivot, j], system[best, j] * inverse
        for i in range(first, end):
            if i != pivot:
                scale = system[i, pivot]
                for j in range(pivot, 2 * end):
                    system[i, j] -= scale * system[pivot, j]
    return True
