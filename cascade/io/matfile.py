"""Reads what a case needs from a MAT-file of version 5 to 7: numbers, text, cells and structs.

SciPy's reader trusts the type codes and sizes in a file, so one damaged byte can crash the
interpreter or ask for all its memory. Here every size is checked against the bytes at hand.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade.errors import FileError
from cascade.io import limits
from cascade.io.fields import Unreadable

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_BYTES_PER_ARRAY = 200  # the cost of even an empty one
_MAX_DEPTH = 2  # a struct, a cell in it, and the cell's texts

# How an element's bytes are stored.
_NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_ARRAY, _COMPRESSED = 14, 15

# What an array is in MATLAB.
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800


class _Element(NamedTuple):
    type: int
    data: memoryview


def read_mat_file(data: bytes, path: Path) -> dict[str, Any]:
    """The variables of a MAT-file, as matrices, strings, lists and dicts."""
    remedy = "load it in MATLAB or Octave and save it with save('-v7', 'case.mat', 'mpc')"
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise FileError(f"{path} is in the HDF5 format of version 7.3, which is not read; {remedy}")
    order = _BYTE_ORDERS.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise FileError(f"{path} is not a MAT-file of version 5 to 7; {remedy}")
    try:
        return dict(_Reader(order, path).variables(memoryview(data)[_HEADER_BYTES:]))
    except (ValueError, struct.error, zlib.error) as error:
        raise FileError(f"{path} is damaged or cut short ({error}); save it again") from None


class _Reader:
    """Decodes the elements of one file. Damage raises a `ValueError`."""

    def __init__(self, order: str, path: Path) -> None:
        self._order = order
        self._path = path
        self._spent = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for element in self._elements(data):
            if element.type == _COMPRESSED:
                element = _next(self._elements(self._inflate(element.data)))
            yield self._array(element, depth=0)

    def _spend(self, size: int) -> None:
        self._spent += size
        limits.require(
            self._spent, limits.UNPACKED_BYTES, "bytes unpacked", self._path, "save the case alone"
        )

    def _inflate(self, data: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        inflated = stream.decompress(data, limits.UNPACKED_BYTES - self._spent + 1)
        self._spend(len(inflated))
        if not stream.eof:
            raise ValueError("a compressed variable ends early")
        return memoryview(inflated)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, position)
            if kind >> 16:  # up to four bytes share a word with their tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                end = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(end, len(data)):
                raise ValueError("an element is longer than what holds it")
            yield _Element(kind, data[start : start + size])
            position = end

    def _array(self, element: _Element, depth: int, label: str = "") -> tuple[str, Any]:
        """An array's name and value. Only a variable has a name; a field is given its `label`."""
        if element.type != _ARRAY:
            raise ValueError("an array is missing")
        self._spend(_BYTES_PER_ARRAY)
        if not element.data:
            return label, np.empty((0, 0))
        parts = self._elements(element.data)
        flags, _ = self._integers(_next(parts))
        kind = flags & 0xFF
        shape = [] if kind == _OPAQUE else self._integers(_next(parts))
        name = _name(_next(parts).data) or label

        value: Any = Unreadable(f"{name} is not a full table of real numbers")
        if len(shape) != 2 or flags & _COMPLEX_FLAG or depth > _MAX_DEPTH:
            return name, value
        if kind in _NUMERIC:
            with np.errstate(invalid="ignore"):  # a signalling NaN is reported like any other
                value = self._numbers(_next(parts)).astype(np.float64).reshape(shape, order="F")
        elif kind == _CHAR:
            value = self._text(_next(parts), rows=shape[0])
        elif kind == _CELL:
            value = [self._array(part, depth + 1, name)[1] for part in parts]
        elif kind == _STRUCT and math.prod(shape) == 1:
            value = self._struct(parts, depth)
        return name, value

    def _struct(self, parts: Iterator[_Element], depth: int) -> dict[str, Any]:
        (width,) = self._integers(_next(parts))
        packed = _next(parts).data
        names = (
            _name(packed[start : start + width]) for start in range(0, len(packed), width or 1)
        )
        return dict(self._array(_next(parts), depth + 1, name) for name in names)

    def _numbers(self, element: _Element) -> NDArray[Any]:
        if element.type not in _NUMBER_TYPES:
            raise ValueError("numbers are of an unknown type")
        values = np.frombuffer(element.data, self._order + _NUMBER_TYPES[element.type])
        self._spend(8 * values.size)  # whole numbers are often stored in one byte each
        return values

    def _integers(self, element: _Element) -> list[int]:
        values = self._numbers(element)
        if values.dtype.kind == "f" or (values < 0).any():
            raise ValueError("a size is not a whole number")
        return values.tolist()

    def _text(self, element: _Element, rows: int) -> str | list[str]:
        """A string, or the rows of a character matrix without the spaces that pad them."""
        if element.type not in _TEXT_TYPES:
            raise ValueError("text is of an unknown type")
        encoding = _TEXT_TYPES[element.type]
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if self._order == "<" else "-be"
        text = str(element.data, encoding, "replace")
        if not 1 < rows <= len(text):
            return text
        self._spend(rows * _BYTES_PER_ARRAY)
        return [text[row::rows].rstrip(" \0") for row in range(rows)]


def _next(parts: Iterator[_Element]) -> _Element:
    part = next(parts, None)
    if part is None:
        raise ValueError("an array ends early")
    return part


def _name(data: memoryview) -> str:
    return str(data, "latin-1").partition("\0")[0]
