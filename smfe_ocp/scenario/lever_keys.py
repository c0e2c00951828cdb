"""Validating what a scenario says of its levers: their names, their keys, and the tiers that set them."""

import difflib
import keyword
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from ..base import ceilings
from ..base.errors import InputError
from ..tables.text import name_key
from .formula import FUNCTIONS
from .levers import PAPER_LEVERS, Lever
from .named_tables import check_count, checked, refusal, table_name
from .names import columns_of_states, vocabulary
from .schema import AMOUNT, ANY, LEVEL, LEVER_TABLES, Named, Range, Weights, lever_bounds

_COLUMNS = ("t", "time", "date", "day", "days", "week", "weeks", "group", "tier", "draw", "index", "chi")
# Words of formulas and of keys, and what Python asks of a table.
_RESERVED = (*FUNCTIONS, "none", "population", "extensions", "keys", *dir(Weights), *Weights.model_fields)


def names_in(key: str, value: Any) -> tuple[str, ...]:
    """From a list, or from a text with commas."""
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise refusal(key, 'must be a list of lever names, as in ["testing"]', value)
    return tuple(name.strip() for name in names)


def own_levers(value: Any) -> tuple[str, ...]:
    names = names_in("levers", value or ())
    check_count("levers", len(names), ceilings.LEVERS)
    taken = dict.fromkeys(map(name_key, _RESERVED), "is a reserved word")
    taken |= {lever.name: "is one of the paper's four, which every scenario has" for lever in PAPER_LEVERS}
    for name in names:
        table_name("levers", name, ())
        if not (name.isidentifier() and name[0].isalpha()) or keyword.iskeyword(name):
            raise InputError(
                f"levers: {name} cannot be used in a formula; a name starts with a letter, has only letters, digits "
                "and _, and is no keyword"
            )
        if cause := taken.get(name_key(name)):
            raise InputError(f"levers: {name} {cause}; choose another name")
        taken[name_key(name)] = "is named twice (letter case does not count)"
    return names


def check_names_are_free(own: Sequence[str], states: tuple[str, ...], constants: Iterable[str]) -> None:
    uses = {
        "a name that formulas already have": vocabulary(states, (), PAPER_LEVERS).kinds,
        "the name of a column of trajectories and policy tables": (*_COLUMNS, *columns_of_states(states)),
        "the name of a state": states,
        "the name of a constant": constants,
    }
    taken = {name_key(name): (name, use) for use, names in uses.items() for name in names} if own else {}
    for name in own:
        if found := taken.get(name_key(name)):
            spelling = f", {found[0]} (letter case does not count)" * (found[0] != name)
            raise InputError(f"levers: {name} is {found[1]}{spelling}; choose another name")


def lever_name(key: str, spelling: Any, names: Sequence[str]) -> str:
    for name in names:
        if name_key(name) == name_key(str(spelling)):
            return name
    nearest = difflib.get_close_matches(str(spelling), names, n=1)
    hint = f"did you mean {nearest[0]}?" if nearest else "a lever of your own must be listed in `levers`"
    raise InputError(f"{key}: must be one of {', '.join(names)}; {hint} (got {spelling!r:.60})")


def guideline(key: str, spelling: Any, own: Sequence[str]) -> str | None:
    name = lever_name(key, spelling, [*(each.name for each in PAPER_LEVERS if each.is_guideline), *own, "none"])
    return None if name == "none" else name


def level_range(lever: Lever) -> Range:
    return LEVEL if lever.is_guideline else ANY if lever.is_own else AMOUNT


def with_own_levers(tables: Mapping[str, Any], levers: Iterable[Lever], place: str = "") -> dict[str, Any]:
    """The tables that have a key for each lever, with those of the scenario's own validated and filled in."""
    filled = {table: dict(tables.get(table, {})) for table in LEVER_TABLES}
    for lever in (lever for lever in levers if lever.is_own):
        keys: dict[str, tuple[Any, Any]] = {
            "recommended": (level_range(lever).number_or_formula, float(lever.is_guideline)),
            "weights": (AMOUNT.number_or_formula, 0.0),
            "prices": (AMOUNT.number_or_formula, 0.0),
            "bounds": (partial(lever_bounds, allowed=level_range(lever)), (0.0, 1.0)),
        }
        for table, (check, default) in keys.items():
            given = filled[table].pop(lever.name, default)
            filled[table][lever.name] = checked(f"{place}{table}.{lever.name}", check, given)
    return filled


def tiers(given: Mapping[str, Mapping[str, Any]], levers: Sequence[Lever]) -> Named[Named[float]]:
    check_count("tiers", len(given), ceilings.TIERS)
    found: dict[str, Named[float]] = {}
    for spelling, levels in given.items():
        name, first = table_name("tiers", spelling, ()), next(iter(given))
        if not levels:
            raise InputError(f"tiers.{name}: sets no lever; write it as in {{ susceptible = 0.9, infected = 0.7 }}")
        for lever in sorted(levels.keys() ^ given[first].keys())[:1]:
            has, lacks = (name, first) if lever in levels else (first, name)
            raise InputError(
                f"tiers.{lacks}.{lever}: is missing, though tiers.{has} sets it; all tiers must name the same levers"
            )
        named = (lever.name for lever in levers if lever.name in levels)
        found[name] = Named({lever: checked(f"tiers.{name}.{lever}", ANY.number, levels[lever]) for lever in named})
    return Named(found)
