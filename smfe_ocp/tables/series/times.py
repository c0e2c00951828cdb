"""The times of a table's rows."""

import datetime
from collections.abc import Sequence

from ...base.errors import InputError
from ..dates import are_serial_dates, is_date, read_dates
from ..numbers import NumberReader
from ..row import Row
from ..text import name_key

Time = float | datetime.date

HOW_TO_STATE = ", or state the order with --dates dmy or mdy (in Python, date_order)"


def _from_parts(row: Row, columns: tuple[int, ...], is_iso: bool) -> datetime.date:
    """A week is dated by its last day: the Saturday of an MMWR week, or the Sunday of an ISO one."""
    from epiweeks import Week

    cells = [row.cell(j) for j in columns]
    try:
        numbers = [int(cell.removesuffix(".0")) for cell in cells]
        if len(numbers) == 3:
            return datetime.date(*numbers)
        return Week(numbers[0], numbers[1], "iso" if is_iso else "cdc").enddate()
    except (ValueError, OverflowError):
        kind = "date" if len(cells) == 3 else f"week of the {'ISO' if is_iso else 'MMWR'} calendar"
        raise InputError(f"{row.place}: {'-'.join(cells)!r} is not a {kind}") from None


def as_days(cells: Sequence[str], places: Sequence[str], order: str | None) -> list[Time]:
    return [moment.date() for moment in read_dates(cells, places, order, HOW_TO_STATE)]


def read_times(header: Row, body: list[Row], columns: tuple[int, ...], order: str | None) -> list[Time]:
    title = name_key(header.cell(columns[-1]))
    if len(columns) > 1:
        return [_from_parts(row, columns, "iso" in title) for row in body]
    cells = [row.cell(columns[0]) for row in body]
    if any(map(is_date, dict.fromkeys(cells))):
        return as_days(cells, [row.place for row in body], order)
    number = NumberReader(cells)
    times = [
        number(cell, f"{row.place}, column {header.cell(columns[0])}") for cell, row in zip(cells, body, strict=True)
    ]
    if title.startswith("dat") and are_serial_dates(times):
        raise InputError(
            f"{body[0].place}: {cells[0]} is a spreadsheet's number for a day; format that column as dates"
        )
    return list(times)
