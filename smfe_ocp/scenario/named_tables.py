"""Validating the tables whose keys the user chooses: states, transitions, constants, caps, costs and spending."""

import datetime
import difflib
import keyword
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from ..base import ceilings
from ..base.errors import InputError
from ..tables.text import name_key
from . import paper
from .formula import parse
from .levers import PAPER_LEVERS
from .names import POPULATION, vocabulary
from .schema import AMOUNT, ANY, CAP, Named, Table, label

T = TypeVar("T")
V = TypeVar("V", bound=Table)

_LONGEST_NAME = 100


def refusal(key: str, cause: str, value: Any) -> InputError:
    """A formula's error shows the formula already."""
    shown = (
        "" if isinstance(value, dict) or cause.startswith(("at character", "the formula")) else f" (got {value!r:.60})"
    )
    return InputError(f"{key}: {cause}{shown}")


def checked(key: str, check: Callable[[Any], T], value: Any) -> T:
    try:
        return check(value)
    except ValueError as error:
        raise refusal(key, str(error), value) from None


def validate(table: type[V], data: Mapping[str, Any], place: str = "") -> V:
    try:
        return table.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = place + ".".join(part for part in first["loc"] if isinstance(part, str))
        if positions := [str(part + 1) for part in first["loc"] if isinstance(part, int)]:
            key += f", entry ({', '.join(positions)})"
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
        cause = cause.replace("Field required", "is missing").replace("a valid tuple", "a list")
        raise refusal(key, cause, first["input"]) from None


def table_name(table: str, spelling: str, usual: Iterable[str]) -> str:
    """The spelling of `usual` if it has this name, else the user's own."""
    if len(spelling) > _LONGEST_NAME:
        raise InputError(f"{table}.{spelling[:20]}…: the name is longer than the limit of {_LONGEST_NAME} characters")
    own = checked(f"{table}, a name", label, spelling)
    return next((name for name in usual if name_key(name) == name_key(own)), own)


def check_count(table: str, count: int, most: int = ceilings.NAMED_ENTRIES) -> None:
    if count > most:
        raise InputError(f"{table}: has {count} entries, above the limit of {most}")


def states_in_force(given: Mapping[str, Any], groups: int) -> dict[str, dict[str, Any]]:
    states = dict(paper.STATES)
    for spelling, keys in given.items():
        name = table_name("states", spelling, paper.STATES)
        states[name] = states.get(name, {}) | keys
    if len(states) > (most := min(ceilings.STATES, ceilings.STATES_BY_GROUPS // groups)):
        with_groups = f" for {groups} groups" * (most < ceilings.STATES)
        raise InputError(f"states: there are {len(states)}, above the limit of {most}{with_groups}")
    return states


def state_name(spelling: str, states: tuple[str, ...], key: str) -> str:
    for name in states:
        if name_key(name) == name_key(spelling):
            return name
    nearest = difflib.get_close_matches(spelling, states, n=1)
    hint = f"did you mean {nearest[0]}?" if nearest else "add it under [states]"
    raise InputError(f"{key}: {spelling} is an unknown state; {hint} (the states are {', '.join(states)})")


def transitions(given: Mapping[str, Mapping[str, Any]], states: tuple[str, ...]) -> Named[Named[float | str]]:
    check_count("transitions", sum(map(len, given.values())))
    flows: dict[str, dict[str, float | str]] = {}
    for first, rates in given.items():
        for second, rate in rates.items():
            key = f"transitions.{first}.{second}"
            source, target = state_name(first, states, key), state_name(second, states, key)
            if source == target:
                raise InputError(f"{key}: a flow must lead to another state")
            flows.setdefault(source, {})[target] = checked(key, AMOUNT.number_or_formula, rate)
    return Named({source: Named(rates) for source, rates in flows.items()})


def caps(given: Mapping[str, Any], states: tuple[str, ...]) -> Named[float | str]:
    keys = {spelling: f"limits.states.{spelling}" for spelling in given}
    return Named(
        {state_name(name, states, key): checked(key, CAP.number_or_formula, given[name]) for name, key in keys.items()}
    )


def parts(table: str, given: Mapping[str, Any], defaults: Mapping[str, str]) -> Named[float | str]:
    """The default terms, with those of the same name replaced and the others added."""
    check_count(table, len(given))
    own = {
        table_name(table, name, defaults): checked(f"{table}.{name}", ANY.number_or_formula, part)
        for name, part in given.items()
    }
    return Named({**defaults, **own})


def _constant(value: Any) -> float | str:
    value = ANY.number_or_formula(value.isoformat() if type(value) is datetime.date else value)
    return parse(value).leaf if isinstance(value, str) and parse(value).operator == "number" else value


def constants(
    given: Mapping[str, Any],
    states: tuple[str, ...],
    place: str = "",
    inherited: Mapping[str, float | str] | None = None,
) -> Named[float | str]:
    check_count(f"{place}constants", len(given))
    values = dict(inherited or {})
    for spelling, value in given.items():
        name, key = table_name("constants", spelling, values), f"{place}constants.{spelling}"
        if not name.isidentifier() or keyword.iskeyword(name):
            raise InputError(f"{key}: cannot be used in a formula; a name has letters, digits and _, and is no keyword")
        if name != POPULATION and name in vocabulary(states, (), PAPER_LEVERS).kinds:
            raise InputError(f"{key}: formulas already have this name; choose another")
        values[name] = checked(key, _constant, value)
    return Named(values)
