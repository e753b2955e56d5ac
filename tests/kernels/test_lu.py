import numba
import numpy as np
import pytest
from scipy.sparse import csr_array

from cascade.flow.sparse.matrices import lay_out
from kernels.sparse import lu

COUNT = 40


@numba.njit
def factorise_and_solve(pattern, matrix, values, floors):
    lu.factorise(pattern, matrix, np.empty(len(values), np.uint32), floors)
    lu.solve(pattern, matrix, values)


def solved(dense, values, floors=None):
    """`dense` has a complex number or a row of four floats for each pair of nodes."""
    node, pattern, _ = lay_out(csr_array(dense if dense.ndim == 2 else dense.any(axis=2) * 1.0))
    order = np.argsort(node)
    rows, columns, values = order[pattern.rows], order[pattern.columns], values[order]
    matrix = lu.Matrix(dense[order, order], dense[rows, columns], dense[columns, rows])
    factorise_and_solve(pattern, matrix, values, floors)
    return values[node]


def random_system(seed, width):
    rng = np.random.default_rng(seed)
    linked = rng.random((COUNT, COUNT, 1)) < 0.05
    entries = rng.normal(size=(COUNT, COUNT, width)) * (linked | linked.swapaxes(0, 1))
    return entries, rng.normal(size=2 * COUNT).view(complex)


@pytest.mark.parametrize("seed", range(3))
def test_complex_entries_solve_as_a_dense_solver_does(seed):
    entries, values = random_system(seed, 2)
    dense = entries.view(complex)[..., 0] + 10j * np.eye(COUNT)
    np.testing.assert_allclose(solved(dense, values), np.linalg.solve(dense, values), atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_blocks_solve_as_a_dense_solver_does(seed):
    blocks, values = random_system(seed, 4)
    blocks += np.eye(COUNT)[..., None] * [1, 10, -12, 2]
    dense = blocks.reshape(COUNT, COUNT, 2, 2).swapaxes(1, 2).reshape(2 * COUNT, -1)
    expected = np.linalg.solve(dense, values.view(float)).view(complex)
    np.testing.assert_allclose(solved(blocks, values, np.zeros(COUNT)), expected, atol=1e-12)


def test_a_pivot_of_zero_is_moved_by_its_floor_or_else_gives_no_number():
    dense, values = np.array([[0, 1j], [1j, 0]]), np.array([1, 2j])
    assert np.isnan(solved(dense, values)).all()
    np.testing.assert_allclose(solved(dense, values, np.full(2, 1e-8)), [2, -1j], atol=1e-6)


def test_a_factor_with_divided_rows_solves_as_a_dense_solver_does():
    entries, values = random_system(0, 2)
    dense = entries.view(complex)[..., 0] + 10j * np.eye(COUNT)
    node, pattern, factor = lay_out(csr_array(dense))
    solution = values[np.argsort(node)]
    lu.factorise(pattern, factor, np.empty(COUNT, np.uint32), None)
    lu.divide_rows(pattern, factor)
    lu.solve_divided(pattern, factor, solution)
    np.testing.assert_allclose(solution[node], np.linalg.solve(dense, values), atol=1e-12)
