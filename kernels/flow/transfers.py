"""Solves for many right-hand sides at once, for distribution factors.

A block holds one right-hand side per column, so every inner loop runs along a row of `LANES`
numbers and compiles to vector instructions.
"""

from kernels.flow.ldl import Panels
from kernels.jit import Floats, Indices, inline_kernel, kernel
from kernels.quads import Quad, lanes_above, load, spread, store

LANES = 32
_QUADS = LANES // 4

_Four = tuple[Quad, Quad, Quad, Quad]


@kernel
def solve_block(panels: Panels, values: Floats, block: Floats) -> None:
    """Solve in place for each column of `block`, of shape (padded nodes, LANES)."""
    for panel in range(len(panels.start) - 1):
        for quad in range(_QUADS):
            _reduce(panels, values, block, panel, quad)
    for panel in range(len(panels.start) - 2, -1, -1):
        for quad in range(_QUADS):
            _substitute(panels, values, block, panel, quad)


@inline_kernel
def _reduce(panels: Panels, values: Floats, block: Floats, panel: int, quad: int) -> None:
    a, b, c, d = leads = _load_panel(block, panel, quad)
    # A transfer reaches only the panels on two paths to the root.
    if lanes_above(abs(a) + abs(b) + abs(c) + abs(d), spread(0.0)):
        for k in range(panels.start[panel], panels.start[panel + 1]):
            target = panels.rows[k] * _QUADS + quad
            store(block, target, load(block, target) - _combine(values, k, leads))
        for node in range(4 * panel, 4 * panel + 4):
            store(block, node * _QUADS + quad, _combine(values, node, leads))


@inline_kernel
def _substitute(panels: Panels, values: Floats, block: Floats, panel: int, quad: int) -> None:
    a, b, c, d = _load_panel(block, panel, quad)
    for k in range(panels.start[panel], panels.start[panel + 1]):
        solved = load(block, panels.rows[k] * _QUADS + quad)
        a, b = a - solved * values[k, 0], b - solved * values[k, 1]
        c, d = c - solved * values[k, 2], d - solved * values[k, 3]
    for lane, solved in enumerate((a, b, c, d)):
        store(block, (4 * panel + lane) * _QUADS + quad, solved)


@inline_kernel
def _load_panel(block: Floats, panel: int, quad: int) -> _Four:
    first = 4 * panel * _QUADS + quad
    a, b = load(block, first), load(block, first + _QUADS)
    return a, b, load(block, first + 2 * _QUADS), load(block, first + 3 * _QUADS)


@inline_kernel
def _combine(values: Floats, entry: int, leads: _Four) -> Quad:
    low = leads[0] * values[entry, 0] + leads[1] * values[entry, 1]
    return low + (leads[2] * values[entry, 2] + leads[3] * values[entry, 3])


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
