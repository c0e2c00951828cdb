"""Delimited text: finding the separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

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


def _fit(text: str, separator: str) -> float:
    """How well a separator explains the table: the share of numbers and dates in rows of the usual width."""
    rows = [cells for _, cells in islice(_split(text, separator), _SAMPLE_ROWS) if len(cells) > 1]
    if not rows:
        return -1.0
    width = Counter(map(len, rows)).most_common(1)[0][0]
    return sum(is_number(cell) or is_date(cell) for cells in rows if len(cells) == width for cell in cells) / width


def delimited_rows(text: str, path: Path) -> list[Row]:
    text = re.sub(r"(?i)\A\"?sep=.\"?\n", "\n", text)
    try:
        # Ties go to the first, so decimal commas between semicolons are not taken for separators.
        separator = max("\t;|, ", key=lambda candidate: _fit(text[:_SAMPLE_CHARACTERS], candidate))
        return [Row(f"{path}, line {line}", cells) for line, cells in _split(text, separator)]
    except csv.Error as error:
        raise InputError(f"{path}: is not a delimited table: {error}") from None
