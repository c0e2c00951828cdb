"""Reading a contact matrix from a table: square, or long with one row a pair of groups."""

from collections.abc import Sequence

from ..base.errors import InputError
from ..tables.numbers import NumberReader, is_number
from ..tables.reading import TableSource, read_table
from ..tables.row import Row
from ..tables.text import find_name, name_key
from .contact_pairs import read_pairs


def _order(labels: Sequence[str], names: Sequence[str], place: str) -> list[int]:
    """For each group, the position of its label."""
    index = {name_key(name): k for k, name in enumerate(names)}
    found = [find_name(label, index) for label in labels]
    if set(found) == set(range(len(names))):
        return [found.index(k) for k in range(len(names))]
    # pandas and R number their rows and columns when there are no labels.
    counted = [label.upper().lstrip("VX") for label in labels]
    if any(counted == [str(start + k) for k in range(len(names))] for start in (0, 1)):
        return list(range(len(names)))
    strays = [label for label, k in zip(labels, found, strict=True) if k is None]
    cause = f"{strays[0]!r} is not the name of a group" if strays else "a label is repeated"
    raise InputError(f"{place}: {cause}; the groups are {', '.join(names)}")


def _table_rows(rows: list[Row], index: dict[str, int]) -> list[Row]:
    """Drop the titles above the table and the notes below it."""
    size = len(index)
    for row in rows:
        uncommented = [row.cells[0].lstrip("# "), *row.cells[1:]]
        if row.is_comment and all(find_name(cell, index) is not None for cell in uncommented[-size:]):
            row.cells[0] = uncommented[0] if find_name(row.cells[0], index) is None else row.cells[0]  # NumPy's header
    rows = [row for row in rows if not row.is_comment or is_number(row.cells[-1])]
    numeric = [i for i, row in enumerate(rows) if any(map(is_number, row.cells))]
    if not numeric:
        return rows
    first = numeric[0]
    has_header = first > 0 and len(rows[first - 1].cells) >= max(size, 2)
    return rows[first - has_header : numeric[-1] + 1]


def _named_columns(rows: list[Row], index: dict[str, int]) -> list[Row]:
    """If the header names every group, keep just their columns, with any column of labels first."""
    header, *body = rows
    named = [j for j, cell in enumerate(header.cells) if find_name(cell, index) is not None]
    if len(named) != len(index) or any(len(row.cells) > len(header.cells) for row in body):
        return rows
    table = [row.cells + [""] * (len(header.cells) - len(row.cells)) for row in rows]
    others = [j for j in range(len(header.cells)) if j not in named]
    labels = [j for j in others if any(find_name(cells[j], index) is not None for cells in table[1:])]
    if others and not labels:
        return rows
    return [Row(row.place, [cells[j] for j in labels[:1] + named]) for row, cells in zip(rows, table, strict=True)]


def read_contacts(source: TableSource, names: Sequence[str], layer: str | None = None) -> list[list[float]]:
    """The matrix in the order of `names`. Of several in one file, that of the `layer`."""
    table, rows = read_table(source, "the table", layer)
    index = {name_key(name): k for k, name in enumerate(names)}
    return read_pairs(table, rows, names, layer) or _read_square(table, _table_rows(rows, index), names, index)


def _read_square(table: str, rows: list[Row], names: Sequence[str], index: dict[str, int]) -> list[list[float]]:
    """From a table with or without a header row and a label column."""
    size = len(names)
    if not rows:
        raise InputError(f"{table}: has only comments")
    rows = _named_columns(rows, index)
    top = rows[0].cells[-size:]
    names_on_top = all(find_name(cell, index) is not None for cell in top)
    counts_on_top = any(
        top == [str(start + k) for k in range(size)] for start in range(2 if len(rows[-1].cells) > size else 1)
    )
    has_header = not any(map(is_number, top)) or (len(rows) == size + 1 and (names_on_top or counts_on_top))
    header, body = (rows[0], rows[1:]) if has_header else (None, rows)

    width = max((len(row.cells) for row in body), default=0)
    if len(body) != size or width > size + 2 or width < size:
        raise InputError(
            f"{table}: has {len(body)} rows of {width} cells, but {size} groups need a matrix of shape {size} x {size}"
        )
    labelled = width > size or not any(is_number(row.cells[0]) for row in body)
    margin = max(width - size, labelled)
    labels = [row.cells[margin - 1] if len(row.cells) >= margin else "" for row in body]
    row_order = column_order = None
    if labelled:
        place = f"{table}: read as a {size} x {size} matrix with labels in column {margin}"
        row_order = _order(labels, names, place)
    if header:
        if len(header.cells) < size:
            raise InputError(f"{header.place}: the header has fewer labels than the {size} groups")
        column_order = _order(top, names, header.place)
    # Labels on one side only say how both sides of a square matrix are ordered.
    row_order = row_order or column_order or list(range(size))
    column_order = column_order or row_order

    cells = [(row.cells[margin:] + [""] * size)[:size] for row in body]
    number = NumberReader(cell for row in cells for cell in row)

    def entry(i: int, j: int) -> float:
        place = f"{body[i].place}, column {j + margin + 1}"
        if (value := number(cells[i][j], place)) < 0:
            raise InputError(f"{place}: contacts cannot be negative, got {value:g}")
        return value

    return [[entry(i, j) for j in column_order] for i in row_order]
