"""`cascade risk`."""

import argparse
from pathlib import Path

from cascade.cli.output import Output, csv_of, save_panels
from cascade.cli.risk import arguments, hours
from cascade.cli.risk.study import located_grid, run_study
from cascade.cli.risk.summary import data, lines
from cascade.cli.saving import record_warnings, saver
from cascade.errors import warn
from cascade.report.risks import RiskSummary
from cascade.report.searches import summary_page
from cascade.report.writing import write_page

__all__ = ["add_arguments", "run"]

_COLUMNS = 2
_PANEL_INCHES = (5.5, 4.2)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_arguments(parser)
    hours.add_arguments(parser)


def run(args: argparse.Namespace) -> Output:
    arguments.check_arguments(args)
    hours.check_arguments(args)
    record_warnings(args)
    if args.hours is not None:
        return hours.run(args, located_grid(args))
    grid, found, by_load = run_study(args)
    summary = RiskSummary(found, args.threads)
    if warning := summary.warning:
        warn(warning)
    files = {
        "csv": csv_of(found.to_frame),
        "branch_csv": csv_of(summary.risk.to_frame),
        "table_csv": csv_of((by_load or summary.table).to_frame),
        "save": saver(args, found, **summary.printed),
        "plot": lambda path: _draw(summary, path),
        "report": lambda path: write_page(summary_page(summary), args.warned, path, args.readings),
    }
    return Output(lines(grid, summary), data(grid, summary) | {"warnings": args.warned}, files)


def _draw(summary: RiskSummary, path: Path) -> None:
    panels = [summary.risk.plot, *(plot.draw for plot in summary.plots())]
    save_panels(panels, path, _PANEL_INCHES, _COLUMNS)
