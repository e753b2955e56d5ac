"""Solves for many right-hand sides at once, for distribution factors.

A block holds one right-hand side per column, so every inner loop runs along a row of `LANES`
numbers and compiles to vector instructions.
"""

from kernels.flow.ldl import Factor, Pattern
from kernels.jit import Floats, Indices, kernel

LANES = 32


@kernel
def solve_block(pattern: Pattern, factor: Factor, block: Floats) -> None:
    """Solve in place for each column of `block`, of shape (nodes, LANES)."""
    rows, columns, values = pattern.rows, pattern.columns, factor.values
    lanes = block.shape[1]
    for k in range(len(values)):
        target, source, value = block[rows[k]], block[columns[k]], values[k]
        for lane in range(lanes):
            target[lane] -= value * source[lane]
    for node in range(len(block)):
        inverse = 1.0 / factor.pivots[node]
        for lane in range(lanes):
            block[node, lane] *= inverse
    for k in range(len(values) - 1, -1, -1):
        target, source, value = block[columns[k]], block[rows[k]], values[k]
        for lane in range(lanes):
            target[lane] -= value * source[lane]


@kernel
def write_differences(
    block: Floats,
    plus: Indices,
    minus: Indices,
    row_scale: Floats,
    lane_scale: Floats,
    result: Floats,
    first_column: int,
) -> None:
    """Write `block[plus] - block[minus]`, scaled both ways, to `result` from `first_column` on."""
    for i in range(len(plus)):
        high, low, target = block[plus[i]], block[minus[i]], result[i, first_column:]
        for lane in range(len(lane_scale)):
            target[lane] = row_scale[i] * (high[lane] - low[lane]) * lane_scale[lane]
