"""Dates and times as people write them: ISO, US and European, with English month names."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Any

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_FIRST_TWO_DIGIT_YEAR = 1969  # as in POSIX
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY, _MONTH_NAME = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})\.?"
_TIME = r"""
    (?:
        (?:t|,?\ |\ at\ ) (?P<hour>\d\d?) : (?P<minute>\d\d)
        (?: : (?P<second>\d\d) (?:[.,](?P<fraction>\d+))? )?
        (?:\ ?(?P<half>[ap])\.?m\.?)?
        (?:\ ?(?P<zone> z | utc | gmt | (?P<sign>[-+]) (?P<hours>\d\d) (?::?(?P<minutes>\d\d))? ))?
    )?
"""
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?"
_TIME_OF_DAY = re.compile(_TIME, re.VERBOSE | re.ASCII)
_MIDNIGHT = re.compile(r"[ T]00?:00(:00)?$")  # as exports write a date alone


def _format(day: str) -> re.Pattern[str]:
    return re.compile(_WEEKDAY + day + _TIME, re.VERBOSE | re.ASCII)


# 24-01-02 is left out: its year could be at either end.
_EITHER_ORDER = _format(r"(?!\d+-\d+-\d\d(?!\d))(?P<a>\d\d?)[-/.]\ ?(?P<b>\d\d?)[-/.]\ ?" + _YEAR)
_FORMATS = (
    _format(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"),
    _EITHER_ORDER,
    _format(r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)"),
    _format(rf"{_DAY}\.?[-/\ ]{_MONTH_NAME},?[-/\ ]{_YEAR}"),
    _format(rf"{_MONTH_NAME}\ {_DAY},?\ {_YEAR}"),
)


def day_orders(text: str) -> list[bool]:
    """The values of `day_first` under which `text` is a date. Empty if it makes no difference."""
    match = _EITHER_ORDER.fullmatch(_tidy(text))
    if match is None or int(match["a"]) == int(match["b"]):
        return []
    return [first for first, month in ((True, "b"), (False, "a")) if 1 <= int(match[month]) <= 12]


def with_date(cell: Any, day: Any) -> Any:
    """A cell that holds only a time of day, joined to the cell with its date. Others stay."""
    if not _TIME_OF_DAY.fullmatch(" " + _tidy(str(cell))):
        return cell
    if isinstance(day, date):
        return f"{day:%Y-%m-%d} {cell}"
    return f"{_MIDNIGHT.sub('', str(day))} {cell}"


def parse_datetime(cell: Any, day_first: bool) -> datetime:
    """A moment, in UTC if it has a zone. A `ValueError` completes a sentence about the cell."""
    try:
        if isinstance(cell, datetime):
            moment: datetime | None = cell
        elif isinstance(cell, date):
            moment = datetime.combine(cell, time())
        else:
            moment = _from_text(_tidy(str(cell)), day_first)
        if moment is not None:
            return moment.astimezone(UTC) if moment.tzinfo else moment
    except (ValueError, OverflowError) as error:
        if day_orders(str(cell)) == [not day_first]:
            raise ValueError(
                f"is not a date in a table read with the {'day' if day_first else 'month'} first; "
                "use one order throughout, and name it with day_first="
            ) from None
        raise ValueError(f"is not a valid date or time ({error})") from None
    raise ValueError("is not a date; write it, or format its cell, like 2024-01-31 14:05")


def _tidy(text: str) -> str:
    return " ".join(text.lower().split())


def _from_text(text: str, day_first: bool) -> datetime | None:
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _FORMATS)), None)
    if match is None:
        return None
    if match.re is _EITHER_ORDER:
        day, month = match.group("a", "b") if day_first else match.group("b", "a")
    else:
        day, month = match.group("day", "month")
    year = int(match["year"])
    if len(match["year"]) == 2:
        year = _FIRST_TWO_DIGIT_YEAR + (year - _FIRST_TWO_DIGIT_YEAR) % 100
    return datetime(year, _month(month), int(day), tzinfo=_zone(match)) + _time_of_day(match)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    for number, name in enumerate(_MONTHS, 1):
        if name.startswith(text):
            return number
    raise ValueError("month names must be English")


def _time_of_day(match: re.Match[str]) -> timedelta:
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    microsecond = int((match["fraction"] or "")[:6].ljust(6, "0"))
    if match["half"]:
        if hour > 12:
            raise ValueError("an hour with AM or PM is at most 12")
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    span = timedelta(hours=hour, minutes=minute, seconds=second, microseconds=microsecond)
    if minute > 59 or second > 59 or span > timedelta(days=1):  # logs may end a day at 24:00
        raise ValueError("there is no such time of day")
    return span


def _zone(match: re.Match[str]) -> timezone | None:
    if not match["zone"]:
        return None
    offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    return timezone(-offset if match["sign"] == "-" else offset)
