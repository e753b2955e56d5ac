"""Splits a RAW file into lines of fields, and reads numbers from those."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cascade.errors import FileError
from cascade.io import limits

# A comma or blanks end a field. A name may hold an apostrophe, as in 'O'BRIEN' or 'KINGS' MILL'.
_REST_OF_NAME = r"""\s[^,'/]*+'\s*+(?:,|$) | \s++[A-Za-z][^,'/]*+'\s"""
_FIELD = re.compile(
    rf"""\s*(?: '(.*?)'(?!{_REST_OF_NAME}) | "(.*?)" | ([^\s,/'"][^\s,/]*+|(?=,)) )
    (?![^\s,/]) \s*,?""",
    re.VERBOSE,
)
_BUS_LINE = re.compile(r"""\s*+\d++[\s,]++['"].{0,40}['"][\s,]++[\d.]++[\s,]++[1-4](?![^\s,/])""")
_INTEGER = re.compile(r"[-+]?[0-9]{1,9}")
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")
_HEADING_MARK = "@!"


class Record(NamedTuple):
    """One line. A field that is empty or missing takes its default; without one it is required.

    Attributes:
        origin: What precedes the number `line` in a message, such as "a.raw: line".
        headings: The fields' own names, in a file that has them.
    """

    origin: str
    line: int
    fields: list[str]
    comment: str = ""
    headings: Sequence[str] = ()

    def text(self, place: int) -> str:
        return self.fields[place] if place < len(self.fields) else ""

    def is_number(self, place: int) -> bool:
        return _NUMBER.fullmatch(self.text(place)) is not None

    def number(self, place: int, name: str, default: float | None = None) -> float:
        text = self.text(place)
        if not text and default is not None:
            return default
        if _NUMBER.fullmatch(text):
            value = float(text.lower().replace("d", "e"))
            if math.isfinite(value):
                return value
        raise self._unreadable(place, name, "a number")

    def positive(self, place: int, name: str, default: float | None = None) -> float:
        value = self.number(place, name, default)
        if value <= 0:
            raise self._unreadable(place, name, "above 0")
        return value

    def integer(self, place: int, name: str, default: int | None = None) -> int:
        """Refuses "1.0" too: it is how the layout of another version shows."""
        text = self.text(place)
        if not text and default is not None:
            return default
        if not _INTEGER.fullmatch(text):
            raise self._unreadable(place, name, "a whole number")
        return int(text)

    def code(self, place: int, name: str, codes: range, default: int = 1) -> int:
        value = self.integer(place, name, default)
        if value not in codes:
            raise self._unreadable(place, name, f"from {codes[0]} to {codes[-1]}")
        return value

    def is_on(self, place: int, name: str, default: int = 1) -> bool:
        return self.code(place, name, range(2), default) == 1

    def ratings(self, first: int) -> list[float]:
        """The three ratings from a place on."""
        return [self.number(first + k, f"rating {k + 1}", 0.0) for k in range(3)]

    def fault(self, problem: str) -> FileError:
        return FileError(f"{self.origin} {self.line}: {problem}")

    def _unreadable(self, place: int, name: str, expected: str) -> FileError:
        found = f"{self.text(place)!r:.40}" if self.text(place) else "missing"
        field = self.headings[place] if self.headings else place + 1
        return self.fault(f"{name} (field {field}) is {found}, but must be {expected}")


class Records:
    """The lines of a file, read once from the top.

    Attributes:
        last: The line read last. After a section, its comment may name the next one.
    """

    def __init__(self, text: str, path: Path) -> None:
        limits.require(text.count("\n"), limits.RAW_LINES, "lines", path, "is it a RAW file?")
        self._origin = f"{path}: line"
        self._lines = enumerate(text.split("\n"), 1)
        self._put_back: Record | None = None
        self._has_quit = False
        self.last = Record(self._origin, 1, [])

    def skip_title(self) -> None:
        """The two lines of free text, which may be blank."""
        for number, line in islice(self._lines, 2):
            if _BUS_LINE.match(line):
                raise Record(self._origin, number, []).fault(
                    "this line is read as a title, but looks like a bus; a RAW file has two title "
                    "lines after its first line, so add the missing one, which may be blank"
                )

    def take(self) -> Record:
        """The next line that holds data."""
        record = self._next()
        if record is None:
            raise self.last.fault("the data ends here, before its final Q; is the file cut short?")
        return record

    def peek(self) -> Record:
        self._put_back = self.take()
        return self._put_back

    def section(self, *, optional: bool = False) -> Iterator[Record]:
        """The first line of each record, up to the 0 that ends the section or the final Q.

        The file may end without a Q where an `optional` section would start.
        """
        if optional and not self._has_quit:
            self._put_back = self._next()
            self._has_quit = self._put_back is None
        while not self._has_quit:
            record = self.take()
            self._has_quit = record.fields in (["Q"], ["q"])
            if self._has_quit or (record.fields[0] == "0" and not any(record.fields[1:])):
                return
            yield record

    def _next(self) -> Record | None:
        record, self._put_back = self._put_back, None
        if record is not None:
            return record
        for number, line in self._lines:
            if line and not line.lstrip().startswith(_HEADING_MARK):
                record = self._split(number, line)
                if record.fields:
                    self.last = record
                    return record
        return None

    def _split(self, number: int, line: str) -> Record:
        origin = f"{self._origin} {number}"
        limits.require(
            len(line), limits.RAW_LINE_CHARACTERS, "characters", origin, "is it a RAW file?"
        )
        fields, position = [], 0
        while match := _FIELD.match(line, position):
            fields.append((match[1] or match[2] or match[3] or "").strip())
            position = match.end()
        record = Record(self._origin, number, fields, line[position:].strip())
        if record.comment and not record.comment.startswith("/"):
            raise record.fault("a quotation is never closed")
        return record
