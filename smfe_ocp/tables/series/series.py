"""One column of counts over time, as its table has it."""

import datetime
from typing import NamedTuple

from ...base.arrays import Array, Mask
from .times import Time


class Series(NamedTuple):
    """The rows in order of time. Each count lies between its low and its high, which are NaN if it is missing.

    A table that states whole periods gives `firsts`, and their `unit`. If it dates them by their start alone, the
    times `are_starts`. Otherwise each time ends a period.
    """

    name: str
    times: list[Time]
    firsts: list[datetime.date] | None
    unit: str
    are_starts: bool
    lows: Array
    highs: Array
    is_blank: Mask
    places: list[str]
    is_line_list: bool = False

    @property
    def is_dated(self) -> bool:
        return isinstance(self.times[0], datetime.date)
