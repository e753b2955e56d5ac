"""The `cascade` command.

Each subcommand is a module with `add_arguments(parser)` and `run(args) -> Output`.
"""

import argparse
import importlib
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NoReturn

from tqdm import tqdm

from cascade import CascadeError, __version__
from cascade.cli import files, output
from cascade.interrupts import before_termination, keeping_interrupts
from cascade.io.tables.readings import collecting

_COMMANDS = {
    "info": "describe a case",
    "simulate": "run one cascade",
    "risk": "search for the outage sets that cause blackouts, and estimate the risk",
    "reduce": "plan upgrades, hardening or a redispatch that lower the risk",
    "interaction": "fit how outages and load shed drive each other, and rank links to block",
    "sensitivity": "find the inputs that shape relay sequences or lost load",
    "rank": "rank multi-line contingencies by motif probability and short-circuit impact",
    "dynamic": "simulate a fault in the time domain, with protection relays",
    "report": "turn a stored result into one HTML page",
    "compile": "compile all kernels ahead, as for an image or a cluster",
}
_MISTAKE, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # With abbreviations, adding an option could break a script.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(_MISTAKE, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _notify(record.getMessage())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    notices = _Notices(logging.WARNING)
    logging.getLogger("cascade").addHandler(notices)
    try:
        with (
            keeping_interrupts(),
            # Not through sys.stderr, which the signal may have stopped in the middle of a write.
            before_termination(lambda: os.write(2, b"cascade: terminated\n")),
            warnings.catch_warnings(),
            ExitStack() as resources,
        ):
            warnings.showwarning = lambda message, *_, **__: _notify(f"warning: {message}")
            args = _parse(sys.argv[1:] if argv is None else list(argv))
            args.resources, args.readings = resources, resources.enter_context(collecting())
            files.check_files(args)
            output.deliver(args.run(args), args)
    except CascadeError as error:
        _notify(f"cascade: error: {error}")
        return _MISTAKE
    except MemoryError:
        _notify("cascade: error: out of memory; try a smaller problem or fewer threads")
        return _MISTAKE
    except KeyboardInterrupt:
        _notify("cascade: interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # As after `| head`. Python would complain again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    finally:
        logging.getLogger("cascade").removeHandler(notices)
    return 0


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="cascade", description="Study cascading blackouts in power grids.")
    parser.add_argument("--version", action="version", version=f"gridcascade {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:  # Only the command in use is imported.
            module = importlib.import_module(f"cascade.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


def _notify(message: str) -> None:
    """One line on stderr, above the progress bar if there is one."""
    tqdm.write(" ".join(message.splitlines()), file=sys.stderr)
