"""The peer: lightsim2grid's contingency analysis with its DC solver on KLU, on one thread."""

import warnings

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower


def peer_model(grid):
    """The grid as lightsim2grid takes it."""
    case = {
        "baseMVA": grid.base_mva,
        "bus": grid.buses.to_matrix(),
        "gen": grid.generators.to_matrix(),
        "branch": grid.branches.to_matrix(),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return init_from_matpower(case)


class PeerSolver:
    """Solves a fixed batch of random branch pairs, flows included."""

    def __init__(self, grid, n_pairs, seed=0):
        if grid.branches.tap.any() or grid.branches.shift_deg.any():
            raise ValueError("the peer numbers transformers after lines; give it a grid of lines")
        self._model = peer_model(grid)
        self._start = np.ones(grid.n_bus, complex)
        self._analysis = ContingencyAnalysisCPP(self._model)
        self._analysis.change_algorithm(AlgorithmType.DC_KLU)
        rng = np.random.default_rng(seed)
        for _ in range(n_pairs):
            self._analysis.add_nk(rng.choice(grid.n_branch, 2, replace=False).tolist())
        self.pairs = np.array(self._analysis.my_defaults())

    def solve(self):
        """The flows in MW, one row per pair. The peer skips a pair that splits the grid."""
        self._analysis.compute(self._start, 10, 1e-8)
        self._analysis.compute_power_flows()
        return self._analysis.get_power_flows()

    @property
    def solved(self):
        """Which pairs the last `solve` did not skip."""
        return np.asarray(self._analysis.converged_mask(), bool)

    def lodf(self):
        """The whole LODF. The peer keeps no copy, but needs a solved base case."""
        self._model.change_algorithm(AlgorithmType.DC_KLU)
        self._model.dc_pf(self._start, 10, 1e-8)
        return self._model.get_lodf()
