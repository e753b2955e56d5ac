"""The AC peer: lightsim2grid's contingency analysis by Newton's method on KLU, on one thread."""

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP

from bench.baselines.lightsim import peer_model


class AcPeer:
    """Solves single outages from the solved case, with a single slack and no reactive limits."""

    def __init__(self, grid, tolerance_pu):
        self._model = peer_model(grid)
        self._tolerance_pu = tolerance_pu
        start = grid.buses.voltage_pu * np.exp(1j * np.radians(grid.buses.angle_deg))
        self._start = self._model.ac_pf(start, 20, tolerance_pu)
        if len(self._start) == 0:
            raise ValueError(f"the peer cannot solve {grid.name}")
        # The peer numbers transformers after lines.
        is_transformer = (grid.branches.tap != 0) | (grid.branches.shift_deg != 0)
        self._number = np.argsort(np.argsort(is_transformer, kind="stable"))

    def solvable(self, outages):
        """Those of these branch rows that it solves. It skips any that split the grid."""
        analysis = self.solver(outages)()
        solved = np.array(analysis.my_defaults())[np.asarray(analysis.converged_mask(), bool)]
        return outages[np.isin(self._number[outages], solved)]

    def solver(self, outages):
        """A function that solves each of these outages, flows included."""
        analysis = ContingencyAnalysisCPP(self._model)
        analysis.change_algorithm(AlgorithmType.NRSing_KLU)
        for row in outages:
            analysis.add_n1(int(self._number[row]))

        def solve():
            analysis.compute(self._start, 10, self._tolerance_pu)
            analysis.compute_power_flows()
            return analysis

        return solve
