"""Several rows for one time: telling them apart, and adding them up without their own totals."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ...base.errors import InputError, warn
from ..numbers import is_number
from ..row import Row
from .cells import BLANK, WIDEST_RANGE, WITHHELD, Count
from .layout import TOTAL, is_time, listed
from .times import Stamp

# A row is a total if on this share of the dates it is the sum of the others, or at most so much above it.
_MOST_DATES, _UNLISTED_PARTS = 0.9, 0.02
# With fewer dates than this, only an exact sum is taken for a total.
_ENOUGH_DATES = 5

RATE = re.compile(
    r"%|percent|pct|(?<![a-z])(rate|ratio|share|proportion|mean|average|avg|median|index|per)(?![a-z])|positivity|"
    r"inzidenz|incidence.?(rate|\d)|100.?(000|k)",
    re.I,
)
_INDICATOR = re.compile(r"(indicator|metric|measure|variable|statistic|unit)s?([ _]?(name|type|code))?", re.I)
# Vintages of a count are mostly above this share of the largest.
_REVISED = 0.3
# Labels with words from two of these name different things.
_MEASURED = [
    re.compile(rf"(?<![a-z])({words})", re.I)
    for words in (
        "cases|detections|confirmed|infections|positives",
        "deaths|died|deceased|fatalities",
        "tests|tested|specimens|samples",
        "hospitali[sz]|admissions",
        "recovered|recoveries",
        "doses|vaccinations",
        "population",
    )
] + [RATE]


class Entry(NamedTuple):
    row: Row
    value: Count


Entries = Mapping[Stamp, list[Entry]]


def separating_columns(entries: Entries, columns: list[int]) -> list[int]:
    """Those whose labels differ between the rows of one time. Numbers count only as codes, which recur."""
    repeated = [same for same in entries.values() if len(same) > 1]
    differing = [j for j in columns if any(len({entry.row.cell(j) for entry in same}) > 1 for same in repeated)]
    levels = {j: {entry.row.cell(j) for same in repeated for entry in same} for j in differing}
    words = [j for j in differing if sum(map(is_number, levels[j])) < len(levels[j]) / 2]
    return words or [j for j in differing if len(levels[j]) <= max(map(len, repeated))]


def refuse_repeats(entries: Entries, header: Row, separating: list[int]) -> InputError:
    time, (first, second, *_) = next((time, same) for time, same in entries.items() if len(same) > 1)
    shown = f"{time.time:g}" if isinstance(time.time, float) else time.time
    message = f"{second.row.place}: is a second row for {shown}, after {first.row.place}"
    if not separating:
        return InputError(f"{message}, and no column tells them apart")
    labels = (f"{header.cell(j)} ({listed([entry.row.cell(j) for entry in entries[time]])})" for j in separating[:3])
    return InputError(
        f"{message}. They differ in {' and in '.join(labels)}; pick one with `where`, or add them up with `summed`"
    )


def _is_total(level: str, by_time: list[dict[str, float]]) -> bool:
    pairs = [(sums[level], sum(sums.values()) - sums[level]) for sums in by_time if level in sums and len(sums) > 1]
    pairs = [(own, others) for own, others in pairs if own > 0 and not math.isnan(others)]
    slack = _UNLISTED_PARTS if len(pairs) >= _ENOUGH_DATES else 0.0
    matching = sum(-1e-9 <= (own - others) / own <= slack + 1e-9 for own, others in pairs)
    return bool(pairs) and matching >= _MOST_DATES * len(pairs)


def check_summable(entries: Entries, header: Row, separating: list[int]) -> None:
    for time, same in entries.items():
        by_labels = defaultdict(list)
        for entry in same:
            if not entry.value.high <= 0:  # a correction may have the labels of the row that it corrects
                by_labels[tuple(entry.row.cell(j) for j in separating)].append(entry)
        if any(len(twins) > 1 for twins in by_labels.values()):
            raise refuse_repeats({time: max(by_labels.values(), key=len)}, header, [])
    for j in separating:
        by_time = []
        places: dict[str, str] = {}
        for same in entries.values():
            sums: dict[str, float] = defaultdict(float)
            for entry in same:
                sums[entry.row.cell(j)] += entry.value.high
                places.setdefault(entry.row.cell(j), entry.row.place)
            by_time.append(sums)
        largest = {max(sums, key=sums.__getitem__) for sums in by_time}
        for level, place in places.items():
            if TOTAL.fullmatch(level) or (level in largest and _is_total(level, by_time)):
                raise InputError(
                    f"{place}: {header.cell(j)} = {level!r} is the total of the other rows, so adding them up would "
                    "count everything twice; pick it, or its parts, with `where`"
                )


def refuse_rates(title: str, entries: Entries, column: int | None) -> None:
    rows = [entry.row for same in entries.values() for entry in same]
    are_whole = all(not entry.value.low % 1 > 0 for same in entries.values() for entry in same)
    if (RATE.search(title) and not (are_whole and re.search(r"per.?(day|week|month)", title, re.I))) or (
        column is not None and any(row.cell(column).endswith("%") for row in rows)
    ):
        raise InputError(
            f"{rows[0].place}: {title!r} is a rate, and the rates of parts do not add up to that of the whole; "
            "sum a column of counts, or pick one part with `where`"
        )


def _may_be_vintages(entries: Entries, column: int) -> bool:
    """A revised count is near the earlier one. Cases by their day of report, which do add up, fall off instead."""
    ratios = [
        min(counts) / max(counts)
        for same in entries.values()
        if len(counts := [entry.value.high for entry in same if entry.value.high > 0]) > 1
        and len({entry.row.cell(column) for entry in same}) > 1
    ]
    return bool(ratios) and sorted(ratios)[len(ratios) // 2] > _REVISED


def refuse_unlike_things(entries: Entries, header: Row, columns: list[int]) -> None:
    """Raises InputError if one of the columns tells indicators or vintages apart, and not parts of a whole."""
    for j in columns:
        same = max(entries.values(), key=lambda same: len({entry.row.cell(j) for entry in same}))
        levels, title = list(dict.fromkeys(entry.row.cell(j) for entry in same)), header.cell(j)
        meanings = {tuple(bool(words.search(level)) for words in _MEASURED) for level in levels}
        if _INDICATOR.fullmatch(title) or len(meanings - {(False,) * len(_MEASURED)}) > 1:
            cause = "different things"
        elif all(map(is_time, levels)) and _may_be_vintages(entries, j):
            cause = "vintages of one count, it seems"
        else:
            continue
        raise InputError(
            f"{same[0].row.place}: the rows that differ in {title} ({listed(levels)}) are {cause}, and do not add up; "
            "pick one with `where`, or list there those that do"
        )


def warn_of_absent_parts(entries: Entries, header: Row, separating: list[int]) -> None:
    def parts(same: list[Entry]) -> set[tuple[str, ...]]:
        return {tuple(entry.row.cell(j) for j in separating) for entry in same}

    every = set().union(*map(parts, entries.values()))
    if short := [same for same in entries.values() if parts(same) != every]:
        absent = ", ".join(
            f"{header.cell(j)} = {label}" for j, label in zip(separating, min(every - parts(short[0])), strict=True)
        )
        warn(
            f"{short[0][0].row.place}: this date has no row for {absent}, which adds nothing to its sum. Parts are "
            f"absent on {len(short)} of {len(entries)} dates; if they had no cases, say so with --gaps zero "
            "(in Python, gaps)"
        )


def total(same: list[Entry], blank_is_zero: bool) -> Count:
    """It is missing if a part is, and blank if all are."""
    counts = [entry.value for entry in same if not (blank_is_zero and entry.value.is_blank)]
    if all(count.is_blank for count in counts):
        return BLANK
    low, high = sum(count.low for count in counts), sum(count.high for count in counts)
    return Count(low, high) if high - low <= WIDEST_RANGE else WITHHELD
