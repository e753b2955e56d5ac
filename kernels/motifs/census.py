"""The diameters of a disconnected pattern: counted, or sampled.

Such a pattern is its largest connected part, the anchor, with either one more part of two lines,
or one to three single lines. Given the lines chosen so far, a further line's reach is the diameter
that the set would have with it, or 0 if it touches the set. So bin 0 of a histogram is waste.
"""

from typing import NamedTuple

import numpy as np

from kernels.jit import Floats, Ints, inline_kernel, kernel, unsigned
from kernels.motifs.lines import Gaps
from kernels.rng import Stream, below, start_stream

DRAWS = 32


class Parts(NamedTuple):
    """Every place where the parts of a pattern occur."""

    gaps: Gaps
    anchors: Ints
    pairs: Ints  # the second part, if it has two lines
    singles: int
    alike: bool  # whether the anchor is like the other parts, and so must come first among them


class Workspace(NamedTuple):
    """One thread's scratch."""

    reach: Gaps  # a row for the anchor, and one for each single line chosen
    by_reach: Ints
    within: Ints  # by diameter: the lines of at most that reach
    drawn: Ints
    stream: Stream


def new_workspace(lines: int, bins: int) -> Workspace:
    """Room for a graph of this many lines, and diameters below `bins`."""
    return Workspace(
        reach=np.zeros((3, lines), np.uint16),
        by_reach=np.zeros(lines, np.int64),
        within=np.zeros(bins, np.int64),
        drawn=np.zeros(3, np.int64),
        stream=np.zeros(1, np.uint64),
    )


@kernel
def count_diameters(parts: Parts, work: Workspace, first: int, end: int, counts: Ints) -> None:
    """Add to the histogram `counts` all sets with these anchors."""
    gaps, reach = parts.gaps, work.reach
    for anchor in range(first, end):
        _reach_from(gaps, parts.anchors[anchor], reach[0])
        start = anchor + 1 if parts.alike else 0
        if parts.singles == 0:
            for pair in range(start, len(parts.pairs)):
                one, other = reach[0, parts.pairs[pair, 0]], reach[0, parts.pairs[pair, 1]]
                counts[max(one, other) if min(one, other) > 0 else 0] += 1
        elif parts.singles == 1:
            _tally(reach[0, start:], counts)
        else:
            for second in range(start, len(gaps)):
                if _choose(gaps, second, reach[0], reach[1]):
                    _count_rest(gaps, reach, second + 1, parts.singles - 1, counts)


@kernel
def _count_rest(gaps: Gaps, reach: Gaps, start: int, singles: int, counts: Ints) -> None:
    if singles == 1:
        _tally(reach[1, start:], counts)
        return
    for third in range(start, len(gaps)):
        if _choose(gaps, third, reach[1], reach[2]):
            _tally(reach[2, third + 1 :], counts)


@kernel
def _reach_from(gaps: Gaps, anchor: Ints, reach: Gaps) -> None:
    # An anchor's own diameter is at most 2, the least gap to a line that does not touch it.
    reach[:] = 2
    for line in anchor:
        _widen(reach, gaps[line], 0, reach)


@inline_kernel
def _choose(gaps: Gaps, line: int, before: Gaps, after: Gaps) -> bool:
    """Add a line to the set unless it touches it, and write the reach of the later lines."""
    if before[line] == 0:
        return False
    _widen(before[line + 1 :], gaps[line, line + 1 :], before[line], after[line + 1 :])
    return True


@inline_kernel
def _widen(before: Gaps, gaps: Gaps, diameter: int, after: Gaps) -> None:
    for i in range(len(gaps)):
        apart = (before[i] > 0) & (gaps[i] > 1)
        after[i] = max(before[i], gaps[i], np.uint16(diameter)) * apart


@inline_kernel
def _tally(reach: Gaps, counts: Ints) -> None:
    for i in range(len(reach)):
        counts[reach[i]] += 1


@kernel
def sample_diameters(
    parts: Parts, work: Workspace, key: np.uint64, first: int, estimates: Floats
) -> None:
    """Row i becomes sample `first + i` of the histogram, up to a constant factor.

    Each takes one anchor. For each diameter it draws the single lines from those that are close
    enough, so that the rare compact sets are measured as well as the common ones.
    """
    for sample in range(len(estimates)):
        start_stream(work.stream, key, first + sample)
        anchor = parts.anchors[below(work.stream, len(parts.anchors))]
        _reach_from(parts.gaps, anchor, work.reach[0])
        _sort_by_reach(work)
        for diameter in range(2, len(work.within)):
            close = work.by_reach[work.within[0] : work.within[diameter]]
            hits = 0
            for _ in range(DRAWS if len(close) else 0):
                hits += _draw(parts, work, close) == diameter
            estimates[sample, diameter] = hits * float(len(close)) ** parts.singles


@kernel
def _sort_by_reach(work: Workspace) -> None:
    reach, within = work.reach[0], work.within
    within[:] = 0
    _tally(reach, within)
    total = 0
    for diameter in range(len(within)):
        within[diameter], total = total, total + within[diameter]
    for line in range(len(reach)):
        work.by_reach[unsigned(within[reach[line]])] = line
        within[reach[line]] += 1


@inline_kernel
def _draw(parts: Parts, work: Workspace, close: Ints) -> int:
    """The diameter of the anchor with single lines drawn from `close`; 0 if two of them touch."""
    diameter = 0
    for i in range(parts.singles):
        line = work.drawn[i] = close[below(work.stream, len(close))]
        diameter = max(diameter, int(work.reach[0, line]))
        for earlier in work.drawn[:i]:
            if parts.gaps[earlier, line] == 1:
                return 0
            diameter = max(diameter, int(parts.gaps[earlier, line]))
    return diameter
