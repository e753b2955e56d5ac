"""Flows after an outage by a new numeric factorisation, with all else prepared once."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


class Refactoring:
    """For a balanced, connected grid without taps or shifts.

    `solver(matrix)` does its one-off work, and returns a function from a changed matrix to a
    function that solves with it.
    """

    def __init__(self, grid, solver):
        rows = np.arange(grid.n_branch)
        ends = np.concatenate([grid.from_row, grid.to_row])
        signs = np.repeat([1.0, -1.0], grid.n_branch)
        incidence = sparse.csc_matrix((signs, (np.tile(rows, 2), ends)))[:, 1:]
        self._susceptance = 1 / grid.branches.x_pu
        matrix = (incidence.T @ sparse.diags(self._susceptance) @ incidence).tocsc()
        order = np.argsort(splu(matrix, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)
        self._incidence = incidence[:, order].tocsr()
        self._matrix = matrix[order][:, order].tocsc()
        self._matrix.sort_indices()
        generation = np.bincount(
            grid.generator_bus_row, grid.generators.output_mw * grid.active_generators, grid.n_bus
        )
        self._injection = (generation - grid.buses.load_mw - grid.buses.shunt_mw)[1:][order]
        self._factorise = solver(self._matrix)

    def flows_mw(self, outage):
        matrix, incidence = self._matrix, self._incidence
        intact = matrix.data.copy()
        buses = incidence.indices[incidence.indptr[outage] : incidence.indptr[outage + 1]]
        for column in buses:
            first, end = matrix.indptr[column : column + 2]
            places = first + np.searchsorted(matrix.indices[first:end], buses)
            matrix.data[places] -= self._susceptance[outage] * np.where(buses == column, 1, -1)
        flows_mw = self._susceptance * (incidence @ self._factorise(matrix)(self._injection))
        flows_mw[outage] = 0
        matrix.data[:] = intact
        return flows_mw
