import numpy as np
import pytest
from numpy.testing import assert_allclose

from cascade.flow.network import dc_network
from kernels.flow.graph import OPEN
from kernels.flow.network import open_branch, solve
from tests.grids import random_grid


def laplacian(network, status):
    graph, size = network.graph, len(network.graph.start) - 1
    matrix = np.zeros((size, size))
    for row in np.flatnonzero(status != OPEN):
        edge = np.zeros(size)
        edge[[graph.from_node[row], graph.to_node[row]]] = 1, -1
        matrix += network.susceptance[row] * np.outer(edge, edge)
    return matrix


def product(network, factor):
    lower = np.eye(len(factor.pivots))
    lower[network.pattern.rows, network.pattern.columns] = factor.values
    pivots = factor.pivots.copy()
    pivots[network.roots] = 0
    return lower @ np.diag(pivots) @ lower.T


@pytest.mark.parametrize("seed", range(6))
def test_the_factor_multiplies_back_to_the_matrix_after_every_outage(seed):
    grid = random_grid(seed, 40, 45)
    network = dc_network(grid)
    arrays, state = network.arrays, network.new_state()
    for row in np.random.default_rng(seed).permutation(grid.n_branch):
        assert_allclose(product(arrays, state.factor), laplacian(arrays, state.status), atol=1e-8)
        open_branch(arrays, state, row)
        assert not state.flags.factor_stale
        assert not state.work.any()
        assert not state.search.side.any()


def test_the_checksum_catches_a_damaged_factor():
    network = dc_network(random_grid(0))
    sound, damaged = network.new_state(), network.new_state()
    damaged.factor.values[:] *= 1.001
    for state in (sound, damaged):
        state.injection_mw[:2] = 50, -50
        state.injection_mw[2:6] = 10, 20, -5, -25
        state.flags.injection_stale = True
        assert solve(network.arrays, state)
    assert_allclose(damaged.angle, sound.angle, atol=1e-9)
