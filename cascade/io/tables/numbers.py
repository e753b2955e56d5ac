"""Numbers as people write them: with a decimal point or comma, and thousands set apart."""

import math
import re
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

_MARK_NAMES = {".": "point", ",": "comma"}
_LARGEST_EXACT_FLOAT = 2**53


def _notation(decimal: str, thousands: str) -> re.Pattern[str]:
    separator = f"[{thousands} '\u2019\xa0\u2009\u202f]"
    groups = f"(?P<separator>{separator})[0-9]{{3}}(?:(?P=separator)[0-9]{{3}})*"
    digits = f"(?:[0-9]+|[1-9][0-9]{{0,2}}{groups})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(f"[-+\u2212]?(?:{digits})(?:[eE][-+\u2212]?[0-9]{{1,4}})?")


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}


def decimal_marks(text: str) -> list[str]:
    """The decimal marks under which `text` is a number. Empty if the mark makes no difference."""
    if "." not in text and "," not in text:
        return []
    return [mark for mark, notation in _NOTATIONS.items() if notation.fullmatch(text)]


def parse_number(cell: Any, decimal: str) -> float:
    """A finite number. A `ValueError` completes a sentence about the cell."""
    if isinstance(cell, str):
        value = float(_plain(cell, decimal))
    elif isinstance(cell, Real | Decimal):
        value = float(Decimal(cell) if isinstance(cell, int) else cell)  # no overflow this way
    else:
        raise ValueError("is not a number")
    if not math.isfinite(value):
        raise ValueError("is not a finite number")
    return value


def parse_integer(cell: Any, decimal: str) -> int:
    """A whole number that fits 64 bits, with every digit kept; spreadsheets write 7 as "7.0"."""
    if isinstance(cell, bool):
        raise ValueError("is not a number")
    if isinstance(cell, str | Integral):
        value = Decimal(_plain(cell, decimal) if isinstance(cell, str) else int(cell))
        limit = 2**63
    else:
        value, limit = Decimal(parse_number(cell, decimal)), _LARGEST_EXACT_FLOAT
    if not -limit < value < limit:
        raise ValueError("is too large")
    if value != int(value):
        raise ValueError("is not a whole number")
    return int(value)


def _plain(text: str, decimal: str) -> str:
    """`text` in Python's notation."""
    match = _NOTATIONS[decimal].fullmatch(text)
    if match is None:
        if decimal_marks(text):
            raise ValueError(
                f"is not a number in a table read with a decimal {_MARK_NAMES[decimal]}; "
                "use one mark throughout, and name it with decimal="
            )
        raise ValueError("is not a number")
    if match["separator"]:
        text = text.replace(match["separator"], "")
    return text.replace(",", ".").replace("\u2212", "-")
