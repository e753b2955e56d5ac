"""A linear or convex quadratic program on HiGHS, to which constraints can be added."""

import highspy
import numpy as np

from cascade.errors import NumericalError
from cascade.flow.dispatch.offers import Offers
from cascade.flow.highs import Status, new_highs, run
from kernels.jit import Floats

_OPTIONS = {
    "presolve": "off",  # It costs more than it saves on a few dense rows, and drops the basis.
    "small_matrix_value": 1e-12,
    "qp_iteration_limit": 200_000,  # The active-set method can cycle.
}
# That method cycles where costs are barely curved. In a smaller unit they have the same optimum,
# and their curvature is clear of its tolerances.
_RETRY_COST_SCALE = 1024.0
_STUCK = (Status.kIterationLimit, Status.kSolveError)


class Program:
    """Finds the cheapest use of some offers. Each solve starts from the basis of the last."""

    def __init__(self) -> None:
        self._highs, self._is_regularised = new_highs(**_OPTIONS), True

    def start(self, offers: Offers) -> None:
        """Forget all that went before."""
        self._highs.clearModel()
        if not self._is_regularised:
            self._highs, self._is_regularised = new_highs(**_OPTIONS), True
        count = len(offers.linear)
        _require_accepted(
            self._highs.addCols(count, offers.linear, offers.low_mw, offers.high_mw, 0, [], [], [])
        )
        self._offers = offers
        self._set_curvature(offers.quadratic)

    def constrain(self, coefficients: Floats, low: Floats, high: Floats) -> None:
        """Add `low <= coefficients @ x <= high`."""
        rows, columns = np.nonzero(np.abs(coefficients) > _OPTIONS["small_matrix_value"])
        start = np.searchsorted(rows, np.arange(len(low)))
        values = coefficients[rows, columns]
        _require_accepted(
            self._highs.addRows(len(low), low, high, len(values), start, columns, values)
        )

    def solve(self) -> Floats | None:
        """The cheapest x, or None if no x is feasible."""
        status = run(self._highs)
        if status in _STUCK:
            status = self._run_scaled(_RETRY_COST_SCALE)
        if status in _STUCK:
            # HiGHS adds a trace of curvature to every offer, and can cycle on that among offers of
            # one price, as those to shed load are.
            self._highs.setOptionValue("qp_regularization_value", 0.0)
            self._is_regularised = False
            status = self._run_scaled(1.0)
        if status == Status.kInfeasible:
            return None
        if status not in (Status.kOptimal, Status.kModelEmpty):
            raise NumericalError(f"the dispatch failed: {self._highs.modelStatusToString(status)}")
        return np.array(self._highs.getSolution().col_value)

    def _run_scaled(self, cost_scale: float) -> Status:
        linear = cost_scale * self._offers.linear
        self._highs.changeColsCost(len(linear), np.arange(len(linear)), linear)
        self._set_curvature(cost_scale * self._offers.quadratic)
        return run(self._highs)

    def _set_curvature(self, quadratic: Floats) -> None:
        curved, count = np.flatnonzero(quadratic), len(quadratic)
        if len(curved):
            start = np.searchsorted(curved, np.arange(count + 1))
            shape = highspy.HessianFormat.kTriangular
            values = 2 * quadratic[curved]
            _require_accepted(
                self._highs.passHessian(count, len(curved), shape, start, curved, values)
            )


def _require_accepted(status: highspy.HighsStatus) -> None:
    """HiGHS leaves out what it refuses, and would go on to solve the rest."""
    if status == highspy.HighsStatus.kError:
        raise NumericalError(
            "the dispatch failed: a load, a limit or a cost is too large for the solver; "
            "check their units"
        )
