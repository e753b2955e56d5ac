"""The block LDL' factor of a weighted graph Laplacian, and solves with it.

Each four consecutive nodes form a panel. D has a 4 by 4 block per panel, kept as its inverse. Below
it, L has a quad for each later node that any of the four is linked to. So one index serves four
entries, and every loop runs on vectors.

A Laplacian is singular, so the last node of each connected part, its root, is tied to the ground.
What flows to the ground is the sum of the part's right-hand side, which is 0 for balanced
injections, so it doubles as a free checksum of the factor.
"""

from typing import NamedTuple

import numpy as np

from kernels.jit import Flags, Floats, Indices, Ints, copy_into, inline_kernel, kernel, unsigned
from kernels.quads import Quad, aligned_zeros, load, spread, store, total

# The weight of a root's tie. A weak one would swamp the inverse of its block.
GROUND = 2.0**30
# Only the groups of this many panels that have changed are restored.
GROUP = 8

# Rows (first, end) of consecutive panels that have equally many entries, in ascending order.
Runs = Ints


class Panels(NamedTuple):
    """Where the factor has entries. Nodes are padded to whole panels, with roots.

    An entry is a quad. Entry i, for each node i, is that node's row of its own panel's block.
    """

    start: Indices  # a panel's entries below its block are start[panel]:start[panel + 1]
    rows: Indices  # of each entry, ascending within a panel
    owners: Indices  # the panel of each entry
    row_start: Indices
    row_entries: Indices  # the entries below the blocks again, grouped by row
    parent_entry: Indices  # by node: where its parent in the elimination tree is; itself at a root
    onward: Indices  # by node: its first ancestor beyond its panel; the node count if none
    every: Runs


class Factor(NamedTuple):
    """L and D, and a right-hand side b that is kept half solved as they change."""

    values: Floats  # (entries, 4)
    reduced: Floats  # inverse(L D) b
    changed: Flags  # by group of panels: whether its values may differ from those last restored


def new_factor(panels: Panels) -> Factor:
    """Room for a factor."""
    n_group = -(-(len(panels.start) - 1) // GROUP)
    return Factor(
        aligned_zeros(len(panels.rows), 4), new_vector(panels), np.ones(n_group, np.bool_)
    )


def new_vector(panels: Panels) -> Floats:
    """Zeros by node, the padding included, as all vectors that a solve takes must be."""
    return aligned_zeros(len(panels.onward))


@inline_kernel
def restore_factor(panels: Panels, factor: Factor, intact: Factor) -> None:
    """Make `factor` a copy of `intact`, whose values are those of all earlier calls."""
    for group in range(len(factor.changed)):
        if factor.changed[group]:
            factor.changed[group] = False
            first, end = GROUP * group, min(GROUP * (group + 1), len(panels.start) - 1)
            _copy_entries(factor.values, intact.values, 4 * first, 4 * end)
            _copy_entries(factor.values, intact.values, panels.start[first], panels.start[end])
    copy_into(factor.reduced, intact.reduced)


@inline_kernel
def _copy_entries(target: Floats, source: Floats, first: int, end: int) -> None:
    for k in range(first, end):
        store(target, k, load(source, k))


@inline_kernel
def times_inverse(values: Floats, panel: int, quad: Quad) -> Quad:
    """The inverse of a panel's block, times a quad."""
    low = load(values, 4 * panel) * quad[0] + load(values, 4 * panel + 1) * quad[1]
    high = load(values, 4 * panel + 2) * quad[2] + load(values, 4 * panel + 3) * quad[3]
    return low + high


@kernel
def reduce_in_place(panels: Panels, values: Floats, vector: Floats) -> None:
    """The first half of a solve: `vector` becomes inverse(L D) `vector`."""
    for run in range(len(panels.every)):
        first, end = panels.every[run, 0], panels.every[run, 1]
        width = _width(panels, first)
        # Most panels are this narrow, and a constant width unrolls their inner loop.
        if width == 2:
            _reduce_run(panels, values, vector, first, end, 2)
        elif width == 3:
            _reduce_run(panels, values, vector, first, end, 3)
        elif width == 4:
            _reduce_run(panels, values, vector, first, end, 4)
        else:
            _reduce_run(panels, values, vector, first, end, width)


@inline_kernel
def _reduce_run(
    panels: Panels, values: Floats, vector: Floats, first: int, end: int, width: int
) -> None:
    entry = np.int64(panels.start[first])
    for panel in range(first, end):
        lead = load(vector, panel)
        for offset in range(width):
            k = unsigned(entry + offset)
            vector[panels.rows[k]] -= total(load(values, k) * lead)
        store(vector, panel, times_inverse(values, panel, lead))
        entry += width


@kernel
def substitute_back(
    panels: Panels, values: Floats, reduced: Floats, solution: Floats, wanted: Runs
) -> None:
    """The second half of a solve: `solution` becomes inverse(L') `reduced`, which it may be.

    Only the `wanted` panels are solved. They must include all that they depend on.
    """
    for run in range(len(wanted) - 1, -1, -1):
        first, end = wanted[run, 0], wanted[run, 1]
        width = _width(panels, first)
        if width > 6:
            _substitute_run(panels, values, reduced, solution, first, end, width)
        elif width == 6:
            _substitute_run(panels, values, reduced, solution, first, end, 6)
        elif width == 5:
            _substitute_run(panels, values, reduced, solution, first, end, 5)
        elif width == 4:
            _substitute_run(panels, values, reduced, solution, first, end, 4)
        elif width == 3:
            _substitute_run(panels, values, reduced, solution, first, end, 3)
        else:
            _substitute_run(panels, values, reduced, solution, first, end, width)


@inline_kernel
def _substitute_run(
    panels: Panels,
    values: Floats,
    reduced: Floats,
    solution: Floats,
    first: int,
    end: int,
    width: int,
) -> None:
    rows, entry = panels.rows, np.int64(panels.start[end])
    for panel in range(end - 1, first - 1, -1):
        # Two sums, so that neither waits for the other. The nearest rows come last: they were
        # solved most recently, and may still be in flight.
        one, other = load(reduced, panel), spread(0.0)
        for pair in range(width // 2):
            high, low = unsigned(entry - 2 * pair - 1), unsigned(entry - 2 * pair - 2)
            other = other - load(values, high) * solution[rows[high]]
            one = one - load(values, low) * solution[rows[low]]
        entry -= width
        if width % 2:
            one = one - load(values, unsigned(entry)) * solution[rows[unsigned(entry)]]
        store(solution, panel, one + other)


@inline_kernel
def _width(panels: Panels, panel: int) -> int:
    return np.int64(panels.start[unsigned(panel + 1)]) - panels.start[unsigned(panel)]


@kernel
def solve_across(panels: Panels, factor: Factor, one: int, other: int, solution: Floats) -> None:
    """Solve for a unit sent from one end of an edge to the other. Its first half is one path."""
    solution[:] = 0.0
    solution[one], solution[other] = 1.0, -1.0
    node = min(one, other)
    while node < len(solution):
        panel = node // 4
        _reduce_run(panels, factor.values, solution, panel, panel + 1, _width(panels, panel))
        node = panels.onward[node]
    substitute_back(panels, factor.values, solution, solution, panels.every)
