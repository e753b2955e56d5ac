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
from cascade.flow.dc import DcFlow, dc_flow
from cascade.flow.factors import bridges, lodf, ptdf
from cascade.grid import Branches, Buses, DcLines, Generators, Grid
from cascade.io import load_grid, save_grid
from cascade.models.interface import CascadeModel
from cascade.models.overload import Simulator
from cascade.models.runs import Run, Runs
from cascade.prepare.balancing import balance, scale_load
from cascade.prepare.ratings import assign_ratings, secure_ratings
from cascade.version import VERSION

if TYPE_CHECKING:
    from cascade import faults, interaction, motifs, report, risk, sensitivity
    from cascade.flow.ac import AcFlow, ac_flow
    from cascade.flow.dispatch import Dispatch, dispatch
    from cascade.models import dynamic
    from cascade.models.ac.runs import AcRun
    from cascade.models.ac.simulator import AcSimulator, secure_ac
    from cascade.models.contingencies.lists import ContingencyList
    from cascade.models.contingencies.reading import read_contingencies
    from cascade.models.contingencies.results import ContingencyResults
    from cascade.prepare.geography import infer_coordinates, with_coordinates
    from cascade.prepare.synthetic import synthetic_grid
    from cascade.records.records import Records
    from cascade.storage import load, save

__version__ = VERSION

__all__ = [
    "AcFlow",
    "AcRun",
    "AcSimulator",
    "Branches",
    "Buses",
    "CascadeError",
    "CascadeModel",
    "CascadeWarning",
    "ContingencyList",
    "ContingencyResults",
    "DcFlow",
    "DcLines",
    "Dispatch",
    "FileError",
    "Generators",
    "Grid",
    "GridError",
    "InputError",
    "MissingDependencyError",
    "NumericalError",
    "Records",
    "Run",
    "Runs",
    "Simulator",
    "ac_flow",
    "assign_ratings",
    "balance",
    "bridges",
    "dc_flow",
    "dispatch",
    "dynamic",
    "faults",
    "infer_coordinates",
    "interaction",
    "load",
    "load_grid",
    "lodf",
    "motifs",
    "ptdf",
    "read_contingencies",
    "report",
    "risk",
    "save",
    "save_grid",
    "scale_load",
    "secure_ac",
    "secure_ratings",
    "sensitivity",
    "synthetic_grid",
    "with_coordinates",
]


# These load on first use, so that no analysis pays for the libraries of the others.
_LAZY_PACKAGES = {
    "dynamic": "models.dynamic",
    "faults": "faults",
    "interaction": "interaction",
    "motifs": "motifs",
    "report": "report",
    "risk": "risk",
    "sensitivity": "sensitivity",
}
_LAZY_NAMES = {
    "AcFlow": "flow.ac",
    "ac_flow": "flow.ac",
    "AcRun": "models.ac.runs",
    "AcSimulator": "models.ac.simulator",
    "secure_ac": "models.ac.simulator",
    "Dispatch": "flow.dispatch",
    "dispatch": "flow.dispatch",
    "ContingencyList": "models.contingencies.lists",
    "ContingencyResults": "models.contingencies.results",
    "read_contingencies": "models.contingencies.reading",
    "load": "storage",
    "save": "storage",
    "Records": "records.records",
    "synthetic_grid": "prepare.synthetic",
    "infer_coordinates": "prepare.geography",
    "with_coordinates": "prepare.geography",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY_PACKAGES:
        return importlib.import_module(f"cascade.{_LAZY_PACKAGES[name]}")
    if name in _LAZY_NAMES:
        return getattr(importlib.import_module(f"cascade.{_LAZY_NAMES[name]}"), name)
    raise AttributeError(f"module 'cascade' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
