"""Elimination orders and the sparsity pattern of the factor."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_matrix, diags_array
from scipy.sparse.linalg import spilu

from cascade import checks
from cascade.errors import GridError, MissingDependencyError
from kernels.flow import symbolic
from kernels.flow.ldl import Pattern
from kernels.jit import Indices, Ints

ORDERINGS = ("mmd", "cholmod")
MAX_FACTOR_ENTRIES = 50_000_000


class Elimination(NamedTuple):
    """An elimination order and what follows from it."""

    node: Ints  # each bus row's place in the order
    pattern: Pattern
    path_entries: Ints  # by node: the entries that a downdate from there visits


def group(keys: Ints | Indices, count: int) -> tuple[Indices, Indices]:
    """`start` and `order` such that `order[start[k]:start[k + 1]]` are the places of key k."""
    start = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])
    return start.astype(np.uint32), np.argsort(keys, kind="stable").astype(np.uint32)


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

    # Any order that keeps children before parents has the same fill. Sorting by height puts
    # independent columns side by side, and sorting those by width makes their loops regular.
    tree = _Tree.of(count, node[one], node[other])
    if (entries := tree.entries.sum()) > MAX_FACTOR_ENTRIES:
        raise GridError(
            f"the network's factor would have {entries:,} entries, over the limit of "
            f"{MAX_FACTOR_ENTRIES:,}; its branches join buses almost at random, unlike a grid's"
        )
    order = np.lexsort((tree.entries, tree.height))
    node = np.argsort(order)[node]
    pattern = _pattern(count, node[one], node[other], tree.entries[order])
    return Elimination(node, pattern, tree.path_entries[order])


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


class _Tree(NamedTuple):
    """Measures of each node in an elimination tree."""

    entries: Ints
    height: Ints
    path_entries: Ints

    @classmethod
    def of(cls, count: int, one: Ints, other: Ints) -> "_Tree":
        start, neighbours, _ = adjacency(count, one, other)
        parent, scratch, entries, height, path_entries = np.zeros((5, count), np.int64)
        symbolic.trace_factor(start, neighbours, parent, scratch, entries, np.zeros(0, np.uint32))
        symbolic.measure_tree(parent, entries, height, path_entries)
        return cls(entries, height, path_entries)


def _pattern(count: int, one: Ints, other: Ints, entries: Ints) -> Pattern:
    start, neighbours, _ = adjacency(count, one, other)
    column_start = np.concatenate([[0], np.cumsum(entries)])
    rows = np.zeros(column_start[-1], np.uint32)
    parent, scratch = np.zeros((2, count), np.int64)
    symbolic.trace_factor(start, neighbours, parent, scratch, column_start.copy(), rows)
    row_start, row_entries = group(rows, count)
    return Pattern(
        column_start=column_start.astype(np.uint32),
        rows=rows,
        columns=np.repeat(np.arange(count, dtype=np.uint32), entries),
        row_start=row_start,
        row_entries=row_entries,
        run_start=np.flatnonzero(np.diff(entries, prepend=-1, append=-1)).astype(np.uint32),
    )
