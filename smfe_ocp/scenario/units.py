"""Units of time and of rates, as they appear in a scenario and in the header of a table."""

import re

from ..base.errors import InputError

_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "fortnight": 14.0, "year": 365.25}
_OTHER_SPELLINGS = {
    "hour": "h hr hourly",
    "day": "d daily tag tage jour día dia giorno giorni",
    "week": "w wk weekly woche wochen semaine semana settimana settimane",
    "fortnight": "biweek fortnightly",
    "year": "y yr a annum yearly annual jahr jahre",
}
_NO_UNIT = ("", "-", "–", "1", "0-1", "0–1", "share", "fraction", "proportion", "relative", "level", "dimensionless")
_PERCENT = re.compile(r"%|percent|per cent|pct")
_PER_TIME = re.compile(r"(?:1|share|fraction|rate)? ?(?:per |/ ?)(.+)|(.+?) ?(?:\^?-1|⁻¹)|(\w+ly|annual)")


def _standard(unit: str) -> str:
    unit = unit.strip().lower().rstrip(".")
    singular = unit.removesuffix("s") if len(unit) > 2 else unit
    return next((name for name, others in _OTHER_SPELLINGS.items() if singular in others.split()), singular)


def days_in(unit: str) -> float | None:
    """The length of a unit of time, if it is one of fixed length."""
    return _DAYS.get(_standard(unit))


def time_factor(unit: str, time_unit: str, place: str) -> float:
    """What a time in `unit` must be multiplied by to be in the scenario's `time_unit`."""
    if unit in _NO_UNIT[:3] or _standard(unit) == _standard(time_unit):
        return 1.0
    given, own = days_in(unit), days_in(time_unit)
    if given is None or own is None:
        raise InputError(
            f"{place}: the unit {unit!r} cannot be converted to the scenario's time_unit, {time_unit!r}; "
            f"the known units are {', '.join(_DAYS)}"
        )
    return given / own


def is_percent(unit: str) -> bool:
    return _PERCENT.search(unit) is not None


def lever_factor(unit: str, is_rate: bool, time_unit: str, place: str) -> float:
    """The same for a guideline, or for a rate, but for any per cent."""
    rest = _PERCENT.sub("", unit).strip()
    if rest in _NO_UNIT:
        return 1.0
    if is_rate and (per := _PER_TIME.fullmatch(rest)):
        return 1 / time_factor(per[1] or per[2] or per[3], time_unit, place)
    expected = "none, or a rate such as `per day` or `% per week`" if is_rate else "a share, or %"
    raise InputError(f"{place}: the unit {unit!r} is not known; expected {expected}")
