"""The coupled interaction model on dense matrices, equation by equation.

A cascade is a list of generations, and a generation maps a component to its MW. Components below
`n_line` are lines.
"""

import math
from collections import Counter, defaultdict
from itertools import pairwise

import networkx as nx
import numpy as np


def discretised(cascades, n_line, unit_mw):
    """Eq. 1. A line outage is one unit."""
    return [
        [
            {c: z for c, mw in g.items() if (z := 1 if c < n_line else int(mw / unit_mw[c] + 0.5))}
            for g in cascade
        ]
        for cascade in cascades
    ]


def attributions(cascades, n_line, b):
    """Each (source, its units, target, its units, probability) of the E-step."""
    for cascade in cascades:
        for before, after in pairwise(cascade):
            for target, z in after.items():
                if b is None:
                    yield from ((c, k, target, z, 1.0) for c, k in before.items())
                    continue
                p = {
                    c: b[c, target] if target < n_line else _poisson(z, k * b[c, target])
                    for c, k in before.items()
                }
                if any(p.values()):
                    # 1 - prod(1 - p), which would cancel to 0 as it stands.
                    logs = [math.log1p(-x) if x < 1 else -math.inf for x in p.values()]
                    either = -math.expm1(sum(logs))
                    yield from ((c, before[c], target, z, p[c] / either) for c in before if p[c])


def _poisson(count, mean):
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1)) if mean else 0.0


def em(cascades, n_line, n, iterations, unit_mw=50.0, adapt=True, reduced=False, at_risk=False):
    """B, the units and the change at each iteration."""
    unit_mw, b, history = np.full(n, unit_mw), None, []
    for _ in range(iterations + 1):
        discrete = discretised(cascades, n_line, unit_mw)
        a, spread = np.zeros((n, n)), defaultdict(Counter)
        for source, _, target, z, p in attributions(discrete, n_line, b):
            if source < n_line or not reduced:
                a[source, target] += z * p
                spread[source, target][z] += p
        exposure = _exposure(discrete, n_line, n, at_risk)
        new = np.divide(a, exposure, out=np.zeros((n, n)), where=exposure > 0)
        new[new < 1e-200] = 0
        if b is not None:
            if adapt:
                growth = _unit_growth(new, spread, exposure, n_line)
                new[:, n_line:] *= np.outer(growth, 1 / growth[n_line:])  # eq. 14 and 15
                unit_mw *= growth
            changed = np.count_nonzero(np.abs(new - b) > 1e-12)
            history.append(np.sqrt(((new - b) ** 2).sum() / max(changed, 1)))
        b = new
    return b, unit_mw[n_line:], history


def _exposure(cascades, n_line, n, at_risk):
    """The denominators of eq. 4 to 7."""
    exposure = np.zeros((n, n))
    for cascade in cascades:
        in_service = np.ones(n_line)
        for generation in cascade:
            if at_risk:
                in_service[[c for c in generation if c < n_line]] = 0
            for c, z in generation.items():
                exposure[c, :n_line] += in_service
                exposure[c, n_line:] += z
    return exposure


def _unit_growth(b, spread, exposure, n_line):
    """Eq. 12 and 13."""
    growth = np.ones(len(b))
    for v in range(n_line, len(b)):
        over = under = 0.0
        for i in range(n_line):
            count, seen = exposure[i, v], spread[i, v]
            if b[i, v] > 0 and count > 1:
                histogram = {0: count - sum(seen.values()), **seen}
                scatter = sum(times * (z - b[i, v]) ** 2 for z, times in histogram.items())
                if scatter > 1e-9 * sum(times * z**2 for z, times in seen.items()):
                    over += count * scatter / (count - 1) / b[i, v]
                    under += count * b[i, v] * (count - 1) / scatter
        if under:
            growth[v] = math.sqrt(over / under)
    return growth


def generate(b, n_line, starts, capacity, rng):
    """Section IV, from the generation `starts`: the cascade in units, and its graph."""
    cascade, left, graph = [starts], np.array(capacity, float), nx.DiGraph()
    while cascade[-1]:
        front, level, coming = cascade[-1], len(cascade) - 1, Counter()
        for c, z in front.items():
            left[c] -= z
        for c, z in front.items():
            drawn = np.concatenate(
                [rng.random(n_line) < b[c, :n_line], rng.poisson(z * b[c, n_line:])]
            )
            for target in np.flatnonzero(drawn * left):
                coming[int(target)] += drawn[target]
                graph.add_edge((level, c), (level + 1, int(target)))
        cascade.append({c: min(z, left[c]) for c, z in coming.items()})
    return cascade[:-1], graph


def saving(cascade, graph, n_line, cost, source, target):
    """What the failed lines no longer reach without a link (eq. 35). `cost` is per unit."""

    def reached(graph):
        lines = [node for node in graph if node[1] < n_line]
        events = [event for line in lines for event in nx.descendants(graph, line)]
        return sum(cost[c] * cascade[level][c] for level, c in events)

    cut = [(tail, head) for tail, head in graph.edges if (tail[1], head[1]) == (source, target)]
    return reached(graph) - reached(nx.restricted_view(graph, [], cut)) if cut else 0.0


def severity(b, n_line, unit_mw, cascades, source, target, depth):
    """Eq. 19 to 32, for discretised cascades. `unit_mw` is by component."""
    sizes = [g[source] for cascade in cascades for g in cascade if source in g]
    lines, buses, value = Counter(), {}, b[source, target]
    if target < n_line:
        lines[target] = len(sizes) * value
    else:
        times = sum(-math.expm1(-z * value) for z in sizes)
        buses[target] = np.array([sum(sizes) * value * unit_mw[target], times])
    taken, outages, shed_mw = {source}, 0.0, 0.0
    for _ in range(depth + 1):
        taken |= set(lines)
        outages += sum(lines.values())
        shed_mw += sum(mw for mw, _ in buses.values())
        next_lines, next_buses = Counter(), defaultdict(lambda: np.zeros(2))
        for j, expected in lines.items():
            for x in np.flatnonzero(b[j]):
                if x >= n_line:
                    next_buses[x] += expected * np.array(
                        [b[j, x] * unit_mw[x], -math.expm1(-b[j, x])]
                    )
                elif x not in taken:
                    next_lines[x] += expected * b[j, x]
        for v, (mw, times) in buses.items():
            for x in np.flatnonzero(b[v] * (times > 1e-200)):
                units = mw / unit_mw[v] * b[v, x]
                if x >= n_line:
                    next_buses[x] += [units * unit_mw[x], -times * math.expm1(-units / times)]
                elif x not in taken:
                    next_lines[x] += times * b[v, x]
        lines, buses = next_lines, next_buses
    return outages, shed_mw
