"""Dates as agencies publish them and spreadsheets save them. One format holds for a whole column."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ..base.errors import InputError

ORDERS = ("dmy", "mdy", "ymd")

_TIME_OF_DAY = re.compile(
    r"(?:T|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)? ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$", re.I
)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)")
_ISO_WEEK = re.compile(r"(\d{4})[- ]?K?W ?(\d{1,2})(?:-([1-7]))?", re.I)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.I)
# The first letters of the months in English, German, French, Italian and Spanish.
_MONTHS = (
    "jan gen ene",
    "feb fev",
    "mar mrz",
    "apr avr abr",
    "may mai mag",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez dic",
)
_CENTURY_PIVOT = 69  # as in POSIX: 69 is 1969, and 68 is 2068
# Spreadsheets count days from this one. The numbers are those of the years 1954 to 2119.
_SERIAL_ORIGIN, _SERIAL_DATES = datetime.datetime(1899, 12, 30), (20_000, 80_000)


class _Written(NamedTuple):
    """A date's three numbers as they stand, and the orders in which they could be meant."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]
    time: datetime.timedelta

    def read(self, order: str) -> datetime.datetime | None:
        if len(self.orders) == 1:
            order = self.orders[0]
        parts = dict(zip(order, self.numbers, strict=True))
        year = parts["y"] if parts["y"] > 99 else parts["y"] + (1900 if parts["y"] >= _CENTURY_PIVOT else 2000)
        try:
            return datetime.datetime(year, parts["m"], parts["d"]) + self.time if order in self.orders else None
        except (ValueError, OverflowError):
            return None


def _plain_letters(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()


def month_number(word: str) -> int | None:
    letters = _plain_letters(word)
    months = (i for i, starts in enumerate(_MONTHS, 1) if letters.startswith(tuple(starts.split())))
    return next(months, None) if len(letters) <= len("septiembre") else None


def _with_month_name(text: str) -> tuple[int, int, int] | None:
    letters = _plain_letters(text)
    words = re.findall(r"[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b", "", letters))
    numbers = re.findall(r"\d+", letters)
    if len(words) != 1 or len(numbers) != 2:
        return None
    month = month_number(words[0])
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return (int(year), month, int(day)) if month and len(year) in (2, 4) and len(day) <= 2 else None


def _written(cell: str) -> _Written | None:
    if not 6 <= len(cell) <= 60:
        return None
    text, time = _WEEKDAY.sub("", cell.removeprefix("'").strip()), datetime.timedelta()
    if clock := _TIME_OF_DAY.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "p") if clock[4] else int(clock[1])
        text = text[: clock.start()]
        time = datetime.timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
    if found := _NUMERIC.fullmatch(text):
        first, separator, second, third = found.groups()
        numbers = int(first), int(second), int(third)
        if len(first) == 4:
            return _Written(numbers, ("ymd",), time)
        short_year_first = separator == "-" and len(third) <= 2
        return _Written(numbers, ORDERS if short_year_first else ORDERS[:2], time) if len(third) in (2, 4) else None
    if found := _COMPACT.fullmatch(text):
        return _Written((int(found[1]), int(found[2]), int(found[3])), ("ymd",), time)
    if found := _ISO_WEEK.fullmatch(text):
        try:
            day = datetime.date.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or 7))
        except ValueError:
            return _Written((int(found[1]), 0, 0), ("ymd",), time)
        return _Written((day.year, day.month, day.day), ("ymd",), time)
    named = _with_month_name(text)
    return named and _Written(named, ("ymd",), time)


def is_date(cell: str) -> bool:
    return _written(cell) is not None


def are_serial_dates(numbers: Sequence[float]) -> bool:
    return all(_SERIAL_DATES[0] < number < _SERIAL_DATES[1] for number in numbers)


def from_serial(number: float) -> datetime.datetime:
    return _SERIAL_ORIGIN + datetime.timedelta(days=number)


def read_dates(
    cells: Sequence[str], places: Sequence[str], order: str | None = None, how_to_state: str = ""
) -> list[datetime.datetime]:
    """A week is dated by its last day. `order` is needed only if the cells do not show it."""
    first_place = dict(zip(reversed(cells), reversed(places), strict=True))
    written = {}
    for cell in dict.fromkeys(cells):
        if (parts := _written(cell)) is None:
            cause = f"{cell!r} is not a date" if cell else "the date is missing"
            raise InputError(f"{first_place[cell]}: {cause}")
        written[cell] = parts
    _refuse_mixed_formats(written, first_place)

    readings: dict[str, dict[str, datetime.datetime]] = {}
    obstacles: dict[str, str] = {}
    for candidate in [order] if order else ORDERS:
        dates = {cell: parts.read(candidate) for cell, parts in written.items()}
        valid = {cell: date for cell, date in dates.items() if date is not None}
        if len(valid) == len(dates):
            readings[candidate] = valid
        else:
            obstacles[candidate] = next(cell for cell in dates if cell not in valid)
    if not readings:
        cell = max(obstacles.values(), key=list(written).index)
        raise InputError(f"{first_place[cell]}: {cell!r} is not a date that exists, in the order of the other dates")
    one, *others = readings.values()
    for cell in written:
        for other in others:
            if other[cell] != one[cell]:
                raise InputError(
                    f"{first_place[cell]}: {cell!r} could be {one[cell]:%d %B %Y} or {other[cell]:%d %B %Y}, and no "
                    f"date shows whether the day or the month comes first; write the year first, as in "
                    f"{one[cell]:%Y-%m-%d}{how_to_state}"
                )
    return [one[cell] for cell in cells]


def _refuse_mixed_formats(written: dict[str, _Written], first_place: dict[str, str]) -> None:
    """A spreadsheet in another locale converts the dates that it can, day and month swapped, and leaves the rest."""
    by_form = {len(parts.orders) > 1: cell for cell, parts in reversed(written.items())}
    if len(by_form) > 1:
        earlier, later = sorted(by_form.values(), key=list(written).index)
        raise InputError(
            f"{first_place[later]}: {later!r} is written in another way than {earlier!r} before it; use one date "
            "format, and check that a spreadsheet has not swapped days and months"
        )
