"""A random transmission network on a map, before its lines are sized for their flows."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from cascade.grid.components import (
    PQ_BUS,
    PV_BUS,
    SLACK_BUS,
    Branches,
    Buses,
    Floats,
    Generators,
    Ints,
)
from cascade.grid.coordinates import Coordinates
from cascade.grid.model import Grid
from cascade.grid.topology import sum_by


class Level(NamedTuple):
    """A voltage level, and the typical overhead line at it."""

    kv: float
    bus_share: float
    x_ohm_per_km: float
    x_over_r: float
    b_microsiemens_per_km: float
    least_rating_mw: float
    circuit_mw: float  # a corridor gets one circuit for each such amount of its flow


# The lowest level has a bus in every substation, and takes the buses that are left.
LEVELS = (
    Level(138.0, np.nan, 0.48, 5.0, 3.4, 120.0, 160.0),
    Level(345.0, 0.09, 0.37, 12.0, 4.5, 500.0, 700.0),
    Level(765.0, 0.01, 0.33, 25.0, 5.0, 1500.0, 2500.0),
)
BASE_MVA = 100.0

_LEAST_BUSES_IN_A_LEVEL = 5
_KM2_PER_BUS = 100.0
_RURAL_SHARE = 0.5
_SUBSTATIONS_PER_CITY = 60
_CITY_SPACING_KM = 1.5  # a city of n substations has a radius of this times sqrt(n)
_LINES_PER_BUS = 1.2
_ROUTE_FACTOR = 1.15  # a line's length over the distance between its ends
_LEAST_LINE_KM = 1.0
_LOAD_BUS_SHARE = 0.6  # of the substations
_MEDIAN_LOAD_MW = 18.0
_LOAD_MVAR_PER_MW = 0.2
_GENERATOR_BUS_SHARE = 0.16
_GENERATOR_KV = 13.8
_UNITS_PER_PLANT = 2.5
_CAPACITY_PER_LOAD = 1.2
_TRANSFORMER_X_PU = 0.1  # on its own rating
_TRANSFORMER_X_OVER_R = 40.0


class _Plants(NamedTuple):
    """By generator: the bus row that its transformer feeds, and its capacity."""

    feeds: Ints
    max_mw: Floats


def lay_out(n_bus: int, rng: np.random.Generator) -> Grid:
    """A connected, balanced grid without ratings. Its buses are numbered from 1, level by level."""
    n_generator = round(_GENERATOR_BUS_SHARE * n_bus)
    upper = [round(level.bus_share * n_bus) for level in LEVELS[1:]]
    upper = [count for count in upper if count >= _LEAST_BUSES_IN_A_LEVEL]
    counts = [n_bus - n_generator - sum(upper), *upper]

    # The substations are in random order, so the first few are a fair sample for a higher level.
    sites_km = _substations_km(counts[0], np.sqrt(_KM2_PER_BUS * n_bus), rng)
    load_mw = np.zeros(n_bus)
    loaded = rng.permutation(counts[0])[: round(_LOAD_BUS_SHARE * counts[0])]
    load_mw[loaded] = np.round(rng.lognormal(np.log(_MEDIAN_LOAD_MW), 0.7, len(loaded)), 1)
    plants = _plants(n_generator, counts, _CAPACITY_PER_LOAD * load_mw.sum(), rng)

    site = np.concatenate([np.arange(count) for count in counts])
    site = np.concatenate([site, site[plants.feeds]])
    kinds = np.repeat([PQ_BUS, PV_BUS], [n_bus - n_generator, n_generator])
    kinds[n_bus - n_generator + plants.max_mw.argmax()] = SLACK_BUS
    voltages_kv = [level.kv for level in LEVELS[: len(counts)]] + [_GENERATOR_KV]
    number = np.arange(1, n_bus + 1)
    return Grid(
        base_mva=BASE_MVA,
        buses=Buses(
            number=number,
            type=kinds,
            load_mw=load_mw,
            load_mvar=_LOAD_MVAR_PER_MW * load_mw,
            base_kv=np.repeat(voltages_kv, [*counts, n_generator]),
        ),
        generators=_generators(number[-n_generator:], plants.max_mw, load_mw.sum()),
        branches=_branches(sites_km, counts, plants, rng),
        costs=_costs(plants.max_mw, rng),
        coordinates=Coordinates(x=sites_km[site, 0], y=sites_km[site, 1]),
    )


def _substations_km(count: int, side_km: float, rng: np.random.Generator) -> Floats:
    """Points in a square: some spread evenly, the others in cities of unequal size."""
    n_urban = round((1 - _RURAL_SHARE) * count)
    weights = rng.lognormal(0.0, 1.0, max(1, n_urban // _SUBSTATIONS_PER_CITY))
    sizes = rng.multinomial(n_urban, weights / weights.sum())
    centres = np.repeat(rng.uniform(0, side_km, (len(sizes), 2)), sizes, axis=0)
    radii = np.repeat(_CITY_SPACING_KM * np.sqrt(sizes), sizes)
    urban = rng.normal(centres, radii[:, np.newaxis])
    urban = side_km - np.abs(side_km - urban % (2 * side_km))  # folded back at the borders
    return rng.permutation(np.concatenate([urban, rng.uniform(0, side_km, (count - n_urban, 2))]))


def _plants(
    n_generator: int, counts: list[int], capacity_mw: float, rng: np.random.Generator
) -> _Plants:
    """Plants of several equal units. Those too large for one circuit feed a higher level."""
    n_plant = round(n_generator / _UNITS_PER_PLANT)
    units = 1 + rng.multinomial(n_generator - n_plant, rng.dirichlet(np.ones(n_plant)))
    unit_mw = np.minimum(rng.lognormal(0.0, 1.1, n_plant), 12.0)
    unit_mw *= capacity_mw / (units * unit_mw).sum()
    thresholds_mw = [level.circuit_mw for level in LEVELS[: len(counts) - 1]]
    level = np.searchsorted(thresholds_mw, units * unit_mw)
    first_row = np.cumsum([0, *counts])
    feeds = rng.integers(first_row[level], first_row[level + 1])
    return _Plants(np.repeat(feeds, units), np.repeat(np.ceil(unit_mw), units))


def _generators(buses: Ints, max_mw: Floats, load_mw: float) -> Generators:
    return Generators(
        bus=buses,
        output_mw=max_mw * load_mw / max_mw.sum(),
        max_mvar=0.5 * max_mw,
        min_mvar=-0.3 * max_mw,
        voltage_pu=np.full(len(buses), 1.03),
        base_mva=1.1 * max_mw,
        max_mw=max_mw,
        min_mw=0.2 * max_mw,
    )


def _costs(max_mw: Floats, rng: np.random.Generator) -> Floats:
    """MATPOWER's quadratic costs. The marginal cost rises by a fifth from no load to full."""
    price = rng.uniform(10.0, 50.0, len(max_mw))
    costs = np.tile([2.0, 0, 0, 3, 0, 0, 0], (len(max_mw), 1))
    costs[:, 4], costs[:, 5] = 0.1 * price / max_mw, price
    return costs


def _branches(
    sites_km: Floats, counts: list[int], plants: _Plants, rng: np.random.Generator
) -> Branches:
    """The lines level by level, the transformers between levels, and the generators' own."""
    first_row = np.cumsum([0, *counts])
    lines, transformers = [], []
    for k, (level, count) in enumerate(zip(LEVELS, counts, strict=False)):
        lines.append(_lines(sites_km[:count], first_row[k], level, rng))
        if k:
            high, low = first_row[k] + np.arange(count), first_row[k - 1] + np.arange(count)
            transformers.append(_transformers(high, low, np.full(count, level.circuit_mw / 2)))
    generator_rows = first_row[-1] + np.arange(len(plants.feeds))
    transformers.append(_transformers(plants.feeds, generator_rows, 1.1 * plants.max_mw))
    return Branches.from_matrix(np.concatenate([part.to_matrix() for part in lines + transformers]))


def _lines(sites_km: Floats, first_row: int, level: Level, rng: np.random.Generator) -> Branches:
    ends = _corridors(sites_km, rng)
    length_km = np.maximum(_ROUTE_FACTOR * _distances_km(sites_km, ends), _LEAST_LINE_KM)
    base_ohm = level.kv**2 / BASE_MVA
    x_pu = level.x_ohm_per_km * length_km / base_ohm
    return Branches(
        from_bus=first_row + ends[:, 0] + 1,
        to_bus=first_row + ends[:, 1] + 1,
        r_pu=x_pu / level.x_over_r,
        x_pu=x_pu,
        b_pu=1e-6 * level.b_microsiemens_per_km * length_km * base_ohm,
    )


def _transformers(high_rows: Ints, low_rows: Ints, rating_mva: Floats) -> Branches:
    x_pu = _TRANSFORMER_X_PU * BASE_MVA / rating_mva
    return Branches(
        from_bus=high_rows + 1,
        to_bus=low_rows + 1,
        r_pu=x_pu / _TRANSFORMER_X_OVER_R,
        x_pu=x_pu,
        rate_a_mw=np.ceil(rating_mva),
        tap=np.ones(len(x_pu)),
    )


def _corridors(sites_km: Floats, rng: np.random.Generator) -> Ints:
    """Pairs of neighbours: a shortest spanning tree, and then others that close loops."""
    count = len(sites_km)
    triangles = np.sort(Delaunay(sites_km, qhull_options="QJ").simplices).astype(np.int64)
    keys = np.unique(triangles[:, [0, 0, 1]] * count + triangles[:, [1, 2, 2]])
    pairs = np.column_stack(np.divmod(keys, count))
    distance_km = _distances_km(sites_km, pairs) + _LEAST_LINE_KM
    tree = minimum_spanning_tree(coo_array((distance_km, pairs.T), (count, count))).tocoo()
    in_tree = np.isin(keys, tree.row.astype(np.int64) * count + tree.col)

    # Loops favour lines that are short for their surroundings.
    usual_km = sum_by(pairs.ravel(), np.repeat(distance_km, 2)) / np.bincount(pairs.ravel())
    cost = distance_km / usual_km[pairs].min(axis=1)
    cost *= rng.lognormal(0.0, 0.7, len(pairs))
    chosen = np.argsort(np.where(in_tree, 0.0, cost), kind="stable")
    return pairs[np.sort(chosen[: round(_LINES_PER_BUS * count)])]


def _distances_km(sites_km: Floats, pairs: Ints) -> Floats:
    return np.linalg.norm(sites_km[pairs[:, 0]] - sites_km[pairs[:, 1]], axis=1)
