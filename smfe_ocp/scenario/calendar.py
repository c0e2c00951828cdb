"""Between times and dates."""

import datetime
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base.arrays import Array
from ..base.errors import InputError
from .scenario import Scenario
from .units import days_in

_SECONDS_A_DAY = 86_400
# Beyond this pandas and Matplotlib have no dates.
_FIRST_YEAR, _LAST_YEAR = 1678, 2261


class Calendar:
    def __init__(self, start: datetime.date, days_per_unit: float) -> None:
        self._start, self._seconds = np.datetime64(start, "s"), days_per_unit * _SECONDS_A_DAY

    def moments(self, times: ArrayLike) -> NDArray[np.datetime64]:
        return self._start + np.round(np.asarray(times) * self._seconds).astype("timedelta64[s]")

    def day(self, time: float) -> str:
        return str(self.moments(time).astype("datetime64[D]"))

    def times(self, moments: ArrayLike | Sequence[datetime.date | float]) -> Array:
        return (np.asarray(moments, dtype="datetime64[s]") - self._start).astype(float) / self._seconds


def calendar_of(scenario: Scenario) -> Calendar | None:
    start, days = scenario.start_date, days_in(scenario.time_unit)
    if start is None or days is None or not _FIRST_YEAR <= start.year <= _LAST_YEAR - scenario.horizon * days / 365:
        return None
    return Calendar(start, days)


def required_calendar(scenario: Scenario, table: str) -> Calendar:
    if scenario.start_date is None:
        raise InputError(f"{table}: has dates, but the scenario has no start_date, the date of t = 0; set that key")
    if (calendar := calendar_of(scenario)) is None:
        raise InputError(
            f"{table}: has dates, which need a time_unit of days, weeks or years (it is {scenario.time_unit!r}) and a "
            f"horizon within the years {_FIRST_YEAR} to {_LAST_YEAR}"
        )
    return calendar
