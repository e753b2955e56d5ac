"""Computing the block LDL' factor of a weighted graph Laplacian.

Each pivot is minus its column's sum (Grassmann, Taksar and Heyman, 1985), which cannot cancel while
all weights are positive.
"""

from kernels.flow.ldl import GROUND, Factor, Panels, times_inverse
from kernels.jit import Floats, inline_kernel, kernel, unsigned
from kernels.quads import Quad, load, spread, store, total

# A pivot this much smaller than what it was computed from has lost too many digits to trust.
PIVOT_TOLERANCE = 1e-6


@kernel
def factorise(panels: Panels, factor: Factor, work: Floats) -> bool:
    """Factorise in place; `factor.values` holds the matrix below its diagonal on entry.

    Where negative weights make a pivot vanish, a weak edge to the node's parent is added. Returns
    whether that happened: solutions then need refinement. `work` is zero on entry and on exit.
    """
    perturbed = False
    for panel in range(len(panels.start) - 1):
        for node in range(4 * panel, 4 * panel + 4):
            _update_column(panels, factor.values, unsigned(node), work)
        perturbed |= _invert_block(panels, factor.values, panel)
    factor.changed[:] = True
    return perturbed


@inline_kernel
def _update_column(panels: Panels, values: Floats, node: int, work: Floats) -> None:
    """Subtract what earlier panels contribute to a node's column, and finish its row of L."""
    start, rows = panels.start, panels.rows
    for place in range(panels.row_start[node], panels.row_start[unsigned(node + 1)]):
        entry = panels.row_entries[place]
        source = panels.owners[entry]
        scaled = times_inverse(values, source, load(values, entry))
        store(values, entry, scaled)
        for k in range(unsigned(entry + 1), unsigned(start[unsigned(source + 1)])):
            work[rows[k]] -= total(load(values, k) * scaled)

    panel, lane = node >> unsigned(2), node & unsigned(3)
    for row in range(node + unsigned(1), unsigned(4 * panel + 4)):
        values[row, lane] += work[row]
        values[node, row & unsigned(3)], work[row] = values[row, lane], 0.0
    for k in range(start[panel], start[panel + unsigned(1)]):
        values[k, lane] += work[rows[k]]
        work[rows[k]] = 0.0


@inline_kernel
def _invert_block(panels: Panels, values: Floats, panel: int) -> bool:
    """Invert a panel's block in place. Returns whether a pivot was perturbed."""
    # Each node's weight to later panels, and the size of the terms that went into it.
    outward = outward_size = spread(0.0)
    for k in range(panels.start[panel], panels.start[panel + 1]):
        outward, outward_size = outward - load(values, k), outward_size + abs(load(values, k))

    perturbed, end = False, 4 * panel + 4
    for lane in range(4):
        node, leaving = 4 * panel + lane, outward[lane]
        parent = panels.parent_entry[node]
        pivot, size = GROUND if parent == node else leaving, outward_size[lane]
        for later in range(node + 1, end):
            pivot, size = pivot - values[later, lane], size + abs(values[later, lane])
        if abs(pivot) <= PIVOT_TOLERANCE * size:
            weak_edge = 2 * PIVOT_TOLERANCE * size if size > 0 else 1.0
            values[parent, lane] -= weak_edge
            if parent < end:
                values[node, parent - 4 * panel] -= weak_edge
            else:
                leaving += weak_edge
            pivot, perturbed = pivot + weak_edge, True
        shares = _sweep(values, panel, lane, pivot)
        outward = outward - shares * leaving
        outward_size = outward_size + abs(shares) * outward_size[lane]
    return perturbed


@inline_kernel
def _sweep(values: Floats, panel: int, lane: int, pivot: float) -> Quad:
    """One step of Gauss-Jordan inversion in place. Returns the pivot's row, scaled."""
    node = 4 * panel + lane
    values[node, lane] = 1.0
    scaled = load(values, node) * (1.0 / pivot)
    for row in range(4 * panel, 4 * panel + 4):
        multiple, values[row, lane] = values[row, lane], 0.0
        store(values, row, load(values, row) - scaled * multiple)
    store(values, node, scaled)
    return scaled
