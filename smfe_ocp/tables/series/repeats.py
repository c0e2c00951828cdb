"""Several rows for one time: telling them apart, and adding them up without their own totals."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ...base.errors import InputError
from ..numbers import is_number
from ..row import Row
from .layout import TOTAL, listed
from .times import Time

# A row is a total if on this share of the dates it is the sum of the others, or at most so much above it.
_MOST_DATES, _UNLISTED_PARTS = 0.9, 0.02
# With fewer dates than this, only an exact sum is taken for a total.
_ENOUGH_DATES = 5


class Entry(NamedTuple):
    row: Row
    value: float


Entries = Mapping[Time, list[Entry]]


def separating_columns(entries: Entries, columns: list[int]) -> list[int]:
    """Those whose labels differ between the rows of one time. Numbers count only as codes, which recur."""
    repeated = [same for same in entries.values() if len(same) > 1]
    differing = [j for j in columns if any(len({entry.row.cell(j) for entry in same}) > 1 for same in repeated)]
    levels = {j: {entry.row.cell(j) for same in repeated for entry in same} for j in differing}
    words = [j for j in differing if sum(map(is_number, levels[j])) < len(levels[j]) / 2]
    return words or [j for j in differing if len(levels[j]) <= max(map(len, repeated))]


def refuse_repeats(entries: Entries, header: Row, separating: list[int]) -> InputError:
    time, (first, second, *_) = next((time, same) for time, same in entries.items() if len(same) > 1)
    shown = f"{time:g}" if isinstance(time, float) else time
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
            if not entry.value <= 0:  # a correction may have the labels of the row that it corrects
                by_labels[tuple(entry.row.cell(j) for j in separating)].append(entry)
        if any(len(twins) > 1 for twins in by_labels.values()):
            raise refuse_repeats({time: max(by_labels.values(), key=len)}, header, [])
    for j in separating:
        by_time = []
        places: dict[str, str] = {}
        for same in entries.values():
            sums: dict[str, float] = defaultdict(float)
            for entry in same:
                sums[entry.row.cell(j)] += entry.value
                places.setdefault(entry.row.cell(j), entry.row.place)
            by_time.append(sums)
        largest = {max(sums, key=sums.__getitem__) for sums in by_time}
        for level, place in places.items():
            if TOTAL.fullmatch(level) or (level in largest and _is_total(level, by_time)):
                raise InputError(
                    f"{place}: {header.cell(j)} = {level!r} is the total of the other rows, so adding them up would "
                    "count everything twice; pick it, or its parts, with `where`"
                )
