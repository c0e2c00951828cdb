"""Telling a date in a formula from the subtraction or division that it looks like."""

import datetime
import re
from collections.abc import Iterator
from typing import NamedTuple

_ALONE = r"""(?P<quote>['"]?)(?<![\w.]){}(?![\w.])(?P=quote)"""
_YEAR = r"(?P<year>(1[6-9]|2[01])\d\d)"
_DAY = _YEAR + r"(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)"
_YEAR_FIRST = re.compile(_ALONE.format(_DAY))
_TIME_OF_DAY = re.compile(_DAY + r"[T ]+\d\d?:\d\d")
_YEAR_LAST = re.compile(_ALONE.format(r"[0-3]?\d(?P<mark>[-/.])[0-3]?\d(?P=mark)(19|20)\d\d"))
# These are plausible as arithmetic too, so they count as dates only where t is compared with them.
_SHORT = re.compile(r"[0-3]?\d([-/])[0-3]?\d\1\d\d|(19|20)\d\d-\d\d?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")

HOW_TO_WRITE = "looks like a date; write it as in 2020-12-27, or put spaces around its signs if it is arithmetic"


class WrittenDate(NamedTuple):
    start: int
    end: int
    iso: str | None  # None if it does not exist, or may have either its day or its month first


def written_dates(text: str) -> Iterator[WrittenDate]:
    for found in _YEAR_FIRST.finditer(text):
        try:
            iso = datetime.date(int(found["year"]), int(found["month"]), int(found["day"])).isoformat()
        except ValueError:
            iso = None
        yield WrittenDate(*found.span(), iso)
    for found in _YEAR_LAST.finditer(text):
        yield WrittenDate(*found.span(), None)


def time_of_day(text: str) -> int | None:
    """Where the first date starts that has one."""
    return found.start() if (found := _TIME_OF_DAY.search(text)) else None


def may_be_a_date(time: str) -> bool:
    return _SHORT.fullmatch(time) is not None


def is_date_name(name: str) -> bool:
    """In a formula's tree, a date is a name."""
    return _ISO.fullmatch(name) is not None


def as_arithmetic(text: str) -> str:
    return re.sub(r"(?<=\d)([-/−–])(?=\d)", r" \1 ", text)
