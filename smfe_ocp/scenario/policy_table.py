"""The layout of a policy table: its header, its columns and each group's rows."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..base.errors import InputError, warn
from ..tables.dates import is_date
from ..tables.numbers import is_number
from ..tables.row import BrokenCell, Row
from ..tables.text import find_name, name_key
from .names import columns_of_states
from .scenario import Scenario, members, statement_of

TIER = "tier"
_MEANINGS = {"t": "t", "time": "t", "group": "group", "draw": "draw"}
# Names for the time that give way to `t`, with the unit that each implies.
_OTHER_TIMES = {"date": "", "day": "day", "days": "days", "week": "week", "weeks": "weeks"}
_INDEX_COLUMN = re.compile(r"|index|unnamed:_\d+|date")
_UNIT = re.compile(
    r"(.+?)[\s_]*(?:[(\[](.*)[)\]]|[\s_]in[\s_](.+)|[\s_](per[\s_].+)|(/.+|%.*)|[\s_]((?:day|week|year)s?))"
)
_WIDE_SIGNS = str.maketrans("（）［］％", "()[]%")
_MOST_TITLE_ROWS = 100


class Column(NamedTuple):
    position: int
    unit: str
    place: str


def _heading(cell: str, whole_names: Collection[str]) -> tuple[str, str]:
    """A column's name without letter case or spacing, and its unit. One of the `whole_names` may end like a unit."""
    text = cell.translate(_WIDE_SIGNS).lstrip("#").strip().lower()
    if (whole := re.sub(r"[\s-]+", "_", text)) in whole_names:
        return whole, ""
    found = _UNIT.fullmatch(text[:200])
    name, unit = (found[1], "".join(filter(None, found.groups()[1:]))) if found else (text, "")
    return re.sub(r"[\s-]+", "_", name), unit.replace("_", " ").strip()


def _lever_headings(scenario: Scenario) -> dict[str, str]:
    """The column that each heading stands for."""
    levers = statement_of(scenario).blueprint.levers
    headings = {spelling.lower(): lever.column for lever in levers for spelling in (lever.column, lever.name)}
    return headings | ({TIER: TIER} if scenario.tiers else {})


def _find_header(name: str, rows: list[Row], levers: Mapping[str, str]) -> tuple[int, list[str | None]]:
    """Its position, and what each of its cells means."""
    without_levers, known = None, {**_MEANINGS, **levers}
    for times in ({}, *({other: "t"} for other in _OTHER_TIMES)):
        for position, header in enumerate(rows[:_MOST_TITLE_ROWS]):
            headings = [_heading(cell, levers)[0] for cell in header.cells]
            meanings = [(known | times).get(heading) for heading in headings]
            if "t" in meanings and set(meanings) & set(levers.values()):
                return position, meanings
            if "t" in meanings and not times:
                without_levers = without_levers or (position, meanings)
    if without_levers:
        return without_levers
    if rows and rows[0].cells[0] == "" and is_date(rows[-1].cells[0]):  # a DataFrame's unnamed index of dates
        return 0, ["t", *(known.get(_heading(cell, levers)[0]) for cell in rows[0].cells[1:])]
    raise InputError(f"{name}: no header row with a column named t or date was found")


def _solution_columns(scenario: Scenario) -> dict[str, str]:
    """The other columns that a trajectory of this scenario can have, by their headings."""
    names = [*columns_of_states(scenario.states), "B", "chi"]
    return {re.sub(r"[\s-]+", "_", name.lower()): name for name in names}


def find_columns(
    name: str, rows: list[Row], scenario: Scenario
) -> tuple[dict[str, Column], dict[str, Column], list[Row]]:
    """The columns of the policy, those of the rest of a solution, and the rows of data."""
    levers = _lever_headings(scenario)
    position, meanings = _find_header(name, rows, levers)
    header, columns, others, ignored = rows[position], {}, {}, []
    of_solution = _solution_columns(scenario)
    for index, (cell, meaning) in enumerate(zip(header.cells, meanings, strict=True)):
        heading, unit = _heading(cell, levers)
        if meaning in columns:
            raise InputError(f"{header.place}: duplicate column {meaning}")
        if meaning:
            columns[meaning] = Column(index, unit or _OTHER_TIMES.get(heading, ""), f"{header.place}, column {cell}")
        elif spelled := of_solution.get(re.sub(r"[\s-]+", "_", cell.lower())) or of_solution.get(heading):
            others[spelled] = Column(index, unit, f"{header.place}, column {cell}")
        elif not _INDEX_COLUMN.fullmatch(heading):
            ignored.append(cell)
    if not columns.keys() & set(levers.values()):
        listed = ", ".join(dict.fromkeys(levers.values()))
        raise InputError(f"{header.place}: has none of the lever columns {listed}")
    if ignored:
        warn(f"{name}: ignored the columns {', '.join(ignored)}")
    return columns, others, _body(name, header, rows[position + 1 :], comments=meanings[0] != "group")


def _body(name: str, header: Row, rows: list[Row], comments: bool) -> list[Row]:
    def is_note(row: Row) -> bool:
        first = row.cells[0]
        is_data = any(map(is_number, first.split()[:1])) or is_date(first) or isinstance(first, BrokenCell)
        return len(row.cells) == 1 and not is_data

    body = [row for row in rows if not (comments and row.is_comment)]
    while body and is_note(body[-1]):
        body.pop()
    if not body:
        raise InputError(f"{name}: there are no rows below the header")
    for row in body:
        if len(row.cells) > len(header.cells):
            raise InputError(
                f"{row.place}: has {len(row.cells)} cells but the header has {len(header.cells)}; "
                "name every column, and quote numbers that have a decimal comma"
            )
    return body


def rows_of_one_draw(body: list[Row], column: Column | None, of_policy: Mapping[str, Column]) -> list[Row]:
    """A trajectory repeats its policy for each draw."""
    if column is None:
        return body
    by_draw: dict[str, list[Row]] = {}
    for row in body:
        by_draw.setdefault(row.cell(column.position), []).append(row)

    def cells(row: Row) -> tuple[str, ...]:
        return tuple(row.cell(each.position) for each in of_policy.values())

    (name, first), *others = by_draw.items()
    known = set(map(cells, first))
    for row in (row for _, rows in others for row in rows if cells(row) not in known):
        raise InputError(f"{row.place}: is not in the policy of draw {name}; all draws must have the same one")
    return first


def rows_by_group(name: str, body: list[Row], column: Column | None, scenario: Scenario) -> list[list[Row]]:
    """Each group's rows, or one list if they hold for all groups."""
    if column is None or (not scenario.groups and len({row.cell(column.position) for row in body}) == 1):
        return [body]
    names = [group.name for group in members(scenario)]
    index = {name_key(group): k for k, group in enumerate(names)}
    result: list[list[Row]] = [[] for _ in names]
    for row in body:
        if (k := find_name(row.cell(column.position), index)) is None:
            have = f"the groups are {', '.join(names)}" if scenario.groups else "the scenario has no groups"
            raise InputError(f"{row.place}: {row.cell(column.position)!r} is not the name of a group; {have}")
        result[k].append(row)
    if missing := [group for group, rows in zip(names, result, strict=True) if not rows]:
        raise InputError(f"{name}: has no rows for the group {missing[0]!r}")
    return result
