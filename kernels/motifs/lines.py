"""How the lines of a set meet, and how far apart they are.

The gap between two lines is 1 + the fewest hops between their ends, so 1 for lines that touch.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.jit import Indices, Ints, inline_kernel, kernel

Gaps = NDArray[np.uint16]

NO_PATH = -1
MOST_LINES = 4
# A signature's digits: the number of lines, the buses that each pair shares, and all their buses.
_RELATIONS = 3 ** (MOST_LINES * (MOST_LINES - 1) // 2)
_BUS_COUNTS = 2 * MOST_LINES + 1
SIGNATURES = (MOST_LINES + 1) * _RELATIONS * _BUS_COUNTS


class Lines(NamedTuple):
    """The two buses of each line, and each bus's neighbours."""

    one: Ints
    other: Ints
    start: Indices
    neighbours: Indices


class Wave(NamedTuple):
    """A breadth-first search that goes only as far as it is asked to."""

    hops: Ints  # by bus; NO_PATH until it is reached
    queue: Ints
    cursor: Ints  # the next place in `queue` to expand, and its length


def new_wave(lines: Lines) -> Wave:
    """Room for one thread."""
    buses = len(lines.start) - 1
    return Wave(np.full(buses, NO_PATH), np.zeros(buses, np.int64), np.zeros(2, np.int64))


@kernel
def write_signatures(one: Ints, other: Ints, sets: Ints, signatures: Ints) -> None:
    """A number for each set, padded with -1, that no set of another pattern has."""
    for i in range(len(sets)):
        size = relations = buses = 0
        while size < sets.shape[1] and sets[i, size] >= 0:
            near, far = one[sets[i, size]], other[sets[i, size]]
            near_is_new = far_is_new = True
            for earlier in sets[i, :size]:
                shares_near = near == one[earlier] or near == other[earlier]
                shares_far = far == one[earlier] or far == other[earlier]
                relations = 3 * relations + int(shares_near) + int(shares_far)
                near_is_new &= not shares_near
                far_is_new &= not shares_far
            buses += int(near_is_new) + int(far_is_new)
            size += 1
        signatures[i] = (size * _RELATIONS + relations) * _BUS_COUNTS + buses


@kernel
def write_gaps(lines: Lines, wave: Wave, sources: Ints, targets: Ints, gaps: Ints) -> None:
    """The gap of each pair of lines, or NO_PATH. Pairs with equal `sources` should be together."""
    for i in range(len(sources)):
        if i == 0 or sources[i] != sources[i - 1]:
            _restart(lines, wave, sources[i])
        gaps[i] = _gap(lines, wave, targets[i])


@kernel
def write_gap_rows(lines: Lines, wave: Wave, first: int, end: int, gaps: Gaps) -> int:
    """Fill these rows of the table of all gaps, where NO_PATH wraps round. Returns the widest."""
    widest = 0
    for source in range(first, end):
        _restart(lines, wave, source)
        for target in range(len(gaps)):
            gap = _gap(lines, wave, target)
            gaps[source, target] = gap & 0xFFFF
            widest = max(widest, gap)
    return widest


@kernel
def _restart(lines: Lines, wave: Wave, line: int) -> None:
    for bus in wave.queue[: wave.cursor[1]]:
        wave.hops[bus] = NO_PATH
    wave.queue[0], wave.queue[1] = lines.one[line], lines.other[line]
    wave.hops[lines.one[line]] = wave.hops[lines.other[line]] = 0
    wave.cursor[0], wave.cursor[1] = 0, 2


@inline_kernel
def _gap(lines: Lines, wave: Wave, line: int) -> int:
    hops, queue, one, other = wave.hops, wave.queue, lines.one[line], lines.other[line]
    head, length = wave.cursor[0], wave.cursor[1]
    while head < length and hops[one] == NO_PATH and hops[other] == NO_PATH:
        bus = queue[head]
        for k in range(lines.start[bus], lines.start[bus + 1]):
            neighbour = lines.neighbours[k]
            if hops[neighbour] == NO_PATH:
                hops[neighbour], queue[length] = hops[bus] + 1, neighbour
                length += 1
        head += 1
    wave.cursor[0], wave.cursor[1] = head, length
    nearer, farther = min(hops[one], hops[other]), max(hops[one], hops[other])
    return NO_PATH if farther == NO_PATH else 1 + (farther if nearer == NO_PATH else nearer)
