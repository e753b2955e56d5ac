"""The inverse of a sparse complex matrix, in pieces, from its factor."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cascade import memory
from cascade.errors import NumericalError
from kernels.flow.symbolic import Pattern
from kernels.jit import Floats, Ints
from kernels.phasors import Complexes
from kernels.sparse import inverse, lu
from kernels.sparse.lu import Matrix

# The most by which a solve may miss a known solution of size 1.
_PROBE_TOLERANCE = 1e-6
_LANES = 32


def resonance_error(when: str = "") -> NumericalError:
    """The error for a grounded network whose admittances cancel."""
    return NumericalError(
        f"the network's admittances cancel{when}, or nearly, so that its impedances cannot be "
        "computed; check capacitive shunts and branches with negative x_pu, and merge a series "
        "capacitor with the line that it cancels"
    )


def probe(count: int) -> Floats:
    """An irregular vector, to try an inverse on."""
    return 1 + np.sin(np.arange(count) ** 2) / 2


def check_probe(recovered: Complexes) -> None:
    """Refuse an inverse that did not give `probe` back from its product with the matrix."""
    if not np.abs(recovered - probe(len(recovered))).max(initial=0) <= _PROBE_TOLERANCE:
        raise resonance_error()


class Inverse:
    """Rows and columns are the nodes of the pattern. The factor does not pivot, so it is tested."""

    def __init__(self, pattern: Pattern, matrix: Matrix) -> None:
        self._pattern, self._matrix, self._count = pattern, matrix, len(matrix.diagonal)
        self._factor = Matrix(*(part.copy() for part in matrix))
        lu.factorise(pattern, self._factor, np.empty(self._count, np.uint32), None)
        vector = probe(self._count)
        product = matrix.diagonal * vector
        np.add.at(product, pattern.rows, matrix.lower * vector[pattern.columns])
        np.add.at(product, pattern.columns, matrix.upper * vector[pattern.rows])
        check_probe(self.times(product))

    @property
    def is_symmetric(self) -> bool:
        return np.array_equal(self._matrix.lower, self._matrix.upper)

    def transposed(self) -> "Inverse":
        diagonal, lower, upper = self._matrix
        return self if self.is_symmetric else Inverse(self._pattern, Matrix(diagonal, upper, lower))

    def times(self, vector: Complexes | Floats) -> Complexes:
        """The inverse times a vector."""
        block = vector.astype(np.complex128).reshape(-1, 1)
        inverse.solve_block(self._pattern, self._factor, block, vector != 0)
        return block.ravel()

    def column_blocks(self, columns: Ints) -> Iterator[tuple[slice, Complexes]]:
        """These columns, a few at a time. Each block overwrites the one before."""
        block = np.empty((self._count, min(len(columns), _LANES)), np.complex128)
        for first in range(0, len(columns), _LANES):
            chosen = columns[first : first + _LANES]
            filled = np.zeros(self._count, np.bool_)
            block.fill(0.0)
            block[chosen, np.arange(len(chosen))] = filled[chosen] = True
            inverse.solve_block(self._pattern, self._factor, block, filled)
            yield slice(first, first + len(chosen)), block[:, : len(chosen)]

    def columns(self, columns: Ints, *, real: bool = False) -> np.ndarray:
        """These columns as one array, or else their real parts."""
        table = np.empty((self._count, len(columns)), np.float64 if real else np.complex128)
        for chosen, block in self.column_blocks(columns):
            table[:, chosen] = block.real if real else block
        return table

    def entries(self, rows: Ints, columns: Ints) -> Complexes:
        """The entry at each (row, column)."""
        entries = np.empty(len(rows), np.complex128)
        inverse.write_entries(self.paths, rows, columns, entries)
        return entries

    @cached_property
    def paths(self) -> inverse.Paths:
        start = np.zeros(self._count + 1, np.int64)
        inverse.measure_paths(self._pattern, start[1:])
        total = np.cumsum(start, out=start)[-1]
        memory.require(36.0 * total, "the inverse factor", "reduce long chains of buses first")
        paths = inverse.Paths(start, np.zeros(total, np.uint32), *np.zeros((2, total), complex))
        inverse.trace_paths(self._pattern, self._factor, paths)
        return paths
