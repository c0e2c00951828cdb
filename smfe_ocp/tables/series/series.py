"""Picking a series out of a table."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...base.errors import InputError, warn
from ..dates import ORDERS, is_date
from ..numbers import NumberReader, is_number
from ..reading import TableSource, read_table
from ..row import MergedCell, Row
from ..text import name_key
from .layout import TOTAL, data_rows, find_column, find_header, is_data, is_wide, listed, time_columns
from .repeats import Entry, check_summable, refuse_repeats, separating_columns
from .times import Time, as_days, read_times

_MISSING = {"", "na", "n/a", "#n/a", "x", "nan", "null", "none", "-", "–", ".", ":"}


class Series(NamedTuple):
    """In order of time. A missing value is NaN."""

    name: str
    times: list[Time]
    values: list[float]
    places: list[str]


def _label_key(label: object) -> str | float:
    """A spreadsheet drops the zero of a code such as 04."""
    text = name_key(str(label)).removeprefix("'")
    return float(text) if text.replace(".", "", 1).isdecimal() else text


class SeriesTable:
    """`wanted` are columns that the header is expected to have."""

    def __init__(self, source: TableSource, wanted: Sequence[str], time: str | None, date_order: str | None) -> None:
        if date_order not in (None, *ORDERS):
            raise InputError(f"date order: must be one of {', '.join(ORDERS)}, not {date_order!r}")
        self.name, rows = read_table(source, "data")
        position = find_header(self.name, rows, wanted)
        self._header, below, self._date_order = rows[position], rows[position + 1 :], date_order
        if (
            below
            and all(len(row.cells) == len(self._header.cells) + 1 for row in below[:5])
            and below[0].cells[0] == "1"
        ):
            self._header.cells.insert(0, "")  # R leaves the column of row numbers out of the header
        self.is_wide = is_wide(self._header) and time is None
        if self.is_wide:
            self._time_columns = tuple(j for j, cell in enumerate(self._header.cells) if is_date(cell))
            is_entry = [any(is_number(row.cell(j)) for j in self._time_columns) for row in below]
        else:
            self._time_columns = time_columns(self._header, below, time)
            is_entry = self._have_times(below)
        self._body = data_rows(self._header, below, is_entry, None if self.is_wide else self._time_columns[0])
        if not self._body:
            times = "" if self.is_wide else f" with a date or a time under {self._header.cell(self._time_columns[0])!r}"
            raise InputError(f"{self.name}: there are no rows{times} below the header")

    def _have_times(self, rows: list[Row]) -> list[bool]:
        cells = [row.cell(self._time_columns[0]) for row in rows]
        verdicts = {cell: is_data(cell) for cell in set(cells)}
        return [verdicts[cell] for cell in cells]

    def _picked(self, where: Mapping[str, Any]) -> list[int]:
        """The positions of the rows that match. A list of values matches any of them."""
        picked = list(range(len(self._body)))
        for name, wanted in where.items():
            j = find_column(self._header, str(name), " to pick rows by")
            for value in (values := wanted if isinstance(wanted, list | tuple | set) else [wanted]):
                labels = list(dict.fromkeys(self._body[i].cell(j) for i in picked))
                if _label_key(value) not in map(_label_key, labels):
                    raise InputError(
                        f"{self.name}: no row has {name} = {value!r}; the values there are {listed(labels, str(value))}"
                    )
            keys = set(map(_label_key, values))
            picked = [i for i in picked if _label_key(self._body[i].cell(j)) in keys]
            if not self.is_wide and len(picked) <= len(keys):
                self._warn_of_blank_labels(picked, j)
        return picked

    def _warn_of_blank_labels(self, picked: list[int], column: int) -> None:
        """A merged cell leaves its label in only the first of its rows when the sheet is exported."""
        for row in (row for i in picked for row in self._body[i + 1 : i + 2] if not row.cell(column)):
            warn(
                f"{row.place}: has no {self._header.cell(column)}, and was not picked. If the one above holds for it "
                "too, write that in every row"
            )

    def _value_column(self, column: str | None) -> int:
        if column:
            return find_column(self._header, column, "")
        others = [j for j, title in enumerate(self._header.cells) if j not in self._time_columns and title]
        numeric = [j for j in others if any(is_number(row.cell(j)) for row in self._body)]
        if len(numeric) != 1:
            raise InputError(
                f"{self.name}: name the column with the counts; the columns are {listed(self._header.cells)}"
            )
        return numeric[0]

    def _long_cells(self, picked: list[int], column: int) -> Iterator[tuple[Time, Row, str, str]]:
        times = read_times(self._header, self._body, self._time_columns, self._date_order)
        for i in picked:
            row = self._body[i]
            yield times[i], row, row.cell(column), f"{row.place}, column {self._header.cell(column)}"

    def _wide_cells(self, picked: list[int], label: str | None) -> Iterator[tuple[Time, Row, str, str]]:
        """A `label` picks the row that has it."""
        header, rows = self._header, [self._body[i] for i in picked]
        if label:
            if not (
                named := [row for row in rows if name_key(label) in map(name_key, row.cells[: self._time_columns[0]])]
            ):
                raise InputError(
                    f"{self.name}: has dates as its headers, so there is no column {label!r}; leave it out"
                )
            rows = named
        titles = [header.cells[j] for j in self._time_columns]
        for j in range(self._time_columns[0], self._time_columns[-1]):
            if j not in self._time_columns and not TOTAL.fullmatch(header.cells[j]):
                raise InputError(f"{header.place}, column {j + 1}: {header.cells[j]!r} is not a date")
        times = as_days(titles, [f"{header.place}, column {j + 1}" for j in self._time_columns], self._date_order)
        for row in rows:
            for time, j, title in zip(times, self._time_columns, titles, strict=True):
                yield time, row, row.cell(j), f"{row.place}, column {title}"

    def series(self, column: str | None, where: Mapping[str, Any] | None, summed: bool) -> Series:
        if where is not None and not isinstance(where, Mapping):
            raise InputError('where: must be a dictionary of columns and values, such as {"country": "Italy"}')
        picked, counts = self._picked(where or {}), None if self.is_wide else self._value_column(column)
        cells = list(self._wide_cells(picked, column) if counts is None else self._long_cells(picked, counts))
        number = NumberReader(
            (cell for row in self._body for cell in row.cells), counts=[cell for _, _, cell, _ in cells]
        )
        entries: dict[Time, list[Entry]] = {}
        places: dict[Time, str] = {}
        for time, row, cell, place in cells:
            if isinstance(cell, MergedCell) and is_number(cell):
                raise InputError(
                    f"{place}: is part of a merged cell, whose count {cell} could be that of each part or of all; "
                    "unmerge it, and put the count at the end of its period"
                )
            entries.setdefault(time, []).append(
                Entry(row, math.nan if cell.lower() in _MISSING else number(cell, place))
            )
            places.setdefault(time, place)
        if any(len(same) > 1 for same in entries.values()):
            labels = [
                j for j, title in enumerate(self._header.cells) if j not in (*self._time_columns, counts) and title
            ]
            separating = separating_columns(entries, labels)
            if not summed:
                raise refuse_repeats(entries, self._header, separating)
            check_summable(entries, self._header, separating)
        times = sorted(entries)
        name = column or "counts" if counts is None else self._header.cell(counts)
        return Series(
            name,
            times,
            [sum(entry.value for entry in entries[time]) for time in times],
            [places[time] for time in times],
        )
