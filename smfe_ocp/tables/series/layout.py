"""Finding the header, the time columns and the rows of data, among titles, notes and other tables."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence

from ...base.errors import InputError, warn
from ..dates import is_date
from ..numbers import is_number
from ..row import Row
from ..text import name_key
from .labels import is_period, numbered
from .times import END_TITLE, START_TITLE

TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|all|overall|gesamt|insgesamt|summe|totale|totaal|world)\b.*|all[ _-].*", re.I
)
VINTAGE = re.compile(
    r"as.?of|vintage|version|(\b|_)issue|release|publi[sc]|snapshot|revis|(\b|daten)stand\b|updated|retriev|download",
    re.I,
)
_SUMMARY = re.compile(r"mean|average|median|max(imum)?|min(imum)?|count", re.I)
_MOST_TITLE_ROWS, _SAMPLE_ROWS, _MOST_LISTED = 100, 50, 30


def listed(names: Sequence[str], near: str = "") -> str:
    """Of many, those that look most like `near`."""
    names = list(dict.fromkeys(names))
    shown = names if len(names) <= _MOST_LISTED else difflib.get_close_matches(near, names, _MOST_LISTED, cutoff=0)
    return ", ".join(name or "(blank)" for name in shown) + f" and {len(names) - len(shown)} more" * (
        len(shown) < len(names)
    )


def is_time(cell: str) -> bool:
    """Whether it names a day, or a period of days."""
    return is_date(cell) or is_period(cell)


def is_data(cell: str) -> bool:
    return is_number(cell) or is_time(cell)


def is_wide(header: Row) -> bool:
    """Whether dates head the last columns."""
    return sum(map(is_time, header.cells[-3:])) > 1 and sum(map(is_time, header.cells)) > 2


def find_header(name: str, rows: list[Row], wanted: Sequence[str]) -> int:
    """The first row that has the wanted columns, or else the last row of words above the first data."""
    keys, top = set(map(name_key, wanted)), rows[:_MOST_TITLE_ROWS]
    for position, row in enumerate(top):
        cells = {name_key(cell.lstrip("#")) for cell in row.cells}
        if is_wide(row) or (keys and keys <= cells and len(row.cells) > 1 and not is_time(row.cells[0])):
            return position
    widths = Counter(len(row.cells) for row in top if len(row.cells) > 1 and any(map(is_data, row.cells)))
    for position, row in enumerate(top):
        if (
            position
            and widths
            and len(row.cells) >= min(3, widths.most_common(1)[0][0])
            and any(map(is_data, row.cells))
        ):
            first = position
            while first > 1 and len(top[first - 1].cells) == 1 and is_data(top[first - 1].cells[0]):
                first -= 1  # a time whose count is missing
            above = top[first - 1]
            if len(above.cells) > 1 and not any(map(is_time, above.cells)) and not all(map(is_data, above.cells)):
                return first - 1
    if len(top) > 1 and not widths and not is_data(top[0].cells[0]) and is_time(top[1].cells[0]):
        return 0  # a line list of nothing but dates
    raise InputError(f"{name}: no header row was found above a column of times and a column of numbers")


def find_column(header: Row, name: str, role: str) -> int:
    matches = [j for j, cell in enumerate(header.cells) if name_key(cell.lstrip("#")) == name_key(name)]
    exact = [j for j in matches if header.cells[j] == name]
    if len(exact or matches) > 1:
        raise InputError(f"{header.place}: has two columns named {name!r}")
    if not matches:
        columns = listed([cell for cell in header.cells if not is_time(cell)], name)
        raise InputError(f"{header.place}: has no column {name!r}{role}; the columns are {columns}")
    return (exact or matches)[0]


def _named(header: Row, pattern: str) -> list[int]:
    return [j for j, cell in enumerate(header.cells) if re.fullmatch(pattern, cell, re.I)][:1]


def dated_columns(header: Row, body: list[Row]) -> list[int]:
    """Those that have dates. Any that only say when a figure was published come last."""
    sample = [row for row in body[:_SAMPLE_ROWS] if len(row.cells) > 1 or len(header.cells) == 1]
    found = [
        j
        for j in range(len(header.cells))
        if any(is_time(row.cell(j)) for row in sample[:3])
        and sum(is_time(row.cell(j)) for row in sample) > len(sample) / 3
    ]
    return sorted(found, key=lambda j: VINTAGE.search(header.cells[j]) is not None)


def _first_and_last_days(header: Row, body: list[Row], dated: list[int]) -> tuple[int, ...]:
    days = [j for j in dated if any(is_date(row.cell(j)) for row in body[:3])]
    firsts, lasts = ([j for j in days if words.search(header.cells[j])] for words in (START_TITLE, END_TITLE))
    return (firsts[0], lasts[0]) if len(firsts) == len(lasts) == 1 and firsts != lasts else ()


def time_columns(header: Row, body: list[Row], time: str | None) -> tuple[int, ...]:
    """One column of dates or times; a first and a last day; or a year with a week, a month, or a month and a day."""
    year = _named(header, r"(mmwr|iso|epi)?[ _]?year|(melde)?jahr")
    week = _named(header, r"(mmwr|iso|epi)?[ _]?week([ _]?(no|num|number))?|(melde|kalender)?woche|kw")
    month, day = _named(header, "month|monat"), _named(header, "day|tag")
    dated = dated_columns(header, body)
    span, sample = _first_and_last_days(header, body, dated), [row for row in body[:_SAMPLE_ROWS] if len(row.cells) > 1]
    if time is not None:
        j = find_column(header, time, " of times")
        if j in dated or not (year and j in week + month):
            return span if j in span else (j,)
        return (*year, j) if j in week else (*year, *month, *day)
    is_published = bool(dated and VINTAGE.search(header.cells[dated[0]]))
    if dated and not (is_published and (week or month)):
        return span if dated[0] in span else (dated[0],)
    if year and (week or month):
        return (*year, *(week or month + day))
    if (week or month) and sample and numbered(sample[0].cell((week or month)[0])):
        return ((week or month)[0],)
    for j in _named(header, "date|datum"):
        if sample and is_number(sample[0].cell(j)):  # as a spreadsheet's number for a day is
            return (j,)
    # pandas and R write a column of row numbers without a name.
    return (int(header.cells[0] == "" and len(header.cells) > 2),)


def _starts_a_table(row: Row, header: Row) -> bool:
    return sum(map(bool, row.cells)) > 1 and row.cells != header.cells and not any(map(is_data, row.cells))


def data_rows(header: Row, rows: list[Row], is_entry: Sequence[bool], time: int | None) -> list[Row]:
    """Those of the rows below the header that are entries, up to any other table. `time` is the column of times."""
    body: list[Row] = []
    last = max((i for i, flag in enumerate(is_entry) if flag), default=-1)
    for i, (row, flag) in enumerate(zip(rows, is_entry, strict=True)):
        if row.is_comment or row.cells == header.cells:
            continue
        if flag and len(row.cells) > len(header.cells):
            raise InputError(
                f"{row.place}: has {len(row.cells)} cells but the header has {len(header.cells)}; name every column, "
                "and quote any text or number that has a comma"
            )
        if flag:
            body.append(row)
        elif body and (_starts_a_table(row, header) or is_wide(row)):
            if i < last:
                warn(f"{row.place}: another table seems to start here, and was not read")
            break
        elif time is not None and len(row.cells) > 1 and any(map(is_number, row.cells)):
            _refuse_unless_summary(row, row.cell(time), is_below=i > last)
    return body


def _refuse_unless_summary(row: Row, time: str, is_below: bool) -> None:
    is_summary = any(TOTAL.fullmatch(cell) or _SUMMARY.fullmatch(cell) for cell in row.cells[:3])
    is_note = is_below and not re.match(r"\W*\d|#", time)
    if not (is_summary or is_note):
        raise InputError(
            f"{row.place}: " + (f"{time!r} is not a date or a time" if time else "the date or time is missing")
        )
