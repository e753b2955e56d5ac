"""`cascade risk`."""

import argparse
from typing import Any

import numpy as np

from cascade import Grid, checks, risk
from cascade.cli import options
from cascade.cli.output import Output, add_output_arguments, csv_of, table
from cascade.errors import counted
from cascade.risk import Malignancies, Risk
from cascade.risk.chemistry import DEFAULT_DRAWS, DEFAULT_TRIALS
from cascade.risk.rates import DEFAULT_OUTAGE_PROBABILITY, outage_probabilities
from kernels.jit import Floats


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_case_arguments(parser)
    options.add_simulator_arguments(parser)
    search = parser.add_argument_group("Random Chemistry")
    search.add_argument("--trials", type=int, default=DEFAULT_TRIALS, help="default: %(default)s")
    search.add_argument("--seed", type=int, help="default: a fresh one, which is printed")
    options.add_integer_list(search, "--scheme", "SIZE", "set sizes; default: chosen from the grid")
    search.add_argument(
        "--draws", type=int, default=DEFAULT_DRAWS, help="tries per size; default: %(default)s"
    )
    group = parser.add_argument_group("risk")
    rates = group.add_mutually_exclusive_group()
    rates.add_argument(
        "--outage-probability",
        type=float,
        default=DEFAULT_OUTAGE_PROBABILITY,
        metavar="P",
        help="of each branch; default: 0.9158 hours a year",
    )
    rates.add_argument("--rates", metavar="FILE", help="a table of outage rates per branch")
    group.add_argument("--top", type=int, default=10, help="branches to list; default: %(default)s")
    options.add_table_arguments(parser)
    add_output_arguments(parser, csv="every malignancy", branch_csv="every branch's share of risk")


def run(args: argparse.Namespace) -> Output:
    top = checks.integer("--top", args.top)
    simulator = options.simulator(args, options.prepared_grid(args))
    grid = simulator.grid
    probability = _probabilities(args, grid)
    found = risk.random_chemistry(
        simulator,
        trials=args.trials,
        seed=args.seed,
        scheme=args.scheme,
        draws=args.draws,
        threads=args.threads,
        progress=not args.quiet,
    )
    result = risk.estimate(found, outage_probability=probability)
    branches = _top_branches(grid, result, top)
    lines = [*options.grid_lines(grid), "", *_search_lines(found), ""]
    lines += _risk_lines(grid, found, result, branches)
    return Output(
        lines,
        {"grid": options.grid_data(grid), **_data(found, result), "top_branches": branches},
        {"csv": csv_of(found.to_frame), "branch_csv": csv_of(result.to_frame)},
    )


def _probabilities(args: argparse.Namespace, grid: Grid) -> Floats:
    if args.rates is not None:
        return risk.read_outage_rates(args.rates, grid, **options.table_options(args))
    can_fail = np.flatnonzero(grid.active_branches)
    return outage_probabilities(args.outage_probability, grid.n_branch, can_fail)


def _top_branches(grid: Grid, result: Risk, top: int) -> list[dict[str, Any]]:
    table = result.to_frame().head(top)
    return [
        options.branch_data(grid, row) | {"risk_mw": risk_mw, "share": share}
        for row, risk_mw, share in zip(table.branch, table.risk_mw, table.share, strict=True)
    ]


def _search_lines(found: Malignancies) -> list[str]:
    return [
        f"Random Chemistry: {counted(found.trials, 'trial')}, {found.aborted:,} aborted, "
        f"{counted(found.simulations, 'cascade')} simulated",
        f"  Seed {found.seed}; scheme {' '.join(map(str, found.scheme))}; "
        f"a blackout sheds {found.blackout_mw:,.1f} MW or more.",
        *(f"  {note}" for note in found.notes),
    ]


def _risk_lines(
    grid: Grid, found: Malignancies, result: Risk, branches: list[dict[str, Any]]
) -> list[str]:
    if not found.sizes:
        return ["No malignancy was found, so there is no estimate of the risk."]
    sizes = [
        (
            f"N-{size}",
            f"{len(found.sets(size)):,}",
            f"{found.counts(size).sum():,}",
            f"{np.median(found.shed_mw(size)):,.0f}",
            f"{result.risk_by_size_mw[size]:.3g}",
        )
        for size in found.sizes
    ]
    lines = table(["size", "malignancies", "times found", "median shed MW", "risk MW"], sizes)
    lines += ["", f"Risk: {result.risk_mw:.4g} MW of expected load shed, for independent outages."]
    if result.is_lower_bound:
        lines.append("  This is a lower bound: more trials may find more sets.")
    if branches:
        rows = [(grid.branch_label(b["branch"]), f"{b['share']:.1%}") for b in branches]
        lines += ["", "Branches that carry most of it:", *table(["branch (buses)", "share"], rows)]
    return lines


def _data(found: Malignancies, result: Risk) -> dict[str, Any]:
    sizes = {
        size: {
            "malignancies": len(found.sets(size)),
            "times_found": found.counts(size).sum(),
            "risk_mw": result.risk_by_size_mw[size],
        }
        for size in found.sizes
    }
    return {
        "trials": found.trials,
        "seed": found.seed,
        "scheme": found.scheme,
        "aborted": found.aborted,
        "aborted_at": found.aborted_at,
        "simulations": found.simulations,
        "blackout_mw": found.blackout_mw,
        "notes": found.notes,
        "sizes": sizes,
        "risk_mw": result.risk_mw,
        "is_lower_bound": result.is_lower_bound,
    }
