"""Picking a series out of a table."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.errors import InputError, warn
from ..numbers import NumberReader, is_number
from ..reading import TableSource, read_table
from ..row import Row
from ..text import name_key
from . import line_list
from .cells import Count, is_count, read_counts
from .layout import (
    TOTAL,
    VINTAGE,
    data_rows,
    dated_columns,
    find_column,
    find_header,
    is_data,
    is_time,
    is_wide,
    listed,
    time_columns,
)
from .repeats import (
    Entries,
    Entry,
    check_summable,
    refuse_rates,
    refuse_repeats,
    refuse_unlike_things,
    separating_columns,
    total,
    warn_of_absent_parts,
)
from .series import Series
from .times import Dating, Stamp, Stamps, read_times, stamps_of
from .vintages import latest


def _series(name: str, stamps: Stamps, counts: Mapping[Stamp, Count], places: Mapping[Stamp, str]) -> Series:
    order = sorted(counts)
    firsts = [stamp.first for stamp in order if stamp.first] or None
    lows, highs, is_blank = (np.array(values) for values in zip(*map(counts.__getitem__, order), strict=True))
    times, where = [stamp.time for stamp in order], [places[stamp] for stamp in order]
    return Series(name, times, firsts, stamps.unit, stamps.are_starts, lows + 0.0, highs + 0.0, is_blank, where)


class _Cell(NamedTuple):
    stamp: Stamp
    row: Row
    text: str
    place: str


def _values(wanted: Any) -> list[Any]:
    return list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]


def _label_key(label: object) -> str | float:
    """A spreadsheet drops the zero of a code such as 04."""
    text = name_key(str(label)).removeprefix("'")
    return float(text) if text.replace(".", "", 1).isdecimal() else text


class SeriesTable:
    """`wanted` are columns that the header is expected to have."""

    def __init__(self, source: TableSource, wanted: Sequence[str], time: str | None, dating: Dating) -> None:
        self.name, rows = read_table(source, "data")
        position = find_header(self.name, rows, wanted or ([time] if time else []))
        self._header, below, self._dating, self._time = rows[position], rows[position + 1 :], dating, time
        if (
            below
            and all(len(row.cells) == len(self._header.cells) + 1 for row in below[:5])
            and below[0].cells[0] == "1"
        ):
            self._header.cells.insert(0, "")  # R leaves the column of row numbers out of the header
        self.is_wide = is_wide(self._header) and time is None
        if self.is_wide:
            self._time_columns = tuple(j for j, cell in enumerate(self._header.cells) if is_time(cell))
            is_entry = [any(is_count(row.cell(j)) for j in self._time_columns) for row in below]
        else:
            self._time_columns = time_columns(self._header, below, time)
            is_entry = self._have_times(below)
        self._undated: list[Row] = []
        self.is_line_list = not (self.is_wide or wanted) and self._lists_cases(below, is_entry)
        if self.is_line_list:
            self._undated = [
                row
                for row, flag in zip(below, is_entry, strict=True)
                if not (flag or row.is_comment or row.cells == self._header.cells)
                and len(row.cells) > 1
                and not any(map(str.isdecimal, row.cell(self._time_columns[0])))
            ]
            skipped = {row.place for row in self._undated}
            below = [row for row in below if row.place not in skipped]
            is_entry = self._have_times(below)
        self._body = data_rows(self._header, below, is_entry, None if self.is_wide else self._time_columns[0])
        if not self._body:
            times = "" if self.is_wide else f" with a date or a time under {self._header.cell(self._time_columns[0])!r}"
            raise InputError(f"{self.name}: there are no rows{times} below the header")

    def _have_times(self, rows: list[Row]) -> list[bool]:
        cells = [row.cell(self._time_columns[0]) for row in rows]
        verdicts = {cell: is_data(cell) for cell in set(cells)}
        return [verdicts[cell] for cell in cells]

    def _numeric_columns(self, rows: Sequence[Row]) -> list[int]:
        """Those that could hold counts."""
        return [
            j
            for j, title in enumerate(self._header.cells)
            if j not in self._time_columns
            and title
            and not any(words.fullmatch(title) for words in (line_list.IDENTIFIER, line_list.OF_A_CASE))
            and not VINTAGE.search(title)
            and any(is_number(row.cell(j)) for row in rows)
        ]

    def _lists_cases(self, below: list[Row], is_entry: list[bool]) -> bool:
        """Whether there is a row for each case: no column has counts, and the dates repeat or the rows have names."""
        rows = [row for row, flag in zip(below, is_entry, strict=True) if flag]
        numeric = [self._header.cells[j] for j in self._numeric_columns(rows)]
        repeat = len({tuple(map(row.cell, self._time_columns)) for row in rows}) < len(rows)
        are_named = any(map(line_list.IDENTIFIER.fullmatch, self._header.cells))
        if numeric:
            return bool(self._time and repeat and are_named and not any(map(line_list.COUNT_TITLE.search, numeric)))
        return repeat or are_named or len(self._header.cells) == 1

    def _labels(self, counts: int | None) -> list[int]:
        return [j for j, title in enumerate(self._header.cells) if j not in (*self._time_columns, counts) and title]

    def _picked(self, where: Mapping[str, Any]) -> list[int]:
        """The positions of the rows that match. A list of values matches any of them."""
        picked = list(range(len(self._body)))
        for name, wanted in where.items():
            j = find_column(self._header, str(name), " to pick rows by")
            for value in (values := _values(wanted)):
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
        numeric = self._numeric_columns(self._body)
        if len(numeric) != 1:
            raise InputError(
                f"{self.name}: name the column with the counts; the columns are {listed(self._header.cells)}"
            )
        return numeric[0]

    def _long_cells(self, picked: list[int], column: int) -> tuple[Stamps, list[_Cell]]:
        stamps = read_times(self._header, self._body, self._time_columns, self._dating)
        title = self._header.cell(column)
        rows = [(stamps.of_rows[i], self._body[i]) for i in picked]
        return stamps, [_Cell(stamp, row, row.cell(column), f"{row.place}, column {title}") for stamp, row in rows]

    def _wide_cells(self, picked: list[int], label: str | None) -> tuple[Stamps, list[_Cell]]:
        """A `label` picks the row that has it."""
        header, rows, first = self._header, [self._body[i] for i in picked], self._time_columns[0]
        if label and not (rows := [row for row in rows if name_key(label) in map(name_key, row.cells[:first])]):
            raise InputError(f"{self.name}: has dates as its headers, so there is no column {label!r}; leave it out")
        titles = [header.cells[j] for j in self._time_columns]
        for j in range(first, self._time_columns[-1]):
            if j not in self._time_columns and not TOTAL.fullmatch(header.cells[j]):
                raise InputError(f"{header.place}, column {j + 1}: {header.cells[j]!r} is not a date")
        places = [f"{header.place}, column {j + 1}" for j in self._time_columns]
        stamps = stamps_of(titles, places, "", self._dating)
        return stamps, [
            _Cell(stamp, row, row.cell(j), f"{row.place}, column {title}")
            for row in rows
            for stamp, j, title in zip(stamps.of_rows, self._time_columns, titles, strict=True)
        ]

    def _cases(self, where: Mapping[str, Any]) -> Series:
        header, dated = self._header, dated_columns(self._header, self._body)
        if self._time is None and len(dated) > len(self._time_columns):
            raise InputError(
                f"{self.name}: has a row for each case, and dates in {listed([header.cells[j] for j in dated])}; "
                "say with --time (in Python, time) by which they are to be counted"
            )
        picked, stamps = self._picked(where), read_times(header, self._body, self._time_columns, self._dating)
        undated = self._undated
        for name, wanted in where.items():
            j, keys = find_column(header, str(name), ""), set(map(_label_key, _values(wanted)))
            undated = [row for row in undated if _label_key(row.cell(j)) in keys]
        line_list.warn_of_cases(header, [self._body[i] for i in picked], undated, self._time_columns[0])
        cases = line_list.counted(
            [stamps.of_rows[i] for i in picked], [self._body[i].place for i in picked], stamps.unit
        )
        counts = {stamp: Count(count, count) for stamp, count in cases.items()}
        places = {stamp: f"{self.name}, the cases of {stamp.time}" for stamp in cases}
        return _series("cases", stamps._replace(are_starts=False), counts, places)._replace(is_line_list=True)

    def _one_for_each_time(
        self, entries: Entries, column: int | None, where: Mapping[str, Any], summed: bool, blank_is_zero: bool
    ) -> dict[Stamp, Count]:
        header = self._header
        entries = latest(entries, header, self._labels(column), self._dating.order)
        if any(len(same) > 1 for same in entries.values()):
            separating = separating_columns(entries, self._labels(column))
            # Who lists several labels of a column has chosen to add those.
            chosen = {find_column(header, str(name), "") for name in where}
            if not summed:
                raise refuse_repeats(entries, header, separating)
            refuse_rates("" if column is None else header.cell(column), entries, column)
            refuse_unlike_things(entries, header, [j for j in separating if j not in chosen])
            check_summable(entries, header, separating)
            if not blank_is_zero:
                warn_of_absent_parts(entries, header, separating)
        return {stamp: total(same, blank_is_zero) for stamp, same in entries.items()}

    def series(self, column: str | None, where: Mapping[str, Any] | None, summed: bool, gaps: str | None) -> Series:
        if where is not None and not isinstance(where, Mapping):
            raise InputError('where: must be a dictionary of columns and values, such as {"country": "Italy"}')
        if self.is_line_list:
            return self._cases(where or {})
        picked, j = self._picked(where or {}), None if self.is_wide else self._value_column(column)
        stamps, cells = self._wide_cells(picked, column) if j is None else self._long_cells(picked, j)
        texts = [cell.text for cell in cells]
        number = NumberReader((cell for row in self._body for cell in row.cells), counts=texts)
        entries: dict[Stamp, list[Entry]] = {}
        for cell, count in zip(cells, read_counts(texts, [cell.place for cell in cells], number), strict=True):
            entries.setdefault(cell.stamp, []).append(Entry(cell.row, count))
        counts = self._one_for_each_time(entries, j, where or {}, summed, gaps == "zero")
        places = {cell.stamp: cell.place for cell in reversed(cells)}
        return _series(column or "counts" if j is None else self._header.cell(j), stamps, counts, places)
