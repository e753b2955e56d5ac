import networkx as nx
import numpy as np
import pytest

from cascade.flow.ordering import adjacency
from kernels.flow.graph import CLOSED, OPEN, Graph, cut_off, new_search


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_smaller_side_that_networkx_finds(seed):
    rng = np.random.default_rng(seed)
    # Some hubs, some parallel branches.
    one, other = rng.integers(1, 60, 110), rng.integers(60, size=110) * rng.integers(2, size=110)
    one, other = one[one != other], other[one != other]
    graph = Graph(one.astype(np.uint32), other.astype(np.uint32), *adjacency(60, one, other))
    status, search = np.full(len(one), CLOSED, np.uint8), new_search(graph)
    twin = nx.MultiGraph(list(zip(one, other, range(len(one)), [{}] * len(one), strict=True)))
    for branch in rng.permutation(len(one)):
        status[branch] = OPEN
        twin.remove_edge(one[branch], other[branch], branch)
        near, far = (nx.node_connected_component(twin, end[branch]) for end in (one, other))
        count = cut_off(graph, status, search, branch)
        expected = [] if near == far else sorted(min(near, far, key=len))
        assert sorted(search.near[:count]) == expected
        assert not search.side.any()
