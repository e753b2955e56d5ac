"""A sparse complex L D U factorisation on a fixed, symmetric pattern, without pivoting."""

from kernels.dynamic.arithmetic import inverse
from kernels.dynamic.layout import Factor, Phasors
from kernels.flow.symbolic import Pattern
from kernels.jit import inline_kernel, kernel, unsigned


@kernel
def factorise(pattern: Pattern, factor: Factor, column: Phasors, row: Phasors) -> None:
    """Factorise in place. On entry the factor holds the matrix, its diagonal in `inverse_pivots`.

    A singular matrix leaves values that are not finite. `column` and `row` are scratch space.
    """
    start, rows = pattern.column_start, pattern.rows
    lower, upper, pivots = factor
    for node in range(len(pivots)):
        for entry in range(start[node], start[node + 1]):
            column[rows[entry]], row[rows[entry]] = lower[entry], upper[entry]
        for place in range(pattern.row_start[node], pattern.row_start[node + 1]):
            link = pattern.row_entries[place]
            earlier = pattern.columns[link]
            left, above = lower[link] * pivots[earlier], upper[link] * pivots[earlier]
            pivots[node] -= left * upper[link]
            for entry in range(link + 1, start[earlier + 1]):
                column[rows[entry]] -= lower[entry] * above
                row[rows[entry]] -= left * upper[entry]
        reciprocal = inverse(pivots[node])
        for entry in range(start[node], start[node + 1]):
            lower[entry] = column[rows[entry]] * reciprocal
            upper[entry] = row[rows[entry]] * reciprocal
    for node in range(len(pivots)):
        pivots[node] = inverse(pivots[node])


@inline_kernel
def solve(pattern: Pattern, factor: Factor, values: Phasors) -> None:
    """Replace the currents in `values` by the voltages that they cause."""
    rows, columns = pattern.rows, pattern.columns
    for entry in range(len(rows)):
        values[rows[entry]] -= factor.lower[entry] * values[columns[entry]]
    for node in range(len(values)):
        values[node] *= factor.inverse_pivots[node]
    for done in range(len(rows)):
        entry = unsigned(len(rows) - 1 - done)
        values[columns[entry]] -= factor.upper[entry] * values[rows[entry]]
