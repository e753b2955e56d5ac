"""The arithmetic of a matrix's entries, which are complex numbers or real 2 by 2 blocks.

An array of blocks has a row of four floats for each. The compiler keeps only the branch that suits
the type, so one LU serves both at no cost.
"""

import math
from typing import Any

from numpy.typing import NDArray

from kernels.jit import inline_kernel

Block = tuple[float, float, float, float]  # row by row
Entry = Any  # a complex number or a `Block`
Entries = NDArray[Any]


@inline_kernel
def get(entries: Entries, k: int) -> Entry:
    """`entries[k]`."""
    if entries.ndim == 1:
        return entries[k]
    return entries[k, 0], entries[k, 1], entries[k, 2], entries[k, 3]


@inline_kernel
def put(entries: Entries, k: int, entry: Entry) -> None:
    """`entries[k] = entry`."""
    if entries.ndim == 1:
        entries[k] = entry
    else:
        entries[k, 0], entries[k, 1], entries[k, 2], entries[k, 3] = entry


@inline_kernel
def subtract(entries: Entries, k: int, entry: Entry) -> None:
    """`entries[k] -= entry`."""
    if entries.ndim == 1:
        entries[k] -= entry
    else:
        a, b, c, d = get(entries, k)
        put(entries, k, (a - entry[0], b - entry[1], c - entry[2], d - entry[3]))


@inline_kernel
def product(left: Entry, right: Entry) -> Entry:
    """`left` times `right`, in this order."""
    if isinstance(left, complex):
        return left * right
    (a, b, c, d), (e, f, g, h) = left, right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@inline_kernel
def apply(entries: Entries, k: int, value: complex) -> complex:
    """`entries[k]` times a value of a vector. To a block, that is a pair of real numbers."""
    if entries.ndim == 1:
        return entries[k] * value
    a, b, c, d = get(entries, k)
    return complex(a * value.real + b * value.imag, c * value.real + d * value.imag)


@inline_kernel
def invert(entries: Entries, k: int, floor: float) -> None:
    """Invert `entries[k]`, adding `floor` to its diagonal first if it is closer to singular."""
    if entries.ndim == 1:
        entry = entries[k]
        if abs(entry.real) + abs(entry.imag) <= floor:
            entry += floor
        entries[k] = 1 / entry if entry != 0 else math.nan  # Complex division by 0 would raise.
    else:
        a, b, c, d = get(entries, k)
        if abs(a * d - b * c) <= floor * (abs(a) + abs(b) + abs(c) + abs(d)) / 4:
            a, d = a + floor, d + floor
        scale = 1.0 / (a * d - b * c)
        put(entries, k, (d * scale, -b * scale, -c * scale, a * scale))
