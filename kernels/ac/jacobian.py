"""The factor of the Jacobian, which follows outages and switching buses by updates of low rank.

An unknown that must not move is pinned by a huge term on the diagonal. So every node keeps both its
equations, and a bus that changes between PV and PQ changes one entry.
"""

from typing import NamedTuple

import numpy as np

from kernels.ac.layout import DARK, DEAD, PINS_ANGLE, PINS_VOLTAGE, Flow, Network, signed
from kernels.jit import Bytes, Floats, Indices, Record, copy_into, inline_kernel, kernel, record
from kernels.phasors import Complexes, scaled, squared
from kernels.quads import aligned_zeros
from kernels.sparse import lu, update
from kernels.sparse.entries import Block, put, subtract
from kernels.sparse.lu import Matrix

# Times a node's strength. Taking a pin out again costs the factor as many digits.
PIN = 1e7
_PIVOT_FLOOR = 1e-10


class Factor(NamedTuple):
    """A factor, and the network that it is the Jacobian of."""

    matrix: Matrix
    voltage: Complexes
    closed: Bytes
    pins: Bytes
    delivered: Complexes  # by node: the MW that reach the reference of one MW, and of one Mvar
    change: update.Change
    floors: Floats
    place: Indices
    tally: Record


def new_factor(network: Network) -> Factor:
    """Room for a factor. It is stale until the first `refresh`."""
    nodes, entries = len(network.strength), len(network.pattern.rows)
    tally = record(stale=np.bool_, factorisations=np.int64)
    tally.stale = True
    return Factor(
        matrix=Matrix(*(aligned_zeros(count, 4) for count in (nodes, entries, entries))),
        voltage=np.zeros(nodes, np.complex128),
        closed=np.zeros(len(network.entry), np.uint8),
        pins=np.zeros(nodes, np.uint8),
        delivered=np.zeros(nodes, np.complex128),
        change=update.new_change(nodes),
        floors=_PIVOT_FLOOR * network.strength,
        place=np.zeros(nodes, np.uint32),
        tally=tally,
    )


@inline_kernel
def restore_factor(network: Network, factor: Factor, intact: Factor) -> None:
    """Make `factor` the `intact` one again."""
    update.undo(network.pattern, factor.matrix, intact.matrix, factor.change.touched)
    copy_into(factor.voltage, intact.voltage)
    copy_into(factor.closed, intact.closed)
    copy_into(factor.pins, intact.pins)
    copy_into(factor.delivered, intact.delivered)
    factor.tally.stale = False


@kernel
def refresh(network: Network, flow: Flow, factor: Factor) -> bool:
    """Bring the factor up to date. Returns whether it was made anew, at the present voltages."""
    n_pins = n_branches = 0
    for node in range(len(flow.mode)):
        n_pins += _pins(flow, node) != factor.pins[node]
    for branch in range(len(flow.closed)):
        n_branches += flow.closed[branch] != factor.closed[branch]
    # A factorisation costs about as much as the root of the number of nodes in updates.
    anew = factor.tally.stale or (n_pins + 2 * n_branches) ** 2 > len(flow.mode)
    if anew:
        _factorise(network, flow, factor)
    else:
        # Pins first: they keep an island that is cut off from turning singular.
        if n_pins:
            _update_pins(network, flow, factor)
        if n_branches:
            _update_branches(network, flow, factor)
    if anew or n_branches:
        _write_delivered(network, flow, factor)
    return anew


@kernel
def _factorise(network: Network, flow: Flow, factor: Factor) -> None:
    diagonal, lower, upper = factor.matrix
    copy_into(factor.voltage, flow.voltage)
    copy_into(factor.closed, flow.closed)
    for k in range(len(lower)):
        put(lower, k, (0.0, 0.0, 0.0, 0.0))
        put(upper, k, (0.0, 0.0, 0.0, 0.0))
    for node in range(len(diagonal)):
        factor.pins[node] = pins = _pins(flow, node)
        by_angle, _, _, by_voltage = _pin_block(network, node, pins)
        own = scaled(2 * squared(flow.voltage[node]), flow.shunt[node].conjugate())
        put(diagonal, node, (by_angle, own.real, 0.0, own.imag + by_voltage))
        factor.change.touched[node] = True
    for branch in range(len(flow.closed)):
        if flow.closed[branch]:
            for side in range(2):
                near, far, by_near, by_far = _end_blocks(network, flow.voltage, branch, side, -1.0)
                subtract(diagonal, near, by_near)
                subtract(lower if near > far else upper, network.entry[branch], by_far)
    lu.factorise(network.pattern, factor.matrix, factor.place, factor.floors)
    factor.tally.stale = False
    factor.tally.factorisations += 1


@inline_kernel
def _update_pins(network: Network, flow: Flow, factor: Factor) -> None:
    for node in range(len(flow.mode)):
        pins = _pins(flow, node)
        if pins != factor.pins[node]:
            put(factor.change.column, node, (1.0, 0.0, 0.0, 1.0))
            put(factor.change.row, node, _pin_block(network, node, factor.pins[node]))
            subtract(factor.change.row, node, _pin_block(network, node, pins))
            update.take_off(network.pattern, factor.matrix, factor.change, node)
            factor.pins[node] = pins
            # The rest of `delivered` hardly changes, but this would multiply a pin's huge term.
            factor.delivered[node] = factor.delivered[node].real


@inline_kernel
def _update_branches(network: Network, flow: Flow, factor: Factor) -> None:
    for branch in range(len(flow.closed)):
        if flow.closed[branch] != factor.closed[branch]:
            factor.closed[branch] = flow.closed[branch]
            for side in range(2):
                near, far, by_near, by_far = _end_blocks(network, factor.voltage, branch, side, 1.0)
                put(factor.change.column, near, (1.0, 0.0, 0.0, 1.0))
                put(factor.change.row, near, by_near)
                put(factor.change.row, far, by_far)
                first = signed(min(near, far))
                update.take_off(network.pattern, factor.matrix, factor.change, first)


@inline_kernel
def _write_delivered(network: Network, flow: Flow, factor: Factor) -> None:
    factor.delivered[:] = 0
    for island in range(flow.tally.islands):
        part = flow.parts[island]
        if part.status != DEAD:
            factor.delivered[part.reference] = PIN * network.strength[part.reference]
    update.solve_transposed(network.pattern, factor.matrix, factor.delivered)


@inline_kernel
def _end_blocks(
    network: Network, voltage: Complexes, branch: int, side: int, sign: float
) -> tuple[int, int, Block, Block]:
    """One end of a branch and the other, and how the power into the first depends on each."""
    near, far = network.from_node[branch], network.to_node[branch]
    if side:
        near, far = far, near
    own = scaled(2 * sign * squared(voltage[near]), network.ports[branch, 3 * side].conjugate())
    mutual = (
        scaled(sign, voltage[near]) * (network.ports[branch, 1 + side] * voltage[far]).conjugate()
    )
    by_near = -mutual.imag, own.real + mutual.real, mutual.real, own.imag + mutual.imag
    return near, far, by_near, (mutual.imag, mutual.real, -mutual.real, mutual.imag)


@inline_kernel
def _pins(flow: Flow, node: int) -> int:
    return flow.mode[node] & DARK | flow.is_reference[node] * PINS_ANGLE


@inline_kernel
def _pin_block(network: Network, node: int, pins: int) -> Block:
    size = PIN * network.strength[node]
    return size * (pins & PINS_ANGLE != 0), 0.0, 0.0, size * (pins & PINS_VOLTAGE != 0)
