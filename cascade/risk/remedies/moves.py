"""How far each generator can move from its output, and what that costs."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cascade.flow.dispatch.offers import Offers, generator_offers
from cascade.grid import Grid
from kernels.jit import Flags, Floats, Ints

# Where chords meet a quadratic cost, as shares of the room. They never understate the cost.
_KNOTS = (0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)


class Moves(NamedTuple):
    """Stretches by which a generator's output may rise (+1) or fall (-1), each at one price."""

    generator: Ints
    direction: Floats
    width_mw: Floats
    price: Floats


def possible_moves(grid: Grid, may_move: Flags, *, priced: bool) -> Moves:
    """Those of the generators that may move. Unless `priced`, the prices mean nothing."""
    offers = generator_offers(grid if priced else replace(grid, costs=None))
    used_mw, parts = _used_mw(offers, grid.generators.output_mw), []
    for direction, room_mw in ((1, offers.high_mw - used_mw), (-1, used_mw - offers.low_mw)):
        for start, end in pairwise(_KNOTS):
            share = np.where(offers.quadratic > 0, end - start, end == 1)
            middle_mw = used_mw + direction * room_mw * (start + end) / 2
            price = direction * (offers.linear + 2 * offers.quadratic * middle_mw)
            parts.append(
                Moves(
                    offers.generator, np.full(len(share), direction, float), share * room_mw, price
                )
            )
    moves = Moves._make(map(np.concatenate, zip(*parts, strict=True)))
    possible = may_move[moves.generator] & (moves.width_mw > 0)
    return Moves._make(column[possible] for column in moves)


def extra_costs(grid: Grid, outputs_mw: Floats) -> Floats:
    """How much more each row of outputs costs than the first."""
    offers = generator_offers(grid)
    costs = np.array([offers.costs(_used_mw(offers, row)).sum() for row in outputs_mw])
    return costs - costs[0]


def _used_mw(offers: Offers, output_mw: Floats) -> Floats:
    """A generator's offers are listed together, and are used in their order."""
    before_mw = np.cumsum(offers.high_mw) - offers.high_mw
    before_mw -= before_mw[np.searchsorted(offers.generator, offers.generator)]
    return np.clip(output_mw[offers.generator] - before_mw, offers.low_mw, offers.high_mw)
