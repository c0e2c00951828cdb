"""The times of a table's rows, and the periods that their labels state."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from ...base.errors import InputError, warn
from ..dates import ORDERS, are_serial_dates, is_date, month_number, read_dates
from ..numbers import NumberReader
from ..row import Row
from ..text import name_key
from . import labels
from .labels import CALENDARS, MONTH_TITLE, WEEK_TITLE, Days, Numbered

Time = float | datetime.date

HOW_TO_STATE = ", or state the order with --dates dmy or mdy (in Python, date_order)"
START_TITLE = re.compile(
    r"start|begin|commenc|anfang|inizio|d[eé]but|first.?day|week.?of|\bw/[cb]\b|(\b|_)from\b", re.I
)
END_TITLE = re.compile(r"(\b|_|week|period|date)(end(ing|ed|e)?|to|until)(\b|_|date)|last.?day|\bw/e\b", re.I)
_DATE_TITLE = re.compile(r"dat[eau]|fecha|onset|report|week|month", re.I)
# Columns that only the CDC's FluView has.
_OF_THE_CDC = {"region type", "ilitotal", "% weighted ili", "total specimens"}
_WEEK = datetime.timedelta(7)


@dataclass(frozen=True)
class Dating:
    """What the user says of the dates. What is None must show in the file."""

    order: str | None = None
    dated: str | None = None
    weeks: str | None = None

    def __post_init__(self) -> None:
        for name, value, allowed in (
            ("date order", self.order, ORDERS),
            ("dated", self.dated, ("end", "start")),
            ("weeks", self.weeks, CALENDARS),
        ):
            if value is not None and not (isinstance(value, str) and value in allowed):
                raise InputError(f"{name}: must be one of {', '.join(allowed)}, not {value!r:.60}")


class Stamp(NamedTuple):
    """A row's time. If its label states a whole period, that is the last day, and `first` is the first."""

    time: Time
    first: datetime.date | None = None


class Stamps(NamedTuple):
    """`unit` names the stated periods. If the times `are_starts`, each begins a period whose end is not stated."""

    of_rows: list[Stamp]
    unit: str = ""
    are_starts: bool = False


def _stated(periods: Sequence[Days], unit: str) -> Stamps:
    return Stamps([Stamp(days.last, days.first) for days in periods], unit)


def _weeks(weeks: Sequence[Numbered], places: Sequence[str], title: str, dating: Dating, usual: str) -> Stamps:
    named = [
        name for name, words in (("iso", r"iso|woche|\bkw"), ("mmwr", "mmwr|cdc")) if re.search(words, title, re.I)
    ]
    system = dating.weeks or (named[0] if named else None)
    return _stated(labels.weeks_as_days(weeks, places, system, "mmwr" if "epi" in title.lower() else usual), "week")


def _from_parts(header: Row, body: list[Row], columns: tuple[int, ...], dating: Dating) -> Stamps:
    """From a year with a week, with a month, or with a month and a day."""
    title, places, parts = " ".join(header.cell(j) for j in columns), [row.place for row in body], []
    days: list[datetime.date] = []
    for row in body:
        cells = [row.cell(j).removesuffix(".0") for j in columns]
        try:
            parts.append([month_number(cell) or int(cell.lstrip("Ww")) for cell in cells])
            days += [datetime.date(*parts[-1])] if len(cells) == 3 else []
        except (ValueError, OverflowError):
            raise InputError(f"{row.place}: {'-'.join(cells)!r} is not a date ({title})") from None
    if days:
        return Stamps([Stamp(day) for day in days])
    pairs = [Numbered(year, number) for year, number in parts]
    if not WEEK_TITLE.search(title):
        return _stated(labels.months_as_days(pairs, places), "month")
    return _weeks(pairs, places, title + " cdc" * bool(_OF_THE_CDC & set(map(name_key, header.cells))), dating, "mmwr")


def _days(cells: Sequence[str], places: Sequence[str], dating: Dating) -> list[datetime.date]:
    return [moment.date() for moment in read_dates(cells, places, dating.order, HOW_TO_STATE)]


def _ranges(firsts: Sequence[str], lasts: Sequence[str], places: Sequence[str], dating: Dating) -> Stamps:
    days = _days([*firsts, *lasts], [*places, *places], dating)
    periods = list(map(Days, days[: len(firsts)], days[len(firsts) :]))
    for (first, last), place in zip(periods, places, strict=True):
        if last < first:
            raise InputError(f"{place}: the period ends on {last}, before it begins on {first}")
    # If each ends on the day when another begins, then that day belongs to only one of them.
    shared = {first for first, last in periods if first < last} & {last for _, last in periods}
    if len(shared) > len(set(periods)) / 3:
        warn(f"{places[0]}: each period ends on the day when the next begins; that day is counted in the later one")
        periods = [Days(first, max(first, last - datetime.timedelta(1))) for first, last in periods]
    return _stated(periods, "period")


def _dated(days: list[datetime.date], title: str, place: str, dating: Dating) -> Stamps:
    distinct = sorted(set(days))
    steps = {later - earlier for earlier, later in pairwise(distinct)}
    are_weekly = _WEEK in steps and not any(step % _WEEK for step in steps)
    are_firsts = len(distinct) > 2 and all(day.day == 1 for day in distinct)
    dated = dating.dated or ("end" if END_TITLE.search(title) else "start" if START_TITLE.search(title) else None)
    if dated is None and are_firsts and MONTH_TITLE.search(title):
        dated = "start"
    elif dated is None and (are_firsts or (are_weekly and distinct[0].weekday() == 0 and WEEK_TITLE.search(title))):
        warn(
            f"{place}: every date is {'the first of a month' if are_firsts else 'a Monday'}, and is read as the last "
            "day of its period. If it is the first, say so with --dated start (in Python, dated)"
        )
    if dated == "start" and are_firsts:
        return _stated([labels.month_days(day.year, day.month) for day in days], "month")
    if dated == "start" and (are_weekly or (not steps and WEEK_TITLE.search(title))):
        return _stated([Days(day, day + datetime.timedelta(6)) for day in days], "week")
    return Stamps([Stamp(day) for day in days], are_starts=dated == "start")


def stamps_of(cells: Sequence[str], places: Sequence[str], title: str, dating: Dating) -> Stamps:
    """From one column of labels, or from the headers of a wide table."""
    distinct = dict.fromkeys(cells)
    found = {cell: labels.numbered(cell) for cell in distinct}
    if all(found.values()):
        pairs = [pair for cell in cells if (pair := found[cell])]
        if labels.unit_of(pairs, title, places[0], dating.weeks is not None) == "month":
            return _stated(labels.months_as_days(pairs, places), "month")
        is_iso = pairs[0].unit and not re.search("mmwr|cdc|epi", title, re.I)  # the W is ISO 8601's notation
        return _weeks(pairs, places, title + " iso" * bool(is_iso), dating, "iso")
    if all(map(labels.range_ends, distinct)):
        firsts, lasts = zip(*filter(None, map(labels.range_ends, cells)), strict=True)
        return _ranges(firsts, lasts, places, dating)
    if labels.is_period(cells[0]):
        odd = next(
            cell for cell in distinct if bool(found[cell]) != bool(found[cells[0]]) or not labels.is_period(cell)
        )
        raise InputError(f"{places[cells.index(odd)]}: {odd!r} is written in another way than {cells[0]!r} before it")
    if any(map(is_date, distinct)):
        return _dated(_days(cells, places, dating), title, places[0], dating)
    number = NumberReader(cells)
    times = [number(cell, f"{place}, column {title}") for cell, place in zip(cells, places, strict=True)]
    if any(each.search(title) for each in (_DATE_TITLE, START_TITLE, END_TITLE)) and are_serial_dates(times):
        raise InputError(f"{places[0]}: {cells[0]} is a spreadsheet's number for a day; format that column as dates")
    return Stamps([Stamp(time) for time in times], are_starts=dating.dated == "start")


def read_times(header: Row, body: list[Row], columns: tuple[int, ...], dating: Dating) -> Stamps:
    cells, places = [[row.cell(j) for row in body] for j in columns], [row.place for row in body]
    if len(columns) == 1:
        return stamps_of(cells[0], places, header.cell(columns[0]), dating)
    if is_date(cells[0][0]):
        return _ranges(cells[0], cells[1], places, dating)
    return _from_parts(header, body, columns, dating)
