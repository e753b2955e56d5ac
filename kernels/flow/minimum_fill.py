"""An elimination order by least fill (Tinney and Walker, 1967), steered towards a low tree.

A downdate visits a path of the elimination tree, so short paths matter beside few entries.
"""

from typing import NamedTuple

import numpy as np

from kernels.jit import Floats, Ints, Record, inline_kernel, kernel, record

# A node's score is its fill, less this much per neighbour, plus this much per entry of the longest
# path below it. Both were tuned on standard cases of 2,000 to 25,000 buses.
_NEIGHBOUR_CREDIT, _PATH_PENALTY = 2.0, 1 / 30
_ENTRIES_PER_COLUMN = 3  # what a column costs beside its entries


class Remainder(NamedTuple):
    """The graph that is still to be eliminated."""

    pool: Ints  # a node's neighbours are pool[first:first + degree]
    first: Ints
    degree: Ints
    capacity: Ints
    fill: Ints  # the pairs of a node's neighbours that have no edge
    path: Ints
    marked_by: Ints  # the node that last marked this one as its neighbour
    score: Floats
    best: Ints  # a tournament: best[1] has the least score; node i enters at best[count + i]
    tally: Record


def new_remainder(count: int, room: int) -> Remainder:
    """A graph without edges, with room for this many neighbours in all."""
    first, degree, capacity, fill, path = np.zeros((5, count), np.int64)
    return Remainder(
        np.zeros(room, np.int64),
        first,
        degree,
        capacity,
        fill,
        path,
        marked_by=np.full(count, -1),
        score=np.zeros(count),
        best=np.tile(np.arange(count), 2),
        tally=record(used=np.int64),
    )


@kernel
def order_by_fill(graph: Remainder, one: Ints, other: Ints, order: Ints) -> bool:
    """Order the nodes of the distinct edges (one, other). Returns False if room ran out."""
    for edge in range(len(one)):
        _mark_neighbours(graph, one[edge])
        if not _link(graph, one[edge], other[edge]):
            return False
    for node in range(len(order)):
        _rescore(graph, node)
    for match in range(len(order) - 1, 0, -1):
        _play(graph, match)

    for place in range(len(order)):
        node = order[place] = graph.best[1]
        if not _eliminate(graph, node):
            return False
    return True


@inline_kernel
def _eliminate(graph: Remainder, node: int) -> bool:
    pool, degree = graph.pool, graph.degree[node]
    for k in _places(graph, node):
        one = pool[k]
        _mark_neighbours(graph, one)
        for other in pool[graph.first[node] : k]:
            if graph.marked_by[other] != one and not _link(graph, one, other):
                return False
    for k in _places(graph, node):
        one = pool[k]
        graph.fill[one] -= graph.degree[one] - degree
        graph.path[one] = max(graph.path[one], graph.path[node] + degree + _ENTRIES_PER_COLUMN)
        graph.degree[one] -= 1
        for place in _places(graph, one):
            if pool[place] == node:
                pool[place] = pool[graph.first[one] + graph.degree[one]]
        _rescore(graph, one)
    graph.degree[node] = -1
    _rescore(graph, node)
    return True


@kernel
def _link(graph: Remainder, one: int, other: int) -> bool:
    """Add an edge, with the neighbours of `one` marked. Returns False if room ran out."""
    shared = 0
    for k in _places(graph, other):
        neighbour = graph.pool[k]
        if graph.marked_by[neighbour] == one:
            shared += 1
            graph.fill[neighbour] -= 1
            _rescore(graph, neighbour)
    graph.marked_by[other] = one
    for node, neighbour in (one, other), (other, one):
        graph.fill[node] += graph.degree[node] - shared
        if graph.degree[node] == graph.capacity[node] and not _grow(graph, node):
            return False
        graph.pool[graph.first[node] + graph.degree[node]] = neighbour
        graph.degree[node] += 1
    return True


@inline_kernel
def _grow(graph: Remainder, node: int) -> bool:
    first, capacity = graph.tally.used, max(8, 2 * graph.capacity[node])
    if first + capacity > len(graph.pool):
        return False
    for k in _places(graph, node):
        graph.pool[first + k - graph.first[node]] = graph.pool[k]
    graph.first[node], graph.capacity[node], graph.tally.used = first, capacity, first + capacity
    return True


@inline_kernel
def _places(graph: Remainder, node: int) -> range:
    """Where a node's neighbours are in the pool."""
    return range(graph.first[node], graph.first[node] + graph.degree[node])


@inline_kernel
def _mark_neighbours(graph: Remainder, node: int) -> None:
    for k in _places(graph, node):
        graph.marked_by[graph.pool[k]] = node


@inline_kernel
def _rescore(graph: Remainder, node: int) -> None:
    degree = graph.degree[node]
    score = graph.fill[node] - _NEIGHBOUR_CREDIT * degree + _PATH_PENALTY * graph.path[node]
    graph.score[node] = score if degree >= 0 else np.inf
    match = (len(graph.score) + node) // 2
    while match > 0:
        winner = graph.best[match]
        _play(graph, match)
        if graph.best[match] == winner != node:
            break
        match //= 2


@inline_kernel
def _play(graph: Remainder, match: int) -> None:
    one, other = graph.best[2 * match], graph.best[2 * match + 1]
    graph.best[match] = one if graph.score[one] <= graph.score[other] else other
