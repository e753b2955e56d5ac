"""`cascade simulate`."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

import cascade
from cascade import CascadeModel, Grid, Run, Simulator
from cascade.cli import lists, options, simulators
from cascade.cli.output import Output, add_output_arguments, csv_of, table
from cascade.cli.rows import add_branches, add_generators, branch_rows, generator_rows
from cascade.errors import InputError, counted, listing
from cascade.grid.frames import branch_frame
from cascade.models.outage_sets import OutageSets, outage_sets
from cascade.report.wording import amount, generator_name, percent
from kernels.jit import Floats

_CAUSES = {
    "islanding": "islanding or lack of generation",
    "under_voltage": "under-voltage relays",
    "collapse": "voltage collapse",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    group = parser.add_argument_group("initial outages")
    add_branches(group, "--outages", "branches")
    options.add_integer_list(group, "--buses", "NUMBER", "bus numbers")
    add_generators(group, "--generators", "generators")
    lists.add_arguments(parser)
    add_output_arguments(
        parser,
        csv="the outages and trips in order, or a row per contingency of a list",
        save="the results of a list, for cascade report",
    )


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """All that shapes the grid and the simulator. `risk` shares it, so its sets can be replayed."""
    options.add_case_arguments(parser)
    parser.add_argument(
        "--dispatch", action="store_true", help="first dispatch the prepared case N-1 securely"
    )
    simulators.add_simulator_arguments(parser)
    options.add_table_arguments(parser)


def dispatched(args: argparse.Namespace, grid: Grid) -> Grid:
    """The prepared grid after --dispatch, if that was given."""
    return cascade.dispatch(grid, secure=True).grid if args.dispatch else grid


def run(args: argparse.Namespace) -> Output:
    outages, buses, generators = args.outages or [], args.buses or [], args.generators or []
    is_list = lists.is_asked_for(args)
    if not (outages or buses or generators or is_list):
        raise InputError(
            "name what fails first, with --outages, --buses or --generators, or give a list with "
            "--contingencies"
        )
    simulator = simulators.simulator(args, dispatched(args, simulators.prepared_grid(args)))
    if is_list:
        return lists.run(args, simulator)
    grid = simulator.grid
    outages, generators = branch_rows(grid, outages), generator_rows(grid, generators)
    if isinstance(simulator, Simulator | cascade.AcSimulator):
        data, frame = _timed_history(simulator.run(outages, buses=buses, generators=generators))
    else:
        data, frame = _history(simulator, outage_sets(grid, [outages], [buses], [generators]))
    units = [generator_name(grid, row) for row in generators]
    failed = {"branch": [*map(grid.branch_label, outages)], "bus": buses, "generator": units}
    named = [f"{kind} {listing(items, limit=20)}" for kind, items in failed.items() if items]
    lines = [*options.grid_lines(grid), "", f"Initial outages: {'; '.join(named)}"]
    lines += _history_lines(grid, data, data.pop("shed_so_far_mw"))
    given = {"grid": options.grid_data(grid), "buses": buses, "generators": generators}
    return Output(lines, given | data, {"csv": csv_of(frame)})


def _timed_history(run: Run) -> tuple[dict[str, Any], Callable[[], Any]]:
    names = "outages", "shed_mw", "is_blackout", "timed_out", "trips", "trip_times", "trip_times_s"
    data = {name: getattr(run, name) for name in (*names, "trip_generations", "tripped_generators")}
    if isinstance(run, cascade.AcRun):
        data["shed_by_cause_mw"] = dict(run.shed_by_cause_mw)
    so_far_mw = np.cumsum(run.generation_shed_mw)[run.trip_generations]
    return data | {"shed_so_far_mw": so_far_mw}, run.to_frame


def _history(model: CascadeModel, given: OutageSets) -> tuple[dict[str, Any], Callable[[], Any]]:
    """What any simulator tells of a cascade: its trips by generation, without a clock."""
    steps = list(model._steps(given.components))
    rows = [given.components[given.components < model.grid.n_branch], *(rows for _, rows in steps)]
    generation = np.repeat(np.arange(len(rows)), [len(each) for each in rows])
    # A step holds the load that the generation before it sheds.
    total_mw = np.cumsum([*(shed_mw.sum() for shed_mw, _ in steps), 0.0])
    branches, is_trip = np.concatenate(rows), generation > 0
    data = {
        "outages": rows[0],
        "shed_mw": total_mw[-1],
        "is_blackout": total_mw[-1] >= model._least_blackout_mw,
        "trips": branches[is_trip],
        "trip_generations": generation[is_trip],
        "shed_so_far_mw": total_mw[generation[is_trip]],
    }
    columns = {"generation": generation, "total_shed_mw": total_mw[generation]}
    return data, lambda: branch_frame(model.grid, branches, **columns)


def _history_lines(grid: Grid, data: dict[str, Any], so_far_mw: Floats) -> list[str]:
    # To the watt, or a rounding error would show as a tiny shed.
    trips, shed_mw, lines = data["trips"], round(data["shed_mw"], 6), []
    if len(trips):
        when, moments = "generation", data["trip_generations"]
        if "trip_times_s" in data:
            when, moments = "time s", map("{:.3f}".format, data["trip_times_s"])
        rows = zip(map(grid.branch_label, trips), moments, so_far_mw.round(6), strict=True)
        lines += ["", *table(["tripped branch (buses)", when, "shed so far MW"], rows)]
    verdict = "a blackout" if data["is_blackout"] else "no blackout"
    lines += [
        "",
        f"{counted(len(trips), 'branch')} tripped and {amount(shed_mw)} MW was shed, "
        f"{percent(shed_mw / grid.total_load_mw)} of the load: {verdict}.",
    ]
    if shed_mw and "shed_by_cause_mw" in data:
        parts = (
            f"{amount(round(mw, 6))} MW to {_CAUSES[c]}"
            for c, mw in data["shed_by_cause_mw"].items()
        )
        lines.append(f"It lost {', '.join(parts)}.")
    if data.get("timed_out"):
        acting = (
            "Relays were still picked up"
            if "shed_by_cause_mw" in data
            else "Branches were still overloaded"
        )
        lines.append(f"{acting} when the clock ran out.")
    return lines
