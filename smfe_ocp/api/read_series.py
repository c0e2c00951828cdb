"""Reading counts."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.errors import InputError
from ..scenario.files import builtin_data
from ..tables.reading import TableSource, is_table
from ..tables.series import Dating, SeriesTable
from ..tables.series.periods import check_gaps, of_rows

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
    gaps: str | None = None,
    dated: str | None = None,
    weeks: str | None = None,
) -> pd.Series[float]:
    """The numbers of one column as the file has them, each on the last day of its period. What is missing is NaN.

    Args:
        source: A CSV file, a workbook, a DataFrame, or `school` for the built-in example.
        column: The one with the numbers. A wide file, whose headers are dates, needs none, nor does a line list.
        where: The values of other columns that pick the rows, as in `{"country": "Italy"}`.
        summed: Add up the rows of one date. What does not add up is refused: a total, rates, other indicators.
        time: The column of dates or times; by default the first that has dates, or else the first of all.
        date_order: `dmy` or `mdy`, if the dates do not show which comes first.
        gaps: What an absent or blank row means. With `missing` it becomes NaN, and with `zero` 0. With `accumulated`
            it is dropped, since the next count includes it.
        dated: `end` or `start`: which day of its period a date is, if the header does not say.
        weeks: `iso` or `mmwr`, for weeks that do not show their calendar.
    """
    import pandas as pd

    check_gaps(gaps)
    series = open_table(source, [column], time, Dating(date_order, dated, weeks)).series(column, where, summed, gaps)
    found = of_rows(series, "zero" if series.is_line_list else gaps)
    index: pd.Index[Any] = pd.Index(found.ends, name="t")
    if series.is_dated:
        index = pd.DatetimeIndex([datetime.date.fromordinal(int(end)) for end in found.ends], name="date")
    return pd.Series(np.where(found.lows == found.highs, found.lows, np.nan), index=index, name=series.name)


def open_table(source: Any, columns: Sequence[str | None], time: str | None, dating: Dating) -> SeriesTable:
    if hasattr(source, "to_frame") and not hasattr(source, "columns"):  # a Series, whose index has the times
        name, title = next(iter(columns)) or "counts", source.index.name
        source = source.rename_axis(title if isinstance(title, str) and title != name else "time").to_frame(name)
    if not is_table(source):
        raise InputError(f"data: must be a path, a DataFrame or a Series, not {source!r:.60}")
    if isinstance(source, str) and not os.path.isfile(source):
        source = builtin_data(source) or source
    return SeriesTable(source, [str(column) for column in columns if column], time, dating)
