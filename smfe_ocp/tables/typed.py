"""Tables whose cells have types: workbooks, DataFrames and dictionaries of columns."""

from __future__ import annotations

import datetime
import io
import math
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base import ceilings
from ..base.errors import InputError, warn
from .row import Row, trimmed

if TYPE_CHECKING:
    import pandas as pd

# A sheet's XML takes about this many times the bytes of the same table as text.
_XML_OVERHEAD = 10


def _as_text(value: Any) -> str:
    """Numbers get a form that no decimal convention could read in another way."""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        text = repr(float(value))
        return text + "0" if math.isfinite(value) and text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else str(value)


def workbook_rows(data: bytes, path: Path) -> list[Row]:
    """The rows of the first sheet that has numbers."""
    from python_calamine import CalamineError, CalamineWorkbook

    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _XML_OVERHEAD * ceilings.TABLE_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {ceilings.TABLE_BYTES / 1e6:g} MB of cells")
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: workbook.get_sheet_by_name(name) for name in workbook.sheet_names}
        contents = {name: sheet.to_python() for name, sheet in sheets.items() if sheet.start is not None}
    except (CalamineError, OSError) as error:
        raise InputError(f"{path}: is not a workbook that can be read ({error}); save it as CSV") from None
    numeric = [name for name, rows in contents.items() if any(isinstance(c, int | float) for r in rows for c in r)]
    name = next(iter(numeric or contents), None)
    if name is None:
        return []
    if len(numeric) > 1:
        warn(f"{path}: has several sheets with numbers; {name!r} was read, and not {', '.join(map(repr, numeric[1:]))}")
    first_row = (sheets[name].start or (0, 0))[0] + 1
    rows = (
        Row(f"{path}, sheet {name}, row {number}", trimmed(map(_as_text, cells)))
        for number, cells in enumerate(contents[name], first_row)
    )
    return [row for row in rows if row.cells]


def as_frame(columns: Mapping[Any, Any], name: str) -> pd.DataFrame:
    import pandas as pd

    try:
        return pd.DataFrame(dict(columns))
    except (ValueError, TypeError):
        raise InputError(f"{name}: each column must be a list of values, and all of one length") from None


def frame_rows(frame: pd.DataFrame, name: str) -> list[Row]:
    """An index that holds labels becomes the first columns."""
    import pandas as pd

    labels = frame.index
    named = any(level is not None and level not in frame.columns for level in labels.names)
    if named or (labels.name is None and not pd.api.types.is_integer_dtype(labels)):
        frame = frame.reset_index(names=[level or "" for level in labels.names], allow_duplicates=True)
    columns = []
    for _, column in frame.items():
        # As typed, where widening would give 0.800000012 for 0.8.
        values = column.to_numpy().astype(str).astype(float) if column.dtype in ("float16", "float32") else column
        columns.append(["" if absent else _as_text(value) for value, absent in zip(values, column.isna(), strict=True)])
    rows = [Row(f"{name}, header", [_as_text(column).strip() for column in frame.columns] or [""])]
    for label, *cells in zip(labels, *columns, strict=True):
        rows.append(Row(f"{name}, row {label}", trimmed(cells)))
    return [row for row in rows if row.cells]
