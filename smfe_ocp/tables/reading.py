"""From a file, a DataFrame or a dictionary of columns to rows of text."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ..base import ceilings
from ..base.errors import InputError
from .delimited import delimited_rows
from .row import Row
from .text import as_text, is_workbook, read_bytes
from .typed import as_frame, frame_rows
from .workbook import workbook_rows

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]"


def is_table(source: object) -> bool:
    return isinstance(source, str | os.PathLike | Mapping) or hasattr(source, "columns")


def located(path: str | os.PathLike[str], folder: Path) -> Path:
    """A path that a scenario names, which may have been written on Windows."""
    as_given = folder / os.fspath(path)
    return as_given if os.path.exists(as_given) else folder / Path(os.fspath(path).replace("\\", "/")).expanduser()


def read_table(source: TableSource, name: str, sheet: str | None = None) -> tuple[str, list[Row]]:
    """What messages call the table, which is `name` unless it is a file, and its rows that are not blank.

    Of a workbook, the `sheet` of about this name is read if there is one.
    """
    if isinstance(source, str | os.PathLike):
        return str(source), _file_rows(Path(source), sheet)
    return name, frame_rows(as_frame(source, name) if isinstance(source, Mapping) else source, name)


def _file_rows(path: Path, sheet: str | None) -> list[Row]:
    data = read_bytes(path, ceilings.TABLE_BYTES)
    rows = workbook_rows(data, path, sheet) if is_workbook(data) else delimited_rows(as_text(data, path)[0], path)
    if not rows:
        raise InputError(f"{path}: the file is empty")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(row.place, row.cells[margin:]) for row in rows] if margin else rows
