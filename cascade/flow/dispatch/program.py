"""A linear or convex quadratic program on HiGHS, to which constraints can be added."""

import highspy
import numpy as np

from cascade.errors import NumericalError
from cascade.flow.dispatch.offers import Offers
from kernels.jit import Floats

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # It costs more than it saves on a few dense rows, and drops the basis.
    "small_matrix_value": 1e-12,
    "qp_iteration_limit": 200_000,  # The active-set method can cycle.
}
_Status = highspy.HighsModelStatus


class Program:
    """Finds the cheapest use of some offers. Each solve starts from the basis of the last."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def start(self, offers: Offers) -> None:
        """Forget all that went before."""
        highs, count = self._highs, len(offers.linear)
        highs.clearModel()
        highs.addCols(count, offers.linear, offers.low_mw, offers.high_mw, 0, [], [], [])
        curved = np.flatnonzero(offers.quadratic)
        if len(curved):
            start = np.searchsorted(curved, np.arange(count + 1))
            triangular = highspy.HessianFormat.kTriangular
            highs.passHessian(
                count, len(curved), triangular, start, curved, 2 * offers.quadratic[curved]
            )

    def constrain(self, coefficients: Floats, low: Floats, high: Floats) -> None:
        """Add `low <= coefficients @ x <= high`."""
        rows, columns = np.nonzero(np.abs(coefficients) > _OPTIONS["small_matrix_value"])
        start = np.searchsorted(rows, np.arange(len(low)))
        values = coefficients[rows, columns]
        self._highs.addRows(len(low), low, high, len(values), start, columns, values)

    def solve(self) -> Floats | None:
        """The cheapest x, or None if no x is feasible."""
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == _Status.kInfeasible:
            return None
        if status not in (_Status.kOptimal, _Status.kModelEmpty):
            raise NumericalError(f"the dispatch failed: {self._highs.modelStatusToString(status)}")
        return np.array(self._highs.getSolution().col_value)
