"""The network after a switching: its islands, and the factor of its admittance matrix."""

from kernels.dynamic.layout import Devices, Network, Table
from kernels.dynamic.loads import update_load
from kernels.jit import Indices, kernel
from kernels.phasors import scaled
from kernels.sparse.lu import divide_rows, factorise


@kernel
def find_islands(branches: Table, island: Indices) -> int:
    """Number each node's island from 0, and return their count."""
    for node in range(len(island)):
        island[node] = node
    for i in range(len(branches)):
        if branches[i].closed:
            one, other = _root(island, branches[i].from_node), _root(island, branches[i].to_node)
            island[max(one, other)] = min(one, other)
    count = 0
    for node in range(len(island)):  # A parent comes before its children, so it has its number.
        if island[node] == node:
            island[node] = count
            count += 1
        else:
            island[node] = island[island[node]]
    return count


@kernel
def _root(parent: Indices, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def weigh_islands(network: Network, machines: Table, states: Table) -> None:
    """Find each island's centre of inertia, and count its machines' angles from there."""
    inertia, centre = network.island_inertia, network.island_speed
    for island in range(len(inertia)):
        inertia[island] = centre[island] = 0.0
    for i in range(len(machines)):
        machine = machines[i]
        machine.island = network.island[machine.node]
        machine.weight = machine.inertia * machine.scale if machine.online else 0.0
        inertia[machine.island] += machine.weight
    for i in range(len(machines)):
        if machines[i].online:
            machines[i].weight /= inertia[machines[i].island]
            centre[machines[i].island] += machines[i].weight * states[i].angle
    for i in range(len(machines)):
        if machines[i].online:
            states[i].angle -= centre[machines[i].island]


@kernel
def factorise_network(network: Network, devices: Devices) -> None:
    """Assemble and factorise the admittances of the branches, shunts, machines and loads."""
    diagonal, lower, upper = network.factor
    for entry in range(len(lower)):
        lower[entry] = upper[entry] = 0.0
    for node in range(len(diagonal)):
        # A dead island has no source. Any admittance to earth holds it at 0 volts.
        is_live = network.island_inertia[network.island[node]] > 0.0
        diagonal[node] = network.shunts[node] if is_live else 1.0 + 0.0j
    for i in range(len(network.branches)):
        branch = network.branches[i]
        if branch.closed and network.island_inertia[network.island[branch.from_node]] > 0.0:
            diagonal[branch.from_node] += branch.from_self
            diagonal[branch.to_node] += branch.to_self
            runs_down = branch.from_node > branch.to_node
            lower[branch.entry] += branch.from_to if runs_down else branch.to_from
            upper[branch.entry] += branch.to_from if runs_down else branch.from_to
    for i in range(len(devices.machines)):
        machine = devices.machines[i]
        if machine.online:
            diagonal[machine.node] += scaled(machine.scale, machine.admittance)
    for i in range(len(devices.loads)):
        update_load(devices.loads[i])
        diagonal[devices.loads[i].node] += devices.loads[i].admittance
    factorise(network.pattern, network.factor, network.scratch, None)
    divide_rows(network.pattern, network.factor)
