"""What a caller expects of a table's columns, and how headings are matched to that."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

Kind = Literal["text", "integer", "number", "datetime"]


@dataclass(frozen=True)
class Column:
    """A column to read. Headings match whatever their letter case, spacing and punctuation.

    Attributes:
        aliases: Other headings for it. Where a table has several, the earliest listed is read.
        required: Whether the table must have it. An absent column is absent from the result.
        allow_blank: Whether a cell may be empty. It then reads as NaN, NaT, NA or "".
        blank_words: Words that stand for an empty cell in this column, such as "still out".
        at_least, at_most: The bounds of an integer or a number.
    """

    name: str
    kind: Kind = "number"
    _: KW_ONLY
    aliases: tuple[str, ...] = ()
    required: bool = True
    allow_blank: bool = False
    blank_words: tuple[str, ...] = ()
    at_least: float = -math.inf
    at_most: float = math.inf

    def places(self, keys: Sequence[str]) -> list[int]:
        """Where its preferred heading is among a header's `heading_key`s."""
        for wanted in map(heading_key, (self.name, *self.aliases)):
            if wanted in keys:
                return [place for place, key in enumerate(keys) if key == wanted]
        return []

    def describe(self) -> str:
        """The headings that it answers to, for a message."""
        others = f" (or {', '.join(map(repr, self.aliases))})" if self.aliases else ""
        return f"{self.name!r}{others}"


def heading_key(heading: object) -> str:
    """A heading reduced to its letters and digits, so that "Bus No." equals "bus_no"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(heading)).casefold()))
