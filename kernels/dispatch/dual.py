"""A dual active-set method for offers with straight or quadratic costs, under a few dense rows.

The point is always the optimum under the limits that it holds. Each step takes the limit that is
broken most and brings it to its bound, and lets go of any whose multiplier falls to 0 on the way.
That is the method of Goldfarb and Idnani, in the form for costs that need not be curved, which is
due to Forsgren, Gill and Wong.
"""

import numpy as np

from kernels.dispatch.active_set import (
    AT_HIGH,
    AT_LOW,
    FREE,
    Equations,
    Point,
    Problem,
    add_equation,
    respond,
    set_side,
)
from kernels.dispatch.qr import add_multiple, dot
from kernels.jit import kernel

OPTIMAL, INFEASIBLE, UNFINISHED, SINGULAR = range(4)
_TOLERANCE_MW = 1e-8
# A multiplier that turns more slowly than this share of the quickest change does so by rounding.
_LEAST_TURN = 1e-10
_NONE = -1


@kernel
def set_up(problem: Problem, point: Point, equations: Equations) -> None:
    """Fill empty equations for this point."""
    n = len(problem.linear)
    for which in range(len(point.side)):
        is_free = point.side[which] == FREE
        if (is_free and problem.curvature[which] == 0) if which < n else not is_free:
            add_equation(problem, point, equations, which)


@kernel
def improve(problem: Problem, point: Point, equations: Equations, slack: float, steps: int) -> int:
    """Take so many steps at most. A multiplier may have the wrong sign by `slack`.

    After INFEASIBLE, the rows' multipliers weigh them into a limit that no offers can meet.
    """
    for _ in range(steps):
        which = _most_broken(problem, point)
        if which == _NONE:
            if not _polish(problem, point, equations):
                return SINGULAR
            which = _most_broken(problem, point)
        if which == _NONE:
            return OPTIMAL
        ending = _mend(problem, point, equations, which, slack)
        if ending != UNFINISHED:
            return ending
    return UNFINISHED


@kernel
def _most_broken(problem: Problem, point: Point) -> int:
    """Offers come first: while one is far past its bound, the rows' values say little."""
    worst, most = _NONE, _TOLERANCE_MW
    for which in range(len(point.side)):
        if which == len(problem.linear) and worst != _NONE:
            break
        value = point.value[which]
        excess = max(problem.low[which] - value, value - problem.high[which])
        if excess > most and point.side[which] == FREE:
            worst, most = which, excess
    return worst


@kernel
def _mend(problem: Problem, point: Point, equations: Equations, which: int, slack: float) -> int:
    """Bring a quantity to the bound that it breaks, and hold it there."""
    n, push, move = len(problem.linear), equations.push, equations.move
    side = AT_LOW if point.value[which] < problem.low[which] else AT_HIGH
    bound = problem.low[which] if side == AT_LOW else problem.high[which]

    # The held limits may leave it no way to move, so first only put a price on it.
    push[:], move[:] = 0.0, 0.0
    if which < n:
        push[which] = side
    else:
        add_multiple(push, float(side), problem.rows[which - n])
    if not respond(problem, point, equations):
        return SINGULAR
    equations.turn[which] = side
    least_turn, speed = _least_turn(equations), 0.0
    for j in range(n):
        if abs(problem.curvature[j] * move[j]) > least_turn:
            speed += problem.curvature[j] * move[j] ** 2
    reach = abs(bound - point.value[which]) / speed if speed > 0 else np.inf
    push[:] = 0.0

    while True:
        blocker, length = _first_to_let_go(problem, point, equations, which, reach, slack)
        if length == np.inf:  # The cost rises without end, so go as far as proves that.
            length = 2 * (problem.most_cost - _cost(problem, point))
            add_multiple(point.multiplier, length / abs(bound - point.value[which]), equations.turn)
            return INFEASIBLE
        _advance(point, equations, length)
        # Stop as soon as that is proved: further on, the equations grow ever more singular.
        owed = point.multiplier[which] * (bound - point.value[which])
        if _cost(problem, point) + owed > problem.most_cost:
            return INFEASIBLE
        if point.side[which] == FREE:
            set_side(problem, point, equations, which, side)
        if blocker == _NONE:
            return UNFINISHED
        point.multiplier[blocker] = 0.0
        set_side(problem, point, equations, blocker, FREE)
        move[:] = 0.0
        move[which], reach = bound - point.value[which], 1.0
        if not respond(problem, point, equations):
            return SINGULAR


@kernel
def _first_to_let_go(
    problem: Problem, point: Point, equations: Equations, mended: int, reach: float, slack: float
) -> tuple[int, float]:
    """The held quantity whose multiplier falls to 0 first within `reach`, and after what step.

    Of those that nearly tie it takes the quickest, which keeps the equations well conditioned.
    """
    side, turn, least_turn = point.side, equations.turn, _least_turn(equations)
    longest = reach
    for which in range(len(side)):
        fall = -side[which] * turn[which]
        if fall > least_turn and which != mended and problem.low[which] < problem.high[which]:
            longest = min(longest, (max(side[which] * point.multiplier[which], 0.0) + slack) / fall)
    blocker, length, quickest = _NONE, reach, least_turn
    if longest < reach:
        for which in range(len(side)):
            fall = -side[which] * turn[which]
            if fall > quickest and which != mended and problem.low[which] < problem.high[which]:
                step = max(side[which] * point.multiplier[which], 0.0) / fall
                if step <= longest:
                    blocker, length, quickest = which, step, fall
    return blocker, length


@kernel
def _least_turn(equations: Equations) -> float:
    quickest = 0.0
    for which in range(len(equations.turn)):
        quickest = max(quickest, abs(equations.turn[which]), abs(equations.move[which]))
    return _LEAST_TURN * quickest


@kernel
def _cost(problem: Problem, point: Point) -> float:
    total = 0.0
    for j in range(len(problem.linear)):
        total += (problem.linear[j] + problem.curvature[j] * point.value[j] / 2) * point.value[j]
    return total


@kernel
def _advance(point: Point, equations: Equations, length: float) -> None:
    add_multiple(point.value, length, equations.move)
    add_multiple(point.multiplier, length, equations.turn)


@kernel
def _polish(problem: Problem, point: Point, equations: Equations) -> bool:
    """Take out the rounding that the steps have gathered."""
    n, (value, multiplier, side), push = len(problem.linear), point, equations.push
    for j in range(n):
        push[j] = multiplier[j] - problem.linear[j] - problem.curvature[j] * value[j]
    for i in range(len(problem.rows)):
        value[n + i] = dot(problem.rows[i], value)
        add_multiple(push, multiplier[n + i], problem.rows[i])
    for which in range(len(side)):
        bound = problem.low[which] if side[which] == AT_LOW else problem.high[which]
        equations.move[which] = 0.0 if side[which] == FREE else bound - value[which]
    if not respond(problem, point, equations):
        return False
    _advance(point, equations, 1.0)
    return True
