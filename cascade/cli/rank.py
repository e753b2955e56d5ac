"""`cascade rank`."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cascade
from cascade import Grid, faults, motifs
from cascade.cli import options
from cascade.cli.output import Output, add_output_arguments, csv_of, table
from cascade.errors import InputError, counted, listing
from cascade.faults.impacts import WEIGHTS, ImpactModel
from cascade.faults.prefault import PREFAULT_STATES
from cascade.io.tables import Column, read_table
from cascade.motifs.dispatches import DispatchColumns, read_dispatches
from cascade.motifs.screening import THRESHOLD

_DEFAULT = "default: %(default)s"
_NAME_COLUMNS = (
    Column("name", "text", aliases=("line name", "line")),
    Column("branch", "integer", aliases=("branch row", "row")),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_case_arguments(parser)
    group = parser.add_argument_group("contingencies")
    options.add_integer_list(group, "--k", "SIZE", "the lines in a set, 2 to 4; default: 2")
    group.add_argument(
        "--threshold",
        type=float,
        default=THRESHOLD,
        metavar="LOADING",
        help=f"keep a set that loads a branch above this share of rate A; {_DEFAULT}",
    )
    group.add_argument("--connected", action="store_true", help="only sets that hang together")
    group.add_argument("--lines-only", action="store_true", help="let no transformer fail")

    group = parser.add_argument_group("probabilities, by default from the sets that are kept")
    group.add_argument("--log", metavar="FILE", help="a log of outages, with times and line names")
    group.add_argument("--line-names", metavar="FILE", help="for the log: columns name and branch")
    group.add_argument(
        "--day-first", action=argparse.BooleanOptionalAction, help="if the log's dates do not tell"
    )

    group = parser.add_argument_group("short circuits")
    group.add_argument("--machines", metavar="FILE", help="columns generator, x_pu and base_mva")
    group.add_argument(
        "--position", type=float, default=0.5, metavar="SHARE", help=f"along the line; {_DEFAULT}"
    )
    group.add_argument("--prefault", choices=PREFAULT_STATES, default="ac", help=_DEFAULT)
    group.add_argument("--weights", choices=WEIGHTS, default="sensitivity", help=_DEFAULT)
    group.add_argument("--dispatches", metavar="FILE", help="also find the system risk of these")

    parser.add_argument("--top", type=int, default=10, metavar="N", help=f"sets shown; {_DEFAULT}")
    options.add_table_arguments(parser)
    options.add_job_arguments(parser)
    add_output_arguments(
        parser,
        csv="the whole ranking",
        save="the ranking, for cascade.load",
        dispatch_csv="the dispatches with their system risk",
    )


def run(args: argparse.Namespace) -> Output:
    _check_arguments(args)
    # All files are read before any long work.
    grid, reading = options.prepared_grid(args), options.table_options(args)
    fault_options = {
        "position": args.position,
        "machine_x_pu": faults.machine_reactances(grid, args.machines, **reading),
        "prefault": args.prefault,
        "weights": args.weights,
    }
    ImpactModel(grid, **fault_options).prefault({})
    if args.dispatches is not None:
        DispatchColumns(grid, read_dispatches(args.dispatches, **reading)[0])
    observed = _logged(args) if args.log is not None else {}

    sets = motifs.screen(
        grid,
        k=args.k or 2,
        threshold=args.threshold,
        connected=args.connected,
        lines_only=args.lines_only,
        **options.job_options(args),
    )
    observed = {"observed": sets, "lines_only": args.lines_only} | observed
    running = options.job_options(args)
    del running["checkpoint"]
    model = motifs.fit(grid, **observed, **running)
    ranking = motifs.rank(
        grid, sets, probability=model, **fault_options, **options.job_options(args, "impacts")
    )
    lines, data = _summary(grid, sets, model, ranking, args.top)
    if args.log is not None or not args.connected:  # Or else we chose the patterns ourselves.
        tests = motifs.motif_test(grid, **observed)
        lines += ["", f"Motifs: {', '.join(tests['pattern'][tests['is_motif']]) or 'none'}."]
        data["patterns"] = tests.to_dict("records")
    files: dict[str, Callable[[Path], object]] = {
        "csv": csv_of(lambda: ranking.to_frame().reset_index()),
        "save": partial(cascade.save, ranking),
    }
    if args.dispatches is not None:
        risk = motifs.dispatch_risk(
            ranking, args.dispatches, **reading, **options.job_options(args, "dispatches")
        )
        lines += ["", *_dispatch_lines(risk)]
        data["dispatches"] = {"system_risk": risk.system_risk, "tercile": risk.tercile}
        files["dispatch_csv"] = csv_of(risk.to_frame)
    return Output(lines, data, files)


def _check_arguments(args: argparse.Namespace) -> None:
    if (args.log is None) != (args.line_names is None):
        raise InputError("--log and --line-names go together")
    if args.dispatch_csv is not None and args.dispatches is None:
        raise InputError("--dispatch-csv needs --dispatches")
    if args.top < 1 or not set(args.k or ()) <= {2, 3, 4}:
        raise InputError("--top must be at least 1, and --k must be 2, 3 or 4")


def _logged(args: argparse.Namespace) -> dict[str, Any]:
    names = read_table(args.line_names, _NAME_COLUMNS, **options.table_options(args))
    if len(repeated := names["name"][names["name"].duplicated()]):
        raise InputError(f"{args.line_names} lists {listing(repeated)} more than once")
    records = cascade.Records.from_outage_log(
        args.log, day_first=args.day_first, encoding=args.encoding, sheet=args.sheet
    )
    return {"observed": records, "branch_rows": dict(names.itertuples(index=False))}


def _summary(
    grid: Grid,
    sets: motifs.Ranking,
    model: motifs.MotifModel,
    ranking: motifs.RiskRanking,
    top: int,
) -> tuple[list[str], dict[str, Any]]:
    details = ("pattern", "diameter", "faulted", "probability", "impact", "risk")
    shown = [
        {"branches": rows, **{name: getattr(ranking, name)[place] for name in details}}
        for rows, place in zip(ranking.top(top), ranking.order, strict=False)
    ]
    rows = [
        (
            ", ".join(map(grid.branch_label, item["branches"])),
            item["pattern"],
            item["diameter"],
            *(f"{item[name]:.4g}" for name in ("probability", "impact", "risk")),
        )
        for item in shown
    ]
    lines = [
        *options.grid_lines(grid),
        "",
        f"{len(sets):,} of {counted(sets.options['tried'], 'set')} load a branch above "
        f"{sets.options['threshold']:g}. Their system risk is {ranking.system_risk:.4g}, with "
        f"probabilities from {counted(model.n_observed, 'contingency', 'contingencies')}.",
        "",
        *table(["branches (buses)", "pattern", "diameter", "probability", "impact", "risk"], rows),
    ]
    data = {
        "grid": options.grid_data(grid),
        "tried": sets.options["tried"],
        "ranked": len(ranking),
        "observed": model.n_observed,
        "system_risk": ranking.system_risk,
        "top": shown,
    }
    return lines, data


def _dispatch_lines(risk: motifs.DispatchRisk) -> list[str]:
    groups = {name: risk.system_risk[risk.tercile == name] for name in ("low", "medium", "high")}
    rows = [
        (name, f"{len(risks):,}", f"{risks.min():.4g}", f"{risks.max():.4g}")
        for name, risks in groups.items()
        if len(risks)
    ]
    return table(["system risk", "dispatches", "from", "to"], rows)
