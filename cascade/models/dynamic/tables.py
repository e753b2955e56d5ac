"""Reads and checks the tables of machines, wind farms and loads."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cascade.errors import listing
from cascade.grid import Grid
from cascade.io.tables import Column, TableSource
from cascade.models.dynamic.reading import Reading

# Bounds far outside any real data, which keep every product and quotient finite.
_TINY, _HUGE = 1e-6, 1e12


def _required(name: str, *aliases: str, at_least: float = _TINY) -> Column:
    return Column(name, aliases=aliases, at_least=at_least, at_most=_HUGE)


def _optional(name: str, *aliases: str, at_least: float = _TINY) -> Column:
    return Column(
        name, aliases=aliases, required=False, allow_blank=True, at_least=at_least, at_most=_HUGE
    )


_GENERATOR = Column("generator", "integer", aliases=("gen",), at_least=0)
_RATING = _required("rating_mva", "mva", "mbase")

# A row gives all the columns of a part or none.
_MACHINE_PARTS = {
    "two-axis model": (
        _optional("xd_pu", "xd"),
        _optional("xq_pu", "xq"),
        _optional("td1_s", "td1", "td10", "tdop"),
    ),
    "q-axis transient": (
        _optional("xq1_pu", "xq1", "xqp"),
        _optional("tq1_s", "tq1", "tq10", "tqop"),
    ),
    "subtransient model": (
        _optional("xl_pu", "xl", at_least=0),
        _optional("xd2_pu", "xd2", "xdpp"),
        _optional("xq2_pu", "xq2", "xqpp"),
        _optional("td2_s", "td2", "td20", "tdopp"),
        _optional("tq2_s", "tq2", "tq20", "tqopp"),
    ),
    "exciter": (
        _optional("exciter_gain"),
        _optional("exciter_lead_s", at_least=0),
        _optional("exciter_lag_s"),
        _optional("exciter_time_s"),
        _optional("field_min_pu", at_least=-_HUGE),
        _optional("field_max_pu"),
    ),
    "over-excitation limiter": (
        _optional("field_limit_pu"),
        _optional("field_limit_delay_s", at_least=0),
    ),
    "stabiliser": (
        _optional("stabiliser_gain", at_least=-_HUGE),
        _optional("washout_s"),
        _optional("lead1_s", at_least=0),
        _optional("lag1_s"),
        _optional("lead2_s", at_least=0),
        _optional("lag2_s"),
        _optional("stabiliser_max_pu", at_least=0),
    ),
    "governor": (
        _optional("droop_pu"),
        _optional("valve_time_s"),
        _optional("turbine_lead_s", at_least=0),
        _optional("turbine_lag_s"),
    ),
}
_BUILDS_ON = {
    "q-axis transient": "two-axis model",
    "subtransient model": "two-axis model",
    "exciter": "two-axis model",
    "over-excitation limiter": "exciter",
    "stabiliser": "exciter",
}
_ASCENDING = (
    ("xd2_pu", "xd1_pu", "xd_pu"),
    ("xq2_pu", "xq1_pu", "xq_pu"),
    ("xq2_pu", "xq_pu"),
    ("field_min_pu", "field_limit_pu"),
    ("field_min_pu", "field_max_pu"),
)
_MACHINE_COLUMNS = (
    _GENERATOR,
    _RATING,
    _required("h_s", "h"),
    _required("xd1_pu", "xd1", "xdp"),
    _optional("damping_pu", "damping", "d", at_least=0),
    _optional("ra_pu", "ra", at_least=0),
    _optional("units", at_least=1),
    *(column for part in _MACHINE_PARTS.values() for column in part),
)
_FARM_DEFAULTS = {
    "support_gain": 2.0,
    "support_deadband_pu": 0.1,
    "current_time_s": 0.02,
    "tracking_time_s": 0.02,
}
_FARM_COLUMNS = (
    _GENERATOR,
    _RATING,
    _required("current_max_pu"),
    _optional("support_gain", at_least=0),
    _optional("support_deadband_pu", at_least=0),
    _optional("current_time_s"),
    _optional("tracking_time_s"),
)
_TAP_CHANGER = (
    _optional("tap_step_pu"),
    _optional("tap_count", at_least=0),
    _optional("tap_deadband_pu"),
    _optional("tap_first_delay_s", at_least=0.1),
    _optional("tap_next_delay_s", at_least=0.1),
)
_LOAD_COLUMNS = (
    Column("bus", "integer"),
    *(
        _required(name, at_least=-_HUGE)
        for name in ("p_current", "p_power", "q_current", "q_power")
    ),
    *_TAP_CHANGER,
)


def read_machines(source: TableSource, grid: Grid, options: Mapping[str, Any]) -> pd.DataFrame:
    """The machines in service."""
    table = Reading("machines", source, _MACHINE_COLUMNS, options)
    frame = table.frame
    has = {part: table.has_part(part, columns) for part, columns in _MACHINE_PARTS.items()}
    for part, basis in _BUILDS_ON.items():
        needed = listing([column.name for column in _MACHINE_PARTS[basis]])
        table.refuse(has[part] & ~has[basis], f"the {part} needs the {basis}: {needed}")
    for names in _ASCENDING:
        for low, high in pairwise(names):
            table.refuse(frame[low] > frame[high], f"{low} must not be above {high}")
    for name in "xd1_pu", "xq1_pu", "xq_pu":
        table.refuse(frame["xl_pu"] >= frame[name], f"xl_pu must be below {name}")
    table.check_whole("units")
    return _in_service(table, grid).fillna({"damping_pu": 0.0, "ra_pu": 0.0, "units": 1.0})


def read_farms(source: TableSource | None, grid: Grid, options: Mapping[str, Any]) -> pd.DataFrame:
    """The wind farms in service."""
    table = Reading("wind_farms", source, _FARM_COLUMNS, options)
    return _in_service(table, grid).fillna(_FARM_DEFAULTS)


def read_loads(source: TableSource | None, grid: Grid, options: Mapping[str, Any]) -> pd.DataFrame:
    """The buses whose load has a model of its own."""
    table = Reading("loads", source, _LOAD_COLUMNS, options)
    table.check_key("bus", grid.buses.number, f"is not in {grid.name}")
    table.has_part("tap changer", _TAP_CHANGER)
    table.check_whole("tap_count")
    tap_range = table.frame["tap_step_pu"] * table.frame["tap_count"]
    table.refuse(tap_range >= 1, "tap_step_pu times tap_count must be below 1")
    return table.frame.reset_index(drop=True)


def _in_service(table: Reading, grid: Grid) -> pd.DataFrame:
    remedy = f"is no row of {grid.name}, which has {grid.n_generator:,}, numbered from 0"
    table.check_key("generator", np.arange(grid.n_generator), remedy)
    frame = table.frame
    return frame[grid.active_generators[frame["generator"].to_numpy()]].reset_index(drop=True)
