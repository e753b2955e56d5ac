"""The outages and load shed that are expected to pass through a link (eq. 19 to 32).

A vertex of the subgraph has an amount and a number of times. For a bus these are its expected
units and its expected sheddings. For a line both are its expected outages, which makes eq. 26 and
27 the same as eq. 29 and 30.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.jit import Flags, Floats, Indices, Ints, inline_kernel, kernel, unsigned

# A loop that has grown this much will never decay.
_RUNAWAY = 1e100


class Network(NamedTuple):
    """Links by source. Row 2 s holds those from s to lines, and row 2 s + 1 those to buses."""

    n_line: int
    start: Ints
    source: Ints
    target: Indices
    value: Floats
    acts: Floats  # the probability that a link acts when its source is a line
    unit_mw: Floats  # by component, as the next
    size_start: Ints  # into the next two: the sizes of a component's events, and how often each was
    size: Floats
    size_count: Floats


class Levels(NamedTuple):
    """One thread's subgraph: the level at hand, and the next as it adds up."""

    vertices: Indices
    amount: Floats
    times: Floats
    coming: Indices
    sums: Floats  # by component: its amount and times at the next level
    is_taken: Flags  # by line: it is the link's source, or at some level already


def new_levels(network: Network) -> Levels:
    """Room for any level."""
    count = len(network.unit_mw)
    vertices, coming = np.zeros((2, count + 1), np.uint32)
    amount, times = np.zeros((2, count))
    return Levels(vertices, amount, times, coming, np.zeros((count, 2)), np.zeros(count, np.bool_))


@kernel
def propagate(
    network: Network,
    levels: Levels,
    links: Ints,
    tolerance: float,
    max_depth: int,
    totals: Floats,
    decayed: Flags,
) -> None:
    """For each of `links`, the expected outages and MW, and whether its subgraph died out."""
    for i in range(len(links)):
        source = network.source[links[i]]
        levels.is_taken[:] = False
        levels.is_taken[source] = source < network.n_line
        count = _first_level(network, levels, links[i])
        outages = shed_mw = total = 0.0
        for depth in range(max_depth + 1):
            level_total = 0.0
            for place in range(count):
                vertex, amount = levels.vertices[place], levels.amount[place]
                levels.is_taken[vertex] = vertex < network.n_line
                outages += amount * levels.is_taken[vertex]
                shed_mw += amount * network.unit_mw[vertex]
                level_total += amount
            total += level_total
            decayed[i] = level_total <= tolerance * total
            if decayed[i] or depth == max_depth or total > _RUNAWAY:
                break
            count = _next_level(network, levels, count)
        totals[i, 0], totals[i, 1] = outages, shed_mw


@inline_kernel
def _first_level(network: Network, levels: Levels, link: int) -> int:
    """The link's target (eq. 19 to 24)."""
    source, target, value = network.source[link], network.target[link], network.value[link]
    amount = times = 0.0
    for k in range(network.size_start[source], network.size_start[source + 1]):
        mean = value if target < network.n_line else value * network.size[k]
        amount += network.size_count[k] * mean
        times += network.size_count[k] * (mean if target < network.n_line else -math.expm1(-mean))
    levels.vertices[0], levels.amount[0], levels.times[0] = target, amount, times
    return 1


@inline_kernel
def _next_level(network: Network, levels: Levels, count: int) -> int:
    """Eq. 25 to 30. Returns the number of its vertices."""
    n_coming = 0
    for place in range(count):
        vertex, amount, times = levels.vertices[place], levels.amount[place], levels.times[place]
        first, middle = unsigned(network.start[2 * vertex]), unsigned(network.start[2 * vertex + 1])
        for link in range(first, middle):
            target = network.target[link]
            outages = 0.0 if levels.is_taken[target] else times * network.value[link]
            n_coming = _add(levels, n_coming, target, outages, outages)
        for link in range(middle, unsigned(network.start[2 * vertex + 2])):
            units = amount * network.value[link]
            acts = network.acts[link] if vertex < network.n_line else _any(units / times)
            n_coming = _add(levels, n_coming, network.target[link], units, times * acts)

    for place in range(n_coming):
        vertex = levels.vertices[place] = levels.coming[place]
        levels.amount[place], levels.times[place] = levels.sums[vertex, 0], levels.sums[vertex, 1]
        levels.sums[vertex, 0] = levels.sums[vertex, 1] = 0.0
    return n_coming


@inline_kernel
def _any(mean: float) -> float:
    """The probability that a Poisson count is not 0. Most means are tiny, and need no `exp`."""
    if mean < 1e-3:
        return mean * (1 - mean * (1 / 2 - mean * (1 / 6 - mean * (1 / 24))))
    return 1.0 - math.exp(-mean)


@inline_kernel
def _add(levels: Levels, n_coming: int, vertex: int, amount: float, times: float) -> int:
    """Without a branch, since no processor could predict it."""
    is_new = (levels.sums[vertex, 0] == 0) & (amount > 0)
    levels.coming[unsigned(n_coming)] = vertex
    levels.sums[vertex, 0] += amount
    levels.sums[vertex, 1] += times
    return n_coming + is_new
