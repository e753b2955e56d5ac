"""The linear program of a redispatch: firm limits for security, and soft ones for blackouts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cascade.flow.highs import Status, new_highs, run
from cascade.risk.remedies.limits import Limit
from cascade.risk.remedies.moves import Moves
from kernels.jit import Floats, Ints

# Flows are held this far below their limits, since rebalancing is not quite linear.
_MARGIN_MW = 0.01
_SMALLEST = 1e-9
# A set counts in full while any of its limits is broken, by however little. The solves approach
# that by `excess / (excess + softness x first excess)`, ever less soft.
_SOFTNESS = (1.0, 0.5, 0.2, 0.05)
# As shares of the mean risk of a set: what moving a MW costs, so that nothing moves in vain; and
# what a MW over a firm limit does.
_MOVE_PRICE, _FIRM_PRICE = 1e-6, 1e5


class _Row(NamedTuple):
    index: int  # type: ignore[assignment]
    slope: Floats
    most_mw: float


@dataclass
class _Excess:
    """The variable for how far the limits of one outage set are broken."""

    column: int
    risk_mw: float = 0.0  # 0 for firm limits
    first_mw: float = _MARGIN_MW
    rows: dict[int, _Row] = field(default_factory=dict)


class Program:
    """Finds moves that keep the limits of as much risk as possible.

    Its variables are the generators' moves, the stretches that make those up, and the excesses.
    """

    def __init__(self, moves: Moves, island: Ints) -> None:
        self._highs = new_highs(presolve="off", small_matrix_value=_SMALLEST)
        self._n_generator = len(island)
        self._units, unit = np.unique(moves.generator, return_inverse=True)
        self._excesses: dict[tuple[bool, tuple[int, ...]], _Excess] = {}
        count, rises = len(self._units), moves.direction > 0
        up_mw, down_mw = [np.bincount(unit, moves.width_mw * way, count) for way in (rises, ~rises)]
        self._highs.addVars(count, -down_mw, up_mw)
        self._highs.addVars(len(unit), np.zeros(len(unit)), moves.width_mw)
        stretches = count + np.arange(len(unit))
        self._highs.changeColsCost(len(unit), stretches, _MOVE_PRICE * rises)
        self._add_row(stretches, rises.astype(float), np.inf)
        self._add_row(stretches, moves.price, np.inf)
        for place in range(count):
            own = unit == place
            self._add_row(np.r_[place, stretches[own]], np.r_[-1.0, moves.direction[own]], 0, 0)
        for label in np.unique(island[self._units]):
            self._add_row(np.arange(count), (island[self._units] == label).astype(float), 0, 0)

    def add(self, limits: Iterable[Limit], move_mw: Floats, risk_mw: float = 0.0) -> None:
        """Take in limits that `move_mw` breaks. Without a risk they are firm."""
        at_mw = move_mw[self._units]
        for limit in limits:
            key, slope = (risk_mw > 0, limit.outages), limit.slope[self._units]
            if key not in self._excesses:
                self._excesses[key] = _Excess(self._highs.getNumCol())
                self._highs.addVar(0, np.inf)
            excess, over_mw = self._excesses[key], limit.value_mw - limit.most_mw + _MARGIN_MW
            excess.risk_mw, most_mw = risk_mw, float(slope @ at_mw) - over_mw
            if known := excess.rows.get(limit.branch):
                self._highs.changeRowBounds(known.index, -np.inf, np.inf)
            if risk_mw == 0 and most_mw > -2 * _MARGIN_MW:
                most_mw = max(most_mw, 0.0)  # The dispatch as given may be right at its limit.
            excess.first_mw = max(excess.first_mw, over_mw, -most_mw)
            excess.rows[limit.branch] = _Row(self._highs.getNumRow(), slope, most_mw)
            self._add_row(np.r_[: len(slope), excess.column], np.r_[slope, -1.0], most_mw)

    def has_given_up(self, outages: tuple[int, ...], move_mw: Floats) -> bool:
        """Whether `move_mw` breaks a limit of these outages that the program has already."""
        excess, at_mw = self._excesses.get((True, outages)), move_mw[self._units]
        rows = excess.rows.values() if excess else ()
        return any(row.slope @ at_mw > row.most_mw + _MARGIN_MW / 2 for row in rows)

    def watched(self) -> set[int]:
        """The branches that have soft limits, and `SHED` if a shed has."""
        soft = (excess for excess in self._excesses.values() if excess.risk_mw > 0)
        return {branch for excess in soft for branch in excess.rows}

    def solve(self, max_mw: float, max_cost: float, emphasis: Mapping[int, float]) -> Floats | None:
        """The move of each generator row, or None if the solver fails.

        `emphasis` multiplies the risk of the sets that have a limit on these branches.
        """
        highs, excesses = self._highs, self._excesses.values()
        highs.changeRowBounds(0, -np.inf, max_mw)
        highs.changeRowBounds(1, -np.inf, max_cost)
        columns = np.array([excess.column for excess in excesses], np.int64)
        risk, first_mw = np.array([(e.risk_mw, e.first_mw) for e in excesses]).reshape(-1, 2).T
        is_firm = risk == 0
        if is_firm.all():
            return None
        scale = [max(emphasis.get(branch, 1.0) for branch in e.rows) for e in excesses]
        risk = risk * scale / risk[~is_firm].mean()
        weights, best, least = risk / first_mw, None, np.inf
        for softness in (*_SOFTNESS, 0.0):
            highs.changeColsCost(len(columns), columns, np.where(is_firm, _FIRM_PRICE, weights))
            if run(highs) != Status.kOptimal:
                highs.clearSolver()
                break
            solution = np.array(highs.getSolution().col_value)
            excess_mw, soft_mw = solution[columns], (softness or 1) * first_mw
            if (left := risk[excess_mw > _MARGIN_MW / 2].sum()) <= least:
                best, least = solution[: len(self._units)], left
            weights = risk * soft_mw / (excess_mw + soft_mw) ** 2
        if best is None:
            return None
        move_mw = np.zeros(self._n_generator)
        move_mw[self._units] = np.where(np.abs(best) > _SMALLEST, best, 0.0)
        return move_mw

    def _add_row(self, columns: Ints, values: Floats, most: float, least: float = -np.inf) -> None:
        kept = np.abs(values) > _SMALLEST
        self._highs.addRow(least, most, int(kept.sum()), columns[kept], values[kept])
