"""`cascade risk`."""

import argparse

import cascade
from cascade.cli.output import Output, csv_of
from cascade.cli.risk import summary
from cascade.cli.risk.arguments import add_arguments, check_arguments
from cascade.cli.risk.figure import draw_study
from cascade.cli.risk.study import run_study

__all__ = ["add_arguments", "run"]


def run(args: argparse.Namespace) -> Output:
    check_arguments(args)
    study = run_study(args)
    files = {
        "csv": csv_of(study.found.to_frame),
        "branch_csv": csv_of(study.headline.to_frame),
        "table_csv": csv_of((study.by_load or study.table).to_frame),
        "save": lambda path: cascade.save(study.found, path),
        "plot": lambda path: draw_study(study, path),
    }
    return Output(summary.lines(study, args.top), summary.data(study, args.top), files)
