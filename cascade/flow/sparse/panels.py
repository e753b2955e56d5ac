"""Packing the nodes of an elimination order into the panels of the block factor."""

import numpy as np

from cascade.flow.sparse.ordering import Elimination, group, group_starts
from kernels.flow import symbolic
from kernels.flow.ldl import Panels, Runs
from kernels.flow.packing import Packing, pack
from kernels.jit import Flags, Indices, Ints


def order_for_panels(elimination: Elimination) -> Elimination:
    """Reorder, with no more fill, so that the four nodes of a panel share most of their rows."""
    elimination = elimination.reordered(_packed_order(elimination))

    # Independent panels side by side keep the processor busy, and equal widths help it predict.
    panels, count = lay_out_panels(elimination), len(elimination.node)
    height = np.zeros(len(panels.start) - 1, np.int64)
    symbolic.raise_heights(*_dependencies(panels), height)
    height[-1] = height.max() + 1  # The padding must stay at the end.
    meshed = np.logical_or.reduceat(_is_meshed(elimination), np.arange(0, count, 4))
    order = np.lexsort((np.diff(panels.start), height, meshed))
    return elimination.reordered((4 * order[:, None] + np.arange(4)).ravel()[:count])


def lay_out_panels(elimination: Elimination) -> Panels:
    """The panels of nodes in this order."""
    pattern, n_panel = elimination.pattern, -(-len(elimination.node) // 4)
    nodes = np.arange(4 * n_panel)
    owners, rows = pattern.columns.astype(np.int64) // 4, pattern.rows
    keys = np.unique((owners * len(nodes) + rows)[rows // 4 > owners])
    owners, rows = np.divmod(keys, len(nodes))
    row_start, row_entries = group(rows, len(nodes))
    start = group_starts(owners, n_panel) + np.uint32(len(nodes))
    panels = Panels(
        start=start,
        rows=np.concatenate([nodes, rows]).astype(np.uint32),
        owners=np.concatenate([nodes // 4, owners]).astype(np.uint32),
        row_start=row_start,
        row_entries=row_entries + np.uint32(len(nodes)),
        parent_entry=nodes.astype(np.uint32),
        onward=np.full(len(nodes), len(nodes), np.uint32),
        every=_runs(start, np.ones(n_panel, bool)),
    )
    children, parents = elimination.tree_edges
    panels.parent_entry[children] = entries_at(panels, children, parents)
    panels.onward[children] = parents
    for _ in range(3):
        inside = np.flatnonzero(panels.onward // 4 == nodes // 4)
        panels.onward[inside] = panels.onward[panels.onward[inside]]
    return panels


def entries_at(panels: Panels, columns: Ints, rows: Ints) -> Ints:
    """The entries that hold these places below the diagonal; the lane is the column modulo 4."""
    count = len(panels.onward)
    keys = panels.owners[count:].astype(np.int64) * count + panels.rows[count:]
    below = count + np.searchsorted(keys, columns // 4 * count + rows)
    return np.where(rows // 4 == columns // 4, rows, below)


def panels_needed(panels: Panels, nodes: Indices) -> Runs:
    """The panels that a back substitution must solve to reach these nodes."""
    needed = np.zeros(len(panels.start) - 1, bool)
    needed[nodes // 4] = True
    symbolic.mark_ancestors(*_dependencies(panels), needed)
    return _runs(panels.start, needed)


def _runs(start: Indices, chosen: Flags) -> Runs:
    widths = np.where(chosen, np.diff(start).astype(np.int64), -1)
    bounds = np.flatnonzero(np.diff(widths, prepend=-2, append=-2))
    return np.column_stack([bounds[:-1], bounds[1:]])[chosen[bounds[:-1]]]


def _dependencies(panels: Panels) -> tuple[Ints, Ints]:
    """Pairs of a panel, ascending, and a later one in which it has a row."""
    below = slice(len(panels.onward), None)
    return panels.owners[below].astype(np.int64), panels.rows[below].astype(np.int64) // 4


def _is_meshed(elimination: Elimination) -> Flags:
    """False for the nodes of spurs: trees that hang from the grid, and seldom need angles."""
    meshed = elimination.widths != 1
    symbolic.mark_ancestors(*elimination.tree_edges, meshed)
    return meshed


def _packed_order(elimination: Elimination) -> Ints:
    count, (children, parents) = len(elimination.node), elimination.tree_edges
    start, places = group(parents[::-1], count)
    tree = Packing(
        children_start=start,
        children=children[::-1][places].astype(np.uint32),
        meshed=_is_meshed(elimination),
        next_child=start[:-1].copy(),
        packed=np.zeros(count, bool),
        panel_of_row=np.full(count, -1),
        rows=np.zeros(count, np.int64),
    )
    order = np.zeros(count, np.int64)
    pack(elimination.pattern, tree, np.argsort(tree.meshed, kind="stable"), order)
    return order
