"""From SciPy's sparse matrices to those that the LU works on."""

import numpy as np
from scipy.sparse import csr_array

from cascade.flow.sparse.ordering import eliminate
from kernels.flow.symbolic import Pattern
from kernels.jit import Ints
from kernels.sparse.lu import Matrix


def lay_out(matrix: csr_array) -> tuple[Ints, Pattern, Matrix]:
    """Order a matrix for elimination: each row's node, the factor's pattern, and the entries."""
    rows, columns = matrix.nonzero()
    apart = rows != columns
    node, pattern = eliminate(matrix.shape[0], rows[apart], columns[apart], "mmd")
    return node, pattern, on_pattern(matrix, node, pattern)


def on_pattern(matrix: csr_array, node: Ints, pattern: Pattern) -> Matrix:
    """A matrix with row i as `node[i]`, on a pattern that has room for all its entries."""
    entries = matrix.tocoo()
    apart = entries.row != entries.col
    rows, columns = node[entries.row[apart]], node[entries.col[apart]]
    sides = np.zeros((2, len(pattern.rows)), np.complex128)
    sides[(rows < columns).astype(np.int64), places(pattern, rows, columns)] = entries.data[apart]
    return Matrix(matrix.diagonal().astype(np.complex128)[np.argsort(node)], *sides)


def places(pattern: Pattern, one: Ints, other: Ints) -> Ints:
    """Where `lower` and `upper` hold the two entries between each pair of distinct nodes."""
    count = len(pattern.column_start) - 1
    keys = pattern.columns.astype(np.int64) * count + pattern.rows
    return np.searchsorted(keys, np.minimum(one, other) * count + np.maximum(one, other))
