"""Removing an edge from a factor, by a rank-one downdate along one path of panels."""

from kernels.flow.ldl import GROUP, Factor, Panels, times_inverse
from kernels.jit import Floats, inline_kernel, kernel, unsigned
from kernels.quads import Quad, load, spread, store, total


@inline_kernel
def remove_edge(
    panels: Panels,
    factor: Factor,
    one: int,
    other: int,
    weight: float,
    work: Floats,
    least_share: float,
) -> bool:
    """Downdate the factor and its reduced vector for the loss of an edge, if that is safe.

    The downdate shrinks the determinant to the share of a transfer across the edge that other
    paths carry, which is 0 for a bridge. If at any panel that share so far is below `least_share`,
    the downdate is undone and the result is False. `work` is zero on entry and on exit.
    """
    stop = _modify(panels, factor, one, other, -weight, work, least_share, len(work))
    if stop == len(work):
        return True
    if stop > min(one, other):
        _modify(panels, factor, one, other, weight, work, 0.0, stop)
    return False


@kernel
def _modify(
    panels: Panels,
    factor: Factor,
    one: int,
    other: int,
    weight: float,
    work: Floats,
    least_share: float,
    end: int,
) -> int:
    """Add an edge's weight along its path, up to node `end`; return the first node left out.

    This is method C1 of Gill, Golub, Murray and Saunders (1974), with blocks for pivots.
    """
    start, rows, (values, reduced, changed) = panels.start, panels.rows, factor
    work[one], work[other] = 1.0, -1.0
    share, carried = 1.0, 0.0
    node = unsigned(min(one, other))
    while node < unsigned(len(work)):
        panel = node >> unsigned(2)
        entries = range(start[panel], start[panel + unsigned(1)])
        lead = load(work, panel)
        store(work, panel, spread(0.0))
        response = times_inverse(values, panel, lead)
        resistance = total(lead * response)
        share += weight * resistance
        if node >= unsigned(end) or not abs(share) >= least_share:
            for k in entries:
                work[rows[k]] = 0.0
            return node

        gain, changed[panel // unsigned(GROUP)] = weight / share, True
        pull = response * gain
        for k in entries:
            row = load(values, k)
            remainder = work[rows[k]] - total(row * lead)
            work[rows[k]] = remainder
            store(values, k, row + pull * remainder)
        _subtract_outer(values, panel, pull, response)
        half_solved = load(reduced, panel)
        carried += gain * (total(lead * half_solved) - resistance * carried)
        store(reduced, panel, half_solved - response * carried)
        node = unsigned(panels.onward[node])
    return unsigned(len(work))


@inline_kernel
def _subtract_outer(values: Floats, panel: int, one: Quad, other: Quad) -> None:
    """The formula of Sherman and Morrison, on the inverse of a panel's block."""
    for lane in range(4):
        store(values, 4 * panel + lane, load(values, 4 * panel + lane) - one * other[lane])
