"""Connectivity of a grid whose branches open one by one."""

from typing import NamedTuple

import numpy as np

from kernels.jit import Bytes, Floats, Indices, Ints, inline_kernel, kernel, unsigned

# A branch's status. An opened bridge stays in the factor, idle: once both its sides balance it
# carries nothing, so the matrix never turns singular and one solve serves all islands.
OPEN, CLOSED, IDLE = 0, 1, 2
# What a search for the nodes cut off returns when it cannot tell.
UNDECIDED = -1
# Few nodes have more links than this.
_USUAL_DEGREE = 8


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
    links: Indices  # places in the adjacency lists


def new_search(graph: Graph) -> Search:
    """Room to search this graph."""
    n_node = len(graph.start) - 1
    near, far = np.zeros((2, n_node), np.uint32)
    links = np.zeros(len(graph.via) + _USUAL_DEGREE, np.uint32)
    return Search(np.zeros(n_node, np.uint8), near, far, links)


@kernel
def cut_off(graph: Graph, status: Bytes, search: Search, branch: int, most_nodes: int) -> int:
    """Count the nodes that a branch just opened has cut off, and list them in `search.near`.

    The end that has reached fewer nodes takes the next step outwards, so the work follows the
    shortest detour or else the smaller side. It gives up once it has reached over `most_nodes`.
    """
    side, near, far, links = search
    near[0], far[0] = graph.from_node[branch], graph.to_node[branch]
    side[near[0]], side[far[0]] = 1, 2
    n_near = n_far = 1
    near_done = far_done = 0
    met = gave_up = False
    while not met and (near_done < n_near if n_near <= n_far else far_done < n_far):
        if n_near + n_far > most_nodes:
            gave_up = True
            break
        if n_near <= n_far:
            count, near_done = _list_links(graph, near[near_done:n_near], links), n_near
            n_near, met = _follow(graph, status, side, links[:count], near, n_near)
        else:
            count, far_done = _list_links(graph, far[far_done:n_far], links), n_far
            n_far, met = _follow(graph, status, side, links[:count], far, n_far)

    for i in range(n_near):
        side[near[i]] = 0
    for i in range(n_far):
        side[far[i]] = 0
    if met or gave_up:
        return 0 if met else UNDECIDED
    if n_far < n_near:
        for i in range(n_far):
            near[i] = far[i]
    return min(n_near, n_far)


@kernel
def cut_off_by_angles(
    graph: Graph, status: Bytes, search: Search, branch: int, angle: Floats, island: Indices
) -> int:
    """`cut_off` in three passes over the grid, which beat a search of two large sides.

    A transfer across a bridge gives each side one `angle`. That is only a guess: the proof is that
    no closed branch joins the two sets. `island`, by node, is as it was with the branch closed.
    """
    side, one, other = search.side, graph.from_node[branch], graph.to_node[branch]
    own, own_angle, other_angle = island[one], angle[one], angle[other]
    n_island = n_far = 0
    for node in range(len(side)):
        inside = island[node] == own
        is_far = inside & (abs(angle[node] - other_angle) < abs(angle[node] - own_angle))
        side[node] = np.uint8(inside) + np.uint8(is_far)
        n_island += inside
        n_far += is_far
    joined = side[one] == side[other]
    for row in range(len(status)):
        joined |= (status[row] == CLOSED) & (side[graph.from_node[row]] != side[graph.to_node[row]])

    smaller, count = 2 if 2 * n_far < n_island else 1, 0
    for node in range(len(side)):
        search.near[unsigned(count)] = node
        count += side[node] == smaller
    side[:] = 0
    return UNDECIDED if joined else count


@inline_kernel
def _list_links(graph: Graph, nodes: Indices, links: Indices) -> int:
    """List and count the links of these nodes. One long loop over them is seldom mispredicted."""
    count = 0
    for i in range(len(nodes)):
        first = np.int64(graph.start[nodes[i]])
        degree = graph.start[unsigned(nodes[i] + 1)] - first
        for offset in range(_USUAL_DEGREE):
            links[unsigned(count + offset)] = first + offset
        for offset in range(_USUAL_DEGREE, degree):
            links[unsigned(count + offset)] = first + offset
        count += degree
    return count


@inline_kernel
def _follow(
    graph: Graph, status: Bytes, side: Bytes, links: Indices, queue: Indices, length: int
) -> tuple[int, bool]:
    """Queue the new nodes that the links lead to; also tell whether the other search is met."""
    own, seen_sides = side[queue[0]], 0
    for i in range(len(links)):
        neighbour, closed = graph.neighbours[links[i]], status[graph.via[links[i]]] == CLOSED
        seen = side[neighbour]
        is_new = closed & (seen == 0)
        side[neighbour], queue[unsigned(length)] = seen | own * is_new, neighbour
        length += is_new
        seen_sides |= seen * closed
    return length, seen_sides | own != own


@kernel
def weigh_cut_off(
    graph: Graph, status: Bytes, search: Search, branches: Ints, weights: Floats, totals: Floats
) -> None:
    """Add to `totals` the weights of the nodes that each of these closed branches cuts off."""
    for i in range(len(branches)):
        status[branches[i]] = OPEN
        for place in range(cut_off(graph, status, search, branches[i], len(weights))):
            totals[i] += weights[search.near[place]]
        status[branches[i]] = CLOSED
