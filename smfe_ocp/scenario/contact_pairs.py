"""Contact matrices in long form: one row for each pair of groups."""

import re
from collections import Counter
from collections.abc import Sequence

from ..base.errors import InputError
from ..tables.numbers import NumberReader, is_number
from ..tables.row import Row
from ..tables.text import find_name, label_for, name_key

# Headers that mark the group whose contacts are counted, the group that is met, and the count.
_PERSON = re.compile(r"person|part|respondent|from|contact[eo]r|\b(row|ego)\b|_i$")
_MET = re.compile(r"con?tactee|contact(?![eo]r)|cnt|\b(to|column|col|alter)\b|_to$|^to_|_j$")
_COUNT = re.compile(r"contact|mean|rate|value")


def read_pairs(table: str, rows: list[Row], names: Sequence[str], layer: str | None) -> list[list[float]] | None:
    """The matrix in the order of `names`, or None if the table is not long."""
    index = {name_key(name): k for k, name in enumerate(names)}
    data = [i for i, row in enumerate(rows) if any(map(is_number, row.cells)) and len(row.cells) > 2]
    labelled = Counter(j for i in data for j, cell in enumerate(rows[i].cells) if find_name(cell, index) is not None)
    sides = sorted(j for j, count in labelled.most_common(2) if count > len(data) / 2)
    if len(data) <= len(names) + any(map(is_number, names)):
        return None
    if len(sides) < 2:
        _refuse_other_names([rows[i] for i in data], names, index)
        return None
    known = [[find_name(row.cell(j), index) is not None for j in sides] for row in rows]
    data = sorted({i for i in data if any(known[i])} | {i for i, both in enumerate(known) if all(both)})
    body = [row for row in rows[data[0] : data[-1] + 1] if len(row.cells) > 1]
    width = max(len(row.cells) for row in body)
    above = rows[data[0] - 1].cells if data[0] else []
    header = [""] * (width - len(above)) + above if len(above) >= width - 1 else [""] * width  # R omits a first name
    titles = [title or f"column {j + 1}" for j, title in enumerate(header)]

    first, second = (name_key(header[j]) for j in sides)
    if (_PERSON.search(second) and not _PERSON.search(first)) or (_MET.search(first) and not _MET.search(second)):
        sides.reverse()
    body = _of_layer(body, [j for j in range(width) if j not in sides], layer) if layer else body
    by_pair: dict[tuple[int, ...], list[Row]] = {}
    for row in body:
        for j in sides:
            if find_name(row.cell(j), index) is None:
                raise _not_a_group(row, j, names)
        by_pair.setdefault(tuple(find_name(row.cell(j), index) or 0 for j in sides), []).append(row)

    others = [j for j in range(width) if j not in sides and not _numbers_the_rows(body, j, header[j])]
    _refuse_repeats(table, list(by_pair.values()), others, titles)
    column = _count_column(table, body, others, titles)
    number = NumberReader(row.cell(column) for row in body)

    def entry(person: int, met: int) -> float:
        if (person, met) not in by_pair:
            raise InputError(f"{table}: has no row for the contacts of {names[person]!r} with {names[met]!r}")
        (row,) = by_pair[person, met]
        if (value := number(row.cell(column), f"{row.place}, {titles[column]}")) < 0:
            raise InputError(f"{row.place}: contacts cannot be negative, got {value:g}")
        return value

    return [[entry(person, met) for met in range(len(names))] for person in range(len(names))]


def _of_layer(body: list[Row], columns: list[int], layer: str) -> list[Row]:
    """The rows that have its name in one of these columns, if any do."""
    for j in columns:
        if label := label_for(layer, {row.cell(j) for row in body}):
            return [row for row in body if row.cell(j) == label]
    return body


def _refuse_other_names(rows: list[Row], names: Sequence[str], index: dict[str, int]) -> None:
    """Two columns with the same few labels are those of a long table, whatever the groups are called."""
    columns = [{row.cell(j) for row in rows} for j in range(min(len(row.cells) for row in rows))]
    for j, labels in enumerate(columns):
        if 1 < len(labels) < len(rows) and labels in columns[j + 1 :] and not all(map(is_number, labels)):
            for row in (row for row in rows if find_name(row.cell(j), index) is None):
                raise _not_a_group(row, j, names)


def _not_a_group(row: Row, column: int, names: Sequence[str]) -> InputError:
    return InputError(
        f"{row.place}: {row.cell(column)!r} is not the name of a group; the groups are {', '.join(names)}"
    )


def _numbers_the_rows(body: list[Row], column: int, title: str) -> bool:
    return column == 0 and name_key(title) in ("", "index", "id") and all(row.cell(0).isdigit() for row in body)


def _refuse_repeats(table: str, pairs: list[list[Row]], others: list[int], titles: list[str]) -> None:
    repeated = [rows for rows in pairs if len(rows) > 1]
    if not repeated:
        return
    separating = []
    for j in others:
        values = list(dict.fromkeys(row.cell(j) for rows in repeated for row in rows))
        if 1 < len(values) <= max(map(len, repeated)) and len(repeated) > 1:
            separating.append(f"{titles[j]} ({', '.join(values[:5])}{', ...' * (len(values) > 5)})")
    if separating:
        raise InputError(
            f"{table}: holds several matrices, which the column {' and the column '.join(separating)} "
            "separates; keep the rows of one"
        )
    raise InputError(f"{repeated[0][1].place}: repeats the pair of groups of {repeated[0][0].place}")


def _count_column(table: str, body: list[Row], others: list[int], titles: list[str]) -> int:
    numeric = [j for j in others if sum(is_number(row.cell(j)) for row in body) > len(body) / 2]
    varying = [j for j in numeric if len({row.cell(j) for row in body}) > 1]
    named = [j for j in numeric if _COUNT.search(name_key(titles[j]))]
    for candidates in (numeric, named, varying):
        if len(candidates) == 1:
            return candidates[0]
    if not numeric:
        raise InputError(f"{table}: has a row for each pair of groups, but no column of numbers")
    raise InputError(f"{table}: the contacts could be in {' or '.join(titles[j] for j in numeric)}; keep one of them")
