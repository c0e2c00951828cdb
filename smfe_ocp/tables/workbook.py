"""The rows of a workbook, as its user sees them."""

from __future__ import annotations

import inspect
import io
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base import ceilings
from ..base.errors import InputError, warn
from .row import BrokenCell, MergedCell, Row, trimmed
from .text import label_for
from .typed import cell_text, unambiguous
from .xlsx import NOT_COMPUTED, Marks, Place, Xlsx, cell_name, column_name

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

# A sheet's XML takes about this many times the bytes of the same table as text.
_XML_OVERHEAD = 10
_MOST_NAMED = 20

# By row, the values from the first column on. Empty rows are left out.
Grid = dict[int, list[Any]]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _grid(sheet: CalamineSheet) -> Grid:
    if sheet.start is None:
        return {}
    margin = [""] * sheet.start[1]
    return {row: margin + cells for row, cells in enumerate(sheet.iter_rows()) if cells.count("") < len(cells)}


def _put(grid: Grid, place: Place, value: Any) -> None:
    cells = grid.setdefault(place[0], [])
    cells += [""] * (place[1] + 1 - len(cells))
    cells[place[1]] = value


def _get(grid: Grid, place: Place) -> Any:
    cells = grid.get(place[0], [])
    return cells[place[1]] if place[1] < len(cells) else ""


def _mark_broken_cells(grid: Grid, broken: dict[Place, str], where: str) -> None:
    """They get a warning, and are an error wherever a number is needed."""
    named = [f"{cell_name(place)} holds {fault}" for place, fault in broken.items()]
    complaint = f"{where}: {', '.join(named[:_MOST_NAMED])}"
    complaint += f", and {len(named) - _MOST_NAMED} more cells have no value" * (len(named) > _MOST_NAMED)
    complaint += "; open the workbook in a spreadsheet and save it" * (NOT_COMPUTED in broken.values())
    warn(complaint)
    for place, fault in broken.items():
        _put(grid, place, BrokenCell("#FORMULA" if fault == NOT_COMPUTED else fault, complaint))


def _warn_of_hidden_cells(grid: Grid, marks: Marks, where: str) -> None:
    """A filter, or a folded outline, may or may not mean that they should be left out."""
    filled = {column for cells in grid.values() for column, cell in enumerate(cells) if cell != ""}
    named = [f"column {column_name(i)}" for i in sorted(filled) if any(i in span for span in marks.hidden_columns)]
    named += [f"row {row + 1}" for row in sorted(marks.hidden_rows & grid.keys())]
    if named:
        listed = ", ".join(named[:_MOST_NAMED]) + f", and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
        warn(f"{where}: hidden cells were read too, in {listed}; delete any that should not count")


def _fill_merged_cells(grid: Grid, ranges: Iterable[tuple[Place, Place]], numbers: set[Place]) -> None:
    """A merged cell counts in each of its rows that has something else. Text spread sideways is only a heading."""
    rows, width = sorted(grid), max(map(len, grid.values()), default=0)
    for first, (last_row, last_column) in ranges:
        if (value := _get(grid, first)) == "":
            continue
        copy = value if isinstance(value, BrokenCell) else MergedCell(cell_text(value).strip())
        columns = range(first[1], min(last_column + 1, width) if first in numbers else first[1] + 1)
        for row in rows[bisect_left(rows, first[0]) : bisect_right(rows, last_row)]:
            for column in columns:
                if (row, column) != first:
                    _put(grid, (row, column), copy)


def _rows(grid: Grid, marks: Marks, where: str) -> list[Row]:
    numbers = {first for first, _ in marks.merged if _is_number(_get(grid, first))}
    for place, factor in marks.percent.items():
        if _is_number(value := _get(grid, place)):
            _put(grid, place, unambiguous(f"{(Decimal(repr(value)) * factor).normalize():f}") + "%")
    if marks.hidden_rows or marks.hidden_columns:
        _warn_of_hidden_cells(grid, marks, where)
    if marks.broken:
        _mark_broken_cells(grid, marks.broken, where)
    _fill_merged_cells(grid, marks.merged, numbers)
    rows = (Row(f"{where}, row {row + 1}", trimmed(map(cell_text, grid[row]))) for row in sorted(grid))
    return [row for row in rows if row.cells]


def _xlsx(data: bytes, path: Path) -> Xlsx | None:
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > _XML_OVERHEAD * ceilings.TABLE_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {ceilings.TABLE_BYTES / 1e6:g} MB of cells")
    return Xlsx(archive) if Xlsx.is_in(archive) else None


def _too_large(where: str, place: Place) -> InputError:
    return InputError(
        f"{where}: with the cell {cell_name(place)} it spans more than the limit of {ceilings.SHEET_CELLS:,} cells; "
        "delete any stray cells, or save the table as CSV"
    )


def _loaded(workbook: CalamineWorkbook, name: str) -> tuple[CalamineSheet, list[tuple[Place, Place]]]:
    """The sheet and its merged cells. Newer releases of calamine must be asked for them, and refuse for .ods files."""
    import python_calamine

    if "load_merged_cells" not in inspect.signature(workbook.get_sheet_by_name).parameters:
        sheet = workbook.get_sheet_by_name(name)
        return sheet, sheet.merged_cell_ranges or []
    try:
        sheet = workbook.get_sheet_by_name(name, load_merged_cells=True)
    except python_calamine.MergedCellsNotSupported:
        return workbook.get_sheet_by_name(name, load_merged_cells=False), []
    return sheet, sheet.merged_cell_ranges


def _visible_sheets(data: bytes, path: Path, wanted: str | None) -> Iterator[tuple[str, CalamineSheet | None, Marks]]:
    """A sheet that is too large is not loaded. If one has about the name that is `wanted`, it is the only one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    xlsx, workbook = _xlsx(data, path), CalamineWorkbook.from_filelike(io.BytesIO(data))
    if xlsx is None:
        warn(f"{path}: percent formats, errors and formulas are checked only in .xlsx workbooks; save it as one")
    only = wanted and label_for(wanted, workbook.sheet_names)
    for about in (each for each in workbook.sheets_metadata if each.name == only or not only):
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            marks = xlsx.marks(about.name) if xlsx else Marks()
            sheet, marks.merged = (None, []) if marks.beyond else _loaded(workbook, about.name)
            if sheet and sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > ceilings.SHEET_CELLS:
                marks.beyond, sheet = sheet.end, None
            yield about.name, sheet, marks


def _first_table(data: bytes, path: Path, wanted: str | None) -> list[Row]:
    first_of_text, first_of_numbers, others = None, None, []
    for name, sheet, marks in _visible_sheets(data, path, wanted):
        if marks.beyond and not first_of_numbers:
            raise _too_large(f"{path}, sheet {name}", marks.beyond)
        grid = _grid(sheet) if sheet else {}
        has_numbers = marks.beyond or marks.broken or any(_is_number(cell) for cells in grid.values() for cell in cells)
        if has_numbers and first_of_numbers:
            others.append(name)
        elif sheet and has_numbers:
            first_of_numbers = name, grid, marks
        elif grid:
            first_of_text = first_of_text or (name, grid, marks)
    if (chosen := first_of_numbers or first_of_text) is None:
        raise InputError(f"{path}: has no visible sheet with cells; hidden sheets and charts are not read")
    if others:
        warn(f"{path}: has several sheets with numbers; {chosen[0]!r} was read, and not {', '.join(map(repr, others))}")
    return _rows(*chosen[1:], f"{path}, sheet {chosen[0]}")


def workbook_rows(data: bytes, path: Path, sheet: str | None = None) -> list[Row]:
    """The rows of this `sheet`, or else of the first visible one that has numbers."""
    from python_calamine import CalamineError

    try:
        return _first_table(data, path, sheet)
    except InputError:
        raise
    except (
        CalamineError,
        OSError,
        EOFError,
        LookupError,
        ValueError,
        SyntaxError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path}: is not a workbook that can be read ({error}); save it as CSV") from None
