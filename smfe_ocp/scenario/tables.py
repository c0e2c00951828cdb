"""Delimited tables: finding the separator, and reading numbers in either decimal convention."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from .. import ceilings
from ..errors import InputError
from .text import read_text

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_BOTH_MARKS = re.compile(r"[+-]?\d{1,3}(?:(\.)\d{3})+,\d+|[+-]?\d{1,3}(?:(,)\d{3})+\.\d+")


class Row(NamedTuple):
    place: str
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        """A spreadsheet's error value, such as #DIV/0!, is bad data and no comment."""
        return self.cells[0].startswith("#") and not re.match(r"#+$|#[A-Z/]{2,}|#\d", self.cells[0])


def _plain(cell: str) -> str:
    text = re.sub(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}\b)", "", cell.replace("−", "-").removeprefix("'"))
    if both := _BOTH_MARKS.fullmatch(text):
        return text.replace(both[1] or both[2], "")
    return text


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell.removesuffix("%").strip())) is not None


class NumberReader:
    """Reads the numbers of one table, whose cells together show which mark is the decimal one."""

    def __init__(self, cells: Iterable[str]) -> None:
        marked = [cell for cell in cells if "," in cell or "." in cell]
        self._marks = {"."}
        if any("," in cell for cell in marked):
            plain = [text for text in map(_plain, marked) if not _GROUPED.fullmatch(text)]
            self._marks = {mark for text in plain for mark in ".," if mark in text}

    def __call__(self, cell: str, place: str) -> float:
        if not cell:
            raise InputError(f"{place}: the cell is empty")
        if not is_number(cell):
            raise InputError(f"{place}: {cell!r} is not a finite number")
        text = _plain(cell.removesuffix("%").strip())
        if _GROUPED.fullmatch(text) and self._marks != {text[-4]}:
            raise InputError(
                f"{place}: {cell!r} could be {text.replace(',', '.')} or {text[:-4] + text[-3:]}; "
                "use one decimal mark in the file and no thousands separators"
            )
        value = float(text.replace(",", ".")) / (100 if cell.endswith("%") else 1)
        if not math.isfinite(value):
            raise InputError(f"{place}: {cell!r} is not a finite number")
        return value


def _split(text: str, separator: str) -> Iterable[tuple[int, list[str]]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, cells


def _fit(text: str, separator: str) -> float:
    """How well a separator explains the table: the share of numbers in rows of the usual width."""
    rows = [cells for _, cells in islice(_split(text, separator), 200) if len(cells) > 1]
    if not rows:
        return -1.0
    width = Counter(map(len, rows)).most_common(1)[0][0]
    return sum(map(is_number, (cell for cells in rows if len(cells) == width for cell in cells))) / width


def read_rows(path: Path) -> list[Row]:
    """The rows that are not blank, with trimmed cells and without empty cells at their ends."""
    text, _ = read_text(path, ceilings.TABLE_BYTES)
    text = re.sub(r"(?i)\A\"?sep=.\"?\n", "\n", text)
    try:
        # Ties go to the first, so decimal commas between semicolons are not taken for separators.
        separator = max("\t;|, ", key=lambda candidate: _fit(text[:200_000], candidate))
        rows = [Row(f"{path}, line {line}", cells) for line, cells in _split(text, separator)]
    except csv.Error as error:
        raise InputError(f"{path}: is not a delimited table: {error}") from None
    if not rows:
        raise InputError(f"{path}: the file is empty")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(row.place, row.cells[margin:]) for row in rows] if margin else rows
