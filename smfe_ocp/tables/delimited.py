"""Delimited text: finding the separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..base.errors import InputError
from .dates import is_date
from .numbers import is_number
from .row import Row, trimmed

_SAMPLE_CHARACTERS, _SAMPLE_ROWS = 200_000, 200


def _split(text: str, separator: str) -> Iterable[tuple[int, list[str]]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
        text = re.sub(r"(?m)^# +", "#", text)  # NumPy's mark before a header is no cell
        text = re.sub(r"(?<=\w) +([(\[][^\n()\[\]]*[)\]])", lambda unit: unit[1].replace(" ", "_"), text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for raw in reader:
        if cells := trimmed(raw):
            yield reader.line_num, cells


class _Fit(NamedTuple):
    """How well a separator explains a table: the rows of the usual width, and their shares of numbers and dates."""

    rows: int
    numbers: float


def _fit(text: str, separator: str) -> _Fit:
    rows = [cells for _, cells in islice(_split(text, separator), _SAMPLE_ROWS) if len(cells) > 1]
    if not rows:
        return _Fit(0, -1.0)
    width, count = Counter(map(len, rows)).most_common(1)[0]
    numbers = sum(is_number(cell) or is_date(cell) for cells in rows if len(cells) == width for cell in cells)
    return _Fit(count, numbers / width)


def _separator(text: str) -> str:
    fits = {candidate: _fit(text, candidate) for candidate in "\t;|, "}
    # Beside columns of text, cutting at a decimal comma gives the larger share of numbers. So the comma gives way
    # to any separator that finds numbers in as many rows.
    if any(fits[other].numbers > 0 and fits[other].rows >= fits[","].rows for other in "\t;|"):
        del fits[","]
    return max(fits, key=lambda candidate: fits[candidate].numbers)


def delimited_rows(text: str, path: Path) -> list[Row]:
    text = re.sub(r"(?i)\A\"?sep=.\"?\n", "\n", text)
    try:
        sample = text[:_SAMPLE_CHARACTERS]
        separator = _separator(re.sub(r"(?m)^# .*\n", "", sample) or sample)  # comments may outnumber the rows
        return [Row(f"{path}, line {line}", cells) for line, cells in _split(text, separator)]
    except csv.Error as error:
        raise InputError(f"{path}: is not a delimited table: {error}") from None
