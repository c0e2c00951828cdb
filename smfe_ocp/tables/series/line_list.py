"""Line lists, which have a row for each case."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence

from ...base import ceilings
from ...base.errors import InputError, warn
from ..row import Row
from .times import Stamp, Time

IDENTIFIER = re.compile(r"((case|patient|person|record|row|subject)[ _.]?)?(id|nr|no\.?)|case|patient|record", re.I)
# Numbers that describe a case, and so are no counts.
OF_A_CASE = re.compile(
    r"(.*[ _])?(age|alter|sex|gender|zip|postcode|code|id|lat(itude)?|lon(g|gitude)?|generation|infector)([ _].*)?",
    re.I,
)
COUNT_TITLE = re.compile(r"cases|count|deaths|total|value|anzahl|fälle|casi|\bn\b|num|freq|new|confirmed|positiv", re.I)


def warn_of_cases(header: Row, dated: Sequence[Row], undated: Sequence[Row], time: int) -> None:
    if undated:
        more = f", nor {len(undated) - 1} more like it" * (len(undated) > 1)
        warn(f"{undated[0].place}: the case has no date under {header.cell(time)!r}, and is not counted{more}")
    for j in (j for j, title in enumerate(header.cells) if IDENTIFIER.fullmatch(title)):
        first: dict[str, Row] = {}
        if twin := next((row for row in dated if row.cell(j) and first.setdefault(row.cell(j), row) is not row), None):
            warn(f"{twin.place}: {header.cell(j)} {twin.cell(j)} was listed before, and is counted again")


def counted(stamps: Sequence[Stamp], places: Sequence[str], unit: str) -> dict[Stamp, int]:
    """The cases of each period from the first to the last. One without a row has none."""
    cases, (first, last) = Counter(stamps), (min(stamps), max(stamps))

    def number(time: Time) -> float:
        return time.toordinal() if isinstance(time, datetime.date) else time

    if (span := number(last.time) - number(first.time)) > ceilings.SERIES_PERIODS:
        raise InputError(
            f"{places[stamps.index(last)]}: the cases run from {first.time} to {last.time}, which is more than the "
            f"limit of {ceilings.SERIES_PERIODS} days; check for a mistyped date"
        )
    if odd := [stamp for stamp in cases if number(stamp.time) % 1]:
        raise InputError(f"{places[stamps.index(odd[0])]}: a line list needs dates or whole times, not {odd[0].time}")
    if not unit:
        for day in range(int(span)):
            time = first.time + datetime.timedelta(day) if isinstance(first.time, datetime.date) else first.time + day
            cases[Stamp(time)] += 0
    return cases
