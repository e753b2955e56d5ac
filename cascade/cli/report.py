"""`cascade report`."""

import argparse
from pathlib import Path

from cascade.cli.output import Output, add_output_arguments
from cascade.errors import FileError
from cascade.io.files import as_path
from cascade.report import write_report
from cascade.storage import load


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a grid or a result that was stored as HDF5")
    parser.add_argument(
        "-o", "--output", metavar="PAGE", help="the page to write (default: FILE, ending in .html)"
    )
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> Output:
    source = as_path("the file", args.file)
    result = load(source)
    page = source.with_suffix(".html") if args.output is None else as_path("-o", args.output)
    if _is_same_file(page, source):
        raise FileError(f"the page would replace {source}; name another file with -o")
    headline = write_report(result, page)
    return Output([headline, f"Wrote {page}"], {"headline": headline, "page": str(page)})


def _is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return False
