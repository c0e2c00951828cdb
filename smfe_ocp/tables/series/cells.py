"""What a cell says of its count: a number, a range, a code for one that is withheld, or nothing."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...base.errors import InputError, warn
from ..numbers import NumberReader, is_number
from ..row import MergedCell

_BLANK = {"", "na", "n/a", "#n/a", "x", "nan", "null", "none", "-", "–", "—", ".", ":"}
_CODE = re.compile(
    r"\*+|\.{2,3}|…|\?|[\[(]?(s|c|u|z|x|nr|np|nd|n\.a\.|k\.a\.|suppressed|masked|withheld|confidential|missing|unknown|"
    r"not (reported|available)|no data)[\])]?|(>=?|≥) ?\d+",
    re.I,
)
_BELOW = re.compile(r"(<=?|≤|less than|fewer than|under) ?(\d{1,9})", re.I)
_BETWEEN = re.compile(r"'?(\d{1,9}) ?(?:-|–|to) ?(\d{1,9})")
_NINES = re.compile(r"-?9{2,}|-8{2,}|-7{2,}|-9+8")
# The likelihood adds up the probability of every count in a range. A wider one says little, and is missing.
WIDEST_RANGE = 200
# Any other negative number is a code if it is the only one, and comes so often.
_RECURRING = 3
# A positive run of nines is a code if it is so many times every other count.
_FAR_ABOVE = 10


class Count(NamedTuple):
    """Between `low` and `high`, which are equal for a plain number and NaN if nothing is known.

    A code is not `blank`: there was a count for its period, and so no other count includes it.
    """

    low: float
    high: float
    is_blank: bool = False


BLANK, WITHHELD = Count(math.nan, math.nan, is_blank=True), Count(math.nan, math.nan)


def _range(cell: str) -> Count | None:
    if found := _BELOW.fullmatch(cell):
        low, high = 0, int(found[2]) - (found[1] not in ("<=", "≤"))
    elif found := _BETWEEN.fullmatch(cell):
        low, high = int(found[1]), int(found[2])
    else:
        return None
    return None if high < low else Count(low, high) if high - low <= WIDEST_RANGE else WITHHELD


def is_count(cell: str) -> bool:
    return is_number(cell) or _range(cell) is not None


def _count(cell: str, place: str, number: NumberReader) -> Count:
    if isinstance(cell, MergedCell) and is_number(cell):
        raise InputError(
            f"{place}: is part of a merged cell, whose count {cell} could be that of each part or of all; "
            "unmerge it, and put the count at the end of its period"
        )
    if cell.lower() in _BLANK:
        return BLANK
    if _CODE.fullmatch(cell):
        return WITHHELD
    return _range(cell) or Count(value := number(cell, place), value)


def _numeric_codes(values: Sequence[float]) -> set[float]:
    """Numbers such as −99. Among other negative numbers, which are corrections, one must recur to be a code."""
    often = Counter(values)
    nines = {value for value in often if _NINES.fullmatch(f"{value:.12g}")}
    corrections = {value for value in often if value < 0} - nines
    codes = {value for value in nines if value < 0 and (often[value] > 1 or not corrections)}
    if len(corrections) == 1:
        codes |= {value for value in corrections if often[value] >= _RECURRING}
    largest = max(often.keys() - nines, default=math.inf)
    return codes | {value for value in nines if value > max(_FAR_ABOVE * largest, 999)}


def read_counts(cells: Sequence[str], places: Sequence[str], number: NumberReader) -> list[Count]:
    counts = [_count(cell, place, number) for cell, place in zip(cells, places, strict=True)]
    codes = _numeric_codes([count.low for count in counts if count.low == count.high])
    counts = [WITHHELD if count.low == count.high and count.low in codes else count for count in counts]
    for meaning, positions in (
        ("is a code and no count, so it is missing", [i for i, count in enumerate(counts) if count is WITHHELD]),
        (
            "is a suppressed count: missing in a series, and censored in a fit",
            [i for i, count in enumerate(counts) if count.low < count.high],
        ),
    ):
        if positions:
            others = ", ".join(list(dict.fromkeys(cells[i] for i in positions[1:]))[:4])
            more = f"; so too in {len(positions) - 1} more ({others})" * (len(positions) > 1)
            warn(f"{places[positions[0]]}: {cells[positions[0]]} {meaning}{more}")
    return counts
