"""DC power flow with dense matrices, and islands from networkx."""

import networkx as nx
import numpy as np


def islands(grid, closed):
    """The bus rows of each island."""
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(grid.n_bus))
    graph.add_edges_from(zip(grid.from_row[closed], grid.to_row[closed], strict=True))
    return [sorted(part) for part in nx.connected_components(graph)]


def flows(grid, closed, injection_mw, *, shifters=True):
    """The flows for injections that balance in each island."""
    branches = grid.branches
    susceptance = closed / (branches.x_pu * np.where(branches.tap == 0, 1, branches.tap))
    incidence = np.zeros((grid.n_branch, grid.n_bus))
    incidence[np.arange(grid.n_branch), grid.from_row] += 1
    incidence[np.arange(grid.n_branch), grid.to_row] -= 1
    shift_mw = susceptance * np.radians(branches.shift_deg) * grid.base_mva * shifters
    matrix = incidence.T @ (susceptance[:, None] * incidence)
    free = [bus for part in islands(grid, closed) for bus in part[1:]]
    angle = np.zeros(grid.n_bus)
    right = injection_mw + incidence.T @ shift_mw
    angle[free] = np.linalg.solve(matrix[np.ix_(free, free)], right[free])
    return susceptance * (incidence @ angle) - shift_mw


def without(grid, outages):
    """Which branches are closed after these outages."""
    closed = grid.active_branches.copy()
    closed[list(outages)] = False
    return closed


def slack_flows(grid, outages=()):
    """The flows when each island's first generator bus takes the slack; dead islands carry none."""
    closed = without(grid, outages)
    injection = -(grid.buses.load_mw + grid.buses.shunt_mw)
    running = np.flatnonzero(grid.active_generators)
    np.add.at(injection, grid.generator_bus_row[running], grid.generators.output_mw[running])
    dead = []
    for part in islands(grid, closed):
        sources = [bus for bus in part if bus in grid.generator_bus_row[running]]
        if sources:
            injection[sources[0]] -= injection[part].sum()
        else:
            injection[part] = 0
            dead += part
    return np.where(np.isin(grid.from_row, dead), 0, flows(grid, closed, injection))


def bridges(grid):
    """The branches whose outage adds an island."""
    before = len(islands(grid, grid.active_branches))
    return [
        row for row in range(grid.n_branch) if len(islands(grid, without(grid, [row]))) > before
    ]
