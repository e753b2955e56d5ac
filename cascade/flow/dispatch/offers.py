"""The variables of a dispatch: stretches of output or of shed load, each with its cost."""

from typing import NamedTuple, Self

import numpy as np

from cascade.errors import GridError
from cascade.grid import Grid
from cascade.grid.limits import finite_limits_mw
from kernels.jit import Floats, Ints

NO_GENERATOR = -1
_PIECEWISE, _POLYNOMIAL = 1, 2
# Published curves are rounded, so a slope may fall by this share and still count as convex.
_SLOPE_ROUNDING = 1e-3

# Low and high MW; constant, linear and quadratic cost.
_Stretch = tuple[float, float, float, float, float]


class Offers(NamedTuple):
    """Each injects x MW at its bus, within its bounds, for `constant + linear x + quadratic x²`."""

    generator: Ints
    bus_row: Ints
    low_mw: Floats
    high_mw: Floats
    constant: Floats
    linear: Floats
    quadratic: Floats

    def costs(self, mw: Floats) -> Floats:
        return self.constant + (self.linear + self.quadratic * mw) * mw

    def highest_price(self) -> float:
        """The largest marginal cost, in magnitude."""
        ends_mw = np.array([self.low_mw, self.high_mw])
        return float(np.abs(self.linear + 2 * self.quadratic * ends_mw).max(initial=0))

    def scaled(self, by_generator: Floats) -> Self:
        scale = by_generator[self.generator]
        return self._replace(
            constant=self.constant * scale,
            linear=self.linear * scale,
            quadratic=self.quadratic * scale,
        )

    def capped(self, most_mw: Floats) -> Self:
        """With no generator above this output. A generator's stretches follow one another."""
        before_mw = np.cumsum(self.high_mw) - self.high_mw
        first = np.searchsorted(self.generator, self.generator)
        left_mw = np.maximum(most_mw[self.generator] - (before_mw - before_mw[first]), 0.0)
        return self._replace(
            low_mw=np.minimum(self.low_mw, left_mw), high_mw=np.minimum(self.high_mw, left_mw)
        )

    def joined(self, other: "Offers") -> "Offers":
        return Offers._make(map(np.concatenate, zip(self, other, strict=True)))


def generator_offers(grid: Grid) -> Offers:
    """The generators in service. Without costs, a MW moved from the present output costs 1."""
    costs = grid.costs
    if costs is not None and (len(costs) < grid.n_generator or costs.shape[1] < 4):
        raise GridError(
            f"{grid.name}: costs must have a row for each of the {grid.n_generator:,} generators "
            f"and at least 4 columns, but their shape is {costs.shape}"
        )
    low_mw, high_mw = finite_limits_mw(grid)
    table: list[tuple[float, ...]] = []
    for row in np.flatnonzero(grid.active_generators).tolist():
        if costs is None:
            points_mw = grid.generators.output_mw[row] + np.array([-1.0, 0.0, 1.0])
            stretches = _piecewise(points_mw, np.array([1.0, 0.0, 1.0]), low_mw[row], high_mw[row])
        else:
            try:
                stretches = _read_cost(costs[row], low_mw[row], high_mw[row])
            except GridError as error:
                raise GridError(f"{grid.name}: the cost of generator row {row} {error}") from None
        table += [(row, *stretch) for stretch in stretches]
    rows, *columns = np.array(table, float).reshape(-1, 6).T.copy()
    generator = rows.astype(np.int64)
    return Offers(generator, grid.generator_bus_row[generator], *columns)


def emergency_offers(grid: Grid, demand_mw: Floats, price: float) -> Offers:
    """Shedding any demand, and moving any generator from its limit towards 0, at `price` a MW."""
    forced_mw = np.clip(0.0, *finite_limits_mw(grid)) * grid.active_generators
    generators, buses = np.flatnonzero(forced_mw), np.flatnonzero(demand_mw)
    reach_mw = np.concatenate([-forced_mw[generators], demand_mw[buses]])
    return Offers(
        generator=np.concatenate([generators, np.full(len(buses), NO_GENERATOR)]),
        bus_row=np.concatenate([grid.generator_bus_row[generators], buses]),
        low_mw=np.minimum(reach_mw, 0.0),
        high_mw=np.maximum(reach_mw, 0.0),
        constant=np.zeros(len(reach_mw)),
        linear=price * np.sign(reach_mw),
        quadratic=np.zeros(len(reach_mw)),
    )


def _read_cost(row: Floats, low_mw: float, high_mw: float) -> list[_Stretch]:
    """The stretches of one row of MATPOWER's `gencost`."""
    model, count = row[0], row[3]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise GridError(f"has model {model:g}; it must be 1 (piecewise linear) or 2 (polynomial)")
    width = 2 * count if model == _PIECEWISE else count
    if not (count.is_integer() and 0 <= width <= len(row) - 4):
        raise GridError(f"announces {count:g} terms, which its row does not hold")
    values = row[4 : 4 + int(width)]
    if not np.isfinite(values).all():
        raise GridError("is not finite")
    if model == _PIECEWISE:
        return _piecewise(values[::2], values[1::2], low_mw, high_mw)
    constant, linear, quadratic, *higher = [*values[::-1], 0.0, 0.0, 0.0]
    if any(higher):
        raise GridError("is of a degree above 2; give it as a quadratic or piecewise linear curve")
    if quadratic < 0:
        raise GridError("is not convex: its quadratic term is negative")
    return [(low_mw, high_mw, constant, linear, quadratic)]


def _piecewise(points_mw: Floats, costs: Floats, low_mw: float, high_mw: float) -> list[_Stretch]:
    """One stretch per piece between the limits. The curve's outer pieces go on for ever."""
    if len(points_mw) < 2 or (np.diff(points_mw) <= 0).any():
        raise GridError("needs two or more points, in rising order of MW")
    slopes = np.diff(costs) / np.diff(points_mw)
    if (np.diff(slopes) < -_SLOPE_ROUNDING * np.abs(slopes).max()).any():
        raise GridError("is not convex: its slope falls")
    corners_mw = points_mw[1:-1]
    first = int(np.searchsorted(corners_mw, low_mw, side="right"))
    ends_mw = [*corners_mw[first:][corners_mw[first:] < high_mw], high_mw]
    intercept = costs[first] - slopes[first] * points_mw[first]
    further = zip(np.diff(ends_mw), slopes[first + 1 :], strict=False)
    return [
        (low_mw, ends_mw[0], intercept, slopes[first], 0.0),
        *((0.0, width_mw, 0.0, slope, 0.0) for width_mw, slope in further),
    ]
