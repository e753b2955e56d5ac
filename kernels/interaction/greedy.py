"""What cutting each link would save in sampled cascades (eq. 35 of Wang, Qi, Hu and Xie).

A cascade is a graph of its events and of the links that acted. From a failed line, cutting a link
hides the events that its target dominates, provided that no other link leads to that target.
"""

from typing import NamedTuple

import numpy as np

from kernels.interaction.generation import Chain, Draw, advance, begin, front_mw
from kernels.jit import Flags, Floats, Ints, inline_kernel, kernel

_UNREACHED = _SEVERAL = -1


class Costs(NamedTuple):
    """In a unit so small that costs can be whole numbers, whose sum has no order."""

    n_line: int
    per_outage: float
    per_mw: float


class Graph(NamedTuple):
    """One cascade. Events are in order of generation, and edges in order of their tail."""

    event_of: Ints  # by component: its latest event
    is_line: Flags  # by event, as the next four
    cost: Floats
    dominator: Ints
    only_link: Ints
    dominated_cost: Floats
    link: Ints  # by edge, as the next two
    tail: Ints
    head: Ints


def new_graph(n_component: int, room: int) -> Graph:
    """Room for so many events, and as many edges."""
    dominator, only_link, link, tail, head = np.zeros((5, room), np.int64)
    return Graph(
        event_of=np.zeros(n_component, np.int64),
        is_line=np.zeros(room, np.bool_),
        cost=np.zeros(room),
        dominator=dominator,
        only_link=only_link,
        dominated_cost=np.zeros(room),
        link=link,
        tail=tail,
        head=head,
    )


@kernel
def add_savings(
    chain: Chain,
    draw: Draw,
    costs: Costs,
    graph: Graph,
    key: np.uint64,
    first: int,
    end: int,
    savings: Ints,
) -> int:
    """Add the savings by link in cascades `first` to `end`. Returns the first that did not fit."""
    for index in range(first, end):
        begin(chain, draw, key, index)
        n_event, n_edge = _trace(chain, draw, costs, graph)
        if draw.tally.front > 0:
            return index
        first_edge = 0
        for root in range(n_event):
            while first_edge < n_edge and graph.tail[first_edge] < root:
                first_edge += 1
            if graph.is_line[root] and first_edge < n_edge and graph.tail[first_edge] == root:
                _find_dominators(graph, root, n_event, first_edge, n_edge)
                _credit_links(graph, root, n_event, savings)
    return end


@inline_kernel
def _trace(chain: Chain, draw: Draw, costs: Costs, graph: Graph) -> tuple[int, int]:
    """Follow a cascade while the graph has room, and count its events and edges."""
    tally, room = draw.tally, len(graph.cost)
    earlier = n_event = n_edge = 0
    while tally.front > 0 and max(n_event + tally.front, n_edge + tally.acted) <= room:
        for place in range(tally.front):
            event, is_line = n_event + place, draw.front[place] < costs.n_line
            graph.event_of[draw.front[place]], graph.is_line[event] = event, is_line
            shed_cost = costs.per_mw * front_mw(chain, draw, place)
            graph.cost[event] = costs.per_outage if is_line else shed_cost
        for i in range(tally.acted):
            link = graph.link[n_edge] = draw.acted[i, 0]
            graph.tail[n_edge] = earlier + draw.acted[i, 1]
            graph.head[n_edge] = graph.event_of[chain.rows.target[link]]
            n_edge += 1
        earlier, n_event = n_event, n_event + tally.front
        advance(chain, draw)
    return n_event, n_edge


@inline_kernel
def _find_dominators(graph: Graph, root: int, n_event: int, first_edge: int, n_edge: int) -> None:
    """One pass will do, since an event's incoming edges all come before its outgoing ones."""
    dominator = graph.dominator
    for event in range(root, n_event):
        dominator[event], graph.dominated_cost[event] = _UNREACHED, graph.cost[event]
    dominator[root] = root
    for edge in range(first_edge, n_edge):
        tail, head = graph.tail[edge], graph.head[edge]
        if dominator[tail] == _UNREACHED:
            continue
        other = dominator[head]
        graph.only_link[head] = graph.link[edge] if other == _UNREACHED else _SEVERAL
        while other != _UNREACHED and other != tail:
            tail, other = dominator[max(tail, other)], min(tail, other)
        dominator[head] = tail


@inline_kernel
def _credit_links(graph: Graph, root: int, n_event: int, savings: Ints) -> None:
    for event in range(n_event - 1, root, -1):
        if graph.dominator[event] != _UNREACHED:
            graph.dominated_cost[graph.dominator[event]] += graph.dominated_cost[event]
            if graph.only_link[event] != _SEVERAL:
                savings[graph.only_link[event]] += int(graph.dominated_cost[event] + 0.5)
