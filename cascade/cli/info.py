"""`cascade info`."""

import argparse

import numpy as np

import cascade
from cascade import DcFlow
from cascade.cli import options
from cascade.cli.output import Output, add_output_arguments, csv_of, table
from cascade.models.overload import OVERLOAD_TOLERANCE_MW
from kernels.jit import Floats, Ints

_MOST_LOADED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_case_arguments(parser)
    add_output_arguments(
        parser, csv="every branch's flow and limit", save="the prepared case, as a .m file"
    )


def run(args: argparse.Namespace) -> Output:
    # A cascade starts from the balanced case, so those are the flows that matter.
    grid = cascade.balance(options.prepared_grid(args))
    flow = cascade.dc_flow(grid)
    loading = np.abs(flow.flow_mw) / grid.limit_mw
    counts = _counts(flow)
    top = np.argsort(-loading, kind="stable")[: min(_MOST_LOADED, np.count_nonzero(loading))]
    most_loaded = [
        options.branch_data(grid, row) | {"flow_mw": flow.flow_mw[row], "loading": loading[row]}
        for row in top
    ]
    return Output(
        _lines(flow, loading, counts, top),
        {"grid": options.grid_data(grid), **counts, "most_loaded": most_loaded},
        {"csv": csv_of(flow.to_frame), "save": lambda path: cascade.save_grid(grid, path)},
    )


def _counts(flow: DcFlow) -> dict[str, int]:
    grid = flow.grid
    excess_mw = np.abs(flow.flow_mw) - grid.limit_mw
    return {
        "branches_in_service": int(grid.active_branches.sum()),
        "generators_in_service": int(grid.active_generators.sum()),
        "islands": len(np.unique(flow.island[grid.active_buses])),
        "bridges": len(cascade.bridges(grid)),
        "unlimited_branches": int(np.isinf(grid.limit_mw[grid.active_branches]).sum()),
        "overloaded_branches": int((excess_mw > OVERLOAD_TOLERANCE_MW).sum()),
    }


def _lines(flow: DcFlow, loading: Floats, counts: dict[str, int], top: Ints) -> list[str]:
    lines = [*options.grid_lines(flow.grid), ""]
    lines += [f"{name.replace('_', ' ').capitalize()}: {n:,}" for name, n in counts.items()]
    if len(top):
        rows = [
            (flow.grid.branch_label(row), f"{flow.flow_mw[row]:,.1f}", f"{loading[row]:.1%}")
            for row in top
        ]
        lines += ["", "Most loaded:", *table(["branch (buses)", "flow MW", "of limit"], rows)]
    if counts["overloaded_branches"]:
        lines += ["", "The case starts overloaded. Use --secure or --load-scale to simulate it."]
    if counts["unlimited_branches"] == counts["branches_in_service"]:
        lines += ["", "The case has no ratings, so it cannot cascade. Use --assign-ratings."]
    return lines
