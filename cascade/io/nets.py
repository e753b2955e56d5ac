"""A pandapower net as a `Grid`.

pandapower's own converter gives the per-unit model. It renumbers the buses and drops idle
generators, so the numbers and the generator table are made here.
"""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cascade.errors import CascadeWarning, GridError, warn
from cascade.grid import Branches, Buses, DcLines, Generators, Grid
from cascade.grid.components import ISOLATED_BUS, PQ_BUS, Floats, Ints
from cascade.io.fields import build_grid

if TYPE_CHECKING:
    import pandas as pd

_ORIGIN = "the pandapower net"

_GENERATOR_TABLES = ("ext_grid", "gen", "sgen")
_LEFT_OUT = ("line_dc", "vsc", "vsc_stacked", "vsc_bipolar", "tcsc", "svc", "ssc")
_ASYMMETRIC_COLUMNS = ("branch_r_asym", "branch_x_asym")
_BUS_COLUMNS = _BRANCH_COLUMNS = 13
_VOLTAGE, _ANGLE, _RATING = 7, 8, 5
_POLYNOMIAL = 2
_BUS_POWERS = ("load_mw", "load_mvar", "shunt_mw", "shunt_mvar")


def is_net(source: object) -> bool:
    """Whether this is a pandapower net. Asking does not import pandapower."""
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def net_grid(source: Any, *, name: str = "grid", origin: str = _ORIGIN) -> Grid:
    """The grid in a net, which is not changed. `name` serves if the net has none."""
    try:
        net = _prepared(source, origin)
        case = _converted(net, origin)
        home = net._pd2ppc_lookups["bus"][net.bus.index]
        numbers = _bus_numbers(net, case, home)
        fields = _fields(net, case, home, numbers, origin)
        dc_lines, labels = _dc_lines(net, numbers), _labels(net, fields)
    except CascadeWarning:  # the user has made warnings errors
        raise
    except GridError as error:
        raise GridError(f"{origin}: {error}") from None
    except Exception as error:  # pandapower reports bad data with many unrelated types
        raise GridError(
            f"{origin} cannot be converted ({type(error).__name__}: {error}); "
            "check that pandapower.rundcpp solves it"
        ) from error
    grid = build_grid(fields, name=source.name or name, origin=origin)
    return replace(grid, dc_lines=dc_lines, **labels)


def _prepared(source: Any, origin: str) -> Any:
    """A copy with only the devices that a `Grid` has, a slack, and a rating for each branch."""
    net = copy.deepcopy(source)
    for name in _LEFT_OUT:
        if name in net and len(net[name]):
            if count := net[name].in_service.sum():
                warn(f"{origin}: the table {name} is left out of the grid ({count:,} in service)")
            net[name] = net[name].iloc[:0]
    if not (net.ext_grid.in_service.any() or (net.gen.slack & net.gen.in_service).any()):
        net.gen.loc[net.gen.index[net.gen.in_service][:1], "slack"] = True
    for name in "line", "trafo", "trafo3w":
        net[name]["max_loading_percent"] = _column(net[name], "max_loading_percent", 100.0)
    return net


def _converted(net: Any, origin: str) -> dict[str, Any]:
    """pandapower's case for the net, with the angles and slack outputs of its DC power flow."""
    from pandapower import rundcpp
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    rundcpp(net, numba=False)
    sgens, dc_lines = net.sgen, net.dcline
    net.sgen = sgens.iloc[:0]  # or they would count as negative loads
    net.dcline = dc_lines.iloc[:0]  # or each would become two generators
    solvable = to_ppc(net, init="flat", mode="pf", check_connectivity=False)
    if any(name in solvable for name in _ASYMMETRIC_COLUMNS):
        warn(f"{origin}: an impedance that differs by direction gets its from-to value")
    # The public converter has set the options, but what it returns and what it leaves in the net
    # both lack the rows that are out of service. Only the private one keeps each in its place.
    net._options["init_va_degree"] = "results"
    case, _ = _pd2ppc(net)
    net.sgen, net.dcline = sgens, dc_lines
    case["bus"][:, _ANGLE] = np.nan_to_num(case["bus"][:, _ANGLE])
    return case


def _fields(
    net: Any, case: dict[str, Any], home: Ints, numbers: Ints, origin: str
) -> dict[str, Any]:
    buses = _buses(net, case, home, numbers)
    generators = _generators(net, case, numbers)
    return {
        "version": "2",
        "baseMVA": net.sn_mva,
        "bus": buses.to_matrix(),
        "gen": generators,
        "branch": _branches(net, case, numbers).to_matrix(),
        "gencost": _costs(net, len(generators), origin),
        "bus_name": _padded(_names(net.bus), len(buses)),
    }


def _bus_numbers(net: Any, case: dict[str, Any], home: Ints) -> Ints:
    """The number for each bus row of the case, or -1 for a row that nothing uses.

    Of the buses that closed switches join, the first stands for all. Buses that the converter
    added are numbered on from the highest index.
    """
    numbers = np.full(len(case["bus"]), -1)
    rows, first = np.unique(home, return_index=True)
    numbers[rows] = net.bus.index[first]
    added = np.setdiff1d(case["branch"][:, :2].real.astype(np.int64), rows)
    numbers[added] = net.bus.index.max() + 1 + np.arange(len(added))
    return numbers


def _buses(net: Any, case: dict[str, Any], home: Ints, numbers: Ints) -> Buses:
    added = np.flatnonzero(numbers > net.bus.index.max())
    rows = np.concatenate([home, added])
    buses = Buses.from_matrix(case["bus"][rows, :_BUS_COLUMNS])
    number = np.concatenate([net.bus.index, numbers[added]])
    kept = number == numbers[rows]
    # The converter also isolates a bus that only lacks a branch, and its load would go unseen.
    is_on = np.pad(net.bus.in_service.to_numpy(bool), (0, len(added)))
    kind = np.where(is_on & (buses.type == ISOLATED_BUS), PQ_BUS, buses.type)
    own = net.bus.reindex(number)
    return replace(
        buses,
        number=number,
        type=np.where(kept, kind, ISOLATED_BUS),
        max_voltage_pu=_column(own, "max_vm_pu", 1.1),
        min_voltage_pu=_column(own, "min_vm_pu", 0.9),
        **{name: getattr(buses, name) * kept for name in _BUS_POWERS},
    )


def _branches(net: Any, case: dict[str, Any], numbers: Ints) -> Branches:
    table = case["branch"][:, :_BRANCH_COLUMNS].real.copy()
    table[:, :2] = numbers[table[:, :2].astype(np.int64)]
    table[:, _RATING] = np.nan_to_num(table[:, _RATING], posinf=0.0)  # no max_i_ka, no limit
    branches = Branches.from_matrix(table)
    row = np.arange(len(branches)) - len(net.line)
    is_transformer = (row >= 0) & (row < len(net.trafo) + 3 * len(net.trafo3w))
    return replace(
        branches,
        tap=branches.tap * is_transformer,
        in_service=branches.in_service & (branches.from_bus != branches.to_bus),
    )


def _generators(net: Any, case: dict[str, Any], numbers: Ints) -> Floats:
    """The rows of ext_grid, gen and sgen, then the sources inside extended wards."""
    parts = []
    for name in _GENERATOR_TABLES:
        table, rows = net[name], net._pd2ppc_lookups["bus"][net[name].bus.to_numpy(np.int64)]
        scaling = _column(table, "scaling", 1.0)
        output_mw = _column(table, "p_mw", 0.0) * scaling
        is_slack = _column(table, "slack", name == "ext_grid") > 0
        output_mw[is_slack] = _column(net[f"res_{name}"], "p_mw", 0.0)[is_slack]
        # A static generator with no stated limit can be turned down, but not up.
        most_mw = np.maximum(output_mw, 0.0) if name == "sgen" else np.inf
        least_mw = -np.inf if name == "ext_grid" else np.minimum(output_mw, 0.0)
        generators = Generators(
            bus=numbers[rows],
            output_mw=output_mw,
            output_mvar=_column(table, "q_mvar", 0.0) * scaling,
            max_mvar=_column(table, "max_q_mvar", np.inf),
            min_mvar=_column(table, "min_q_mvar", -np.inf),
            voltage_pu=_column(table, "vm_pu", case["bus"][rows, _VOLTAGE]),
            base_mva=_column(table, "sn_mva", net.sn_mva),
            in_service=table.in_service.to_numpy(bool),
            max_mw=_column(table, "max_p_mw", most_mw),
            min_mw=_column(table, "min_p_mw", least_mw),
        )
        parts.append(generators.to_matrix())
    wards = case["gen"][slice(*net._gen_order.get("xward", (0, 0))), : parts[0].shape[1]].copy()
    wards[:, 0] = numbers[wards[:, 0].astype(np.int64)]
    return np.concatenate([*parts, wards])


def _dc_lines(net: Any, numbers: Ints) -> DcLines:
    """`p_mw` is the power at the sending end, which is the to-bus if it is negative."""
    table, rows = net.dcline, net._pd2ppc_lookups["bus"]
    order_mw = _column(table, "p_mw", 0.0)
    kept = 1 - _column(table, "loss_percent", 0.0) / 100
    delivered_mw = np.abs(order_mw) * kept - _column(table, "loss_mw", 0.0)
    return DcLines(
        from_bus=numbers[rows[table.from_bus.to_numpy(np.int64)]],
        to_bus=numbers[rows[table.to_bus.to_numpy(np.int64)]],
        in_service=table.in_service.to_numpy(bool),
        from_mw=np.where(order_mw > 0, order_mw, -delivered_mw),
        to_mw=np.where(order_mw > 0, delivered_mw, order_mw),
    )


def _labels(net: Any, fields: dict[str, Any]) -> dict[str, Any]:
    """The names of branches and generators, and the star points of three-winding transformers."""
    branches = [*_names(net.line), *_names(net.trafo)]
    star_buses = fields["branch"][len(branches) :, 1][: len(net.trafo3w)]
    branches += [*3 * _names(net.trafo3w), *_names(net.impedance), *_names(net.xward)]
    generators = [name for table in _GENERATOR_TABLES for name in _names(net[table])]
    return {
        "branch_names": _padded(branches, len(fields["branch"])),
        "generator_names": _padded(generators, len(fields["gen"])),
        "star_buses": star_buses,
    }


def _names(table: pd.DataFrame) -> list[str]:
    return table["name"].astype("string").fillna("").tolist()


def _padded(names: list[str], count: int) -> list[str]:
    """A name for every row, or none if no row has one."""
    return names + [""] * (count - len(names)) if any(names) else []


def _costs(net: Any, n_generator: int, origin: str) -> Floats | None:
    """MATPOWER's cost table. As in pandapower, a generator without an entry costs nothing."""
    if len(net.pwl_cost):
        warn(f"{origin}: costs are left out, as piecewise linear ones are not read")
    if len(net.pwl_cost) or not len(net.poly_cost):
        return None
    costs = np.tile([_POLYNOMIAL, 0.0, 0, 3, 0, 0, 0], (n_generator, 1))
    first = 0
    for name in _GENERATOR_TABLES:
        own = net.poly_cost[
            (net.poly_cost.et == name) & net.poly_cost.element.isin(net[name].index)
        ]
        rows = first + net[name].index.get_indexer(own.element)
        costs[rows, 4:] = own[["cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"]].to_numpy(float)
        first += len(net[name])
    return costs


def _column(table: pd.DataFrame, name: str, default: float | Floats) -> Floats:
    """An optional column, with the default where it is absent or empty."""
    if name not in table:
        return np.full(len(table), default, float)
    values = table[name].to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)
