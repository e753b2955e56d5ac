"""`network_grid`: a PyPSA network at one snapshot as a `Grid`."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cascade.errors import GridError, counted, warn
from cascade.grid import Branches, Buses, Generators, Grid
from cascade.grid.changes import with_change
from cascade.grid.components import PQ_BUS, PV_BUS, SLACK_BUS, Floats, Ints
from cascade.grid.topology import sum_by
from cascade.io.fields import build_grid
from cascade.io.pypsa import injections
from cascade.io.pypsa.buses import OUTSIDE, PASSIVE_BRANCHES, BusMap, connected_groups
from cascade.io.pypsa.files import quiet_pypsa
from cascade.io.pypsa.snapshot import Snapshot

_BASE_MVA = 100.0  # PyPSA's own base is 1 MVA
_POLYNOMIAL = 2
_UNNAMED = ("", "Unnamed Network")
_IMPEDANCE_TABLES = ("Bus", "LineType", "TransformerType", *PASSIVE_BRANCHES)


def network_grid(network: Any, snapshot: Hashable | None, *, name: str, origin: str) -> Grid:
    """The grid in a network, which is not changed. `name` serves if the network has none."""
    if not hasattr(network, "has_scenarios"):
        raise GridError(f"{origin} needs PyPSA 1.0 or later: run `pip install --upgrade pypsa`")
    if network.has_scenarios:
        raise GridError(f"{origin} has several scenarios; pass network.get_scenario(name) for one")
    at = Snapshot(network, snapshot)
    try:
        buses = BusMap(at)
        units, branches = injections.units(at, buses), _branches(at, buses)
        generators = units[~units.is_load]
        fields = {
            "version": "2",
            "baseMVA": _BASE_MVA,
            "bus": _bus_table(at, buses, units, branches).to_matrix(),
            "gen": _generator_table(at, buses, generators).to_matrix(),
            "branch": _branch_table(buses, branches).to_matrix(),
            "gencost": _costs(generators),
            "bus_name": buses.table.index.astype(str),
        }
        dc_lines = injections.dc_lines(at, buses)
    except GridError as error:
        raise GridError(f"{origin}: {error}") from None
    grid = replace(
        build_grid(fields, name=name if network.name in _UNNAMED else network.name, origin=origin),
        dc_lines=dc_lines,
        branch_names=tuple(branches.index),
        generator_names=tuple(generators.index),
        coordinates=buses.coordinates(origin),
    )
    if hasattr(network, "processes") and (count := len(at.table("Process"))):
        warn(f"{origin}: processes are left out of the grid ({count:,} in the network)")
    if not at.is_optimised and (count := at.table("Generator").p_nom_extendable.sum()):
        warn(
            f"{origin} has not been optimised, so p_nom is the capacity of its "
            f"{counted(count, 'extendable generator')}"
        )
    for change in _changes(at, buses, generators, is_peak=snapshot is None):
        grid = with_change(grid, change)
    return grid


def _changes(at: Snapshot, buses: BusMap, generators: pd.DataFrame, is_peak: bool) -> list[str]:
    changes = []
    if (count := len(at.network.snapshots)) > 1:
        changes.append(
            f"Took the {'results' if at.is_solved else 'set points'} at snapshot {at.label}, "
            f"{'which has the highest load of' if is_peak else 'one of'} {count:,}."
        )
    if others := len(at.table("Bus")) - len(buses.table):
        changes.append(
            f"Replaced {counted(others, 'bus')} of carriers other than AC by what their links "
            "exchange with the AC buses."
        )
    if len(shedding := generators[generators.sheds_load]):
        changes.append(
            f"Took {counted(len(shedding), 'load-shedding generator')} with "
            f"{shedding.output_mw.sum():,.6g} MW out of service."
        )
    return changes


def _branches(at: Snapshot, buses: BusMap) -> pd.DataFrame:
    """The AC lines, then the transformers. The index holds their names."""
    parts = []
    for kind, table in zip(PASSIVE_BRANCHES, _per_unit_tables(at.network), strict=True):
        ratio = table.get("tap_ratio", pd.Series(0.0, table.index))
        # A tap at the second bus equals its inverse at the first, with the impedance referred.
        is_at_end = table.get("tap_side", 0 * ratio) == 1
        scale = _BASE_MVA * ratio.where(is_at_end, 1.0) ** 2
        rated_mw = table.s_nom_opt.where(table.s_nom_extendable & at.is_optimised, table.s_nom)
        # The effective values are those of PyPSA's linear flow, and have the ratio in them.
        per_effective = scale / ratio.where(ratio != 0, 1.0)
        usable_mw = rated_mw * at.column(kind, "s_max_pu", 1.0)
        columns = {
            "start": buses.rows(kind, "bus0", merged=False),
            "end": buses.rows(kind, "bus1", merged=False),
            "r_pu": table.r_pu_eff * per_effective,
            "x_pu": table.x_pu_eff * per_effective,
            "b_pu": table.b_pu / scale,
            "rate_a_mw": usable_mw,
            "rate_b_mw": np.maximum(usable_mw, rated_mw),
            "tap": ratio.where(~is_at_end, 1 / ratio),
            "shift_deg": _shift_deg(at, kind, table),
            "in_service": at.active(kind) & ~((rated_mw == 0) & at.is_optimised),
        }
        # A type with no circuit has an infinite impedance.
        frame = pd.DataFrame(columns, table.index)
        frame.loc[table.num_parallel.eq(0) & table.type.ne(""), ["r_pu", "x_pu", "in_service"]] = [
            0.0,
            1.0,
            False,
        ]
        parts.append(frame)
    branches = pd.concat(parts)
    return branches[(branches.start != OUTSIDE) & (branches.end != OUTSIDE)]


def _per_unit_tables(network: Any) -> list[pd.DataFrame]:
    """PyPSA applies types and bases in place, and cannot copy a network that it has just solved."""
    with quiet_pypsa():
        scratch = type(network)()
        for kind in _IMPEDANCE_TABLES:
            scratch.components[kind].static = network.components[kind].static.copy()
        try:
            scratch.calculate_dependent_values()
        except (AssertionError, ValueError) as error:
            raise GridError(str(error)) from error
    return [scratch.components[kind].static for kind in PASSIVE_BRANCHES]


def _shift_deg(at: Snapshot, kind: str, table: pd.DataFrame) -> Floats:
    """A type sets the shift, and an optimisation may choose it."""
    if kind == "Line":
        return np.zeros(len(table))
    given = np.where(table.type == "", at.column(kind, "phase_shift"), table.phase_shift)
    is_free = at.column(kind, "phase_shift_min") < at.column(kind, "phase_shift_max")
    return np.where(is_free & at.is_optimised, at.column(kind, "phase_shift_opt"), given)


def _branch_table(buses: BusMap, branches: pd.DataFrame) -> Branches:
    columns: dict[str, Any] = dict(branches.drop(columns=["start", "end"]))
    start, end = (buses.numbers[branches[name].to_numpy(int)] for name in ("start", "end"))
    return Branches(from_bus=start, to_bus=end, **columns)


def _bus_table(at: Snapshot, buses: BusMap, units: pd.DataFrame, branches: pd.DataFrame) -> Buses:
    count, base_kv = len(buses.table), buses.table.v_nom.to_numpy()

    def total(kind: str, values: Floats) -> Floats:
        rows = buses.rows(kind)
        counts = at.active(kind) & (rows != OUTSIDE)
        return sum_by(rows[counts], values[counts], count)

    drawn, links = -at.column("Load", "sign"), units[units.is_load & units.in_service]
    return Buses(
        number=buses.numbers,
        type=_bus_types(count, units, branches),
        load_mw=total("Load", drawn * at.column("Load", "p_set"))
        - np.bincount(links.row, links.output_mw, count),
        load_mvar=total("Load", drawn * at.column("Load", "q_set")),
        shunt_mw=total("ShuntImpedance", at.column("ShuntImpedance", "g")) * base_kv**2,
        shunt_mvar=total("ShuntImpedance", at.column("ShuntImpedance", "b")) * base_kv**2,
        voltage_pu=_set_voltages_pu(at, buses),
        base_kv=base_kv,
    )


def _bus_types(count: int, units: pd.DataFrame, branches: pd.DataFrame) -> Ints:
    """As in PyPSA, an island's slack is its first generator marked so, or else its first."""
    running = units[units.in_service & ~units.sheds_load & ~units.is_load]
    types = np.full(count, PQ_BUS)
    types[running.row[running.control.isin(["PV", "Slack"])]] = PV_BUS
    ends = branches[branches.in_service][["start", "end"]].to_numpy(int)
    rows = running.row.to_numpy(int)[
        np.argsort(running.control.to_numpy() != "Slack", kind="stable")
    ]
    _, first = np.unique(connected_groups(ends, count)[rows], return_index=True)
    types[rows[first]] = SLACK_BUS
    return types


def _set_voltages_pu(at: Snapshot, buses: BusMap) -> Floats:
    return at.column("Bus", "v_mag_pu_set", 1.0)[at.table("Bus").index.isin(buses.table.index)]


def _generator_table(at: Snapshot, buses: BusMap, generators: pd.DataFrame) -> Generators:
    rows = generators.row.to_numpy(int)
    columns: dict[str, Any] = dict(generators[["output_mw", "output_mvar", "min_mw", "max_mw"]])
    return Generators(
        bus=buses.numbers[rows],
        voltage_pu=_set_voltages_pu(at, buses)[rows],
        in_service=(generators.in_service & ~generators.sheds_load).to_numpy(bool),
        **columns,
    )


def _costs(generators: pd.DataFrame) -> Floats | None:
    """MATPOWER's cost table, if any generator has a marginal cost."""
    terms = generators[["quadratic_cost", "linear_cost"]].to_numpy(float)
    costs = np.tile([_POLYNOMIAL, 0.0, 0, 3, 0, 0, 0], (len(terms), 1))
    costs[:, 4:6] = terms
    return costs if terms.any() else None
