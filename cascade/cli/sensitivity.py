"""`cascade sensitivity`."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cascade import checks, sensitivity
from cascade.cli import options, simulators
from cascade.cli.files import add_destination, add_input
from cascade.cli.output import Output, add_output_arguments, csv_of, lines_of
from cascade.cli.saving import record_warnings, saver
from cascade.errors import InputError, counted
from cascade.io.tables import Column, read_table
from cascade.jobs import seed_for
from cascade.report.page import TABLE_ROWS
from cascade.report.sensitivities import index_table
from cascade.sensitivity import GivenDataIndices, MorrisIndices, SobolIndices
from cascade.sensitivity.designs.tables import read_layout, read_outputs, read_problem
from cascade.sensitivity.indices.sobol import CONFIDENCE, RESAMPLES
from cascade.sensitivity.labels import checked_names
from cascade.sensitivity.loads.study import LOAD_RANGE, PERCENTILE, with_equal_costs

_Indices = SobolIndices | MorrisIndices | GivenDataIndices
_Parser = argparse.ArgumentParser

_DEFAULT = "; default: %(default)s"
_METHODS = ("given-data", "sobol", "morris")


def add_arguments(parser: _Parser) -> None:
    tasks = parser.add_subparsers(required=True, metavar="TASK")
    for name, summary, add, task in (
        ("design", "write a Sobol design for another tool to run", _add_design, _design),
        ("sequences", "Sobol indices of the relay events of a design", _add_sequences, _sequences),
        ("outputs", "Sobol indices of the numeric outputs of a design", _add_outputs, _outputs),
        ("given-data", "first-order indices from any samples", _add_given_data, _given_data),
        ("loads", "how loads and generator costs shape a grid's cascades", _add_loads, _loads),
    ):
        command = tasks.add_parser(name, help=summary, description=summary)
        add(command)
        command.set_defaults(task=task)


def run(args: argparse.Namespace) -> Output:
    record_warnings(args)
    return args.task(args)


def _add_design(parser: _Parser) -> None:
    add_input(
        parser, "problem", help="a table of inputs: name, low, high, perhaps distribution and group"
    )
    add_destination(parser, "file", help="where to write the design, as CSV")
    parser.add_argument("--blocks", type=int, default=1024, help=f"a power of two{_DEFAULT}")
    parser.add_argument("--seed", type=int, help="default: a fresh one")
    options.add_table_arguments(parser)
    add_output_arguments(parser)


def _design(args: argparse.Namespace) -> Output:
    problem = read_problem(args.problem, **options.table_options(args))
    design = sensitivity.sobol_design(problem, args.blocks, seed=args.seed)
    design.to_csv(args.file)
    size = f"{design.n_runs:,} runs in {counted(design.n_blocks, 'block')}"
    data = {"factors": design.factors, "blocks": design.n_blocks, "runs": design.n_runs}
    return Output([f"Wrote {size}, with seed {design.seed}."], data | {"seed": design.seed})


def _add_sobol(parser: _Parser) -> None:
    add_input(parser, "design", help="the design that was run")
    group = parser.add_argument_group("bootstrap")
    group.add_argument("--resamples", type=int, default=RESAMPLES, help=f"0 for none{_DEFAULT}")
    group.add_argument("--confidence", type=float, default=CONFIDENCE, help=f"the level{_DEFAULT}")
    group.add_argument("--seed", type=int, help="default: a fresh one")
    options.add_table_arguments(parser)
    add_output_arguments(parser, csv="the indices", save="the blocks, for cascade.load")


def _sobol_output(args: argparse.Namespace, accumulator: Any, **choices: Any) -> Output:
    choices |= {"resamples": args.resamples, "confidence": args.confidence}
    indices = accumulator.indices(**choices, seed=args.seed)
    shown = _show(indices, f"Sobol indices from {counted(indices.n_blocks, 'block')}")
    data = {"blocks": indices.n_blocks, "seed": indices.seed, **shown.data}
    if by := choices.get("by"):
        choices["by"] = {"relays": list(map(str, by)), "groups": list(by.values())}
    save = saver(args, accumulator, **choices, seed=indices.seed)
    return Output(shown.lines, data, {**shown.files, "save": save})


def _add_sequences(parser: _Parser) -> None:
    _add_sobol(parser)
    add_input(parser, "events", help="a table of events: run, time, relay, perhaps type and area")
    parser.add_argument("--by", choices=("type", "area"), help="give each group its own indices")
    parser.add_argument(
        "--keep-positions", action="store_true", help="do not renumber the events of a group"
    )


def _sequences(args: argparse.Namespace) -> Output:
    factors, runs = read_layout(args.design)
    events = sensitivity.read_events(args.events, runs, **options.table_options(args))
    accumulator = sensitivity.SequenceAccumulator(factors).add_runs(
        events.sequences, second_order=False
    )
    by = None if args.by is None else getattr(events, f"{args.by}s")
    if by == {}:
        raise InputError(f"--by {args.by} needs a filled column {args.by!r} in {args.events}")
    return _sobol_output(args, accumulator, by=by, keep_positions=args.keep_positions)


def _add_outputs(parser: _Parser) -> None:
    _add_sobol(parser)
    add_input(parser, "outputs", help="a table with the column run, and one per output")
    parser.add_argument(
        "--together", action="store_true", help="treat the outputs as one vector, in one unit"
    )


def _outputs(args: argparse.Namespace) -> Output:
    factors, runs = read_layout(args.design)
    outputs = read_outputs(args.outputs, runs, **options.table_options(args))
    accumulator = sensitivity.SobolAccumulator(factors, outputs=list(outputs.columns))
    accumulator.add_runs(outputs, second_order=False)
    return _sobol_output(args, accumulator, per_output=not args.together)


def _add_given_data(parser: _Parser) -> None:
    add_input(parser, "samples", help="a table with a column per input and per output")
    parser.add_argument("--outputs", nargs="+", required=True, metavar="NAME", help="their columns")
    parser.add_argument("--inputs", nargs="+", metavar="NAME", help="default: all other columns")
    parser.add_argument("--classes", type=int, metavar="N", help="default: by the sample size")
    options.add_table_arguments(parser)
    add_output_arguments(parser, csv="the indices")


def _given_data(args: argparse.Namespace) -> Output:
    names = checked_names("--outputs and --inputs", [*args.outputs, *(args.inputs or ())])
    samples = read_table(
        args.samples,
        [Column(name, "number" if name in args.outputs else "factor") for name in names],
        others=None if args.inputs else "factor",
        **options.table_options(args),
    )
    inputs = samples.drop(columns=args.outputs)
    indices = sensitivity.given_data(inputs, samples[args.outputs], classes=args.classes)
    return _show(indices, f"First-order indices from {counted(len(samples), 'sample')}")


def _add_loads(parser: _Parser) -> None:
    options.add_case_arguments(parser)
    group = parser.add_argument_group("inputs")
    ends: dict[str, Any] = {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH")}
    group.add_argument("--load-range", **ends, default=LOAD_RANGE, help=f"multipliers{_DEFAULT}")
    group.add_argument("--cost-range", **ends, help="multipliers; by default costs do not vary")
    group.add_argument("--equal-costs", action="store_true", help="start all costs at 1 per MWh")
    group = parser.add_argument_group("contingencies and cascades")
    group.add_argument("--pairs", type=int, metavar="N", help="to draw; default: all, twice each")
    group.add_argument("--triples", type=int, default=1000, metavar="N", help=f"to draw{_DEFAULT}")
    group.add_argument("--percentile", type=float, default=PERCENTILE, help=f"of shed{_DEFAULT}")
    simulators.add_simulator_arguments(parser, rule="instant")
    options.add_table_arguments(parser)
    group = parser.add_argument_group("analysis")
    group.add_argument(
        "--method", choices=_METHODS, default=_METHODS[0], help="default: %(default)s"
    )
    group.add_argument(
        "--samples", type=int, default=1024, help=f"or blocks, or trajectories{_DEFAULT}"
    )
    group.add_argument("--lines", action="store_true", help="analyse each outage frequency")
    group.add_argument("--seed", type=int, help="of the samples; default: a fresh one")
    options.add_job_arguments(parser)
    add_output_arguments(
        parser, csv="the indices", samples_csv="the samples", save="the samples, for cascade.load"
    )


def _loads(args: argparse.Namespace) -> Output:
    grid = simulators.prepared_grid(args)
    if args.equal_costs:
        grid = with_equal_costs(grid)
    contingencies = sensitivity.contingency_list(grid, pairs=args.pairs, triples=args.triples)
    study = sensitivity.LoadStudy(
        grid,
        contingencies,
        load_range=args.load_range,
        cost_range=args.cost_range,
        percentile=args.percentile,
        rule=args.rule,
        simulator=None if args.simulator == "overload" else simulators.simulator(args, grid),
    )
    results, analyse = _run_study(study, args)
    count, insecure = len(results.inputs), np.count_nonzero(~results.is_secure)
    size = f"{count:,} samples of {counted(len(contingencies), 'outage set')}"
    summary = f"{size}, with seed {results.seed}; {insecure:,} had no secure dispatch"
    indices = analyse(lines=args.lines)
    shown = _show(indices, summary)
    # The samples alone may not give these again: that can take their design.
    save = saver(args, results, indices=indices.to_frame().to_dict("list"))
    data = {"grid": options.grid_data(grid), "samples": count, "insecure_samples": insecure}
    return Output(
        [*options.grid_lines(grid), "", *shown.lines],
        {**data, "contingencies": len(contingencies), "seed": results.seed, **shown.data},
        {**shown.files, "samples_csv": csv_of(results.to_frame), "save": save},
    )


def _run_study(
    study: sensitivity.LoadStudy, args: argparse.Namespace
) -> tuple[sensitivity.LoadResults, Callable[..., _Indices]]:
    seed, job = seed_for(args.seed, args.checkpoint), options.job_options(args)
    if args.method == "sobol":
        blocks = sensitivity.sobol_design(study.problem, args.samples, seed=seed)
        results = study.run(blocks, **job)
        return results, partial(results.sobol, blocks, seed=seed)
    if args.method == "morris":
        trajectories = sensitivity.morris_design(study.problem, args.samples, seed=seed)
        results = study.run(trajectories, **job)
        return results, partial(results.morris, trajectories)
    results = study.sample(checks.integer("--samples", args.samples, at_least=4), seed=seed, **job)
    return results, results.given_data


def _show(indices: _Indices, title: str) -> Output:
    lines = [title]
    for output in indices.outputs or [None]:
        lines += ["", *_table(indices if output is None else indices[output], output or "")]
    data = {"indices": indices.to_frame().to_dict("records")}
    return Output(lines, data, {"csv": csv_of(indices.to_frame)})


def _table(indices: _Indices, heading: str) -> list[str]:
    """The leading factors of one output."""
    leading = index_table(indices.to_frame(), heading or "Inputs")
    if not leading.total:
        return [f"  {heading or 'the output'} is constant, so it has no index"]
    more = [f"  and {leading.total - TABLE_ROWS:,} more"] if leading.total > TABLE_ROWS else []
    return [*lines_of(leading), *more]
