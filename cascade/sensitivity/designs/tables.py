"""The tables of a study that another tool runs: its problem, its design and its outputs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cascade.errors import InputError, listing
from cascade.io.tables import Column, TableSource, read_table
from cascade.io.tables.rows import refuse_rows
from cascade.sensitivity.labels import Names

if TYPE_CHECKING:
    import pandas as pd

RUN = Column("run", "integer", aliases=("run id", "run no", "run number", "simulation"))

_PROBLEM_COLUMNS = (
    Column("name", "text", aliases=("input", "factor", "variable")),
    Column("low", aliases=("lower", "lower bound", "min", "minimum")),
    Column("high", aliases=("upper", "upper bound", "max", "maximum")),
    Column("distribution", "text", aliases=("dist",), required=False, allow_blank=True),
)
# Those whose two numbers are bounds.
_DISTRIBUTIONS = {"": "unif", "uniform": "unif"} | {d: d for d in ("unif", "logunif", "integer")}


class Layout(NamedTuple):
    """What the analysis needs to know of a design."""

    factors: Names
    runs: range


def read_problem(source: TableSource, **options: Any) -> dict[str, Any]:
    """A problem dict from a table with a row per input."""
    table = read_table(source, _PROBLEM_COLUMNS, **options)
    names, bounds = table["name"].tolist(), table[["low", "high"]].to_numpy()
    if len(names) > 2 and names[-1].lower() in ("total", "totals", "sum"):
        is_sum = np.isclose(bounds[-1:], bounds[:-1].sum(axis=0), rtol=0.01).all(axis=1)
        refuse_rows(table[-1:], is_sum, "this is the sum of the rows above; delete or move it")
    problem = {"names": names, "bounds": bounds.tolist()}
    if "distribution" in table:
        dists = table["distribution"].str.lower().map(_DISTRIBUTIONS)
        refuse_rows(table, dists.isna(), "the distribution must be unif, logunif or integer")
        problem["dists"] = dists.tolist()
    return problem


def read_layout(source: TableSource) -> Layout:
    """The factors and runs of a written Sobol design, whose blocks must be whole."""
    table = _read_runs(source, {})
    inputs, first = table.drop(columns="run"), int(table["run"].iloc[0])
    n_factors, runs = inputs.shape[1], range(first, first + len(table))
    refuse_rows(table, table["run"].to_numpy() != runs, "the design has no run just before this")
    if len(runs) % (n_factors + 2):
        raise InputError(
            f"a design of the inputs {listing(inputs.columns)} has {n_factors + 2} runs a block, "
            f"but this one has {len(runs):,} runs"
        )
    blocks = inputs.to_numpy().reshape(-1, n_factors + 2, n_factors)
    expected = blocks.copy()
    expected[:, 1:-1] = np.where(np.eye(n_factors, dtype=bool), blocks[:, -1:], blocks[:, :1])
    differs = (blocks != expected).any(axis=2).ravel()
    refuse_rows(table, differs, "this is no run of a Sobol design with its columns in this order")
    return Layout(tuple(inputs.columns), runs)


def read_outputs(source: TableSource, runs: range, **options: Any) -> pd.DataFrame:
    """The outputs of exactly these runs, in their order."""
    table = _read_runs(source, options)
    refuse_rows(table, ~table["run"].isin(runs), "the run is not in the design")
    if len(table) < len(runs):
        raise InputError(f"there is no output for run {listing(np.setdiff1d(runs, table['run']))}")
    return table.drop(columns="run")


def _read_runs(source: TableSource, options: dict[str, Any]) -> pd.DataFrame:
    table = read_table(source, [RUN], others="number", **options)
    if table.shape[1] < 2 or len(table) == 0:
        raise InputError("the table needs a row per run, with a column of numbers beside 'run'")
    refuse_rows(table, table.duplicated("run"), "the run is listed twice")
    return table.sort_values("run")
