"""Options that name branches and generators: by row, or by buses and ID."""

import argparse
import re
from collections.abc import Iterable
from typing import Any

from cascade import Grid
from cascade.errors import InputError

BRANCH_FORMS = "by row from 0, or as FROM-TO or FROM-TO:CIRCUIT with bus numbers"
GENERATOR_FORMS = "by row from 0, or as BUS:UNIT"

_ROW = re.compile(r"[+-]?\d{1,18}")
_BRANCH = re.compile(r"(\d{1,18}(?:-\d{1,18}){1,2})(?::(.+))?")
_GENERATOR = re.compile(r"(\d{1,18}):(.*)")


def add_branches(parser: Any, name: str, summary: str) -> None:
    """An option that takes branches, apart by spaces or commas. `branch_rows` reads it."""
    summary += f", {BRANCH_FORMS}"
    parser.add_argument(name, nargs="+", action=_Branches, metavar="BRANCH", help=summary)


def add_generators(parser: Any, name: str, summary: str) -> None:
    """The same for generators. `generator_rows` reads it."""
    summary += f", {GENERATOR_FORMS}"
    parser.add_argument(name, nargs="+", action=_Generators, metavar="UNIT", help=summary)


class _Branches(argparse.Action):
    form, expected = _BRANCH, "FROM-TO or FROM-TO:CIRCUIT"

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        given = list(getattr(namespace, self.dest) or [])
        for word in " ".join(values).replace(",", " ").split():
            if not (_ROW.fullmatch(word) or self.form.fullmatch(word)):
                raise argparse.ArgumentError(self, f"{word!r} is not an integer or {self.expected}")
            given.append(int(word) if _ROW.fullmatch(word) else word)
        setattr(namespace, self.dest, given)


class _Generators(_Branches):
    form, expected = _GENERATOR, "BUS:UNIT"


def branch_rows(grid: Grid, given: Iterable[int | str] | None) -> list[int]:
    """The rows of these branches. Three buses name all windings of a transformer."""
    rows: list[int] = []
    for word in map(str, given or ()):
        if _ROW.fullmatch(word):
            rows.append(int(word))
        elif match := _BRANCH.fullmatch(word):
            one, other, *third = map(int, match[1].split("-"))
            if third:
                rows += grid.winding_rows(one, other, third[0], match[2])
            else:
                rows.append(grid.branch_row(one, other, match[2]))
        else:
            raise InputError(f"{word!r} is not a branch; name one {BRANCH_FORMS}")
    return rows


def branch_row(grid: Grid, given: str) -> int:
    """The row of one branch."""
    row, *others = branch_rows(grid, [given])
    if others:
        raise InputError(f"{given} is a transformer of several branches; name one by its row")
    return row


def generator_rows(grid: Grid, given: Iterable[int | str] | None) -> list[int]:
    """The rows of these generators. `BUS:` is the only unit of its bus."""
    named = (str(word).partition(":") for word in given or ())
    return [
        grid.generator_row(int(number), unit or None) if colon else int(number)
        for number, colon, unit in named
    ]
