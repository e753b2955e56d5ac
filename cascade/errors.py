"""The errors and the warning that the package raises."""

import os
import sys
import warnings
from collections.abc import Collection
from typing import SupportsInt

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep  # noqa: PTH120 (compared with code paths as text)


class CascadeError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(CascadeError, ValueError):
    """An argument is of the wrong kind or out of range."""


class FileError(CascadeError):
    """A file is missing, broken or cannot be written."""


class GridError(CascadeError, ValueError):
    """A grid's data is inconsistent, or does not suit the analysis asked for."""


class NumericalError(CascadeError, ArithmeticError):
    """The equations have no solution, or none could be found."""


class MissingDependencyError(CascadeError, ImportError):
    """A feature needs an optional package that is not installed."""


class CascadeWarning(UserWarning):
    """A result rests on an assumption that the user should know about."""


def warn(message: str) -> None:
    """Issue a `CascadeWarning` that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and (
        frame.f_code.co_filename.startswith(_PACKAGE_FOLDER)
        or frame.f_globals.get("__name__") in {"dataclasses", "functools"}
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CascadeWarning, stacklevel=level)


def listing(items: Collection[object], limit: int = 8) -> str:
    """Join items for a message, as in "3, 7, 9 and 12 more"."""
    shown = ", ".join(str(item) for item, _ in zip(items, range(limit), strict=False))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def counted(count: SupportsInt, noun: str, plural: str | None = None) -> str:
    """A count with its noun, as in "1 branch" or "2,896 branches"."""
    plural = plural or noun + ("es" if noun.endswith(("s", "ch")) else "s")
    return f"{int(count):,} {noun if int(count) == 1 else plural}"
