"""A row of a table, as text."""

import re
from collections.abc import Iterable
from typing import NamedTuple, Self


class MergedCell(str):
    """The copy that a workbook's merged cell leaves in another of its places."""


class BrokenCell(str):
    """A workbook's cell without a value. The `complaint` names it, and all others like it."""

    complaint: str

    def __new__(cls, text: str, complaint: str = "") -> Self:
        cell = super().__new__(cls, text)
        cell.complaint = complaint
        return cell


class Row(NamedTuple):
    place: str
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        """A spreadsheet's error value, such as #DIV/0!, is bad data and no comment."""
        is_an_error = self.cells != ["#"] and re.match(r"#+$|#[A-Z/]{2,}|#\d", self.cells[0])
        return self.cells[0].startswith("#") and not is_an_error

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def trimmed(cells: Iterable[str]) -> list[str]:
    """Without space around the cells, and without empty cells at the end."""
    result = [cell if isinstance(cell, MergedCell | BrokenCell) else cell.strip() for cell in cells]
    while result and not result[-1]:
        result.pop()
    return result
