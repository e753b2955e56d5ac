import networkx as nx
import numpy as np
import pytest

import cascade
from cascade.flow.sparse import ordering
from cascade.flow.sparse.panels import lay_out_panels, order_for_panels
from kernels.flow.minimum_fill import new_remainder, order_by_fill
from tests.naive.elimination import Remainder

GRAPHS = {
    "sparse": nx.gnm_random_graph(61, 80, seed=1),
    "dense": nx.gnm_random_graph(30, 200, seed=2),
    "lattice": nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 10)),
    "star": nx.star_graph(42),
    "pair": nx.path_graph(2),
}


@pytest.fixture(params=GRAPHS.values(), ids=GRAPHS.keys())
def graph(request):
    return request.param


def ends(graph):
    return np.array(graph.edges).T.copy()


def test_each_step_takes_a_node_of_least_score(graph):
    order, naive = np.zeros(len(graph), np.int64), Remainder(len(graph), graph.edges)
    assert order_by_fill(new_remainder(len(graph), 10_000), *ends(graph), order)
    for node in order:
        assert naive.score(node) == pytest.approx(min(map(naive.score, naive.neighbours)))
        naive.eliminate(node)


@pytest.mark.parametrize("limit", ["_MAX_EFFORT", "_ROOM_PER_ENTRY"])
def test_a_graph_beyond_the_limits_keeps_its_order(monkeypatch, limit):
    edges = ends(GRAPHS["lattice"])
    first = ordering.eliminate(90, *edges, "mmd")
    assert ordering.shorten_paths(first, *edges) is not first
    monkeypatch.setattr(ordering, limit, 1)
    assert ordering.shorten_paths(first, *edges) is first


def test_the_panels_hold_the_entries_that_elimination_makes_and_no_other_rows(graph):
    count, edges = len(graph), ends(graph)
    shortened = ordering.shorten_paths(ordering.eliminate(count, *edges, "mmd"), *edges)
    packed = order_for_panels(shortened)
    assert len(packed.pattern.rows) == len(shortened.pattern.rows)

    panels, naive = lay_out_panels(packed), Remainder(count, packed.node[edges.T].tolist())
    columns = [naive.eliminate(node) for node in range(count)]
    for panel in range(len(panels.start) - 1):
        rows = set().union(*columns[4 * panel : 4 * panel + 4])
        held = panels.rows[panels.start[panel] : panels.start[panel + 1]]
        assert held.tolist() == sorted(row for row in rows if row // 4 > panel)
    for node in range(count):
        ancestor = node
        while ancestor // 4 == node // 4:
            ancestor = min(columns[ancestor], default=len(panels.onward))
        assert panels.onward[node] == ancestor


def mean_path(elimination):
    """The entries that a downdate passes, from a node to its root."""
    entries = elimination.widths
    for child, parent in reversed(np.transpose(elimination.tree_edges)):
        entries[child] += entries[parent]
    return entries.mean()


def test_a_real_factor_gets_shorter_paths_and_well_filled_panels():
    grid = cascade.load_grid("case2383wp")
    first = ordering.eliminate(grid.n_bus, grid.from_row, grid.to_row, "mmd")
    shortened = ordering.shorten_paths(first, grid.from_row, grid.to_row)
    assert mean_path(shortened) < mean_path(first)
    packed = lay_out_panels(order_for_panels(shortened))
    assert np.diff(packed.start).sum() < 0.5 * shortened.widths.sum()
