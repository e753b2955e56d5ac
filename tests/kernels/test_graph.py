import networkx as nx
import numpy as np
import pytest

import cascade
from cascade.flow.sparse.ordering import adjacency
from cascade.grid.topology import label_islands
from kernels.flow.graph import (
    CLOSED,
    OPEN,
    UNDECIDED,
    Graph,
    cut_off,
    cut_off_by_angles,
    new_search,
)
from kernels.flow.system import apply_outages, restore
from tests.grids import random_grid


def outages(seed):
    """Opens every branch in turn. Yields the kernels' arguments, and the nodes each end reaches."""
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
        yield (graph, status, search, branch), search, near, far
        assert not search.side.any()


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_smaller_side_that_networkx_finds_or_gives_up(seed):
    gave_up = 0
    for arguments, search, near, far in outages(seed):
        expected = [] if near == far else sorted(min(near, far, key=len))
        assert sorted(search.near[: cut_off(*arguments, 60)]) == expected
        short = cut_off(*arguments, 5)
        assert short in (len(expected), UNDECIDED)
        gave_up += short == UNDECIDED
    assert gave_up > 0


@pytest.mark.parametrize("seed", range(5))
def test_angles_give_the_smaller_side_only_if_they_are_right(seed):
    rng = np.random.default_rng(seed)
    for arguments, search, near, far in outages(seed):
        island = np.isin(np.arange(60), list(near | far)).astype(np.uint32)
        angle = np.where(island, np.isin(np.arange(60), list(far)), rng.normal(size=60))
        count = cut_off_by_angles(*arguments, angle, island)
        if near == far:
            assert count == cut_off_by_angles(*arguments, rng.random(60), island) == UNDECIDED
            continue
        assert search.near[:count].tolist() == sorted(min(near, far, key=len))
        angle[rng.choice(list(near))] = 1.0
        assert cut_off_by_angles(*arguments, angle, island) == UNDECIDED
        assert cut_off_by_angles(*arguments, angle * np.nan, island) == UNDECIDED


@pytest.mark.parametrize("seed", range(4))
def test_large_splits_give_the_islands_that_a_fresh_labelling_gives(seed):
    grid = random_grid(seed, 600, 12)
    system = cascade.Simulator(grid)._engine.system
    state, closed = system.new_state(), grid.active_branches.copy()
    restore(system.arrays, state)
    for row in np.random.default_rng(seed).choice(grid.n_branch, 60):
        apply_outages(system.arrays.network, system.arrays.supply, state, np.array([row]))
        closed[row] = False
        ours, expected = state.islands.of_node[system.network.node], label_islands(grid, closed)
        assert len(set(zip(ours, expected, strict=True))) == len(set(ours)) == len(set(expected))
