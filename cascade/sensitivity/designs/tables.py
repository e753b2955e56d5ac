"""The tables of a study that another tool runs: its problem, its design and its outputs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cascade.errors import InputError, listing, warn
from cascade.io.tables import Column, TableSource, read_table, read_with_account
from cascade.io.tables.columns import Kind, heading_key
from cascade.io.tables.rows import refuse_rows
from cascade.sensitivity.labels import Names

if TYPE_CHECKING:
    import pandas as pd

RUN = Column("run", "integer", aliases=("run id", "run no", "run number", "simulation"))


def _optional(name: str, kind: Kind, *aliases: str) -> Column:
    return Column(name, kind, aliases=aliases, required=False, allow_blank=True)


_PROBLEM_COLUMNS = (
    Column("name", "text", aliases=("input", "factor", "variable")),
    _optional("low", "number", "lower", "lower bound", "min", "minimum"),
    _optional("high", "number", "upper", "upper bound", "max", "maximum"),
    _optional("mean", "factor"),
    _optional("std", "factor", "sd", "standard deviation", "std dev"),
    _optional("peak", "factor", "mode", "most likely"),
    _optional("distribution", "text", "dist", "dists"),
    _optional("group", "text", "groups", "group name"),
)
_SPELLINGS = {
    "": "unif",
    "uniform": "unif",
    "loguniform": "logunif",
    "normal": "norm",
    "gaussian": "norm",
    "lognormal": "lognorm",
    "triangular": "triang",
}
# The columns that give each distribution's numbers, in SALib's order.
_NUMBERS = {
    **dict.fromkeys(("unif", "logunif", "integer"), ("low", "high")),
    **dict.fromkeys(("norm", "lognorm"), ("mean", "std")),
    "truncnorm": ("low", "high", "mean", "std"),
    "triang": ("low", "high", "peak"),
}


class Layout(NamedTuple):
    """What the analysis needs to know of a design."""

    factors: Names
    runs: range


def read_problem(source: TableSource, **options: Any) -> dict[str, Any]:
    """A problem dict from a table with a row per input."""
    table, reading = read_with_account(source, _PROBLEM_COLUMNS, **options)
    words = table["distribution"] if "distribution" in table else [""] * len(table)
    table["distribution"] = [_SPELLINGS.get(key, key) for key in map(heading_key, words)]
    unknown = ~table["distribution"].isin(list(_NUMBERS))
    refuse_rows(table, unknown, f"the distribution must be one of {listing(_NUMBERS)}")
    names, bounds = table["name"].tolist(), [_numbers(table[i : i + 1]) for i in range(len(table))]
    if len(names) > 2 and names[-1].lower() in ("total", "totals", "sum"):
        pairs = np.array([numbers[:2] for numbers in bounds])
        is_sum = np.isclose(pairs[-1:], pairs[:-1].sum(axis=0), rtol=0.01).all(axis=1)
        refuse_rows(table[-1:], is_sum, "this is the sum of the rows above; delete or move it")
    used = {name for dist in table["distribution"] for name in _NUMBERS[dist]}
    reading.ignore(*(name for name in ("mean", "std", "peak") if name not in used))
    problem = {"names": names, "bounds": bounds, "dists": table["distribution"].tolist()}
    if "group" in table:
        groups = table["group"].str.normalize("NFC")  # An accented letter has two encodings.
        problem["groups"] = groups.mask(groups == "", table["name"]).tolist()
    return problem


def _numbers(row: pd.DataFrame) -> list[float]:
    """The "bounds" that SALib wants for the distribution in a table of one row."""
    name, dist = row["name"].iloc[0], row["distribution"].iloc[0]
    given = {
        key: float(cell)
        for key, cell in row.iloc[0].items()
        if isinstance(cell, float) and not np.isnan(cell)
    }
    wanted = _NUMBERS[dist]
    if wanted == ("mean", "std") and given.keys() >= {"low", "high"}:
        both = [not given.keys().isdisjoint(wanted)]
        refuse_rows(row, both, f"{dist} has no bounds; leave out low and high, or use truncnorm")
        given = {"mean": given["low"], "std": given["high"]}
        warn(
            f"{dist} has no bounds, so, as in SALib, {'the logarithm of ' * (dist == 'lognorm')}"
            f"{name!r} gets the mean {given['mean']:g} and the standard deviation "
            f"{given['std']:g}; to make that plain, use the columns 'mean' and 'std'"
        )
    missing = [key for key in wanted if key not in given]
    refuse_rows(
        row, [bool(missing)], f"{dist} needs a number for {' and '.join(map(repr, missing))}"
    )
    if dist == "triang":  # SALib takes the peak as a share of the range.
        low, high, peak = (given[key] for key in wanted)
        refuse_rows(row, [not low <= peak < high], "the peak must be at least low, and below high")
        return [low, high, (peak - low) / (high - low)]
    return [given[key] for key in wanted]


def read_layout(source: TableSource) -> Layout:
    """The factors and runs of a written Sobol design, whose blocks must be whole."""
    table = _read_runs(source, {})
    inputs, first = table.drop(columns="run"), int(table["run"].iloc[0])
    n_factors, runs = inputs.shape[1], range(first, first + len(table))
    refuse_rows(table, table["run"].to_numpy() != runs, "the design has no run just before this")
    if groups := _groups(inputs):
        return Layout(groups, runs)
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


def _groups(inputs: pd.DataFrame) -> Names | None:
    """The factors, named like "load + wind", if these are the runs of a design with groups."""
    values, n_inputs = inputs.to_numpy(), inputs.shape[1]
    for n_groups in (count for count in range(1, n_inputs) if len(values) % (count + 2) == 0):
        blocks = values.reshape(-1, n_groups + 2, n_inputs)
        from_a, from_b = ((blocks[:, 1:-1] == blocks[:, [end]]).all(axis=0) for end in (0, -1))
        moves = ~from_a
        if (from_a | from_b).all() and (moves.sum(axis=0) == 1).all() and moves.any(axis=1).all():
            return tuple(" + ".join(inputs.columns[members]) for members in moves)
    return None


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
