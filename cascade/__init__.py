"""Fast analysis of cascading blackouts in power grids."""

import importlib
from typing import TYPE_CHECKING, Any

from cascade.errors import (
    CascadeError,
    CascadeWarning,
    FileError,
    GridError,
    InputError,
    MissingDependencyError,
    NumericalError,
)
from cascade.flow.balancing import balance, scale_load
from cascade.flow.dc import DcFlow, dc_flow
from cascade.flow.factors import bridges, lodf, ptdf
from cascade.flow.ratings import assign_ratings, secure_ratings
from cascade.grid import Branches, Buses, Generators, Grid
from cascade.io import load_grid, save_grid
from cascade.models.overload import Simulator
from cascade.models.runs import Run, Runs
from cascade.version import VERSION

if TYPE_CHECKING:
    from cascade import risk

__version__ = VERSION

__all__ = [
    "Branches",
    "Buses",
    "CascadeError",
    "CascadeWarning",
    "DcFlow",
    "FileError",
    "Generators",
    "Grid",
    "GridError",
    "InputError",
    "MissingDependencyError",
    "NumericalError",
    "Run",
    "Runs",
    "Simulator",
    "assign_ratings",
    "balance",
    "bridges",
    "dc_flow",
    "load_grid",
    "lodf",
    "ptdf",
    "risk",
    "save_grid",
    "scale_load",
    "secure_ratings",
]


# These load on first use, so that no analysis pays for the libraries of the others.
_ANALYSES = ("faults", "interaction", "motifs", "report", "risk", "sensitivity")
_LAZY_NAMES = {
    "AcFlow": "flow.ac",
    "ac_flow": "flow.ac",
    "Dispatch": "flow.dispatch",
    "dispatch": "flow.dispatch",
    "load": "storage",
    "save": "storage",
    "Records": "models.records",
    "synthetic_grid": "flow.synthetic",
    "infer_coordinates": "flow.geography",
    "with_coordinates": "flow.geography",
}


def __getattr__(name: str) -> Any:
    if name in _ANALYSES:
        return importlib.import_module(f"cascade.{name}")
    if name == "dynamic":
        return importlib.import_module("cascade.models.dynamic")
    if name in _LAZY_NAMES:
        return getattr(importlib.import_module(f"cascade.{_LAZY_NAMES[name]}"), name)
    raise AttributeError(f"module 'cascade' has no attribute {name!r}")
