"""Flow limits as linear constraints on the injections, and the search for those that break."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cascade.flow.factors import lodf, ptdf
from cascade.flow.network import dc_network, singular_error
from cascade.grid import Grid
from cascade.grid.topology import reference_rows, sum_by
from kernels.flow.network import solve, write_flows
from kernels.flow.overloads import raise_to_worst_outages
from kernels.jit import Floats, Ints

NO_OUTAGE = -1
# Well below the excess that starts a relay, and above the solver's own tolerance.
_TOLERANCE_MW = 1e-6
_OUTAGES_PER_BLOCK = 256
_MOST_FACTORS_KEPT = 2**25


class Limit(NamedTuple):
    """The limit of one branch, with one other branch out or with none."""

    branch: int
    outage: int


class FlowLimits:
    """A grid's limits: rate A with no outage and, if `secure`, the relay limit after any one."""

    def __init__(self, grid: Grid, *, secure: bool) -> None:
        self._grid, self._network = grid, dc_network(grid)
        self._state = self._network.new_state()
        self.island = self._network.island
        self._reference = reference_rows(grid, self.island)
        rate_a_mw = grid.branches.rate_a_mw
        self._normal_mw = np.minimum(np.where(rate_a_mw > 0, rate_a_mw, np.inf), grid.limit_mw)
        self._outages = np.flatnonzero(grid.active_branches & ~self._network.is_bridge & secure)
        self._shares: dict[int, Floats] = {}
        fits = len(self._outages) * grid.n_branch <= _MOST_FACTORS_KEPT
        self._kept_blocks = list(self._factor_blocks()) if fits else None

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """The flows of these injections by bus row; each island's reference takes what is left."""
        network, state = self._network, self._state
        state.injection_mw[network.node] = injection_mw
        state.injection_mw[network.node[self._reference]] -= sum_by(self.island, injection_mw)
        state.flags.injection_stale = True
        if not solve(network.arrays, state):
            raise singular_error()
        flow_mw = np.empty(self._grid.n_branch)
        write_flows(network.arrays, state, flow_mw)
        return flow_mw

    def broken(self, flow_mw: Floats) -> list[Limit]:
        """The limits that these flows break, worst first; of a branch's outages only its worst."""
        worst_mw, culprit = np.zeros(len(flow_mw)), np.full(len(flow_mw), NO_OUTAGE)
        for outages, factors in self._kept_blocks or self._factor_blocks():
            raise_to_worst_outages(factors, outages, flow_mw, worst_mw, culprit)
        excess_mw = np.array([np.abs(flow_mw) - self._normal_mw, worst_mw - self._grid.limit_mw])
        after_outage, branches = np.nonzero(excess_mw > _TOLERANCE_MW)
        order = np.argsort(-excess_mw[after_outage, branches], kind="stable")
        outages = np.where(after_outage, culprit[branches], NO_OUTAGE)
        return list(map(Limit, branches[order].tolist(), outages[order].tolist()))

    def constraints(
        self, limits: list[Limit], bus_rows: Ints, fixed_mw: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Coefficients and bounds for injections at `bus_rows`, on top of the flows `fixed_mw`."""
        self._find_shares({row for limit in limits for row in limit})
        coefficients = np.empty((len(limits), len(bus_rows)))
        offset_mw, limit_mw = np.empty((2, len(limits)))
        for i, (branch, outage) in enumerate(limits):
            coefficients[i], offset_mw[i] = self._shares[branch][bus_rows], fixed_mw[branch]
            limit_mw[i] = self._normal_mw[branch]
            if outage != NO_OUTAGE:
                factor = self._lodf(branch, outage)
                coefficients[i] += factor * self._shares[outage][bus_rows]
                offset_mw[i] += factor * fixed_mw[outage]
                limit_mw[i] = self._grid.limit_mw[branch]
        return coefficients, -limit_mw - offset_mw, limit_mw - offset_mw

    def _find_shares(self, branches: set[int]) -> None:
        """Keep the PTDF rows of these branches."""
        if new := sorted(branches - self._shares.keys() - {NO_OUTAGE}):
            shares = np.ascontiguousarray(ptdf(self._grid, branches=new, threads=1))
            self._shares.update(zip(new, shares, strict=True))

    def _lodf(self, branch: int, outage: int) -> float:
        one, other = self._grid.from_row[outage], self._grid.to_row[outage]
        watched, lost = self._shares[branch], self._shares[outage]
        return float((watched[one] - watched[other]) / (1 - lost[one] + lost[other]))

    def _factor_blocks(self) -> Iterator[tuple[Ints, Floats]]:
        for first in range(0, len(self._outages), _OUTAGES_PER_BLOCK):
            outages = self._outages[first : first + _OUTAGES_PER_BLOCK]
            yield outages, lodf(self._grid, outages=outages, threads=1)
