"""A program with quadratic costs, solved by a dual method that checks its own answer."""

import numpy as np

from cascade.flow.dispatch.offers import Offers
from cascade.flow.dispatch.program import Program
from cascade.jobs.runner import stop_if_cancelled
from kernels.dispatch import dual
from kernels.dispatch.active_set import AT_HIGH, AT_LOW, FREE, Point, Problem, new_equations
from kernels.jit import Floats

_STEPS_PER_CALL = 100
_MOST_STEPS_PER_QUANTITY = 20  # It seldom takes two.
_TOLERANCE_MW = 1e-7
_ROUNDING = 1e-13
# Shares of the highest price: by which a multiplier may have the wrong sign during the steps; by
# which a price may be off in the answer; and by which a second try tells equal prices apart.
_SLACK, _PRICE_TOLERANCE, _NUDGE = 1e-13, 1e-10, 1e-9
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # Its multiples' fractions lie well apart.


class CurvedProgram:
    """As `Program`, but far quicker where some costs are quadratic.

    An answer counts only with its proof. Many equal prices, as those to shed load are, can lead the
    method astray. It then starts again with those prices a trace apart, and last, HiGHS takes over.
    """

    _problem: Problem
    _point: Point

    def __init__(self, offers: Offers) -> None:
        self._offers, self._is_nudged = offers, False
        self._fallback: Program | None = None
        # In this unit of cost, the entries of the equations are all of one size.
        unit = 2 * np.median(offers.quadratic[offers.quadratic > 0])
        self._price = float(offers.highest_price() / unit)
        self._start(offers.linear / unit, 2 * offers.quadratic / unit)

    def constrain(self, coefficients: Floats, low: Floats, high: Floats) -> None:
        """Add `low <= coefficients @ x <= high`."""
        if self._fallback is not None:
            self._fallback.constrain(coefficients, low, high)
            return
        problem, (value, multiplier, side) = self._problem, self._point
        rows = np.ascontiguousarray(np.concatenate([problem.rows, coefficients]))
        self._problem = problem._replace(
            rows=rows,
            columns=rows.T.copy(),
            low=np.append(problem.low, low),
            high=np.append(problem.high, high),
        )
        self._point = Point(
            np.append(value, _product(coefficients, value[: rows.shape[1]])),
            np.append(multiplier, np.zeros(len(low))),
            np.append(side, np.full(len(low), FREE)),
        )

    def solve(self) -> Floats | None:
        """The cheapest x, or None if no x is feasible."""
        while self._fallback is None:
            problem, n = self._problem, len(self._offers.linear)
            ending = self._iterate()
            mw = np.clip(self._point.value[:n], problem.low[:n], problem.high[:n])
            if ending == dual.OPTIMAL and self._is_optimal(mw):
                return mw
            if ending == dual.INFEASIBLE and self._cannot_be_met():
                return None
            if self._is_nudged:
                self._fallback = Program()
                self._fallback.start(self._offers)
            else:
                nudges = _NUDGE * self._price * (np.arange(n) * _GOLDEN_RATIO % 1)
                self._start(problem.linear + nudges * (problem.curvature == 0), problem.curvature)
                self._is_nudged = True
            self.constrain(problem.rows, problem.low[n:], problem.high[n:])
        return self._fallback.solve()

    def _start(self, linear: Floats, curvature: Floats) -> None:
        """Have no rows, and each offer where it alone costs least."""
        low, high = self._offers.low_mw, self._offers.high_mw
        no_rows = np.zeros((0, len(low)))
        most_cost = 2 * self._price * float(np.abs([low, high]).sum()) + 1
        self._problem = Problem(linear, curvature, no_rows, no_rows.T, low, high, most_cost)
        at_low, at_high = linear + curvature * low >= 0, linear + curvature * high <= 0
        side = np.select([at_low, at_high], [AT_LOW, AT_HIGH], FREE)
        mw = np.divide(-linear, curvature, out=np.where(at_low, low, high), where=side == FREE)
        self._point = Point(mw, (linear + curvature * mw) * (side != FREE), side)

    def _iterate(self) -> int:
        """Run the method, and return how it ended."""
        m, n = self._problem.rows.shape
        equations, ending = new_equations(n, m), dual.UNFINISHED
        arguments = self._problem, self._point, equations
        dual.set_up(*arguments)
        for _ in range(0, _MOST_STEPS_PER_QUANTITY * (n + m), _STEPS_PER_CALL):
            stop_if_cancelled()
            ending = dual.improve(*arguments, _SLACK * self._price, _STEPS_PER_CALL)
            if ending != dual.UNFINISHED:
                break
        return ending

    def _is_optimal(self, mw: Floats) -> bool:
        """Whether all limits hold, and nothing that has room to move would gain by it."""
        problem, by_row = self._problem, self._point.multiplier[len(mw) :]
        by_offer = problem.linear + problem.curvature * mw - _product(problem.columns, by_row)
        value, price = np.append(mw, _product(problem.rows, mw)), np.append(by_offer, by_row)
        room_mw = np.array([value - problem.low, problem.high - value])
        is_content = np.array([price, -price]) <= _PRICE_TOLERANCE * self._price
        return bool(((room_mw >= -_TOLERANCE_MW) & (is_content | (room_mw <= _TOLERANCE_MW))).all())

    def _cannot_be_met(self) -> bool:
        """Whether the rows, weighed by their multipliers, ask for more than the offers can give."""
        problem, weights = self._problem, self._point.multiplier[len(self._offers.linear) :]
        terms = np.append(-_product(problem.columns, weights), weights)
        least = terms * np.where(terms > 0, problem.low, problem.high)
        return bool(least.sum() > _ROUNDING * np.abs(least).sum())


def _product(matrix: Floats, vector: Floats) -> Floats:
    """Not through BLAS, whose last bits depend on its number of threads."""
    return np.asarray(np.einsum("ij,j->i", matrix, vector))
