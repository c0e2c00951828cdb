"""The table of draws: sets of values for the keys that are uncertain."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base import ceilings
from ..base.errors import InputError, warn
from ..tables.numbers import NumberReader, is_number
from ..tables.reading import is_table, located, read_table
from ..tables.row import Row
from ..tables.text import name_key
from .lookup import find_key, find_number
from .schema import Fields
from .statement import Blueprint

WEIGHT = "weight"
_OF_AN_OBSERVATION_MODEL = re.compile(r"(reporting|dispersion|delay|weekday)(\..*)?", re.DOTALL)
# What Stan, PyMC, ArviZ, JAGS, R's posterior and pandas write beside the parameters.
_OF_A_SAMPLER = re.compile(
    r"\.?(chain|draw|iter(ation)?|sample|index|level_\d|lp|log_?(lik|prob|post).*|deviance|energy(_error)?|diverging"
    r"|tree_depth|step_size(_bar)?|n_steps|acceptance_rate|max_energy_error|unnamed: \d+|.*sample_stats.*|.*__|)"
)
_FIXED_TABLES = {
    "horizon": "the horizon",
    "limits": "a key under limits; let the cap's formula name a constant, and draw that",
    "bounds": "a bound",
    "tiers": "a tier",
}
_SHOWN_KEYS = 3


@dataclass(frozen=True)
class Draws:
    """Each of the `rows` has a value for every key. The `weights` are as they were given, if they were."""

    keys: tuple[str, ...]
    rows: tuple[tuple[float, ...], ...]
    weights: tuple[float, ...] | None
    places: tuple[str, ...] = field(compare=False)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def shares(self) -> list[float]:
        """The weights, made to add up to 1."""
        weights = np.array(self.weights or [1.0] * len(self))
        return list((weights / weights.max() / (weights / weights.max()).sum()).tolist())

    def columns(self) -> dict[str, list[float]]:
        columns = dict(zip(self.keys, map(list, zip(*self.rows, strict=True)), strict=True))
        return columns | ({WEIGHT: list(self.weights)} if self.weights else {})

    def mean(self) -> tuple[float, ...]:
        values = np.array(self.rows)
        return tuple(np.clip(self.shares @ values, values.min(axis=0), values.max(axis=0)).tolist())

    def distinct(self) -> tuple[Draws, tuple[int, ...]]:
        """With equal rows made one, and which of those each row is."""
        firsts: dict[tuple[float, ...], int] = {}
        numbers = [firsts.setdefault(row, i) for i, row in enumerate(self.rows)]
        of_rows = np.unique(numbers, return_inverse=True)[1]
        weights, places = np.bincount(of_rows, self.shares), (self.places[i] for i in firsts.values())
        return Draws(self.keys, tuple(firsts), tuple(weights.tolist()), tuple(places)), tuple(of_rows.tolist())

    def without(self, keys: Collection[str]) -> Draws | None:
        kept = [i for i, key in enumerate(self.keys) if key not in keys]
        rows = tuple(tuple(row[i] for i in kept) for row in self.rows)
        return replace(self, keys=tuple(self.keys[i] for i in kept), rows=rows) if kept else None

    def name(self, row: int) -> str:
        """For a message. Draws are counted from 1."""
        values = [f"{key} = {value:.4g}" for key, value in zip(self.keys, self.rows[row], strict=True)]
        return f"{row + 1} ({', '.join(values[:_SHOWN_KEYS] + ['...'] * (len(values) > _SHOWN_KEYS))})"


def dotted(table: Mapping[Any, Any], place: str = "") -> Iterator[tuple[str, Any]]:
    """The entries of nested tables, by their dotted keys."""
    for key, value in table.items():
        yield from dotted(value, f"{place}{key}.") if isinstance(value, Mapping) else [(f"{place}{key}", value)]


def _rows(source: Any, folder: Path) -> tuple[str, list[Row]]:
    if not is_table(source):
        raise InputError(f"must be the path of a table, a DataFrame or a dictionary of columns, not {source!r:.60}")
    if isinstance(source, str | os.PathLike):
        return read_table(located(source, folder), "draws")
    columns = dict(dotted(source)) if isinstance(source, Mapping) else source
    if (count := len(columns) if hasattr(columns, "columns") else 0) > ceilings.DRAWS:
        raise _too_many("the table", count)
    return read_table(columns, "the table")


def _too_many(name: str, count: int) -> InputError:
    return InputError(f"{name}: has {count} draws, above the limit of {ceilings.DRAWS}; take a random sample of them")


def _header_and_body(name: str, rows: list[Row]) -> tuple[Row, list[Row]]:
    """Titles and comments are left out. NumPy marks its header as a comment."""
    data = [i for i, row in enumerate(rows) if any(map(is_number, row.cells)) and not row.is_comment]
    above = rows[: data[0]] if data else rows
    if not data or not above:
        missing = "no header that names its keys" if data else "no row of numbers"
        raise InputError(f"{name}: has {missing}; it needs a column for each key, and a row for each draw")
    width = len(rows[data[0]].cells)
    candidates = [row for row in above if not row.is_comment and len(row.cells) >= min(2, width)] or above
    header = candidates[0] if len(candidates[0].cells) >= width else candidates[-1]
    body = [row for row in rows[rows.index(header) + 1 :] if not row.is_comment]
    cells = [header.cells[0].lstrip("# "), *header.cells[1:]]
    # R leaves out the heading of its row names.
    return Row(header.place, [""] * all(len(row.cells) == len(cells) + 1 for row in body) + cells), body


def _drawn_key(cell: str, fields: Fields, groups: Sequence[str], blueprint: Blueprint) -> str:
    name, path, *_ = find_key(fields, groups, cell)
    if path[0] in _FIXED_TABLES:
        raise InputError(f"{name}: a draw cannot change {_FIXED_TABLES[path[0]]}")
    if ".".join(path) in blueprint.keys_behind(blueprint.trees("bounds")):
        raise InputError(f"{name}: a draw cannot change a bound, and the formula of one uses this")
    return find_number(fields, groups, cell).name


def _columns(header: Row, fields: Fields, groups: Sequence[str], blueprint: Blueprint) -> dict[str, int]:
    """The position of each key, and of the weight."""
    columns: dict[str, int] = {}
    ignored = []
    for position, cell in enumerate(header.cells):
        if _OF_AN_OBSERVATION_MODEL.fullmatch(heading := name_key(cell)):
            continue
        if _OF_A_SAMPLER.fullmatch(heading):
            ignored += [cell] * bool(cell)
            continue
        try:
            key = WEIGHT if heading in (WEIGHT, "weights") else _drawn_key(cell, fields, groups, blueprint)
        except InputError as error:
            raise InputError(f"{header.place}: column {error}") from None
        if key in columns:
            raise InputError(f"{header.place}: duplicate column {key}")
        columns[key] = position
    if not columns.keys() - {WEIGHT}:
        raise InputError(f"{header.place}: no column is a key of the scenario, such as disease.transmission_rate")
    if ignored:
        warn(f"draws: ignored the columns {', '.join(ignored)}, which are a sampler's own")
    return columns


def _weighted(name: str, keys: tuple[str, ...], body: list[Row], values: list[dict[str, float]]) -> Draws:
    for row, own in zip(body, values, strict=True):
        if own.get(WEIGHT, 1.0) < 0:
            raise InputError(f"{row.place}: the weight {own[WEIGHT]:g} is negative")
    kept = [(row.place, own) for row, own in zip(body, values, strict=True) if own.get(WEIGHT, 1.0)]
    if not kept:
        raise InputError(f"{name}: all weights are zero")
    if len(kept) < len(body):
        warn(f"draws: left out {len(body) - len(kept)} of the {len(body)} rows, whose weight is zero")
    weights = tuple(own[WEIGHT] for _, own in kept) if WEIGHT in values[0] else None
    rows = tuple(tuple(own[key] for key in keys) for _, own in kept)
    return Draws(keys, rows, weights, tuple(place for place, _ in kept))


def read_draws(source: Any, folder: Path, fields: Fields, groups: Sequence[str], blueprint: Blueprint) -> Draws:
    """A path is relative to `folder`. `groups` has the names that the user gave."""
    if isinstance(source, Draws):  # its columns may no longer be keys
        header = Row("the table", list(source.keys))
        return replace(source, keys=tuple(_columns(header, fields, groups, blueprint)))
    name, rows = _rows(source, folder)
    header, body = _header_and_body(name, rows)
    if len(body) > ceilings.DRAWS:
        raise _too_many(name, len(body))
    columns = _columns(header, fields, groups, blueprint)
    if (size := len(body) * len(columns)) > ceilings.DRAWN_NUMBERS:
        raise InputError(f"{name}: has {size} numbers, above the limit of {ceilings.DRAWN_NUMBERS}; use fewer draws")
    for row in (row for row in body if len(row.cells) > len(header.cells)):
        raise InputError(f"{row.place}: has {len(row.cells)} cells, and the header has {len(header.cells)}")
    number = NumberReader(row.cell(position) for row in body for position in columns.values())
    values = [{key: number(row.cell(i), f"{row.place}, column {key}") for key, i in columns.items()} for row in body]
    return _weighted(name, tuple(key for key in columns if key != WEIGHT), body, values)
