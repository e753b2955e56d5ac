"""OPA's dispatch on bus angles, as a new dense linear program."""

import numpy as np
from scipy.optimize import linprog


def dispatch(grid, closed, demand_mw, shed_price):
    """The flows, and the shed by bus row, when every generator costs the same.

    `demand_mw` is by bus row. Negative loads can be turned down, and shunts are always served.
    """
    n_bus, branches = grid.n_bus, grid.branches
    incidence = np.zeros((grid.n_branch, n_bus))
    incidence[np.arange(grid.n_branch), grid.from_row] += 1
    incidence[np.arange(grid.n_branch), grid.to_row] -= 1
    susceptance = closed / (branches.x_pu * np.where(branches.tap == 0, 1, branches.tap))
    by_angle = susceptance[:, None] * incidence
    by_shift = -susceptance * np.radians(branches.shift_deg) * grid.base_mva
    generators = np.eye(n_bus)[:, grid.generator_bus_row]
    rated = closed & np.isfinite(grid.limit_mw)
    limits = np.hstack([by_angle, np.zeros((grid.n_branch, n_bus + grid.n_generator))])[rated]
    result = linprog(
        np.concatenate([np.zeros(n_bus), shed_price * (demand_mw > 0), np.ones(grid.n_generator)]),
        A_ub=np.vstack([limits, -limits]),
        b_ub=np.concatenate([(grid.limit_mw - sign * by_shift)[rated] for sign in (1, -1)]),
        A_eq=np.hstack([-incidence.T @ by_angle, np.eye(n_bus), generators]),
        b_eq=demand_mw + grid.buses.shunt_mw + incidence.T @ by_shift,
        bounds=[
            *[(None, None)] * n_bus,
            *((min(mw, 0), max(mw, 0)) for mw in demand_mw),
            *((0, mw) for mw in grid.generators.max_mw * grid.active_generators),
        ],
    )
    if not result.success:
        return None
    return by_angle @ result.x[:n_bus] + by_shift, np.maximum(result.x[n_bus : 2 * n_bus], 0)
