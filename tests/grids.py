"""Small grids for tests: written out, or seeded and random."""

import warnings
from dataclasses import replace

import numpy as np

import cascade
from cascade import Branches, Buses, DcLines, Generators, Grid


def make_grid(loads, generators, branches):
    """Buses 1 to n with these loads.

    `generators` are (bus, output, min, max); `branches` are (from, to, x, rate A).
    """
    bus, output, low, high = np.array(generators, float).reshape(-1, 4).T
    one, other, x, rating = np.array(branches, float).reshape(-1, 4).T
    return Grid(
        buses=Buses(number=np.arange(1, len(loads) + 1), load_mw=loads),
        generators=Generators(bus=bus, output_mw=output, min_mw=low, max_mw=high),
        branches=Branches(from_bus=one, to_bus=other, x_pu=x, rate_a_mw=rating),
    )


def parallel_lines(ratings, load=100.0):
    """One generator that feeds one load over equal lines."""
    return make_grid([0, load], [(1, load, 0, 2 * load)], [(1, 2, 0.1, r) for r in ratings])


def random_grid(seed, n_bus=30, extra=18, *, margin=1.25, islands=None, dc_lines=0):
    """A balanced, tightly rated grid with all that is awkward in real cases.

    It has shifters, taps, parallel lines, negative reactances, negative loads, shunts, parts out
    of service, unlimited branches, unordered bus numbers, and for odd seeds two islands. It has
    `dc_lines` lossy DC lines between any buses, some of them reversed.
    """
    rng = np.random.default_rng(seed)
    parts = np.array_split(np.arange(n_bus), islands or 1 + seed % 2)
    ends = [(bus, rng.choice(part[:i][-4:])) for part in parts for i, bus in enumerate(part) if i]
    n_tree = len(ends)
    ends += [rng.choice(parts[i % len(parts)], 2, replace=False) for i in range(extra)]
    ends += [ends[i] for i in rng.choice(len(ends), 3)]
    one, other = np.array(ends).T
    n_branch, number = len(ends), rng.permutation(n_bus) * 7 + 3

    def sometimes(share, values, otherwise=0.0):
        return np.where(rng.random(len(values)) < share, values, otherwise)

    load = sometimes(0.75, rng.uniform(5, 60, n_bus)) - sometimes(0.1, rng.uniform(5, 20, n_bus))
    at = np.concatenate([rng.choice(part, len(part) // 3 + 1) for part in parts])
    capacity = rng.uniform(60, 220, len(at))
    x = rng.uniform(0.03, 0.3, n_branch)
    grid = Grid(
        name=f"random{seed}",
        buses=Buses(number=number, load_mw=load, shunt_mw=sometimes(0.1, rng.random(n_bus))),
        generators=Generators(
            bus=number[at],
            output_mw=capacity * rng.uniform(0.3, 0.9, len(at)),
            min_mw=sometimes(0.5, capacity * rng.uniform(0, 0.3, len(at))),
            max_mw=capacity,
            in_service=rng.random(len(at)) < 0.9,
        ),
        branches=Branches(
            from_bus=number[one],
            to_bus=number[other],
            x_pu=sometimes(0.06, -0.2 * x, x),
            tap=sometimes(0.2, rng.uniform(0.9, 1.1, n_branch)),
            shift_deg=sometimes(0.1, rng.uniform(-4, 4, n_branch)),
            in_service=(np.arange(n_branch) < n_tree) | (rng.random(n_branch) < 0.9),
        ),
    )
    if dc_lines:
        one, other = rng.choice(number, (2, dc_lines), replace=False)
        mw = rng.uniform(-90, 90, dc_lines)
        lines = DcLines(from_bus=one, to_bus=other, from_mw=mw, to_mw=mw - 0.03 * np.abs(mw))
        grid = replace(grid, dc_lines=lines)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cascade.CascadeWarning)
        grid = cascade.balance(grid)
    rating = np.abs(cascade.dc_flow(grid).flow_mw) * margin + rng.uniform(1, 15, n_branch)
    return grid.with_branches(rate_b_mw=sometimes(0.9, rating))


def cancelling_pivot_grid():
    """A solvable grid whose first pivot is zero: bus 5 lies between a line and its capacitor."""
    mesh = [(1, 2, 0.2, 0), (1, 3, 0.3, 0), (1, 4, 0.1, 0), (2, 3, 0.2, 0), (2, 4, 0.4, 0)]
    more = [(3, 4, 0.15, 0), (1, 5, 0.1, 0), (5, 2, -0.1, 0)]
    return make_grid([0, 20, 35, 15, 10], [(1, 80, 0, 200)], mesh + more)
