"""The impact of a fault on one line while others are out, with no new factorisation.

With the correction of `compensation`, all that a generator sees of the fault is a sum over the
contingency's points, of rows of tables made once. The same holds for the DC network, which gives
the weights.
"""

import math

from kernels.faults.compensation import compensate, gain, locate
from kernels.faults.tables import State, Topology, Workspace
from kernels.flow.graph import CLOSED, OPEN, cut_off
from kernels.jit import Floats, Ints, kernel
from kernels.phasors import add_scaled, squared
from kernels.sparse.inverse import inverse_entry

# Below this share of their total, sensitivities or loads are taken for rounding errors.
NEGLIGIBLE = 1e-9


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
    """Make the line at `place` the faulted one, so that a set is gathered only once."""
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
    """For a fault on the first of the gathered lines; NaN if the network is singular."""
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
        if not compensate(work.dc, topology.dc_ports, lines, work.grounded):
            return math.nan
        _write_sensitivities(topology, state, work, size, load)
        total, weight = _weigh(state, work)
        if not weight <= NEGLIGIBLE * output:
            return total / weight / len(work.output)
    work.sensitivity[:] = 1.0  # The outputs alone are the weights.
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
        n_cut_off = cut_off(topology.graph, work.status, work.search, lines[i], len(island))
        for place in range(n_cut_off):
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
    if not compensate(ac, topology.ports, lines, work.grounded):
        return False
    locate(ac, len(points), (1 - position) / topology.ratio[lines[0]], complex(position))

    # With the lines out, voltages change as if `source` were injected at the points.
    thevenin, voltage = position * (1 - position) * topology.impedance[lines[0]], 0j
    for i in range(len(points)):
        source[i] = 0.0
        for j in range(2, len(points) if i >= 2 else 0):
            source[i] -= gain(ac, len(points), i, j) * state.voltage[points[j]]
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
            scale = gain(work.ac, len(points), i, j)
            add_scaled(work.scratch, scale, state.from_generator[points[j]])
        to_generator = state.to_generator[points[i]]
        for g in range(len(to_generator)):
            work.distance[g] -= to_generator[g] * work.scratch[g]


@kernel
def _write_sensitivities(
    topology: Topology, state: State, work: Workspace, size: int, load: float
) -> None:
    """The faulted line's flow per unit that a generator sends to the loads of its island."""
    susceptance = topology.dc_ports[work.lines[0], 0, 0]
    locate(work.dc, 2 * size, susceptance, -susceptance)
    from_loads = 0.0
    for i in range(2 * size):
        from_loads += work.dc.row[i].real * state.load_angle[work.points[i]]
    work.sensitivity[:] = -from_loads / load
    for i in range(2 * size):
        scale, angles = work.dc.row[i].real, topology.dc_table[work.points[i]]
        for g in range(len(angles)):
            work.sensitivity[g] += scale * angles[g]


@kernel
def _weigh(state: State, work: Workspace) -> tuple[float, float]:
    """The sum of weight * current / distance, and that of the weights."""
    total = weights = 0.0
    for g in range(len(work.output)):
        weight = work.output[g] * abs(work.sensitivity[g])
        if weight != 0:
            ratio = math.sqrt(squared(work.drop[g]) / squared(work.distance[g]))
            total += weight * ratio / state.reactance[g]
            weights += weight
    return total, weights
