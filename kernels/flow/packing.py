"""Choosing which four nodes share a panel, so that panels have few rows."""

from typing import NamedTuple

import numpy as np

from kernels.flow.symbolic import Pattern
from kernels.jit import Flags, Indices, Ints, inline_kernel, kernel

# Only so many children of a node are looked at, lest a hub take quadratic time.
_CHILDREN_TRIED = 8


class Packing(NamedTuple):
    """The elimination tree, and how far it is packed."""

    children_start: Indices
    children: Indices
    meshed: Flags  # a panel takes meshed nodes or others, but not both while it has the choice
    next_child: Indices  # by node: its children before this place are packed
    packed: Flags
    panel_of_row: Ints  # the last panel that took this node, as a member or as a row
    rows: Ints  # those of the current panel, with its members


@kernel
def pack(pattern: Pattern, tree: Packing, seeds: Ints, order: Ints) -> None:
    """Fill `order` from its end, with parents behind their children, as they are in `seeds`.

    A panel starts with the last seed that is left, and takes the nodes that add fewest rows.
    """
    n_seed, n_row = len(seeds), 0
    for place in range(len(order) - 1, -1, -1):
        panel = place // 4
        n_row = 0 if place % 4 == 3 else n_row
        while tree.packed[seeds[n_seed - 1]]:
            n_seed -= 1
        node = _best_fit(pattern, tree, panel, tree.rows[:n_row], seeds[n_seed - 1])
        order[place], tree.packed[node] = node, True
        for k in range(pattern.column_start[node], pattern.column_start[node + 1] + 1):
            row = np.int64(pattern.rows[k]) if k < pattern.column_start[node + 1] else node
            if tree.panel_of_row[row] != panel:
                tree.panel_of_row[row], tree.rows[n_row] = panel, row
                n_row += 1


@inline_kernel
def _best_fit(pattern: Pattern, tree: Packing, panel: int, rows: Ints, seed: int) -> int:
    """The child of these rows that shares most with the panel and adds least; else the seed."""
    best, best_gain = np.int64(seed), -len(tree.packed)
    for row in rows:
        end = tree.children_start[row + 1]
        while tree.next_child[row] < end and tree.packed[tree.children[tree.next_child[row]]]:
            tree.next_child[row] += 1
        first = tree.next_child[row]
        for child in tree.children[first : min(end, first + _CHILDREN_TRIED)]:
            if tree.packed[child] or tree.meshed[child] != tree.meshed[seed]:
                continue
            gain = 0
            for k in range(pattern.column_start[child], pattern.column_start[child + 1]):
                gain += 1 if tree.panel_of_row[pattern.rows[k]] == panel else -1
            if gain > best_gain:
                best, best_gain = np.int64(child), gain
    return int(best)
