"""Contingencies from a PSS/E `.con` file."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cascade.errors import FileError, warn
from cascade.grid import Grid
from cascade.io import limits
from cascade.io.contingencies.entries import Entry

_QUOTED = r"""'[^']*'|"[^"]*\""""
_ID = rf"({_QUOTED}|[^\s'\"]+)"
_NUMBER = "([0-9]{1,18})"
_BUS = f"(?:BUS )?{_NUMBER}"
_OUT = "(?:OPEN|TRIP|DISCONNECT)"
_BRANCH = re.compile(
    f"{_OUT} (?:LINE|BRANCH) FROM {_BUS} TO {_BUS}(?: TO {_BUS})?(?: (?:CKT|CIRCUIT) ?{_ID})?"
)
_WHOLE_BUS = re.compile(f"{_OUT} BUS {_NUMBER}")
_MACHINE = re.compile(f"(?:REMOVE|{_OUT}) (?:MACHINE|UNIT) {_ID} (?:FROM|AT) {_BUS}")
# A name may hold apostrophes and slashes.
_HEADING = re.compile(
    r"""CONTINGENCY\b ?(?:(['"])(?P<quoted>.*?)\1(?:[ /].*)?|(?P<bare>.*?)(?: /.*)?)""",
    re.IGNORECASE,
)
_COMMENT_AT_END = re.compile(rf"({_QUOTED})|/.*")
_COMMENT = re.compile(rf"(?:{_QUOTED}|[^/])*")
_COMMENT = re.compile(r"COM\b|[/!#]", re.IGNORECASE)
_OPENS_BLOCK = re.compile(r"(?:SKIP|CATEGORY)\b|.*\bDISPATCH\b")
# These change nothing here: a statement that gives a name in place of a number is skipped.
_SETTINGS = ("BUSNUMBERS", "BUSNAMES", "BRANCHNAMES")


class _Line(NamedTuple):
    number: int
    text: str
    statement: str  # in capitals, and without its comment

    def refusal(self) -> str:
        return f"line {self.number}: cannot apply {self.text[:100]!r}"


def is_con_text(text: str) -> bool:
    """Whether a text has both a line that opens a contingency and one that ends it."""
    starts = r"contingency[ \t]", r"end[ \t]*(/|$)"
    return all(re.search(rf"(?im)^[ \t]*{start}", text) for start in starts)


def con_entries(text: str, path: Path, grid: Grid) -> list[Entry]:
    """The contingencies in order. A statement outside any of them is an entry that cannot run."""
    entries: dict[str, Entry] = {}
    last_end = 0
    for first, *body in _blocks(_lines(text, path)):
        if first.statement == "END":
            last_end = first.number
            continue
        if last_end:
            warn(f"{path}: line {last_end} ends the list for PSS/E, but what follows is read too")
        last_end, heading = 0, _HEADING.fullmatch(first.text)
        name = (heading["quoted"] or heading["bare"] or "").strip() if heading else first.text[:60]
        while not name or name in entries:
            name = f"{name} (line {first.number})".lstrip()
        entries[name] = entry = Entry(name)
        if heading:
            _fill(entry, first.number, body, grid)
        else:
            entry.unsupported.append(first.refusal())
    if entries and not last_end and not entry.unsupported:
        warn(f"{path} lacks the END that closes the list; is the file cut short?")
    return list(entries.values())


def _lines(text: str, path: Path) -> Iterator[_Line]:
    limits.require(text.count("\n"), limits.RAW_LINES, "lines", path, "split it")
    for number, written in enumerate(text.split("\n"), 1):
        if len(written) > limits.RAW_LINE_CHARACTERS:
            raise FileError(f"{path}: line {number} is too long for a .con file")
        line = " ".join(written.split())
        if line and not _COMMENT.match(line):
            statement = _COMMENT_AT_END.sub(lambda match: match[1] or "", line).rstrip().upper()
            if statement not in _SETTINGS:
                yield _Line(number, line, statement)


def _blocks(lines: Iterator[_Line]) -> Iterator[list[_Line]]:
    """Each outermost block with its END, if it has one, and each line outside a block."""
    block: list[_Line] = []
    depth = 0
    for line in lines:
        is_heading = _HEADING.fullmatch(line.text)
        if block and (is_heading or not depth):
            yield block
            block, depth = [], 0
        block.append(line)
        if is_heading or _OPENS_BLOCK.match(line.statement):
            depth += 1
        elif depth and line.statement == "END":
            depth -= 1
    if block:
        yield block


def _fill(entry: Entry, opened_at: int, body: list[_Line], grid: Grid) -> None:
    if not body or body[-1].statement != "END":
        entry.unsupported.append(f"line {opened_at}: it has no END; is the file cut short?")
    elif len(body) == 1:
        entry.unsupported.append(f"line {opened_at}: it takes nothing out")
    for line in body[:-1]:
        with entry.looking_up(f"line {line.number}"):
            # The first is enough, as those after it may be the lines of its own block.
            if not _apply(line.statement, entry, grid) and not entry.unsupported:
                entry.unsupported.append(line.refusal())


def _apply(statement: str, entry: Entry, grid: Grid) -> bool:
    """Add the element that a statement takes out. False if it is no such statement."""
    if match := _BRANCH.fullmatch(statement):
        first, second, third = (int(bus or 0) for bus in match.group(1, 2, 3))
        circuit = _id(match[4])
        if third:
            entry.branches += grid.winding_rows(first, second, third, circuit)
        else:
            entry.branches.append(grid.branch_row(first, second, circuit))
    elif match := _MACHINE.fullmatch(statement):
        entry.generators.append(grid.generator_row(int(match[2]), _id(match[1])))
    elif match := _WHOLE_BUS.fullmatch(statement):
        grid.bus_rows([int(match[1])])
        entry.buses.append(int(match[1]))
    return match is not None


def _id(written: str | None) -> str:
    return (written or "").strip("'\" ") or "1"
