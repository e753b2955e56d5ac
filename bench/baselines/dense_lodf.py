"""A pair's flows from a stored dense LODF: a 2 by 2 solve and two vector updates, compiled."""

import numba
import numpy as np

import cascade

_BLOCK = 500


class DenseLodf:
    """For pairs that do not split the grid. It neither rebalances nor looks for overloads."""

    def __init__(self, grid):
        self._intact_mw = cascade.dc_flow(grid).flow_mw
        # A row per outage, so that each update reads consecutive memory.
        self.factors = np.empty((grid.n_branch, grid.n_branch))
        for first in range(0, grid.n_branch, _BLOCK):
            outages = np.arange(grid.n_branch)[first : first + _BLOCK]
            self.factors[outages] = cascade.lodf(grid, outages=outages, bridge_value=0.0).T
        self._flows_mw = np.empty(grid.n_branch)

    def solve(self, pairs):
        """Work out each pair's flows in MW, in one buffer that stays cached. Returns the last."""
        _solve(self.factors, self._intact_mw, pairs, self._flows_mw)
        return self._flows_mw


@numba.njit(fastmath={"contract"}, error_model="numpy")
def _solve(factors, intact_mw, pairs, flows_mw):
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        from_a, from_b = factors[a], factors[b]
        determinant = 1 - from_a[b] * from_b[a]
        a_mw = (intact_mw[a] + from_b[a] * intact_mw[b]) / determinant
        b_mw = (intact_mw[b] + from_a[b] * intact_mw[a]) / determinant
        for line in range(len(flows_mw)):
            flows_mw[line] = intact_mw[line] + a_mw * from_a[line] + b_mw * from_b[line]
