"""Counts that were revised: only the latest figure for each period counts."""

from collections.abc import Sequence
from typing import Any

from ...base.errors import InputError, warn
from ..dates import is_date, read_dates
from ..numbers import is_number
from ..row import Row
from .labels import numbered
from .layout import VINTAGE
from .repeats import Entries, Entry, separating_columns
from .times import HOW_TO_STATE


def _in_order(title: str, labels: dict[str, str], order: str | None) -> dict[str, Any]:
    """For each label, given with its place, something that is larger for a later vintage."""
    if all(map(is_date, labels)):
        return dict(zip(labels, read_dates(list(labels), list(labels.values()), order, HOW_TO_STATE), strict=True))
    if all(map(numbered, labels)):
        return {label: numbered(label) for label in labels}
    if all(is_number(label.lstrip("vV")) and label.lstrip("vV").isdecimal() for label in labels):
        return {label: int(label.lstrip("vV")) for label in labels}
    raise InputError(
        f"{next(iter(labels.values()))}: the rows that differ in {title} are vintages of one count, and nothing shows "
        "which is the latest; pick one with `where`"
    )


def latest(entries: Entries, header: Row, labels: Sequence[int], order: str | None) -> Entries:
    """`labels` are the columns that may tell the rows of one period apart."""
    vintages = [
        j
        for j in labels
        if VINTAGE.search(header.cell(j))
        and any(len({each.row.cell(j) for each in same}) > 1 for same in entries.values())
    ]
    if not vintages:
        return entries
    j, rows = vintages[0], [entry.row for same in entries.values() for entry in same]
    rank = _in_order(header.cell(j), {row.cell(j): row.place for row in reversed(rows)}, order)
    # A column tells parts apart only if it does so within one vintage. A lag or a status changes between them.
    by_vintage: dict[Any, list[Entry]] = {}
    for stamp, same in entries.items():
        for entry in same:
            by_vintage.setdefault((stamp, entry.row.cell(j)), []).append(entry)
    parts, kept = separating_columns(by_vintage, [k for k in labels if k not in vintages]), {}
    for stamp, same in entries.items():
        newest: dict[tuple[str, ...], Any] = {}
        keys = [(tuple(entry.row.cell(k) for k in parts), rank[entry.row.cell(j)]) for entry in same]
        for part, vintage in keys:
            newest[part] = max(newest.get(part, vintage), vintage)
        kept[stamp] = [entry for entry, (part, vintage) in zip(same, keys, strict=True) if vintage == newest[part]]
    warn(
        f"{header.place}: the counts come in several vintages, and the latest by {header.cell(j)} is taken for each "
        "date; `where` picks another"
    )
    return kept
