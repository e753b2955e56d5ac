"""The sums behind the Sobol estimators of relay sequences (Leavy et al., eq. 22 to 24).

A run's indicator matrix has a 1 in one cell (position, relay) per event. So a run is held as the
list of its cells, `cell[start[run]:start[run + 1]]`, and a sum of products of two matrices is the
number of cells that two runs share. A block is K + 2 runs: A, each AB, then B.
"""

from kernels.jit import Bytes, Floats, Ints, inline_kernel, kernel, unsigned

_IN_A, _IN_B = 1, 2


@kernel
def drop_repeats(start: Ints, relay: Ints, last_run: Ints) -> None:
    """Keep only each relay's first event in a run, in place. `last_run` is -1 by relay on entry."""
    kept = first = 0
    for run in range(len(start) - 1):
        end = start[run + 1]
        for code in relay[first:end]:
            if last_run[unsigned(code)] != run:
                last_run[unsigned(code)] = run
                relay[unsigned(kept)] = code
                kept += 1
        start[run + 1], first = kept, end


@kernel
def select(
    start: Ints,
    relay: Ints,
    column: Ints,
    n_column: int,
    renumber: bool,
    new_start: Ints,
    cell: Ints,
) -> None:
    """List the cells of the relays that have a `column`; the others have -1.

    A cell is position x `n_column` + column. With `renumber`, only these relays take a position.
    """
    kept = new_start[0] = 0
    for run in range(len(start) - 1):
        position = 0
        for code in relay[start[run] : start[run + 1]]:
            chosen = column[unsigned(code)]
            if chosen >= 0:
                cell[unsigned(kept)] = position * n_column + chosen
                kept += 1
            position += chosen >= 0 or not renumber
        new_start[run + 1] = kept


@kernel
def block_terms(start: Ints, cell: Ints, marks: Bytes, terms: Floats) -> None:
    """For each block: its events in A and B, then the K terms of eq. 23 and the K of eq. 24.

    `marks`, by cell, is zero on entry and on exit.
    """
    n_factor = terms.shape[1] // 2
    for block in range(len(terms)):
        edges = start[block * (n_factor + 2) :]
        a, b = cell[edges[0] : edges[1]], cell[edges[n_factor + 1] : edges[n_factor + 2]]
        _toggle(marks, a, _IN_A)
        _toggle(marks, b, _IN_B)
        a_with_b = _shared(marks, a)[1]
        terms[block, 0] = len(a) + len(b)
        for i in range(n_factor):
            ab = cell[edges[1 + i] : edges[2 + i]]
            with_a, with_b = _shared(marks, ab)
            terms[block, 1 + i] = with_b - a_with_b
            terms[block, 1 + n_factor + i] = 0.5 * (len(a) + len(ab)) - with_a
        _toggle(marks, a, _IN_A)
        _toggle(marks, b, _IN_B)


@kernel
def running_squares(start: Ints, cell: Ints, n_factor: int, counts: Ints, squares: Floats) -> None:
    """After each block, the sum over cells of the squared count of events in A and B so far.

    `counts`, by cell, is zero on entry.
    """
    total = 0
    for block in range(len(squares)):
        first = block * (n_factor + 2)
        for run in (first, first + n_factor + 1):
            for place in cell[start[run] : start[run + 1]]:
                total += 2 * counts[unsigned(place)] + 1
                counts[unsigned(place)] += 1
        squares[block] = total


@kernel
def resampled_squares(
    start: Ints, cell: Ints, n_factor: int, weights: Floats, counts: Floats, squares: Floats
) -> None:
    """The last of `running_squares` for each resample, in `squares`, which is zero on entry.

    `counts` is scratch of shape (cells, lanes): that many resamples share a pass over the events.
    """
    n_block, n_resample = weights.shape
    for done in range(0, n_resample, counts.shape[1]):
        lanes = min(counts.shape[1], n_resample - done)
        counts[:] = 0.0
        for block in range(n_block):
            first, drawn = block * (n_factor + 2), weights[block, done : done + lanes]
            for run in (first, first + n_factor + 1):
                for place in cell[start[run] : start[run + 1]]:
                    for lane in range(lanes):
                        counts[unsigned(place), lane] += drawn[lane]
        for place in range(len(counts)):
            for lane in range(lanes):
                squares[unsigned(done + lane)] += counts[place, lane] ** 2


@inline_kernel
def _toggle(marks: Bytes, cells: Ints, mark: int) -> None:
    for place in cells:
        marks[unsigned(place)] ^= mark


@inline_kernel
def _shared(marks: Bytes, cells: Ints) -> tuple[int, int]:
    """How many of these cells are in A, and how many in B."""
    with_a = with_b = 0
    for place in cells:
        with_a += marks[unsigned(place)] & _IN_A != 0
        with_b += marks[unsigned(place)] & _IN_B != 0
    return with_a, with_b
