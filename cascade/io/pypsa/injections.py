"""The generators, loads and DC lines of a PyPSA network at one snapshot."""

import re

import numpy as np
import pandas as pd

from cascade.grid import DcLines
from cascade.grid.components import Floats
from cascade.io.pypsa.buses import OUTSIDE, BusMap
from cascade.io.pypsa.snapshot import Snapshot

_LOAD_SHEDDING = "(?i)load([ _-]?shedding)?"


def units(at: Snapshot, buses: BusMap) -> pd.DataFrame:
    """Generators, storage units, stores, and the links between the grid and other carriers.

    The index holds their names. One that `is_load` is a link that can only draw.
    """
    kinds = [_one_port(at, buses, kind) for kind in ("Generator", "StorageUnit", "Store")]
    columns = at.table("Link").columns
    ports = [match[1] for name in columns if (match := re.fullmatch(r"bus(\d+)", name))]
    table = pd.concat([*kinds, *(_link_port(at, buses, int(port)) for port in ports)])
    return table[table.row != OUTSIDE]


def dc_lines(at: Snapshot, buses: BusMap) -> DcLines:
    """The links with both ends in the grid."""
    start, end = buses.rows("Link", "bus0"), buses.rows("Link", "bus1")
    inside = (start != OUTSIDE) & (end != OUTSIDE)
    return DcLines(
        from_bus=buses.numbers[start[inside]],
        to_bus=buses.numbers[end[inside]],
        in_service=at.active("Link")[inside],
        from_mw=-_fed_mw(at, 0)[inside],
        to_mw=_fed_mw(at, 1)[inside],
    )


def _one_port(at: Snapshot, buses: BusMap, kind: str) -> pd.DataFrame:
    table, sign = at.table(kind), at.column(kind, "sign")
    power = at.power(kind)
    if kind == "Store":  # it has no rating, so it can be turned down, but not up
        limits, is_off = [power, 0 * power], power == 0
    else:
        capacity = at.capacity(kind, "p_nom")
        limits = [capacity * at.column(kind, name) for name in ("p_min_pu", "p_max_pu")]
        # A network made for power flows leaves p_nom at 0.
        is_unrated = (capacity == 0) & ~table.p_nom_extendable.to_numpy() & (not at.is_optimised)
        is_off = (power == 0) & (limits[0] == 0) & (limits[1] == 0) & ~is_unrated
        limits[1] = np.where(is_unrated, np.inf, limits[1])
        is_off |= (power == 0) & (at.column(kind, "status", 1.0) < 0.5)
    return _frame(table.index, sign * power, [sign * limit for limit in limits]).assign(
        row=buses.rows(kind),
        output_mvar=sign * at.column(kind, "q_set"),
        in_service=at.active(kind) & ~is_off,
        control=table.control if kind == "Generator" else "",
        linear_cost=at.column(kind, "marginal_cost") / sign,
        quadratic_cost=at.column(kind, "marginal_cost_quadratic") / sign**2,
        sheds_load=table.carrier.astype(str).str.fullmatch(_LOAD_SHEDDING),
    )


def _link_port(at: Snapshot, buses: BusMap, port: int) -> pd.DataFrame:
    """One port of each link, unless it is the end of a DC line."""
    rows = buses.rows("Link", f"bus{port}")
    if port < 2:
        rows = np.where(buses.rows("Link", f"bus{1 - port}") == OUTSIDE, rows, OUTSIDE)
    gain, fed_mw = _gain(at, port), _fed_mw(at, port)
    with np.errstate(invalid="ignore"):  # an infinite capacity times 0
        limits = [
            np.nan_to_num(
                gain * at.column("Link", name) * at.capacity("Link", "p_nom"),
                posinf=np.inf,
                neginf=-np.inf,
            )
            for name in ("p_min_pu", "p_max_pu")
        ]
    frame = _frame(at.table("Link").index, fed_mw, limits)
    return frame.assign(
        row=rows, in_service=at.active("Link"), is_load=(frame.max_mw <= 0) & (fed_mw <= 0)
    )


def _frame(names: pd.Index, output_mw: Floats, limits_mw: list[Floats]) -> pd.DataFrame:
    powers = {
        "output_mw": output_mw,
        "min_mw": np.minimum(*limits_mw),
        "max_mw": np.maximum(*limits_mw),
    }
    return pd.DataFrame(powers, names).assign(
        output_mvar=0.0,
        control="",
        linear_cost=0.0,
        quadratic_cost=0.0,
        sheds_load=False,
        is_load=False,
    )


def _gain(at: Snapshot, port: int) -> Floats:
    """The MW that each link feeds into a port's bus for one MW of its flow."""
    if port == 0:
        return np.full(len(at.table("Link")), -1.0)
    return at.column("Link", "efficiency" if port == 1 else f"efficiency{port}", 1.0)


def _fed_mw(at: Snapshot, port: int) -> Floats:
    if at.is_solved:
        return -at.column("Link", f"p{port}")
    return _gain(at, port) * at.column("Link", "p_set")
