"""Tables whose cells have types: DataFrames and dictionaries of columns."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from .row import Row, trimmed

if TYPE_CHECKING:
    import pandas as pd


def unambiguous(number: str) -> str:
    """With a fourth decimal where three could be read as thousands."""
    return number + "0" if number[-4:-3] == "." and "e" not in number else number


def cell_text(value: Any) -> str:
    """Numbers get a form that no decimal convention could read in another way."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else unambiguous(repr(float(value)))
    if isinstance(value, datetime.date):
        return value.isoformat()
    if getattr(value, "freqstr", "") in ("M", "ME"):  # a Period, which would print like a week
        return f"{value.year}-M{value.month:02}"
    return value if isinstance(value, str) else "" if value is None else str(value)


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
        columns.append(
            ["" if absent else cell_text(value) for value, absent in zip(values, column.isna(), strict=True)]
        )
    rows = [Row(f"{name}, header", [cell_text(column).strip() for column in frame.columns] or [""])]
    for label, *cells in zip(labels, *columns, strict=True):
        rows.append(Row(f"{name}, row {label}", trimmed(cells)))
    return [row for row in rows if row.cells]
