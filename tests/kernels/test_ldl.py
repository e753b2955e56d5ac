import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cascade
from cascade.flow.network import dc_network
from cascade.flow.sparse.panels import panels_needed
from kernels.flow import ldl
from kernels.flow.graph import OPEN
from kernels.flow.network import open_branch, restore_flow, solve
from tests.grids import random_grid
from tests.naive.elimination import exact_flows


def laplacian(network, status):
    graph, size = network.graph, len(network.graph.start) - 1
    matrix = np.zeros((size, size))
    for row in np.flatnonzero(status != OPEN):
        edge = np.zeros(size)
        edge[[graph.from_node[row], graph.to_node[row]]] = 1, -1
        matrix += network.susceptance[row] * np.outer(edge, edge)
    return matrix


def dense_angles(matrix, injection):
    return np.append(0, np.linalg.solve(matrix[1:, 1:], injection[1:]))


def product(network, factor):
    panels, size = network.panels, len(factor.reduced)
    lower, inverse = np.eye(size), np.zeros((size, size))
    for entry, (row, panel) in enumerate(zip(panels.rows, panels.owners, strict=True)):
        (inverse if entry < size else lower)[row, 4 * panel : 4 * panel + 4] = factor.values[entry]
    matrix = lower @ np.linalg.inv(inverse) @ lower.T
    # The ground's tie swamps a root's own element, which the zero row sums give instead.
    matrix = matrix[: len(network.graph.start) - 1, : len(network.graph.start) - 1]
    assert_allclose(matrix[network.roots].sum(axis=1), ldl.GROUND)
    matrix[network.roots, network.roots] = 0
    matrix[network.roots, network.roots] = -matrix[network.roots].sum(axis=1)
    return matrix


@pytest.mark.parametrize("seed", range(6))
def test_the_factor_multiplies_back_to_the_matrix_after_every_outage(seed):
    grid = random_grid(seed, 40 + seed, 45)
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


@pytest.mark.parametrize("seed", range(4))
def test_a_new_factor_equals_the_downdated_one_and_both_restore(seed):
    network = dc_network(grid := random_grid(seed, 150 + seed, 90))
    arrays, downdated, fresh = network.arrays, network.new_state(), network.new_state()
    fresh.flags.factor_stale = True
    for state in downdated, fresh:
        for row in np.random.default_rng(seed).choice(grid.n_branch, 5 * seed + 1):
            open_branch(arrays, state, row)
        assert solve(arrays, state)
    assert_allclose(downdated.factor.values, fresh.factor.values, atol=1e-11)
    for state in downdated, fresh:
        restore_flow(arrays, state, network.intact)
        assert_array_equal(state.factor.values, network.intact.factor.values)


@pytest.mark.parametrize(("n_bus", "n_extra"), [(3, 1), (38, 10), (201, 400)])
def test_solves_agree_with_the_dense_matrix_whole_in_part_and_across_an_edge(n_bus, n_extra):
    network = dc_network(random_grid(0, n_bus, n_extra))
    arrays, factor, panels = network.arrays, network.intact.factor, network.arrays.panels
    one, other = int(arrays.graph.from_node[0]), int(arrays.graph.to_node[0])
    sent, whole, part, across = (ldl.new_vector(panels) for _ in range(4))
    sent[[one, other]] = 1, -1
    expected = dense_angles(laplacian(arrays, network.intact.status), sent[:n_bus])
    expected -= expected[arrays.roots[0]]

    ldl.reduce_in_place(panels, factor.values, sent)
    ldl.substitute_back(panels, factor.values, sent, whole, panels.every)
    ldl.solve_across(panels, factor, one, other, across)
    assert_allclose(whole[:n_bus], expected, atol=1e-10)
    assert_allclose(across[:n_bus], expected, atol=1e-10)

    chosen = np.array([0, n_bus // 2], np.uint32)
    part[:] = np.nan
    ldl.substitute_back(panels, factor.values, sent, part, panels_needed(panels, chosen))
    assert_array_equal(part[chosen], whole[chosen])
    assert np.isnan(part).any() or n_bus < 10


@pytest.mark.parametrize("seed", range(4))
def test_every_pivot_that_cancels_is_perturbed_and_refined(seed):
    grid = random_grid(seed, 14, 12, islands=1).with_branches(tap=0, shift_deg=0, in_service=True)
    base, perturbed = cascade.dc_flow(grid).flow_mw, 0
    injection_mw = np.bincount(grid.from_row, base, 14) - np.bincount(grid.to_row, base, 14)
    for bus in range(14):
        # The susceptances at this bus sum to zero, so its pivot does if it is eliminated early.
        first, *others = np.flatnonzero((grid.from_row == bus) | (grid.to_row == bus))
        if len(others) < 2:
            continue
        x_pu = grid.branches.x_pu.copy()
        x_pu[first] = -1 / (1 / x_pu[others]).sum()
        changed = grid.with_branches(x_pu=x_pu)
        perturbed += dc_network(changed).intact.flags.perturbed
        incidence = np.eye(14)[grid.from_row] - np.eye(14)[grid.to_row]
        angle = dense_angles(incidence.T / x_pu @ incidence, injection_mw)
        assert_allclose(cascade.dc_flow(changed).flow_mw, incidence @ angle / x_pu, atol=1e-6)
    assert perturbed > 0


@pytest.mark.parametrize("exponents", [(-5, 0), (-7, 1), (-4, 5)])
def test_downdates_keep_their_digits_among_stiff_and_weak_branches(exponents):
    for seed in range(25):
        rng, grid = np.random.default_rng(seed), random_grid(seed, 40, 45)
        odd = rng.random(grid.n_branch) < 0.3
        x_pu = np.where(odd, 10 ** rng.uniform(*exponents, grid.n_branch), 0.1)
        grid = grid.with_branches(x_pu=x_pu, tap=0, shift_deg=0)
        outages = rng.choice(grid.n_branch, 12, replace=False)
        plain_mw = cascade.dc_flow(grid.with_branches(x_pu=0.1), outages=outages).flow_mw
        injection_mw = np.bincount(grid.from_row, plain_mw, 40)
        injection_mw -= np.bincount(grid.to_row, plain_mw, 40)
        weight = grid.active_branches / x_pu
        weight[outages] = 0
        expected = exact_flows(grid.from_row, grid.to_row, weight, injection_mw)
        assert_allclose(cascade.dc_flow(grid, outages=outages).flow_mw, expected, atol=1e-6)
