"""Labels that name a whole period: a week, a month, or a range of days."""

import calendar
import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...base.errors import InputError, warn
from ..dates import is_date, month_number

CALENDARS = ("iso", "mmwr")

_YEAR = r"((?:1[6-9]|2[0-2])\d\d)"
_WEEK = re.compile(_YEAR + r"[-_/ ]?(?:K?W|EW) ?(\d{1,2})", re.I)
_MONTH = re.compile(_YEAR + r"[- ]?M(\d{1,2})", re.I)
_NUMBERED = re.compile(_YEAR + r"[-/_](\d{1,2})")
_NUMBER_FIRST = re.compile(r"(\d{1,2})[-/]" + _YEAR)
_PACKED = re.compile(_YEAR + r"(0[1-9]|[1-4]\d|5[0-3])")
_NAMED_MONTH = re.compile(rf"([^\W\d]{{3,10}})\.?[-, ]*(?:{_YEAR}|(?<=-)(\d\d))|{_YEAR}[- ]([^\W\d]{{3,10}})")
_RANGE = re.compile(r"(.{8,20}?)(?:/| ?[–—] ?| - | to )(.{8,20})")

WEEK_TITLE = re.compile(r"week|woche|semaine|semana|settimana|(?<![a-z])(kw|wk)(?![a-z])", re.I)
MONTH_TITLE = re.compile(r"month|monat|(?<![a-z])(mois|mese?)(?![a-z])", re.I)


class Days(NamedTuple):
    first: datetime.date
    last: datetime.date


class Numbered(NamedTuple):
    """A year, and the number of a week or a month in it. The `unit` is empty if the label does not show it."""

    year: int
    number: int
    unit: str = ""


def numbered(cell: str) -> Numbered | None:
    if not 6 <= len(text := cell.removeprefix("'")) <= 20:
        return None
    for pattern, unit in ((_WEEK, "week"), (_MONTH, "month"), (_NUMBERED, ""), (_PACKED, "")):
        if found := pattern.fullmatch(text):
            return Numbered(int(found[1]), int(found[2]), unit)
    if found := _NUMBER_FIRST.fullmatch(text):
        return Numbered(int(found[2]), int(found[1]))
    if (found := _NAMED_MONTH.fullmatch(text)) and (month := month_number(found[1] or found[5])):
        return Numbered(int(found[2] or found[4] or 2000 + int(found[3])), month, "month")
    return None


def range_ends(cell: str) -> tuple[str, str] | None:
    """Of a label such as 2021-01-04/2021-01-10."""
    found = _RANGE.fullmatch(cell)
    return (found[1], found[2]) if found and is_date(found[1]) and is_date(found[2]) else None


def is_period(cell: str) -> bool:
    """Six bare digits do not count, since they are more often a number."""
    return (numbered(cell) is not None and not cell.isdecimal()) or range_ends(cell) is not None


def month_days(year: int, month: int) -> Days:
    return Days(datetime.date(year, month, 1), datetime.date(year, month, calendar.monthrange(year, month)[1]))


def _week_days(week: Numbered, system: str) -> Days | None:
    from epiweeks import Week

    try:
        found = Week(week.year, week.number, "iso" if system == "iso" else "cdc")
        return Days(found.startdate(), found.enddate())
    except (ValueError, OverflowError):
        return None


def weeks_as_days(weeks: Sequence[Numbered], places: Sequence[str], system: str | None, usual: str) -> list[Days]:
    """Without a `system`, a week 53 may show the calendar. If none does, it is the `usual` one."""
    distinct = dict.fromkeys(weeks)
    readings = {name: {week: _week_days(week, name) for week in distinct} for name in CALENDARS}
    lacking = {name: [week for week, days in found.items() if days is None] for name, found in readings.items()}
    fitting = [name for name in ([system] if system else CALENDARS) if not lacking[name]]
    if not fitting:
        name = system or min(CALENDARS, key=lambda name: len(lacking[name]))
        week = lacking[name][0]
        raise InputError(
            f"{places[weeks.index(week)]}: {week.year} has no week {week.number} in the {name.upper()} calendar"
            + "; --weeks (in Python, weeks) names another" * any(not each for each in lacking.values())
        )
    if len(fitting) > 1:
        warn(
            f"{places[0]}: the weeks fit both calendars, and are read as {usual.upper()} weeks. ISO weeks end on "
            "Sunday and MMWR weeks on Saturday; say which with --weeks iso or mmwr (in Python, weeks)"
        )
    chosen = readings[usual if len(fitting) > 1 else fitting[0]]
    return [days for week in weeks if (days := chosen[week])]


def months_as_days(months: Sequence[Numbered], places: Sequence[str]) -> list[Days]:
    for month, place in zip(months, places, strict=True):
        if not (1 <= month.number <= 12 and datetime.MINYEAR <= month.year <= datetime.MAXYEAR):
            raise InputError(f"{place}: {month.year} has no month {month.number}")
    return [month_days(month.year, month.number) for month in months]


def unit_of(labels: Sequence[Numbered], title: str, place: str, has_calendar: bool) -> str:
    """Whether the labels are of weeks or of months. It is never guessed."""
    units = {label.unit for label in labels} - {""}
    if len(units) > 1:
        raise InputError(f"{place}: the column {title!r} has both weeks and months; write each period's last day")
    if units:
        return units.pop()
    of_weeks, of_months = WEEK_TITLE.search(title), MONTH_TITLE.search(title)
    if of_months and not of_weeks:
        return "month"
    if (of_weeks and not of_months) or has_calendar or any(label.number > 12 for label in labels):
        return "week"
    year, number, _ = labels[0]
    raise InputError(
        f"{place}: {year}-{number:02} could be a month or a week, and neither the header nor a number above 12 shows "
        f"which; name the column month or week, or write {year}-M{number:02} or {year}-W{number:02}"
    )
