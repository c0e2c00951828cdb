"""Numbers in either decimal convention."""

import math
import re
from collections.abc import Iterable, Sequence

from ..base.errors import InputError
from .row import BrokenCell

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MILLIONS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})+")
_BOTH_MARKS = re.compile(r"[+-]?\d{1,3}(?:(\.)\d{3})+,\d+|[+-]?\d{1,3}(?:(,)\d{3})+\.\d+")
_ENOUGH_GROUPED = 3


def _plain(cell: str) -> str:
    text = re.sub(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}\b)", "", cell.replace("−", "-").removeprefix("'"))
    if millions := _MILLIONS.fullmatch(text):
        return text.replace(millions[1], "")
    if both := _BOTH_MARKS.fullmatch(text):
        return text.replace(both[1] or both[2], "")
    return text


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell.removesuffix("%").strip())) is not None


def _thousands_mark(counts: Sequence[str]) -> str | None:
    """The mark that cannot be a decimal one: it comes before three digits every time, among whole numbers below 1000.

    One such number could be chance, unless it ends in a zero, which whole numbers beside it would have too.
    """
    numbers = {text for text in map(_plain, counts) if is_number(text)}
    grouped = {text for text in numbers if _GROUPED.fullmatch(text)}
    marks, others = {text[-4] for text in grouped}, numbers - grouped
    is_chance = len(grouped) < _ENOUGH_GROUPED and not any(text.endswith("0") for text in grouped)
    if len(marks) == 1 and others and not is_chance and all(re.fullmatch(r"-?\d{1,3}", text) for text in others):
        return marks.pop()
    return None


class NumberReader:
    """Reads the numbers of one table, whose cells together show which mark is the decimal one.

    Where nothing shows it, a point is taken to be, except among `counts`, which often have thousands separators.
    """

    def __init__(self, cells: Iterable[str], counts: Sequence[str] = ()) -> None:
        marked = [cell for cell in cells if "," in cell or "." in cell]
        self._counts, self._marks = bool(counts), {"."}
        if counts or any("," in cell for cell in marked):
            plain = [_plain(cell) for cell in set(marked) if is_number(cell)]
            self._marks = {mark for text in plain if not _GROUPED.fullmatch(text) for mark in ".," if mark in text}
            self._marks |= {".,".replace(found[1], "") for cell in marked if (found := _MILLIONS.fullmatch(cell))}
            if not self._marks and (mark := _thousands_mark(counts)):
                self._marks = {".,".replace(mark, "")}

    def __call__(self, cell: str, place: str) -> float:
        if not cell:
            raise InputError(f"{place}: the cell is empty")
        if isinstance(cell, BrokenCell):
            raise InputError(cell.complaint)
        if not is_number(cell):
            raise InputError(f"{place}: {cell!r} is not a finite number")
        text = _plain(cell.removesuffix("%").strip())
        if _GROUPED.fullmatch(text) and self._marks != {text[-4]}:
            if not (self._counts and len(self._marks) == 1):
                raise InputError(
                    f"{place}: {cell!r} could be {text.replace(',', '.')} or {text[:-4] + text[-3:]}; "
                    "use one decimal mark in the file and no thousands separators"
                )
            text = text[:-4] + text[-3:]
        value = float(text.replace(",", ".")) / (100 if cell.endswith("%") else 1)
        if not math.isfinite(value):
            raise InputError(f"{place}: {cell!r} is not a finite number")
        return value
