"""Keeping grids and results in files, and reading them back."""

import importlib
from typing import Any

from cascade.errors import FileError, InputError
from cascade.grid import Grid
from cascade.io.files import StrPath, as_path
from cascade.io.store import Storable, Tree, read_file, reading, write_file
from cascade.jobs import checkpoints

_GRID = "grid"
# By name, so that reading one kind does not import the libraries of the others.
_CLASSES = {
    "search": "risk.malignancies.Malignancies",
    "records": "models.records.Records",
    "interaction_model": "interaction.model.InteractionModel",
    "sobol": "sensitivity.numeric.SobolAccumulator",
    "sequence_sobol": "sensitivity.sequences.SequenceAccumulator",
    "load_study": "sensitivity.loads.results.LoadResults",
    "ranking": "motifs.rankings.Ranking",
    "risk_ranking": "motifs.risks.RiskRanking",
    "dispatch_risk": "motifs.dispatch_risks.DispatchRisk",
    "dynamic_runs": "models.dynamic.runs.Runs",
}


def save(result: Any, path: StrPath) -> None:
    """Store a grid or a result as HDF5. An existing file is replaced only by a complete one."""
    if isinstance(result, Grid):
        write_file(as_path("path", path), _GRID, {"grid": result})
    elif isinstance(result, Storable):
        write_file(as_path("path", path), result._KIND, result._to_stored())
    else:
        raise InputError(
            f"a {type(result).__name__} cannot be stored; grids, searches, records, fitted models, "
            "sensitivity studies and rankings can, and other results have to_frame()"
        )


def load(path: StrPath) -> Any:
    """Read what `save` stored, with this or any earlier version. Nothing in the file is run."""
    file = as_path("path", path)
    kind, tree = read_file(file)
    if kind == checkpoints.KIND:
        raise FileError(f"{file} is a checkpoint; pass it as checkpoint= to the call that made it")
    if kind != _GRID and kind not in _CLASSES:
        raise FileError(
            f"{file} holds a {kind!r}, which this gridcascade does not know; upgrade it"
        )
    restore = _grid if kind == _GRID else _class_of(kind)._from_stored
    with reading(file):
        return restore(tree)


def _grid(tree: Tree) -> Grid:
    if not isinstance(tree["grid"], Grid):
        raise TypeError("its grid is not one")
    return tree["grid"]


def _class_of(kind: str) -> type[Storable]:
    module, _, name = _CLASSES[kind].rpartition(".")
    return getattr(importlib.import_module(f"cascade.{module}"), name)
