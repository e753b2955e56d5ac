"""Each kind of case, to its reader."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

from cascade.errors import FileError, InputError
from cascade.grid import Grid
from cascade.io import net_json, nets
from cascade.io.conversions import OTHER_JSON
from cascade.io.fields import build_grid, case_fields
from cascade.io.files import decode, read_bytes
from cascade.io.jsonfile import json_object
from cascade.io.matfile import read_mat_file
from cascade.io.mfile.interpreter import run_case_file
from cascade.io.psse.rawx import read_rawx
from cascade.io.psse.reader import read_raw_file
from cascade.io.pypsa.files import is_network, is_network_folder, read_network

SUFFIXES = (".m", ".mat", ".raw", ".rawx", ".json", ".nc")


def read_case(source: Any, *, snapshot: Hashable | None, load_bus_units: bool) -> Grid:
    """The grid as a file, a folder or another tool's object describes it."""
    if is_network(source):
        return _network_grid(source, snapshot, "grid", "the PyPSA network")
    if isinstance(source, Path) and (source.suffix.lower() == ".nc" or is_network_folder(source)):
        return _network_grid(read_network(source), snapshot, source.resolve().stem, str(source))
    if snapshot is not None:
        raise InputError("only a PyPSA network has snapshots; leave out the option snapshot")
    if isinstance(source, Path):
        return _file_grid(source, load_bus_units)
    if nets.is_net(source):
        return nets.net_grid(source)
    if isinstance(source, Mapping):
        return build_grid(source, name="grid", origin="the case dict")
    raise InputError(
        "a case must be a name, a path, a PYPOWER dict, a pandapower net, a PyPSA network or a "
        f"Grid, not {type(source).__name__}"
    )


def _network_grid(network: Any, snapshot: Hashable | None, name: str, origin: str) -> Grid:
    from cascade.io.pypsa.network import network_grid  # which imports pandas

    return network_grid(network, snapshot, name=name, origin=origin)


def _file_grid(path: Path, load_bus_units: bool) -> Grid:
    data, suffix = read_bytes(path), path.suffix.lower()
    if suffix == ".mat":
        return _matpower_grid(read_mat_file(data, path), path)
    text = decode(data, path).text
    if suffix == ".m":
        return _matpower_grid(run_case_file(text, path), path)
    if suffix == ".raw":
        return read_raw_file(text, path).grid(path, load_bus_units)
    document = json_object(text, path)
    if net_json.is_net_json(document):
        return nets.net_grid(
            net_json.read_net_json(document, path), name=path.stem, origin=str(path)
        )
    if suffix == ".rawx" or "network" in document:
        return read_rawx(document, path).grid(path, load_bus_units)
    raise FileError(f"cannot read {path}: {OTHER_JSON}")


def _matpower_grid(variables: Mapping[str, Any], path: Path) -> Grid:
    return build_grid(case_fields(variables, path), name=path.stem, origin=str(path))
