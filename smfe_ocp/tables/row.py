"""A row of a table, as text."""

import re
from collections.abc import Iterable
from typing import NamedTuple


class Row(NamedTuple):
    place: str
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        """A spreadsheet's error value, such as #DIV/0!, is bad data and no comment."""
        return self.cells[0].startswith("#") and not re.match(r"#+$|#[A-Z/]{2,}|#\d", self.cells[0])

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def trimmed(cells: Iterable[str]) -> list[str]:
    """Without space around the cells, and without empty cells at the end."""
    result = [cell.strip() for cell in cells]
    while result and not result[-1]:
        result.pop()
    return result
