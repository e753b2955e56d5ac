"""The sums behind the Sobol estimators of numeric outputs (Leavy et al., eq. 13 to 15).

The outputs lie along the last axis of every array, so that each inner loop vectorises.
"""

from kernels.jit import Floats, Ints, inline_kernel, kernel


@kernel
def accumulate(
    values: Floats, first: int, centre: Floats, stops: Ints, terms: Floats, sums: Floats
) -> None:
    """Compute each block's terms for `len(centre)` outputs from `first` on, and sum them.

    Args:
        values: Of shape (blocks, K + 2, outputs): A, each AB, then B.
        centre: Near each output's mean. Taking it off first keeps the squares from cancelling.
        stops: Ascending block counts.
        terms: Gets, for each block, the mean and mean square of A and B, then the K terms of
            eq. 14 and the K of eq. 15.
        sums: Zero on entry. Gets, for each stop, the sums of those terms over the blocks before
            it, then the sum of A and the K sums of AB - A.
    """
    n_term, done = terms.shape[1], 0
    for stop in range(len(stops)):
        total = sums[stop]
        if stop > 0:
            _add_rows(total, sums[stop - 1])
        for block in range(done, stops[stop]):
            _block_terms(values[block], first, centre, terms[block], total[n_term:])
            _add_rows(total, terms[block])
        done = stops[stop]


@inline_kernel
def _block_terms(runs: Floats, first: int, centre: Floats, terms: Floats, linear: Floats) -> None:
    n_factor, width = len(runs) - 2, len(centre)
    a, b = runs[0, first : first + width], runs[n_factor + 1, first : first + width]
    for j in range(width):
        one, other = a[j] - centre[j], b[j] - centre[j]
        terms[0, j] = 0.5 * (one + other)
        terms[1, j] = 0.5 * (one * one + other * other)
        linear[0, j] += one
    for i in range(n_factor):
        ab = runs[1 + i, first : first + width]
        first_order, total, changes = terms[2 + i], terms[2 + n_factor + i], linear[1 + i]
        for j in range(width):
            change = ab[j] - a[j]
            first_order[j] = (b[j] - centre[j]) * change
            total[j] = 0.5 * change * change
            changes[j] += change


@inline_kernel
def _add_rows(target: Floats, source: Floats) -> None:
    for row in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[row, j] += source[row, j]
