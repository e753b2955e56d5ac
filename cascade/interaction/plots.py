"""Pictures of a fitted model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cascade.plotting import axes, literal

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

_NODES = {"line": ("tab:red", "o"), "bus": ("tab:green", "s")}
_EDGES = {
    "LL": ("tab:red", "line → line"),
    "LB": ("tab:blue", "line → bus"),
    "BL": ("tab:orange", "bus → line"),
    "BB": ("tab:green", "bus → bus"),
}
_MAX_LABELS = 120


def plot_network(graph: nx.DiGraph, ax: Axes | None) -> Axes:
    """Lines as dots and buses as squares, with arrows coloured by their block of B."""
    import networkx as nx

    ax = axes(ax)
    places = nx.kamada_kawai_layout(graph, dist=_hops(graph))
    for block, (colour, label) in _EDGES.items():
        edges = [(one, other) for one, other, kind in graph.edges(data="block") if kind == block]
        if edges:
            style = {"edge_color": colour, "width": 0.7, "alpha": 0.6, "arrowsize": 7}
            nx.draw_networkx_edges(graph, places, edges, node_size=40, ax=ax, **style)
            ax.plot([], [], color=colour, label=label)
    for kind, (colour, marker) in _NODES.items():
        if points := [places[node] for node, own in graph.nodes(data="kind") if own == kind]:
            ax.plot(*zip(*points, strict=True), marker, color=colour, markersize=5, label=kind)
    if len(graph) <= _MAX_LABELS:
        for node, label in graph.nodes(data="component"):
            ax.annotate(literal(label), places[node], (3, 3), textcoords="offset points", size=7)
    if len(graph):
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set_axis_off()
    return ax


def _hops(graph: nx.DiGraph) -> dict[str, dict[str, int]]:
    """Distances for the layout, which keep unconnected parts near but apart."""
    import networkx as nx

    hops = dict(nx.shortest_path_length(graph.to_undirected(as_view=True)))
    apart = 1 + max((max(row.values()) for row in hops.values()), default=0)
    return {one: {other: hops[one].get(other, apart) for other in graph} for one in graph}
