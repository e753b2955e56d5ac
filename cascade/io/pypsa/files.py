"""A netCDF file or a CSV folder as a PyPSA network, read by PyPSA itself."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cascade.errors import FileError, MissingDependencyError
from cascade.io.files import is_file


def is_network_folder(path: Path) -> bool:
    return is_file(path / "buses.csv")


def read_network(path: Path) -> Any:
    """Never its HDF5 files: pandas unpickles parts of those."""
    if not (is_file(path) or is_network_folder(path)):
        raise FileError(f"cannot read {path}: there is no such file")
    try:
        import pypsa
    except ImportError:
        pypsa = None
    if not hasattr(pypsa, "option_context"):
        raise MissingDependencyError(
            f"reading {path} needs PyPSA 1.0 or later: run `pip install --upgrade pypsa`"
        )
    # PyPSA would ask the internet for its latest version.
    with pypsa.option_context("general.allow_network_requests", False), quiet_pypsa():
        network = pypsa.Network()
        read = network.import_from_netcdf if is_file(path) else network.import_from_csv_folder
        try:
            read(path.absolute())
        except Exception as error:  # from netCDF, xarray or pandas, with many unrelated types
            raise FileError(
                f"PyPSA cannot read {path} ({type(error).__name__}: {error})"
            ) from error
    return network


@contextmanager
def quiet_pypsa() -> Iterator[None]:
    """PyPSA sets up the root logger if nothing else has, and then logs each step."""
    root, own, handler = logging.getLogger(), logging.getLogger("pypsa"), logging.NullHandler()
    level = own.level
    root.addHandler(handler)
    own.setLevel(logging.ERROR)
    try:
        yield
    finally:
        own.setLevel(level)
        root.removeHandler(handler)


def is_network(source: object) -> bool:
    """Whether this is a PyPSA network. Asking does not import PyPSA."""
    kinds = type(source).__mro__
    return any(k.__name__ == "Network" and k.__module__.startswith("pypsa.") for k in kinds)
