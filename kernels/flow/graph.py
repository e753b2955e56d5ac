"""Connectivity of a grid whose branches open one by one."""

from typing import NamedTuple

from kernels.jit import Bytes, Floats, Indices, Ints, inline_kernel, kernel

# A branch's status. An opened bridge stays in the factor, idle: once both its sides balance it
# carries nothing, so the matrix never turns singular and one solve serves all islands.
OPEN, CLOSED, IDLE = 0, 1, 2


class Graph(NamedTuple):
    """Branch ends and adjacency lists. Nodes are buses, numbered in elimination order."""

    from_node: Indices
    to_node: Indices
    start: Indices
    neighbours: Indices
    via: Indices  # the branch that leads to each neighbour


class Search(NamedTuple):
    """Scratch for `cut_off`."""

    side: Bytes  # which end reached each node: 1, 2, or 0 between searches
    near: Indices
    far: Indices


@kernel
def cut_off(graph: Graph, status: Bytes, search: Search, branch: int) -> int:
    """Count the nodes that a branch just opened has cut off, and list them in `search.near`.

    Both ends search in turn, so the work follows the shortest detour or else the smaller side.
    """
    side, near, far = search
    near[0], far[0] = graph.from_node[branch], graph.to_node[branch]
    side[near[0]], side[far[0]] = 1, 2
    n_near = n_far = 1
    expanded, met = 0, False
    while not met and expanded < min(n_near, n_far):
        n_near, met = _expand(graph, status, side, near, expanded, n_near)
        if not met:
            n_far, met = _expand(graph, status, side, far, expanded, n_far)
        expanded += 1

    for i in range(n_near):
        side[near[i]] = 0
    for i in range(n_far):
        side[far[i]] = 0
    if met:
        return 0
    if n_far < n_near:
        for i in range(n_far):
            near[i] = far[i]
    return min(n_near, n_far)


@inline_kernel
def _expand(
    graph: Graph, status: Bytes, side: Bytes, queue: Indices, place: int, length: int
) -> tuple[int, bool]:
    """Queue the new neighbours of `queue[place]`; also tell whether the other search is met."""
    node = queue[place]
    own = side[node]
    for k in range(graph.start[node], graph.start[node + 1]):
        neighbour = graph.neighbours[k]
        if side[neighbour] != own and status[graph.via[k]] == CLOSED:
            if side[neighbour] != 0:
                return length, True
            side[neighbour] = own
            queue[length] = neighbour
            length += 1
    return length, False


@kernel
def weigh_cut_off(
    graph: Graph, status: Bytes, search: Search, branches: Ints, weights: Floats, totals: Floats
) -> None:
    """Add to `totals` the weights of the nodes that each of these closed branches cuts off."""
    for i in range(len(branches)):
        status[branches[i]] = OPEN
        for place in range(cut_off(graph, status, search, branches[i])):
            totals[i] += weights[search.near[place]]
        status[branches[i]] = CLOSED
