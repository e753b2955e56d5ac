"""`cascade simulate`."""

import argparse

import numpy as np

import cascade
from cascade import Grid, Run
from cascade.cli import options
from cascade.cli.output import Output, add_output_arguments, csv_of, table
from cascade.errors import InputError, counted, listing
from cascade.report.wording import amount, percent


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    group = parser.add_argument_group("initial outages")
    options.add_integer_list(group, "--outages", "ROW", "branch rows, counted from 0")
    options.add_integer_list(group, "--buses", "NUMBER", "bus numbers")
    options.add_integer_list(group, "--generators", "ROW", "generator rows, counted from 0")
    add_output_arguments(parser, csv="the outages and trips in order")


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """All that shapes the grid and the simulator. `risk` shares it, so its sets can be replayed."""
    options.add_case_arguments(parser)
    parser.add_argument(
        "--dispatch", action="store_true", help="first dispatch the prepared case N-1 securely"
    )
    options.add_simulator_arguments(parser)


def dispatched(args: argparse.Namespace, grid: Grid) -> Grid:
    """The prepared grid after --dispatch, if that was given."""
    return cascade.dispatch(grid, secure=True).grid if args.dispatch else grid


def run(args: argparse.Namespace) -> Output:
    outages, buses, generators = args.outages or [], args.buses or [], args.generators or []
    if not (outages or buses or generators):
        raise InputError("name what fails first, with --outages, --buses or --generators")
    simulator = options.simulator(args, dispatched(args, options.prepared_grid(args)))
    result = simulator.run(outages, buses=buses, generators=generators)
    grid = simulator.grid

    labels = [grid.branch_label(row) for row in outages]
    failed = {"branch": labels, "bus": buses, "generator": generators}
    named = [f"{kind} {listing(items, limit=20)}" for kind, items in failed.items() if items]
    lines = [*options.grid_lines(grid), "", f"Initial outages: {'; '.join(named)}"]
    data = {
        "grid": options.grid_data(grid),
        "outages": result.outages,
        "buses": buses,
        "generators": generators,
        "shed_mw": result.shed_mw,
        "is_blackout": result.is_blackout,
        "timed_out": result.timed_out,
        "trips": result.trips,
        "trip_times": result.trip_times,
        "trip_generations": result.trip_generations,
        "tripped_generators": result.tripped_generators,
    }
    return Output([*lines, *_history_lines(result)], data, {"csv": csv_of(result.to_frame)})


def _history_lines(result: Run) -> list[str]:
    # To the watt, or a rounding error would show as a tiny shed.
    grid, shed_mw, lines = result.grid, round(result.shed_mw, 6), []
    if len(result.trips):
        total_mw = np.cumsum(result.generation_shed_mw)[result.trip_generations].round(6)
        times = map("{:.3f}".format, result.trip_times)
        rows = zip(map(grid.branch_label, result.trips), times, total_mw, strict=True)
        lines += ["", *table(["tripped branch (buses)", "time s", "shed so far MW"], rows)]
    verdict = "a blackout" if result.is_blackout else "no blackout"
    lines += [
        "",
        f"{counted(len(result.trips), 'branch')} tripped and {amount(shed_mw)} MW was shed, "
        f"{percent(shed_mw / grid.total_load_mw)} of the load: {verdict}.",
    ]
    if result.timed_out:
        lines.append("Branches were still overloaded when the clock ran out.")
    return lines
