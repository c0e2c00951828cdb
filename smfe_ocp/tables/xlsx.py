"""What an .xlsx file says about its cells beyond their values: formats, errors, formulas, hiding, and how far they go.

The library that reads the values shows none of this, and takes memory for the whole rectangle that a sheet spans.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from ..base import ceilings

Place = tuple[int, int]  # row and column, from 0

NOT_COMPUTED = "a formula that was never computed"
_TRUE = ("1", "true")
_PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}  # those that a file need not spell out
# Parts of a number format that are shown as they are, or not at all.
_LITERALS = re.compile(r'"[^"]*"|\\.')
_UNSEEN = re.compile(r"[_*].|\[[^\]]*\]")


def column_name(index: int) -> str:
    letters, column = "", index + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return letters


def cell_name(place: Place) -> str:
    return f"{column_name(place[1])}{place[0] + 1}"


def _column(reference: str) -> int:
    column = 0
    for letter in reference.rstrip("0123456789").upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return column - 1


def _percent_factor(number_format: str) -> int | None:
    """What a cell's value is multiplied by where it is shown with a per cent sign."""
    if "%" in _UNSEEN.sub("", _LITERALS.sub("", number_format)):
        return 100
    return 1 if any("%" in literal for literal in _LITERALS.findall(number_format)) else None


@dataclass
class Marks:
    """Of one sheet. If a cell takes it `beyond` the limit on cells, the rest was not looked at."""

    percent: dict[Place, int] = field(default_factory=dict)
    broken: dict[Place, str] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    beyond: Place | None = None


class Xlsx:
    """Raises LookupError, ValueError or SyntaxError if the archive is damaged."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        book, links = self._tree("xl/workbook.xml"), self._tree("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
        self._sheets = {
            sheet.get("name"): targets.get(link, "")
            for sheet in book.iterfind(".//{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id")
        }
        # Libraries that write workbooks store 0 for every formula, and ask the spreadsheet to compute it.
        self._awaits_computing = any(each.get("fullCalcOnLoad") in _TRUE for each in book.iterfind("{*}calcPr"))
        self._percent_styles = dict(self._find_percent_styles()) if "xl/styles.xml" in self._members else {}

    @staticmethod
    def is_in(archive: zipfile.ZipFile) -> bool:
        return any(name.replace("\\", "/").lower() == "xl/workbook.xml" for name in archive.namelist())

    def _member(self, path: str) -> str:
        return self._members[posixpath.normpath(path).lstrip("/").lower()]

    def _tree(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(self._member(path)))

    def _find_percent_styles(self) -> Iterator[tuple[str, int]]:
        styles = self._tree("xl/styles.xml")
        formats = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            identifier = style.get("numFmtId", "")
            if factor := _percent_factor(formats.get(identifier, _PERCENT_FORMATS.get(identifier, ""))):
                yield str(number), factor

    def _cells(self, sheet: str, marks: Marks) -> Iterator[tuple[Place, ElementTree.Element]]:
        """Those that hold something, marking what is hidden. A row or a cell without an address follows the last."""
        row = -1
        with self._archive.open(self._member(self._sheets[sheet])) as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag.endswith("}col") and element.get("hidden") in _TRUE:
                    marks.hidden_columns.append(range(int(element.attrib["min"]) - 1, int(element.attrib["max"])))
                elif element.tag.endswith("}row"):
                    row, column = int(element.get("r", row + 2)) - 1, -1
                    if element.get("hidden") in _TRUE:
                        marks.hidden_rows.add(row)
                    for cell in element:
                        column = _column(reference) if (reference := cell.get("r")) else column + 1
                        if len(cell):
                            yield (row, column), cell
                    element.clear()

    def _fault(self, cell: ElementTree.Element) -> str | None:
        if cell.get("t") == "e":
            return cell.findtext("{*}v") or NOT_COMPUTED
        if not cell[0].tag.endswith("}f"):
            return None
        value = cell.findtext("{*}v")
        is_missing = value is None or (not value and cell.get("t") != "str")
        return NOT_COMPUTED if is_missing or (value == "0" and self._awaits_computing) else None

    def marks(self, sheet: str) -> Marks:
        marks, last_row, last_column = Marks(), 0, 0
        for place, cell in self._cells(sheet, marks):
            last_row, last_column = max(last_row, place[0]), max(last_column, place[1])
            if (last_row + 1) * (last_column + 1) > ceilings.SHEET_CELLS:
                marks.beyond = place
                break
            if fault := self._fault(cell):
                marks.broken[place] = fault
            elif factor := self._percent_styles.get(cell.get("s", "0")):
                marks.percent[place] = factor
        return marks
