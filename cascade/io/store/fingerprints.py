"""Digests that tell whether two grids, or two sets of options, are the same."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cascade.grid import Grid


def fingerprint(value: Any) -> str:
    """A digest of plain values, arrays and grids, nested in mappings and sequences.

    A grid counts with its base power and its three tables: not its name, costs or coordinates.
    """
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(len(piece).to_bytes(8, "little"))
        digest.update(piece)
    return f"sha256:{digest.hexdigest()}"


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, Grid):
        tables = (value.buses, value.generators, value.branches)
        value = [value.base_mva, *(table.to_matrix() for table in tables)]
    elif isinstance(value, Mapping):
        value = [[str(key), item] for key, item in sorted(value.items(), key=lambda e: str(e[0]))]
    elif isinstance(value, np.ndarray | np.generic) and value.dtype.kind not in "biufc":
        value = value.tolist()

    if isinstance(value, list | tuple | range):
        yield f"list {len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif value is None or isinstance(value, str):
        yield repr(None if value is None else str(value)).encode()
    else:
        array = np.asarray(value)
        if array.dtype.kind not in "biufc":
            raise TypeError(f"a {type(value).__name__} has no fingerprint")
        portable = {"f": "<f8", "c": "<c16"}.get(array.dtype.kind, "<i8")
        yield f"{portable} {array.shape}".encode()
        yield (array.astype(portable) + 0).tobytes()  # Adding 0 turns -0.0 into 0.0.
