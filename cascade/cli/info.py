"""`cascade info`."""

import argparse

import numpy as np

import cascade
from cascade.cli import options
from cascade.cli.output import Output, add_output_arguments, csv_of, table

_MOST_LOADED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_case_arguments(parser)
    add_output_arguments(
        parser, csv="every branch's flow and limit", save="the prepared case, as a .m file"
    )


def run(args: argparse.Namespace) -> Output:
    grid = options.prepared_grid(args)
    # A cascade starts from the balanced case, so those are the flows that matter.
    balanced = cascade.balance(grid)
    flow = cascade.dc_flow(balanced)
    loading = np.abs(flow.flow_mw) / grid.limit_mw
    counts = {
        "branches_in_service": grid.active_branches.sum(),
        "generators_in_service": grid.active_generators.sum(),
        "islands": len(np.unique(flow.island[grid.active_buses])),
        "bridges": len(cascade.bridges(grid)),
        "unlimited_branches": np.isinf(grid.limit_mw[grid.active_branches]).sum(),
        "overloaded_branches": (loading > 1).sum(),
    }
    top = np.argsort(-loading, kind="stable")[: min(_MOST_LOADED, np.count_nonzero(loading))]

    lines = [*options.grid_lines(balanced), ""]
    lines += [f"{name.replace('_', ' ').capitalize()}: {n:,}" for name, n in counts.items()]
    if len(top):
        rows = [
            (grid.branch_label(row), f"{flow.flow_mw[row]:,.1f}", f"{loading[row]:.1%}")
            for row in top
        ]
        lines += ["", "Most loaded:", *table(["branch (buses)", "flow MW", "of limit"], rows)]
    if counts["overloaded_branches"]:
        lines += ["", "The case starts overloaded. Use --secure or --load-scale to simulate it."]
    if counts["unlimited_branches"] == counts["branches_in_service"]:
        lines += ["", "The case has no ratings, so it cannot cascade. Use --assign-ratings."]

    most_loaded = [
        options.branch_data(grid, row) | {"flow_mw": flow.flow_mw[row], "loading": loading[row]}
        for row in top
    ]
    return Output(
        lines,
        {"grid": options.grid_data(balanced), **counts, "most_loaded": most_loaded},
        {"csv": csv_of(flow.to_frame), "save": lambda path: cascade.save_grid(balanced, path)},
    )
