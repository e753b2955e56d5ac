"""Trees of plain values as HDF5 groups.

Scalars are attributes and arrays are datasets, both under HDF5's checksums. Text has a fixed
length, since the heap that holds variable-length text has no checksum.
"""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np

from cascade import memory
from cascade.grid import Grid
from cascade.io.store.fingerprints import fingerprint
from cascade.io.store.grids import Tree, grid_from_tree, grid_to_tree

# No name of a tree can collide with these: "@" is always escaped.
_GRID_MARK, _ORDER, _EMPTY = "@grid_fingerprint", "@order", "@empty"
_MAX_DEPTH = 16
_MAX_NODES = 100_000


def write_tree(group: h5py.Group, tree: Mapping[Any, Any]) -> None:
    """Write each entry under its name."""
    names = [quote(str(key), safe="").replace(".", "%2E") or _EMPTY for key in tree]
    group.attrs[_ORDER] = _text(" ".join(names))
    for name, value in zip(names, tree.values(), strict=True):
        if isinstance(value, Grid):
            write_tree(group.create_group(name), grid_to_tree(value))
            group[name].attrs[_GRID_MARK] = _text(fingerprint(value))
        elif isinstance(value, Mapping):
            write_tree(group.create_group(name), value)
        elif isinstance(value, np.ndarray | list | tuple):
            _write_array(group, name, value)
        elif value is None:
            group.attrs[name] = h5py.Empty("f")
        else:
            group.attrs[name] = _text(value) if isinstance(value, str) else value


def _text(value: str) -> np.bytes_:
    return np.bytes_(value.encode("utf-8", "surrogatepass"))


def _write_array(group: h5py.Group, name: str, values: Any) -> None:
    array = np.asarray(values)
    if array.dtype.kind in "UO" or (array.size == 0 and not isinstance(values, np.ndarray)):
        array = np.array([_text(str(item)) for item in values], "S")
    checked = {"fletcher32": True, "compression": "gzip", "compression_opts": 1, "shuffle": True}
    group.create_dataset(name, data=array, **checked if array.size and array.ndim else {})


class TreeReader:
    """Reads what `write_tree` wrote, and refuses what it would not have written."""

    def __init__(self) -> None:
        self._nodes = self._bytes = 0

    def read(self, group: h5py.Group, depth: int = 0) -> Any:
        """A tree, or the grid that it stands for."""
        if depth > _MAX_DEPTH:
            raise ValueError("its groups are nested too deeply")
        tree: Tree = {}
        for name in attribute(group, _ORDER).split():
            self._nodes += 1
            if self._nodes > _MAX_NODES:
                raise ValueError("it has too many entries")
            tree["" if name == _EMPTY else unquote(name)] = self._entry(group, name, depth)
        if _GRID_MARK not in group.attrs:
            return tree
        grid = grid_from_tree(tree)
        if fingerprint(grid) != attribute(group, _GRID_MARK):
            raise ValueError("its grid does not match the fingerprint")
        return grid

    def _entry(self, group: h5py.Group, name: str, depth: int) -> Any:
        if name in group.attrs:
            return attribute(group, name)
        node = member(group, name)
        return self.read(node, depth + 1) if isinstance(node, h5py.Group) else self._array(node)

    def _array(self, dataset: h5py.Dataset) -> Any:
        if dataset.external or dataset.is_virtual or dataset.dtype.kind not in "biufcS":
            raise ValueError(f"{dataset.name} is not a plain array")
        self._bytes += dataset.size * dataset.dtype.itemsize
        memory.require(self._bytes, "its content", "open it on a larger machine")
        array = np.asarray(dataset[()])
        if array.dtype.kind == "S":
            return [item.decode("utf-8", "surrogatepass") for item in array.tolist()]
        return array.astype(array.dtype.newbyteorder("="), copy=False)


def member(group: h5py.Group, name: str) -> h5py.Group | h5py.Dataset:
    """A group's own member. A link could lead to another file."""
    if "/" in name or not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise KeyError(name)
    return group[name]


def attribute(group: h5py.Group, name: str) -> Any:
    """A scalar attribute as a Python value."""
    if group.attrs.get_id(name).dtype.kind not in "biufcS":
        raise ValueError(f"{name} is not a number or fixed-length text")
    value = group.attrs[name]
    if isinstance(value, h5py.Empty):
        return None
    return value.decode("utf-8", "surrogatepass") if isinstance(value, bytes) else value.item()
