"""Every shape that up to four lines can take, parallel circuits included."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from cascade import checks
from kernels.jit import Ints
from kernels.motifs.lines import MOST_LINES, SIGNATURES, write_signatures

# Each word is a line between two buses. The names are public.
CONNECTED = {
    "line": "ab",
    "path2": "ab bc",
    "double": "ab ab",
    "star3": "ab ac ad",
    "path3": "ab bc cd",
    "triangle": "ab bc ca",
    "double-tail": "ab ab bc",
    "triple": "ab ab ab",
    "star4": "ab ac ad ae",
    "fork": "ab ac ad de",
    "path4": "ab bc cd de",
    "square": "ab bc cd da",
    "triangle-tail": "ab bc ca cd",
    "double-star": "ab ab bc bd",
    "double-path": "ab ab bc cd",
    "tail-double-tail": "ab bc bc cd",
    "double-triangle": "ab ab bc ca",
    "double-double": "ab ab bc bc",
    "triple-tail": "ab ab ab bc",
    "quadruple": "ab ab ab ab",
}


class Pattern(NamedTuple):
    """A shape, by its connected parts: the largest first."""

    parts: tuple[str, ...]
    ends: Ints  # the two buses of each line, in one example

    @classmethod
    def of(cls, parts: tuple[str, ...]) -> "Pattern":
        words = [(i, word) for i, part in enumerate(parts) for word in CONNECTED[part].split()]
        buses = [f"{i}{letter}" for i, word in words for letter in word]
        return cls(parts, np.unique(buses, return_inverse=True)[1].reshape(-1, 2))


def _all_patterns() -> list[Pattern]:
    size = {name: len(lines.split()) for name, lines in CONNECTED.items()}
    names = sorted((name for name in size if size[name] < MOST_LINES), key=lambda n: -size[n])
    shapes: list[tuple[str, ...]] = [(name,) for name in CONNECTED]
    for count in range(2, MOST_LINES + 1):
        shapes += itertools.combinations_with_replacement(names, count)
    return [
        Pattern.of(parts)
        for k in range(1, MOST_LINES + 1)
        for parts in shapes
        if sum(map(size.__getitem__, parts)) == k
    ]


# A pattern's number is its place in these.
PATTERNS = _all_patterns()
NAMES = np.array(["+".join(pattern.parts) for pattern in PATTERNS], object)
SIZES = np.array([len(pattern.ends) for pattern in PATTERNS])
IS_CONNECTED = np.array([len(pattern.parts) == 1 for pattern in PATTERNS])
NUMBERS = {name: number for number, name in enumerate(NAMES)}


def checked_size(k: Any) -> int:
    """The number of lines in a set."""
    return checks.integer("k", k, at_least=1, at_most=MOST_LINES)


def pattern_numbers(one: Ints, other: Ints, sets: Ints) -> Ints:
    """The pattern of each set, padded with -1, of the lines with these ends."""
    return _by_signature()[_signatures(one, other, sets)]


def _signatures(one: Ints, other: Ints, sets: Ints) -> Ints:
    signatures = np.empty(len(sets), np.int64)
    write_signatures(one, other, sets, signatures)
    return signatures


@functools.cache
def _by_signature() -> Ints:
    numbers = np.full(SIGNATURES, -1)
    for number, pattern in enumerate(PATTERNS):
        orders = np.array(list(itertools.permutations(range(len(pattern.ends)))))
        one, other = pattern.ends.T.copy()
        numbers[_signatures(one, other, orders)] = number
    return numbers
