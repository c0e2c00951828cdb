"""Reading counts."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..scenario.files import builtin_data
from ..tables.reading import TableSource, is_table
from ..tables.series import SeriesTable

if TYPE_CHECKING:
    import pandas as pd


def read_series(
    source: TableSource,
    column: str | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    summed: bool = False,
    time: str | None = None,
    date_order: str | None = None,
) -> pd.Series[float]:
    """The numbers of one column as the file has them, in order of time. What is missing is NaN, never zero.

    Args:
        source: A CSV file, a workbook, a DataFrame, or `school` for the built-in example.
        column: The one with the numbers. A wide file, whose headers are dates, needs none.
        where: The values of other columns that pick the rows, as in `{"country": "Italy"}`.
        summed: Add up the rows of one date. A total among them is refused.
        time: The column of dates or times; by default the first that has dates, or else the first of all.
        date_order: `dmy` or `mdy`, if the dates do not show which comes first.
    """
    import pandas as pd

    series = open_table(source, [column], time, date_order).series(column, where, summed)
    is_dated = not isinstance(series.times[0], float)
    index = pd.DatetimeIndex(series.times, name="date") if is_dated else pd.Index(series.times, name="t")
    return pd.Series(series.values, index=index, name=series.name, dtype=float)


def open_table(source: Any, columns: Sequence[str | None], time: str | None, date_order: str | None) -> SeriesTable:
    if hasattr(source, "to_frame") and not hasattr(source, "columns"):  # a Series, whose index has the times
        source = source.rename_axis("time of the count").to_frame(next(iter(columns)) or "counts")
    if not is_table(source):
        raise InputError(f"data: must be a path, a DataFrame or a Series, not {source!r:.60}")
    if isinstance(source, str) and not os.path.isfile(source):
        source = builtin_data(source) or source
    return SeriesTable(source, [str(column) for column in columns if column], time, date_order)
