"""Elimination orders and the sparsity pattern of the factor."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_matrix, diags_array
from scipy.sparse.linalg import spilu

from cascade import checks
from cascade.errors import GridError, MissingDependencyError
from kernels.flow import symbolic
from kernels.flow.minimum_fill import new_remainder, order_by_fill
from kernels.flow.symbolic import Pattern
from kernels.jit import Flags, Indices, Ints

ORDERINGS = ("mmd", "cholmod")
MAX_FACTOR_ENTRIES = 50_000_000
# Beyond these, a graph is too dense for the order by least fill, and keeps the order that it has.
_MAX_EFFORT = 200_000_000
_ROOM_PER_ENTRY = 12


class Elimination(NamedTuple):
    """An elimination order and what follows from it."""

    node: Ints  # each bus row's place in the order
    pattern: Pattern

    @property
    def widths(self) -> Ints:
        """How many entries each node's column has."""
        return np.diff(self.pattern.column_start).astype(np.int64)

    @property
    def tree_edges(self) -> tuple[Ints, Ints]:
        """The nodes that are no roots of the elimination tree, ascending, and their parents."""
        children = np.flatnonzero(self.widths)
        return children, self.pattern.rows[self.pattern.column_start[children]].astype(np.int64)

    def reordered(self, order: Ints) -> "Elimination":
        """With the nodes in this order. If it keeps children before parents, no entry is added."""
        place = np.argsort(order)
        columns, rows = place[self.pattern.columns], place[self.pattern.rows]
        columns, rows = np.divmod(np.sort(columns * len(order) + rows), len(order))
        return Elimination(place[self.node], _pattern(columns, rows, len(order)))


def group_starts(keys: Ints | Indices, count: int) -> Indices:
    """Where each key begins once they are sorted, and where the last ends."""
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))]).astype(np.uint32)


def group(keys: Ints | Indices, count: int) -> tuple[Indices, Indices]:
    """`start` and `order` such that `order[start[k]:start[k + 1]]` are the places of key k."""
    # Sorting keys and places as one number is several times quicker than a stable argsort.
    order = np.sort(keys.astype(np.int64) << 32 | np.arange(len(keys)))
    return group_starts(keys, count), order.astype(np.uint32)


def adjacency(count: int, one: Ints, other: Ints) -> tuple[Indices, Indices, Indices]:
    """Adjacency lists of the edges (one, other): their starts, neighbours and edge numbers."""
    start, order = group(np.concatenate([one, other]), count)
    neighbours = np.concatenate([other, one])[order]
    return start, neighbours.astype(np.uint32), order % np.uint32(max(len(one), 1))


def eliminate(count: int, one: Ints, other: Ints, ordering: str) -> Elimination:
    """Order the graph with edges (one, other) for little fill, and lay out its factor."""
    checks.choice("ordering", ordering, ORDERINGS)
    links = coo_array((np.ones(len(one)), (one, other)), shape=(count, count))
    links = links + links.T
    matrix = csc_matrix(diags_array(links.sum(axis=0) + 1.0) - links)
    node = _cholmod_order(matrix) if ordering == "cholmod" else _minimum_degree_order(matrix)
    return _lay_out(node, one, other)


def shorten_paths(elimination: Elimination, one: Ints, other: Ints) -> Elimination:
    """Order the core of the graph anew, by least fill: all but its trees and series chains."""
    node, widths = elimination.node, elimination.widths
    in_core = widths > 2
    symbolic.mark_ancestors(*elimination.tree_edges, in_core)
    core = np.flatnonzero(in_core)
    edges = _core_edges(elimination, node[one], node[other], in_core)
    if len(core) == 0 or (widths**2).sum() + (np.bincount(edges.ravel()) ** 2).sum() > _MAX_EFFORT:
        return elimination
    order = np.zeros(len(core), np.int64)
    graph = new_remainder(len(core), _ROOM_PER_ENTRY * (widths[core].sum() + len(core)))
    if not order_by_fill(graph, edges[0], edges[1], order):
        return elimination
    place = np.argsort(np.concatenate([np.flatnonzero(~in_core), core[order]]))
    return _lay_out(place[node], one, other)


def _core_edges(elimination: Elimination, one: Ints, other: Ints, in_core: Flags) -> Ints:
    """The distinct edges within the core once the rest is eliminated, by places in the core."""
    start, rows = elimination.pattern.column_start, elimination.pattern.rows
    chains = start[:-1][~in_core & (elimination.widths == 2)]
    ends = np.sort(np.hstack([[one, other], [rows[chains], rows[chains + 1]]]), axis=0)
    low, high = (np.cumsum(in_core) - 1)[ends[:, in_core[ends].all(axis=0)]]
    return np.array(np.divmod(np.unique(low * len(in_core) + high), len(in_core)))


def _lay_out(node: Ints, one: Ints, other: Ints) -> Elimination:
    count = len(node)
    entries = _trace(node[one], node[other], np.zeros(count, np.int64), np.zeros(0, np.uint32))
    if entries.sum() > MAX_FACTOR_ENTRIES:
        raise GridError(
            f"the network's factor would have {entries.sum():,} entries, over the limit of "
            f"{MAX_FACTOR_ENTRIES:,}; its branches join buses almost at random, unlike a grid's"
        )
    column_start = np.concatenate([[0], np.cumsum(entries)])
    rows = np.zeros(column_start[-1], np.uint32)
    _trace(node[one], node[other], column_start.copy(), rows)
    found = Elimination(node, _pattern(np.repeat(np.arange(count), entries), rows, count))

    # Sorting by height puts independent columns side by side, and sorting those by width makes
    # their loops regular.
    height = np.zeros(count, np.int64)
    symbolic.raise_heights(*found.tree_edges, height)
    return found.reordered(np.lexsort((entries, height)))


def _minimum_degree_order(matrix: csc_matrix) -> Ints:
    # SciPy gives the order only with a factor. An incomplete one that drops all fill is cheap.
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    factor = spilu(matrix, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", **options)
    return factor.perm_c.astype(np.int64)


def _cholmod_order(matrix: csc_matrix) -> Ints:
    try:
        from sksparse.cholmod import analyze
    except ImportError:
        raise MissingDependencyError(
            "the ordering 'cholmod' needs scikit-sparse: install gridcascade's extra 'cholmod', "
            "or use the ordering 'mmd'"
        ) from None
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return np.argsort(analyze(matrix, mode="simplicial", ordering_method="best").P())


def _trace(one: Ints, other: Ints, cursor: Ints, rows: Indices) -> Ints:
    """`symbolic.trace_factor` for the graph with edges (one, other). Returns `cursor`."""
    start, neighbours, _ = adjacency(len(cursor), one, other)
    parent, scratch = np.zeros((2, len(cursor)), np.int64)
    symbolic.trace_factor(start, neighbours, parent, scratch, cursor, rows)
    return cursor


def _pattern(columns: Ints, rows: Ints | Indices, count: int) -> Pattern:
    column_start = group_starts(columns, count)
    return Pattern(
        column_start, rows.astype(np.uint32), columns.astype(np.uint32), *group(rows, count)
    )
