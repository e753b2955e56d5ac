import numpy as np
import pytest
from scipy.sparse import csr_array

from cascade.flow.admittance import lay_out
from kernels.dynamic import lu
from kernels.dynamic.layout import Factor


@pytest.mark.parametrize("seed", range(3))
def test_solves_as_a_dense_solver_does(seed):
    rng, count = np.random.default_rng(seed), 40
    linked = rng.random((count, count)) < 0.05
    values = rng.normal(size=(count + 1, count, 2)).view(complex)[..., 0]
    matrix, currents = values[:-1] * (linked | linked.T) + 10j * np.eye(count), values[-1]
    node, pattern, (diagonal, lower, upper) = lay_out(csr_array(matrix))
    factor, solved = Factor(lower, upper, diagonal), currents[np.argsort(node)]
    lu.factorise(pattern, factor, *np.zeros((2, count), complex))
    lu.solve(pattern, factor, solved)
    np.testing.assert_allclose(solved[node], np.linalg.solve(matrix, currents), atol=1e-12)
