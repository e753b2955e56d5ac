"""The limits that a dispatch holds, and how the optimum under them responds to a change.

A *quantity* is one of the n offers or, after them, one of the m rows of `rows @ offers`. Each is
free, or held at a bound. A free offer with a curved cost follows its price, and needs no equation.
That leaves one equation for each held row, and one for each free offer with a straight cost.
"""

from typing import NamedTuple

import numpy as np

from kernels.dispatch import qr
from kernels.dispatch.qr import Factors, add_multiple
from kernels.jit import Floats, Ints, kernel

FREE, AT_LOW, AT_HIGH = 0, 1, -1
_VACANT = -1


class Problem(NamedTuple):
    """Minimise `linear @ x + curvature @ x² / 2`, with each quantity within its bounds."""

    linear: Floats
    curvature: Floats
    rows: Floats
    columns: Floats  # the same, transposed
    low: Floats  # by quantity
    high: Floats
    most_cost: float  # more than any offers within their bounds cost


class Point(NamedTuple):
    """By quantity. A multiplier is the cost of raising the bound, and has the sign of `side`."""

    value: Floats
    multiplier: Floats
    side: Ints


class Equations(NamedTuple):
    """The equations of a point, and the last response that was worked out from them."""

    factors: Factors
    member: Ints  # the quantity of each equation
    vector: Floats  # by equation
    push: Floats  # by offer: a fall of its price, to respond to
    move: Floats  # by quantity: the response of the value
    turn: Floats  # and of the multiplier


def new_equations(n_offers: int, n_rows: int) -> Equations:
    """No equations yet. No more offers with straight costs are free than rows are held."""
    capacity, count = 2 * min(n_offers, n_rows) + 2, n_offers + n_rows
    return Equations(
        qr.new_factors(capacity),
        np.full(capacity, _VACANT),
        *(np.zeros(size) for size in (capacity, n_offers, count, count)),
    )


@kernel
def set_side(problem: Problem, point: Point, equations: Equations, which: int, side: int) -> None:
    """Hold a free quantity, or free a held one."""
    point.side[which], n = side, len(problem.linear)
    factors, vector = equations.factors, equations.vector
    if which < n and problem.curvature[which] > 0:
        _gather(equations, n, problem.columns[which])
        sign = 1.0 if side == FREE else -1.0
        qr.add_product(factors, sign / problem.curvature[which], vector, vector)
    elif (side == FREE) == (which < n):
        add_equation(problem, point, equations, which)
    else:
        place = _place_of(equations, which)
        vector[:] = 0.0
        vector[place], equations.member[place] = 1.0, _VACANT
        qr.replace(factors, place, vector)


@kernel
def add_equation(problem: Problem, point: Point, equations: Equations, which: int) -> None:
    """For a held row, or a free offer with a straight cost."""
    n, place = len(problem.linear), _place_of(equations, _VACANT)
    if place == equations.factors.used.size:
        qr.grow(equations.factors)
    equations.member[place] = which
    if which < n:
        _gather(equations, n, problem.columns[which])
    else:
        equations.move[:] = 0.0
        _couple(problem, point, equations, problem.rows[which - n])
    qr.replace(equations.factors, place, equations.vector)


@kernel
def respond(problem: Problem, point: Point, equations: Equations) -> bool:
    """Fill in `move` and `turn`, given `push` and the `move` of the held quantities.

    The `move` of the free ones must be 0. Returns False if the equations are singular.
    """
    n, (factors, member, vector, push, move, turn) = len(problem.linear), equations
    _couple(problem, point, equations, push)
    for place in range(factors.used.size):
        vector[place] = -vector[place]
    if not qr.solve(factors, vector):
        return False
    turn[n:] = 0.0
    for j in range(n):
        turn[j] = -push[j]
    for place in range(factors.used.size):
        if member[place] >= n:
            turn[member[place]] = vector[place]
            add_multiple(turn[:n], -vector[place], problem.rows[member[place] - n])
        elif member[place] != _VACANT:
            move[member[place]] = vector[place]
    move[n:] = 0.0
    for j in range(n):
        if point.side[j] != FREE:
            turn[j] += problem.curvature[j] * move[j]
        else:
            if problem.curvature[j] > 0:
                move[j] = -turn[j] / problem.curvature[j]
            turn[j] = 0.0
        if move[j] != 0:
            add_multiple(move[n:], move[j], problem.columns[j])
    return True


@kernel
def _couple(problem: Problem, point: Point, equations: Equations, push: Floats) -> None:
    """Write into `vector` by how much each equation is off after `push` and the held `move`."""
    n, move, by_row = len(problem.linear), equations.move, equations.turn[len(problem.linear) :]
    for i in range(len(by_row)):
        by_row[i] = -move[n + i]
    for j in range(n):
        if point.side[j] == FREE and problem.curvature[j] > 0:
            add_multiple(by_row, push[j] / problem.curvature[j], problem.columns[j])
        elif move[j] != 0:
            add_multiple(by_row, move[j], problem.columns[j])
    _gather(equations, n, by_row)
    for place in range(equations.factors.used.size):
        if 0 <= equations.member[place] < n:
            equations.vector[place] = push[equations.member[place]]


@kernel
def _gather(equations: Equations, n_offers: int, by_row: Floats) -> None:
    for place in range(equations.factors.used.size):
        row = equations.member[place] - n_offers
        equations.vector[place] = by_row[row] if row >= 0 else 0.0


@kernel
def _place_of(equations: Equations, which: int) -> int:
    place = 0
    while place < len(equations.member) - 1 and equations.member[place] != which:
        place += 1
    return place
