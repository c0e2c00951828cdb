"""The layout of a policy table: its header, its columns and each group's rows."""

from __future__ import annotations

import re
import warnings
from typing import TYPE_CHECKING

from ..errors import InputError, InputWarning
from .scenario import Scenario
from .schema import LEVER_COLUMNS
from .tables import Row, is_number
from .text import find_name, name_key

if TYPE_CHECKING:
    import pandas as pd

_MEANINGS = {
    "t": "t",
    "time": "t",
    "group": "group",
    **{column.lower(): column for column in LEVER_COLUMNS.values()},
    **LEVER_COLUMNS,
}
_TRAJECTORY_COLUMN = re.compile(r"alpha_s|(p|u|phi|psi)_[sir]|b|chi")
_INDEX_COLUMN = re.compile(r"|index|unnamed:_\d+")


def frame_rows(frame: pd.DataFrame) -> list[Row]:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    rows = [Row("policy table, header", [str(column).strip() for column in frame.columns])]
    for label, *cells in frame.itertuples():
        rows.append(Row(f"policy table, row {label}", [str(cell).strip() for cell in cells]))
    return rows


def _heading(cell: str) -> str:
    """A column's name without letter case, spacing or a unit in brackets."""
    return re.sub(r"[\s-]+", "_", re.sub(r"[(\[][^%]*[)\]]$", "", cell.lstrip("#")).strip().lower())


def find_columns(name: str, rows: list[Row]) -> tuple[dict[str, int], list[Row]]:
    """Where each known column is, and the rows of data."""
    for position, header in enumerate(rows[:100]):  # noqa: B007
        meanings = [_MEANINGS.get(_heading(cell)) for cell in header.cells]
        if "t" in meanings:
            break
    else:
        raise InputError(f"{name}: no header row with a column named t was found")
    for meaning in filter(None, meanings):
        if meanings.count(meaning) > 1:
            raise InputError(f"{header.place}: duplicate column {meaning}")
    ignored = [
        cell
        for cell, meaning in zip(header.cells, meanings, strict=True)
        if not (meaning or _TRAJECTORY_COLUMN.fullmatch(_heading(cell)) or _INDEX_COLUMN.fullmatch(_heading(cell)))
    ]
    if not set(meanings) & set(LEVER_COLUMNS.values()):
        raise InputError(f"{header.place}: has none of the lever columns {', '.join(LEVER_COLUMNS.values())}")
    if ignored:
        warnings.warn(f"{name}: ignored the columns {', '.join(ignored)}", InputWarning, stacklevel=5)
    body = [row for row in rows[position + 1 :] if not row.is_comment or meanings[0] == "group"]
    while body and len(body[-1].cells) == 1 and not any(map(is_number, body[-1].cells[0].split()[:1])):
        body.pop()  # a note below the table
    if not body:
        raise InputError(f"{name}: there are no rows below the header")
    for row in body:
        if len(row.cells) > len(header.cells):
            raise InputError(
                f"{row.place}: has {len(row.cells)} cells but the header has {len(header.cells)}; "
                "name every column, and quote numbers that have a decimal comma"
            )
        row.cells.extend([""] * (len(header.cells) - len(row.cells)))
    return {meaning: index for index, meaning in enumerate(meanings) if meaning}, body


def rows_by_group(name: str, body: list[Row], column: int | None, scenario: Scenario) -> list[list[Row]]:
    names = [group.name for group in scenario._members]
    if column is None or (not scenario.groups and len({row.cells[column] for row in body}) == 1):
        return [body] * len(names)
    index = {name_key(group): k for k, group in enumerate(names)}
    result: list[list[Row]] = [[] for _ in names]
    for row in body:
        if (k := find_name(row.cells[column], index)) is None:
            have = f"the groups are {', '.join(names)}" if scenario.groups else "the scenario has no groups"
            raise InputError(f"{row.place}: {row.cells[column]!r} is not the name of a group; {have}")
        result[k].append(row)
    if missing := [group for group, rows in zip(names, result, strict=True) if not rows]:
        raise InputError(f"{name}: has no rows for the group {missing[0]!r}")
    return result
