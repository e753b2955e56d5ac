"""OPA's dispatch as a linear program, in which an outage changes nothing but bounds.

The rows balance each bus and sum the angles around each cycle to 0. An outage fixes its branch's
flow at 0 and frees the angle across the gap, so islands need no handling of their own, and the
last basis stays valid for the dual simplex method.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, coo_array, csc_array, diags_array

from cascade.flow.dispatch.offers import generator_offers
from cascade.flow.network import susceptance_pu
from cascade.grid import Grid
from cascade.grid.dc_lines import converters
from cascade.grid.limits import finite_limits_mw
from cascade.grid.topology import sum_by
from cascade.models.opa.cycles import cycle_matrix
from kernels.jit import Floats, Ints

# Prices differ by up to this share, so that the optimum is unique.
_TIE_BREAK = 1e-3
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# Times the highest price of shed load:
_SHUNT_PRICE, _SHIFT_PRICE = 2.0, 100.0
_DC_LINE_PRICE = 0.5  # times the lowest


class Program(NamedTuple):
    """Minimise `cost @ x` subject to `matrix @ x = 0` and `lower <= x <= upper`.

    The columns start with the flow on each branch, the served load at each of `load_rows`, the
    angle across each branch's gap, and the output of each of `generator_rows`.
    """

    matrix: csc_array
    cost: Floats
    lower: Floats
    upper: Floats
    n_branch: int
    load_rows: Ints
    generator_rows: Ints

    @property
    def flows(self) -> slice:
        return slice(0, self.n_branch)

    @property
    def loads(self) -> slice:
        return slice(self.n_branch, self.n_branch + len(self.load_rows))

    def gaps(self, branches: Ints) -> Ints:
        """The columns of the angles across these branches' gaps."""
        return self.loads.stop + branches

    def outputs(self, generators: Ints) -> Ints:
        """The columns of the outputs of these generators, which are in service."""
        return self.loads.stop + self.n_branch + np.searchsorted(self.generator_rows, generators)


class _Columns(NamedTuple):
    at_buses: csc_array | None
    in_cycles: csc_array | None
    cost: Floats
    lower: Floats
    upper: Floats


def dispatch_program(grid: Grid, shed_price: Floats) -> Program:
    """The program of the intact grid. `shed_price` is by bus row; the dearest generator costs 1."""
    susceptance, active = susceptance_pu(grid), grid.active_branches
    reactance = np.divide(1, susceptance, out=np.zeros(grid.n_branch), where=active)
    cycles = cycle_matrix(grid)
    cycles = diags_array(1 / (abs(cycles) @ np.abs(reactance))) @ cycles  # for scale alone
    drops = (cycles @ diags_array(reactance)).tocsc()

    load_mw = grid.buses.load_mw * grid.active_buses
    load_rows, limit_mw = np.flatnonzero(load_mw > 0), np.where(active, grid.limit_mw, 0.0)
    incidence = _at_buses(grid, grid.to_row) - _at_buses(grid, grid.from_row)
    zeros, highest_price = np.zeros(grid.n_branch), shed_price.max()
    blocks = [
        _Columns(incidence, drops, zeros, -limit_mw, limit_mw),
        _demands(grid, load_mw, shed_price, load_rows),
        _Columns(None, cycles, zeros, zeros, zeros),
        _supplies(grid, load_mw),
        _shunts(grid, _SHUNT_PRICE * highest_price),
        _shifts(grid, susceptance, drops, _SHIFT_PRICE * highest_price),
        _dc_lines(grid, _DC_LINE_PRICE * shed_price[load_rows].min(initial=highest_price)),
    ]
    at_buses, in_cycles, *vectors = zip(*blocks, strict=True)
    cost, lower, upper = map(np.concatenate, vectors)
    matrix = block_array([at_buses, in_cycles], format="csc")
    generator_rows = np.flatnonzero(grid.active_generators)
    return Program(matrix, cost, lower, upper, grid.n_branch, load_rows, generator_rows)


def _demands(grid: Grid, demand_mw: Floats, price: Floats, rows: Ints) -> _Columns:
    """Serving a demand saves the price of shedding it."""
    cost = -price[rows] * (1 + _tie_breaks(len(rows))) * np.sign(demand_mw[rows])
    lower, upper = np.minimum(demand_mw[rows], 0.0), np.maximum(demand_mw[rows], 0.0)
    return _Columns(-_at_buses(grid, rows), None, cost, lower, upper)


def _shunts(grid: Grid, price: float) -> _Columns:
    """Shunts that draw power give way after all loads, and those that supply it at once."""
    shunt_mw = grid.buses.shunt_mw * grid.active_buses
    prices = np.where(shunt_mw > 0, price, _TIE_BREAK)
    return _demands(grid, shunt_mw, prices, np.flatnonzero(shunt_mw))


def _supplies(grid: Grid, load_mw: Floats) -> _Columns:
    """Generators, which can run down to 0, and negative loads, which cost nothing."""
    generators, givers = np.flatnonzero(grid.active_generators), np.flatnonzero(load_mw < 0)
    rows = np.concatenate([grid.generator_bus_row[generators], givers])
    price = np.concatenate([_generator_prices(grid)[generators], np.zeros(len(givers))])
    capacity_mw = np.maximum(finite_limits_mw(grid)[1][generators], 0.0)
    return _Columns(
        _at_buses(grid, rows),
        None,
        price + _tie_breaks(len(rows)),
        np.zeros(len(rows)),
        np.concatenate([capacity_mw, -load_mw[givers]]),
    )


def _generator_prices(grid: Grid) -> Floats:
    """Each generator's mean marginal cost between its limits, as a share of the highest."""
    if grid.costs is None:
        return np.ones(grid.n_generator)
    offers = generator_offers(grid)
    slope = offers.linear + offers.quadratic * (offers.low_mw + offers.high_mw)
    width_mw = np.maximum(offers.high_mw - offers.low_mw, 1e-9)
    share = width_mw / sum_by(offers.generator, width_mw)[offers.generator]
    price = sum_by(offers.generator, share * slope, grid.n_generator)
    return price / (np.abs(price).max(initial=0) or 1.0)


def _shifts(grid: Grid, susceptance: Floats, drops: csc_array, price: float) -> _Columns:
    """Phase shifts, as the flow that they oppose.

    A shift gives way where its loop flow alone overloads a branch, so a solution always exists.
    """
    full_mw = susceptance * np.radians(grid.branches.shift_deg) * grid.base_mva
    rows = np.flatnonzero(full_mw)
    lower, upper = np.minimum(full_mw[rows], 0.0), np.maximum(full_mw[rows], 0.0)
    cost = -price * (1 + _tie_breaks(len(rows))) * np.sign(full_mw[rows])
    return _Columns(None, drops[:, rows], cost, lower, upper)


def _dc_lines(grid: Grid, price: float) -> _Columns:
    """The MW that DC lines send. They run back from their schedules before any load is shed."""
    rows, mva = converters(grid)
    mw = mva.real.reshape(-1, 2)
    sent_mw = np.abs(mw).max(axis=1)
    per_mw = mw / np.where(sent_mw > 0, sent_mw, 1.0)[:, None]
    places = rows, np.arange(len(rows)) // 2
    at_buses = coo_array((per_mw.ravel(), places), shape=(grid.n_bus, len(mw))).tocsc()
    return _Columns(at_buses, None, -price * (1 + _tie_breaks(len(mw))), 0 * sent_mw, sent_mw)


def _at_buses(grid: Grid, rows: Ints) -> csc_array:
    """One column per entry of `rows`, with a 1 in that row."""
    places = rows, np.arange(len(rows))
    return coo_array((np.ones(len(rows)), places), shape=(grid.n_bus, len(rows))).tocsc()


def _tie_breaks(count: int) -> Floats:
    """Small numbers that lie as far apart as they can."""
    return _TIE_BREAK * np.modf(_GOLDEN_RATIO * np.arange(1, count + 1, dtype=np.float64))[0]
