"""A dispatch with linear costs as one LP: a set of angles for every outage, and no factors."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import cascade


def least_cost(grid, prices, shed_price, secure):
    """The cost of generation at `prices`, plus that of shedding and of output below minimum."""
    generators, branches = grid.generators, grid.branches
    demand = grid.buses.load_mw + grid.buses.shunt_mw
    low, high = generators.min_mw * generators.in_service, generators.max_mw * generators.in_service
    buses = np.eye(grid.n_bus)
    at_bus = buses[:, grid.generator_bus_row]
    supply = np.hstack([at_bus, -at_bus, buses * np.sign(demand)])
    bounds = [*zip(low, high, strict=True), *((0, mw) for mw in [*low, *np.abs(demand)])]
    costs = np.concatenate([prices, np.full(len(low) + len(demand), shed_price)])

    incidence = buses[grid.from_row] - buses[grid.to_row]
    outages = np.setdiff1d(np.flatnonzero(branches.in_service), cascade.bridges(grid))
    rate_a = np.where(branches.rate_a_mw > 0, branches.rate_a_mw, np.inf)
    blocks, targets = [], []
    for outage in [None, *(outages if secure else [])]:
        closed = branches.in_service & (np.arange(grid.n_branch) != outage)
        weight = closed / (branches.x_pu * np.where(branches.tap == 0, 1, branches.tap))
        limit = np.minimum(rate_a, grid.limit_mw) if outage is None else grid.limit_mw
        bounds += [(-mw, mw) for mw in limit] + [(None, None)] * grid.n_bus
        kirchhoff = [-incidence.T, 0 * buses]
        ohm = [np.eye(grid.n_branch), -weight[:, None] * incidence]
        blocks.append(sparse.csr_array(np.block([kirchhoff, ohm])))
        targets += [demand, -weight * np.radians(branches.shift_deg) * grid.base_mva]
    supply = sparse.csr_array(np.vstack([supply, np.zeros((grid.n_branch, len(costs)))]))
    matrix = sparse.hstack([sparse.vstack([supply] * len(blocks)), sparse.block_diag(blocks)])
    costs = np.pad(costs, (0, len(bounds) - len(costs)))
    return linprog(costs, A_eq=matrix, b_eq=np.concatenate(targets), bounds=bounds).fun


def cheapest_use(linear, quadratic, low, high, rows, row_low, row_high):
    """The least cost of a tiny program, or None: try every choice of bounds to hold."""
    normals = np.vstack([np.eye(len(linear)), rows])
    bounds = np.array([np.append(low, row_low), np.append(high, row_high)])
    costs = []
    for sides in map(np.array, product((-1, 0, 1), repeat=len(normals))):
        held = np.flatnonzero(sides >= 0)
        zeros = np.zeros((len(held), len(held)))
        matrix = np.block([[np.diag(2 * quadratic), normals[held].T], [normals[held], zeros]])
        x = np.linalg.lstsq(matrix, np.append(-linear, bounds[sides[held], held]))[0][: len(linear)]
        if (bounds[0] - 1e-9 <= normals @ x).all() and (normals @ x <= bounds[1] + 1e-9).all():
            costs.append((linear + quadratic * x) @ x)
    return min(costs, default=None)
