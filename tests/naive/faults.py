"""Short circuits the obvious way: an explicit bus at the fault, and dense inverses."""

import networkx as nx
import numpy as np

import cascade


def stamp(matrix, one, other, impedance, charging=0.0, ratio=1.0):
    series = 1 / impedance
    matrix[one, one] += (series + 0.5j * charging) / abs(ratio) ** 2
    matrix[other, other] += series + 0.5j * charging
    matrix[one, other] -= series / np.conj(ratio)
    matrix[other, one] -= series / ratio


def branch_model(grid, row):
    branches = grid.branches
    ratio = (branches.tap[row] or 1) * np.exp(1j * np.radians(branches.shift_deg[row]))
    return branches.r_pu[row] + 1j * branches.x_pu[row], branches.b_pu[row], ratio


def ybus(grid, outages=(), machine_x_pu=None):
    matrix = np.diag(grid.buses.shunt_mw + 1j * grid.buses.shunt_mvar) / grid.base_mva
    for row in set(np.flatnonzero(grid.active_branches)) - set(outages):
        stamp(matrix, grid.from_row[row], grid.to_row[row], *branch_model(grid, row))
    if machine_x_pu is not None:
        for row in np.flatnonzero(grid.active_generators):
            bus = grid.generator_bus_row[row]
            matrix[bus, bus] += 1 / (1j * machine_x_pu[row])
    return matrix


def fault(grid, branch, outages, position, machine_x_pu, prefault="ac", weights="sensitivity"):
    """The fault's current and impact, and the current, distance and weight by generator row."""
    n, at, intact = grid.n_bus, grid.generator_bus_row, grid
    loads, emf, output_mw = np.zeros(n), np.ones(len(at)), grid.generators.output_mw
    if prefault == "ac":
        flow = cascade.ac_flow(grid)
        voltage, output_mw = np.where(flow.voltage_pu == 0, 1, flow.voltage_pu), flow.output_mw
        loads = (grid.buses.load_mw - 1j * grid.buses.load_mvar) / abs(voltage) ** 2 / grid.base_mva
        current = np.conj((output_mw + 1j * flow.output_mvar) / grid.base_mva / voltage[at])
        emf = voltage[at] + 1j * machine_x_pu * current
    else:
        grid = grid.with_buses(shunt_mw=0, shunt_mvar=0).with_branches(b_pu=0, tap=0, shift_deg=0)

    matrix = np.pad(ybus(grid, [*outages, branch], machine_x_pu) + np.diag(loads), (0, 1))
    one, other = grid.from_row[branch], grid.to_row[branch]
    impedance, charging, ratio = branch_model(grid, branch)
    stamp(matrix, one, n, position * impedance, ratio=ratio)
    stamp(matrix, n, other, (1 - position) * impedance)
    matrix[one, one] += 0.5j * charging / abs(ratio) ** 2
    matrix[other, other] += 0.5j * charging

    closed = sorted(set(np.flatnonzero(grid.active_branches)) - set(outages))
    graph = nx.Graph(zip(grid.from_row[closed], grid.to_row[closed], strict=True))
    island = sorted(nx.node_connected_component(graph, one))
    feeds = np.flatnonzero(grid.active_generators & np.isin(at, island))
    currents, distance, weight = np.zeros(len(at), complex), np.full(len(at), np.inf), 0.0 * at
    if len(feeds) == 0:
        return 0, 0, currents, distance, weight

    places = np.searchsorted(island, at[feeds])
    matrix = matrix[np.ix_([*island, n], [*island, n])]
    sources = np.zeros(len(island), complex)
    np.add.at(sources, places, emf[feeds] / (1j * machine_x_pu[feeds]))
    voltage = np.linalg.solve(matrix[:-1, :-1], sources)
    currents[feeds] = (emf[feeds] - voltage[places]) / (1j * machine_x_pu[feeds])
    z = np.linalg.inv(matrix)
    distance[feeds] = abs(z[places, places] + z[-1, -1] - z[places, -1] - z[-1, places])
    weight[feeds] = abs(output_mw[feeds])
    if weights == "sensitivity" and (grid.buses.load_mw[island] > 0).any():
        weighed = weight * abs(sensitivities(intact, branch, closed, island)[at])
        weight = weighed if weighed.sum() > 1e-9 * weight.sum() else weight
    weight /= weight.sum() or 1
    impact = (weight * abs(currents) / distance).sum() / grid.active_generators.sum()
    return -matrix[-1, :-1] @ voltage, impact, currents, distance, weight


def sensitivities(grid, branch, closed, island):
    """The branch's DC flow for 1 MW from each bus row to the island's loads."""
    reactance = grid.branches.x_pu * np.where(grid.branches.tap == 0, 1, grid.branches.tap)
    laplacian = np.zeros((grid.n_bus, grid.n_bus))
    for row in closed:
        laplacian[np.ix_(*[[grid.from_row[row], grid.to_row[row]]] * 2)] += (
            np.array([[1, -1], [-1, 1]]) / reactance[row]
        )
    load = np.maximum(grid.buses.load_mw, 0) * np.isin(np.arange(grid.n_bus), island)
    angles = np.linalg.pinv(laplacian, 1e-12) @ (np.eye(grid.n_bus) - load[:, None] / load.sum())
    return (angles[grid.from_row[branch]] - angles[grid.to_row[branch]]) / reactance[branch]
