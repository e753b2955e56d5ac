"""The LDL' factor of a weighted graph Laplacian: factorise, solve, and remove an edge.

A Laplacian is singular: the last pivot of each connected part, at the root of its elimination
tree, is 0. We hold it at 1. The solution at a root is then the sum of its part's right-hand side,
which is 0 for balanced injections, so it doubles as a free checksum of the factor.
"""

from typing import NamedTuple

from kernels.jit import Floats, Indices, inline_kernel, kernel, unsigned

# A pivot this much smaller than what it was computed from has lost too many digits to trust.
PIVOT_TOLERANCE = 1e-6


class Pattern(NamedTuple):
    """Where L has entries below its diagonal. A column's first row is its parent in the tree."""

    column_start: Indices
    rows: Indices  # of each entry, ascending within a column
    columns: Indices  # of each entry
    row_start: Indices
    row_entries: Indices  # the entries again, grouped by row
    run_start: Indices  # runs of neighbouring columns with equally many entries


class Factor(NamedTuple):
    """L and D, and a right-hand side b that is kept half solved as they change."""

    values: Floats
    pivots: Floats
    reduced: Floats  # inverse(L D) b


@kernel
def factorise(pattern: Pattern, factor: Factor, work: Floats) -> bool:
    """Factorise in place; `factor.values` holds the matrix below its diagonal on entry.

    Each pivot is minus its column's sum (Grassmann, Taksar and Heyman, 1985), which cannot cancel
    while all weights are positive. Where negative weights make it vanish, a weak edge to the
    parent is added. Returns whether that happened: solutions then need refinement.
    `work` is zero on entry and on exit.
    """
    start, rows, values = pattern.column_start, pattern.rows, factor.values
    perturbed = False
    for column in range(len(factor.pivots)):
        first, end = start[column], start[column + 1]
        if first == end:
            factor.pivots[column] = 1.0
            continue
        _gather_updates(pattern, factor, column, work)
        pivot = magnitude = 0.0
        for k in range(first, end):
            values[k] += work[rows[k]]
            work[rows[k]] = 0.0
            pivot -= values[k]
            magnitude += abs(values[k])
        if abs(pivot) <= PIVOT_TOLERANCE * magnitude:
            weak_edge = 2 * PIVOT_TOLERANCE * magnitude if magnitude > 0 else 1.0
            values[first] -= weak_edge
            pivot += weak_edge
            perturbed = True
        factor.pivots[column] = pivot
        for k in range(first, end):
            values[k] /= pivot
    return perturbed


@inline_kernel
def _gather_updates(pattern: Pattern, factor: Factor, column: int, work: Floats) -> None:
    """Add to `work` what the eliminated columns contribute to `column`."""
    for place in range(pattern.row_start[column], pattern.row_start[column + 1]):
        entry = pattern.row_entries[place]
        source = pattern.columns[entry]
        weight = factor.values[entry] * factor.pivots[source]
        for k in range(entry + 1, pattern.column_start[source + 1]):
            work[pattern.rows[unsigned(k)]] -= weight * factor.values[unsigned(k)]


@kernel
def reduce_in_place(pattern: Pattern, factor: Factor, vector: Floats) -> None:
    """The first half of a solve: `vector` becomes inverse(L D) `vector`."""
    start, rows = pattern.column_start, pattern.rows
    for run in range(len(pattern.run_start) - 1):
        first, end = pattern.run_start[run], pattern.run_start[run + 1]
        entry = start[first]
        width = int(start[first + 1] - entry)
        # Most columns are this narrow, and a constant width unrolls their inner loop.
        if width == 1:
            _reduce_run(rows, factor.values, vector, first, end, entry, 1)
        elif width == 2:
            _reduce_run(rows, factor.values, vector, first, end, entry, 2)
        elif width == 3:
            _reduce_run(rows, factor.values, vector, first, end, entry, 3)
        else:
            _reduce_run(rows, factor.values, vector, first, end, entry, width)
    for node in range(len(vector)):
        vector[node] /= factor.pivots[node]


@inline_kernel
def _reduce_run(
    rows: Indices, values: Floats, vector: Floats, first: int, end: int, entry: int, width: int
) -> None:
    for done in range(end - first):
        lead = vector[unsigned(first + done)]
        for offset in range(width):
            k = unsigned(entry + done * width + offset)
            vector[rows[k]] -= values[k] * lead


@kernel
def substitute_back(pattern: Pattern, values: Floats, reduced: Floats, solution: Floats) -> None:
    """The second half of a solve: `solution` becomes inverse(L') `reduced`, which it may be."""
    start, rows = pattern.column_start, pattern.rows
    for run in range(len(pattern.run_start) - 2, -1, -1):
        first, end = pattern.run_start[run], pattern.run_start[run + 1]
        entry = start[end]
        width = int(start[first + 1] - start[first])
        if width == 1:
            _substitute_run(rows, values, reduced, solution, first, end, entry, 1)
        elif width == 2:
            _substitute_run(rows, values, reduced, solution, first, end, entry, 2)
        elif width == 3:
            _substitute_run(rows, values, reduced, solution, first, end, entry, 3)
        elif width == 4:
            _substitute_run(rows, values, reduced, solution, first, end, entry, 4)
        else:
            _substitute_run(rows, values, reduced, solution, first, end, entry, width)


@inline_kernel
def _substitute_run(
    rows: Indices,
    values: Floats,
    reduced: Floats,
    solution: Floats,
    first: int,
    end: int,
    entry_end: int,
    width: int,
) -> None:
    for done in range(end - first):
        column = unsigned(end - 1 - done)
        total = reduced[column]
        # The parent comes last: it was solved most recently, and may still be in flight.
        for offset in range(width):
            k = unsigned(entry_end - 1 - done * width - offset)
            total -= values[k] * solution[rows[k]]
        solution[column] = total


@kernel
def remove_edge(
    pattern: Pattern,
    factor: Factor,
    one: int,
    other: int,
    weight: float,
    work: Floats,
    least_share: float,
) -> bool:
    """Downdate the factor and its reduced vector for the loss of an edge, if that is safe.

    The downdate shrinks the determinant to the share of a transfer across the edge that other
    paths carry, which is 0 for a bridge. If at any pivot that share so far is below `least_share`,
    the downdate is undone and the result is False. `work` is zero on entry and on exit.
    """
    stop = _modify(pattern, factor, one, other, -weight, work, least_share, len(work))
    if stop == len(work):
        return True
    _modify(pattern, factor, one, other, weight, work, 0.0, stop)
    return False


@kernel
def _modify(
    pattern: Pattern,
    factor: Factor,
    one: int,
    other: int,
    weight: float,
    work: Floats,
    least_share: float,
    end: int,
) -> int:
    """Add an edge's weight to the columns before `end`; return the first column left out.

    This is method C1 of Gill, Golub, Murray and Saunders (1974), along the one tree path that
    holds both ends of the edge.
    """
    start, rows = pattern.column_start, pattern.rows
    values, pivots, reduced = factor
    work[one], work[other] = 1.0, -1.0
    share, carried = 1.0, 0.0
    node = min(one, other)
    while start[node] < start[node + 1]:
        lead, old_pivot, work[node] = work[node], pivots[node], 0.0
        # In this form no division waits for the one before it.
        pull = weight * lead / old_pivot
        new_share = share + pull * lead
        if node >= end or not abs(new_share) >= least_share:
            for k in range(start[node], start[node + 1]):
                work[rows[k]] = 0.0
            return node
        gain = pull / new_share
        pivots[node] = old_pivot * new_share / share

        forward = reduced[node] * old_pivot - lead * carried
        reduced[node] = forward / pivots[node]
        carried += gain * forward

        for k in range(start[node], start[node + 1]):
            remainder = work[rows[k]] - lead * values[k]
            work[rows[k]] = remainder
            values[k] += gain * remainder
        node, share = rows[start[node]], new_share
    reduced[node] -= work[node] * carried
    work[node] = 0.0
    return len(work)


@kernel
def solve_across(pattern: Pattern, factor: Factor, one: int, other: int, solution: Floats) -> None:
    """Solve for a unit sent from one end of an edge to the other. Its first half is one path."""
    start, rows = pattern.column_start, pattern.rows
    solution[:] = 0.0
    solution[one], solution[other] = 1.0, -1.0
    node = min(one, other)
    while start[node] < start[node + 1]:
        lead = solution[node]
        for k in range(start[node], start[node + 1]):
            solution[rows[k]] -= lead * factor.values[k]
        solution[node] = lead / factor.pivots[node]
        node = rows[start[node]]
    substitute_back(pattern, factor.values, solution, solution)
