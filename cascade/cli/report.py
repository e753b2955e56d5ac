"""`cascade report`."""

import argparse

from cascade.cli.files import add_destination, add_input, claim_destination, destination
from cascade.cli.output import Output, add_output_arguments
from cascade.io.files import as_path
from cascade.report import write_report
from cascade.storage import load


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser, "file", help="a grid or a result that was stored as HDF5")
    add_destination(
        parser,
        "-o",
        "--output",
        metavar="PAGE",
        help="the page to write (default: FILE, ending in .html)",
    )
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> Output:
    source = as_path("the file", args.file)
    result = load(source)
    page = destination(args, "output") or claim_destination(
        args, "the page", source.with_suffix(".html")
    )
    headline = write_report(result, page)
    return Output([headline, f"Wrote {page}"], {"headline": headline, "page": str(page)})
