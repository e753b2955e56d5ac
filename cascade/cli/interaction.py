"""`cascade interaction`."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from cascade import Grid, checks, interaction, memory
from cascade.cli import options
from cascade.cli.output import Output, add_output_arguments, csv_of, table
from cascade.errors import InputError, counted
from cascade.interaction import Comparison, InteractionModel, Mitigation, OpaSimulator, settings
from cascade.interaction.costs import LINE_COST, SHED_COST, check_costs
from cascade.interaction.generation import INITIAL
from cascade.interaction.mitigation import LINKS
from cascade.interaction.observations import VARIANTS
from cascade.jobs import seed_for
from cascade.models.opa.simulator import ALPHA, BETA, GAMMA, P0
from cascade.models.records import CASCADE_GAP_S, GENERATION_GAP_S, Records
from cascade.storage import load, save

_BYTES_PER_OUTAGE = 100
_MEASURES = {"outages": "line outages", "shed_mw": "load shed MW", "cost": "cost"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_case_arguments(parser, optional=True)
    _add_source_arguments(parser)
    options.add_simulator_arguments(parser)

    group = parser.add_argument_group("fitting")
    group.add_argument("--variant", choices=VARIANTS, default=VARIANTS[0], help="default: coupled")
    _add_number(group, "--tolerance", settings.TOLERANCE, "of the change in B")
    _add_number(group, "--max-iterations", settings.MAX_ITERATIONS, "of EM")
    _add_number(group, "--unit-mw", settings.UNIT_MW, "the first unit of load shed")
    group.add_argument("--fixed-units", action="store_true", help="keep that unit")
    group.add_argument(
        "--at-risk-only", action="store_true", help="count a link only while its line is in service"
    )

    group = parser.add_argument_group("using the model")
    _add_number(group, "--top", 10, "links to list")
    _add_number(group, "--line-cost", LINE_COST, "of losing all lines")
    _add_number(group, "--shed-cost", SHED_COST, "of losing all load")
    group.add_argument("--greedy", action="store_true", help="list the greedy selection instead")
    _add_number(group, "--generate", 0, "cascades to draw and compare with the records")
    group.add_argument("--initial", choices=INITIAL, default=INITIAL[0], help="how they start")
    _add_number(group, "--mitigate", 0, "OPA cascades to test each blocking strategy on")
    _add_number(group, "--links", LINKS, "that each strategy blocks")

    options.add_table_arguments(parser)
    options.add_job_arguments(parser)
    add_output_arguments(
        parser,
        csv="every link with its severity",
        records_csv="the cascades that were fitted",
        save="the fitted model",
    )


def _add_source_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading cascades, instead of simulating them")
    files = group.add_mutually_exclusive_group()
    files.add_argument("--records", metavar="FILE", help="a table of events by generation")
    files.add_argument("--outage-log", metavar="FILE", help="a table of outage times and lines")
    files.add_argument("--load", metavar="FILE", help="stored records, or a stored model")
    _add_number(group, "--cascade-gap-s", CASCADE_GAP_S, "a longer gap starts a cascade")
    _add_number(group, "--generation-gap-s", GENERATION_GAP_S, "a longer gap starts a generation")
    group.add_argument(
        "--day-first", action=argparse.BooleanOptionalAction, help="whether 01/02 is in February"
    )

    group = parser.add_argument_group("simulating cascades")
    group.add_argument(
        "--simulator", choices=("opa", "overload"), default="opa", help="default: opa"
    )
    _add_number(group, "--cascades", 3000, "to simulate")
    group.add_argument("--seed", type=int, help="default: a fresh one, which is printed")
    _add_number(group, "--gamma", GAMMA, "OPA scales each load by 2 - gamma to gamma")
    _add_number(group, "--p0", P0, "OPA's probability of each initial outage")
    _add_number(group, "--alpha", ALPHA, "the share of its limit from which OPA may trip a branch")
    _add_number(group, "--beta", BETA, "the probability that it does")
    _add_number(group, "--initial-outages", 2, "random branches that start an overload cascade")


def _add_number(group: Any, name: str, default: float, summary: str) -> None:
    metavar = "N" if isinstance(default, int) else "X"
    summary += "; default: %(default)s"
    group.add_argument(name, type=type(default), default=default, metavar=metavar, help=summary)


def run(args: argparse.Namespace) -> Output:
    _check_options(args)
    seed = seed_for(args.seed, args.checkpoint)
    grid = None if args.case is None else options.prepared_grid(args)
    model = _model(args, grid, seed)
    running = options.job_options(args) | {"checkpoint": None}
    costs = {"line_cost": args.line_cost, "shed_cost": args.shed_cost}

    links = _top_links(args, model, seed)
    lines = [] if grid is None else [*options.grid_lines(grid), ""]
    lines += [*_model_lines(model, seed), "", *_link_lines(model.records.grid, links)]
    data = {"grid": grid and options.grid_data(grid), "seed": seed, **_model_data(model)}
    data["top_links"] = links.to_dict("records")
    if args.generate:
        generated = model.generate(args.generate, seed=seed, initial=args.initial, **running)
        result = interaction.compare({"recorded": model.records, "generated": generated}, **costs)
        lines += ["", *_comparison_lines(result)]
        data["comparison"] = result.to_frame().to_dict("records")
    if args.mitigate and grid is not None:
        mitigation = _mitigate(args, model, grid, seed)
        lines += _mitigation_lines(mitigation)
        data["mitigation"] = _mitigation_data(mitigation)
    files = {
        "csv": csv_of(lambda: model.severity(**costs, **running)),
        "records_csv": csv_of(model.records.to_frame),
        "save": lambda path: save(model, path),
    }
    return Output(lines, data, files)


def _check_options(args: argparse.Namespace) -> None:
    """Now, and not after a long simulation."""
    if args.case is None and (args.records, args.outage_log, args.load) == (None, None, None):
        raise InputError("name a case to simulate, or give --records, --outage-log or --load")
    if args.case is not None and args.outage_log is not None:
        raise InputError("an outage log names its own lines, so leave out the case")
    if args.mitigate and args.case is None:
        raise InputError("--mitigate runs OPA, so it needs the case")
    for name in ("top", "generate", "mitigate", "links"):
        checks.integer(f"--{name}", getattr(args, name))
    check_costs(args.line_cost, args.shed_cost)
    settings.Settings(**_fit_options(args))


def _fit_options(args: argparse.Namespace) -> dict[str, Any]:
    names = "tolerance", "variant", "unit_mw", "at_risk_only", "max_iterations"
    return {name: getattr(args, name) for name in names} | {"adapt_units": not args.fixed_units}


def _model(args: argparse.Namespace, grid: Grid | None, seed: int) -> InteractionModel:
    if args.load is not None:
        source = load(args.load)
        if not isinstance(source, Records | InteractionModel):
            raise InputError(f"{args.load} holds a {type(source).__name__}, not records or a model")
    elif args.outage_log is not None:
        source = Records.from_outage_log(
            args.outage_log,
            cascade_gap_s=args.cascade_gap_s,
            generation_gap_s=args.generation_gap_s,
            day_first=args.day_first,
            encoding=args.encoding,
            sheet=args.sheet,
        )
    elif args.records is not None or grid is None:
        source = Records.from_table(args.records, grid=grid, **options.table_options(args))
    else:
        source = _simulate(args, grid, seed)
    return interaction.fit(source, **_fit_options(args)) if isinstance(source, Records) else source


def _simulate(args: argparse.Namespace, grid: Grid, seed: int) -> Records:
    cascades = checks.integer("--cascades", args.cascades, at_least=1)
    if args.simulator == "opa":
        return _opa(args, grid).run(cascades, seed=seed, **options.job_options(args))
    if args.checkpoint is not None and args.seed is None:
        raise InputError("give --seed with --checkpoint, so that the same outages are drawn again")
    branches, random = np.flatnonzero(grid.active_branches), np.random.default_rng(seed)
    size = checks.integer(
        "--initial-outages", args.initial_outages, at_least=1, at_most=len(branches)
    )
    memory.require(_BYTES_PER_OUTAGE * cascades * size, "so many cascades", "lower --cascades")
    sets = np.array([random.choice(branches, size, replace=False) for _ in range(cascades)])
    return Records.from_simulator(options.simulator(args, grid), sets, **options.job_options(args))


def _opa(args: argparse.Namespace, grid: Grid) -> OpaSimulator:
    return OpaSimulator(grid, gamma=args.gamma, p0=args.p0, alpha=args.alpha, beta=args.beta)


def _top_links(args: argparse.Namespace, model: InteractionModel, seed: int) -> pd.DataFrame:
    shared = options.job_options(args, "links")
    shared |= {"line_cost": args.line_cost, "shed_cost": args.shed_cost}
    if args.greedy:
        return model.greedy_links(args.top, seed=seed, initial=args.initial, **shared)
    # Severity takes seconds, and a checkpoint of it would not survive an extended run.
    return model.severity(blocks="LL", **shared | {"checkpoint": None}).head(args.top)


def _mitigate(
    args: argparse.Namespace, model: InteractionModel, grid: Grid, seed: int
) -> Mitigation:
    running = options.job_options(args, "mitigation")
    return interaction.mitigate(
        model,
        _opa(args, grid),
        cascades=args.mitigate,
        links=args.links,
        line_cost=args.line_cost,
        shed_cost=args.shed_cost,
        seed=seed ^ 1,  # not the cascades that chose the links
        **running,
    )


def _model_lines(model: InteractionModel, seed: int) -> list[str]:
    records, blocks = model.records, model.n_links
    ending = "converged" if model.converged else "did not converge"
    return [
        f"{counted(len(records), 'cascade')} ({records.origin.get('source')}) with "
        f"{counted(records.n_outages.sum(), 'line outage')} and {records.shed_mw.sum():,.1f} MW "
        f"shed. Seed {seed}.",
        f"EM {ending} in {counted(len(model.history), 'iteration')}. Links: {blocks['LL']:,} line "
        f"to line, {blocks['LB']:,} line to bus, {blocks['BL']:,} bus to line, {blocks['BB']:,} "
        "bus to bus.",
    ]


def _model_data(model: InteractionModel) -> dict[str, Any]:
    return {
        "cascades": len(model.records),
        "line_outages": model.records.n_outages.sum(),
        "shed_mw": model.records.shed_mw.sum(),
        "options": model.options,
        "converged": model.converged,
        "history": model.history,
        "links": model.n_links,
    }


def _link_lines(grid: Grid | None, links: pd.DataFrame) -> list[str]:
    if links.empty:
        return ["No link between two lines is listed."]
    name = str if grid is None else grid.branch_label
    figures = links.loc[:, "value":].rename(columns={"value": "probability", "shed_mw": "shed MW"})
    rows = [
        (f"{name(source)} -> {name(target)}", *map(_figure, values))
        for source, target, values in zip(links.source, links.target, figures.values, strict=True)
    ]
    return ["Links to block:", *table(["line -> line", *figures.columns], rows)]


def _comparison_lines(result: Comparison) -> list[str]:
    rows = [
        (
            f"{_MEASURES[row['measure']]}, {row['sample']}",
            _figure(row["mean"]),
            f"{row['ks_distance']:.3f}",
        )
        for row in result.to_frame().to_dict("records")
    ]
    return table(["size of a cascade", "mean", "K-S distance"], rows)


def _mitigation_lines(result: Mitigation) -> list[str]:
    lines = []
    for measure, title in _MEASURES.items():
        classes = result.size_classes(measure)
        small, medium = map(_figure, classes["up_to"][:2])
        cells = [
            f"{row['probability']:.4f} ({row['low']:.4f}-{row['high']:.4f})"
            for row in classes.to_dict("records")
        ]
        rows = [(name, *cells[3 * i : 3 * i + 3]) for i, name in enumerate(result.samples)]
        header = ["strategy", f"small, to {small}", f"medium, to {medium}", "large"]
        lines += ["", f"Probability by {title}, with 95% intervals:", *table(header, rows)]
    return lines


def _mitigation_data(result: Mitigation) -> dict[str, Any]:
    pairs = {name: links[["source", "target"]].to_numpy() for name, links in result.blocked.items()}
    return {
        "seed": result.seed,
        "blocked": pairs,
        "sizes": result.to_frame().to_dict("records"),
        "size_classes": {name: result.size_classes(name).to_dict("records") for name in _MEASURES},
    }


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
