"""Solves the dispatches of one cascade after another, each from the basis of the last."""

from typing import Any

import highspy
import numpy as np

from cascade.errors import NumericalError
from cascade.flow.highs import Status, new_highs, run
from cascade.models.opa.program import Program
from kernels.jit import Floats, Ints

_PIVOTS_PER_COLUMN = 5
# A pass takes about ten pivots, so all that HiGHS does to prepare for many is a loss.
_FOR_FEW_PIVOTS = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


class WarmSolver:
    """One thread's copy of the program."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._columns = np.arange(len(program.cost), dtype=np.int32)
        self._loads = self._columns[program.loads]
        self._highs = _simplex(
            _model(program),
            **_FOR_FEW_PIVOTS,
            simplex_iteration_limit=_PIVOTS_PER_COLUMN * len(program.cost),
        )
        self._intact_basis = self._solve_afresh().getBasis()

    def restart(self, failed_generators: Ints) -> None:
        """Close all branches and forget the last cascade, whose basis would sway the rounding."""
        self._highs.clearSolver()
        self._bound(self._columns, self._program.lower, self._program.upper)
        self._highs.setBasis(self._intact_basis)
        if len(failed_generators):
            no_output = np.zeros(len(failed_generators))
            self._bound(self._program.outputs(failed_generators), no_output, no_output)

    def solve(self, outages: Ints, demand_mw: Floats) -> tuple[Floats, Floats]:
        """Open these branches too, and return the flows and the served loads."""
        program, free = self._program, np.full(len(outages), np.inf)
        self._bound(outages, np.zeros(len(outages)), np.zeros(len(outages)))
        self._bound(program.gaps(outages), -free, free)
        self._bound(self._loads, np.zeros(len(demand_mw)), demand_mw)
        solved = self._highs
        if run(solved) != Status.kOptimal:
            solved = self._solve_afresh()
            self._highs.clearSolver()
            self._highs.setBasis(solved.getBasis())
        values = np.fromiter(solved.getSolution().col_value, np.float64, program.loads.stop)
        return values[program.flows], values[program.loads]

    def _bound(self, columns: Any, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def _solve_afresh(self) -> highspy.Highs:
        """With all the safeguards of HiGHS."""
        highs = _simplex(self._highs.getLp())
        if (status := run(highs)) != Status.kOptimal:
            raise NumericalError(
                f"OPA's dispatch ended as '{highs.modelStatusToString(status)}'; "
                "check the case for extreme reactances, ratings or prices"
            )
        return highs


def _simplex(model: highspy.HighsLp, **options: Any) -> highspy.Highs:
    highs = new_highs(solver="simplex", **options)
    highs.passModel(model)
    return highs


def _model(program: Program) -> highspy.HighsLp:
    model, matrix = highspy.HighsLp(), program.matrix
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = program.cost, program.lower, program.upper
    model.row_lower_ = model.row_upper_ = np.zeros(matrix.shape[0])
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    return model
