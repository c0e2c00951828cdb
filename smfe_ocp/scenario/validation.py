"""From a document of keys to validated fields, or to an error that names the key and the cause."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ..base import ceilings
from ..base.errors import InputError
from ..tables.reading import is_table
from ..tables.text import name_key
from . import named_tables, paper
from .contacts import read_contacts
from .keys import Document
from .mixing import check_contacts
from .schema import GROUP_TABLES, PART_TABLES, Fields, Group, Initial, Mixing, Named, State, Table

T = TypeVar("T", bound=Table)

# Shares typed to six decimals, such as thirds, still add up.
_SHARE_SLACK = 2e-6


def validated(document: Document, folder: Path) -> Fields:
    """All fields, with one group for the whole population if the document has none. Paths are relative to `folder`."""
    entries = document["groups"]
    if len(entries) > ceilings.GROUPS:
        raise InputError(f"groups: there are {len(entries)}, above the limit of {ceilings.GROUPS}")
    given = named_tables.states_in_force(document.get("states", {}), max(1, len(entries)))
    states = {name: _validate(State, keys, f"states.{name}.") for name, keys in given.items()}
    flows = named_tables.transitions(document.get("transitions", paper.TRANSITIONS), tuple(states))
    document = _without_unused_infected(document, flows)
    initial = _initial(document.get("initial", {}), states, "")
    for name, key in paper.BASIC_STATES.items():
        states[name] = states[name].model_copy(update={"initial": getattr(initial, key)})
    limits = document.get("limits", {})
    tables = {
        "initial": initial,
        "states": Named(states),
        "constants": named_tables.constants(document.get("constants", {}), tuple(states)),
        "transitions": flows,
        "limits": limits | {"states": named_tables.caps(limits.get("states", {}), tuple(states))},
        **{table: named_tables.parts(table, document.get(table, {})) for table in PART_TABLES},
    }
    # The groups come last, so that none is blamed for what it inherits.
    fields = _validate(Fields, document | tables | {"groups": [], "mixing": {}})
    groups = tuple(
        _group(fields, document, own, f"groups.{own.get('name', number)}.")
        for number, own in enumerate(entries or [{"name": "all", "population": 1}], 1)
    )
    _check_across_keys(fields, groups)
    mixing = _mixing(document.get("mixing", {}).get("contacts"), groups, folder)
    return fields.model_copy(update={"groups": groups, "mixing": mixing})


def _without_unused_infected(document: Document, flows: Mapping[str, Mapping[str, Any]]) -> Document:
    """Where no flow mentions I, the paper's first cases would stay there for ever. A given `susceptible` needs them."""
    initial = document.get("initial", {})
    if (
        "I" in flows
        or any("I" in targets for targets in flows.values())
        or initial.keys() & {"infected", "susceptible"}
    ):
        return document
    return document | {"initial": initial | {"infected": 0.0}}


def _validate(table: type[T], data: Document, place: str = "") -> T:
    try:
        return table.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = place + ".".join(part for part in first["loc"] if isinstance(part, str))
        if positions := [str(part + 1) for part in first["loc"] if isinstance(part, int)]:
            key += f", entry ({', '.join(positions)})"
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
        cause = cause.replace("Field required", "is missing").replace("a valid tuple", "a list")
        raise named_tables.refusal(key, cause, first["input"]) from None


def _initial(keys: Document, states: dict[str, State], place: str) -> Initial:
    """With `susceptible` as the remainder, unless it is given."""
    initial = _validate(Initial, keys, f"{place}initial.")
    others = {"infected": initial.infected, "recovered": initial.recovered}
    others |= {name: state.initial for name, state in states.items() if name not in paper.BASIC_STATES}
    if "susceptible" not in keys:
        remainder = 1.0
        for share in others.values():
            remainder -= share
        initial = initial.model_copy(update={"susceptible": max(0.0, remainder)})
    if abs((total := initial.susceptible + sum(others.values())) - 1) > _SHARE_SLACK:
        terms = " + ".join(
            f"{name} {share:g}" for name, share in {"susceptible": initial.susceptible, **others}.items()
        )
        raise InputError(f"{place}initial: the shares must add up to 1, but {terms} is {total:.7g}")
    return initial


def _group(fields: Fields, document: Document, own: Document, place: str) -> Group:
    keys = dict(own)
    for name, table in GROUP_TABLES.items():
        shared = {key: value for key, value in document.get(name, {}).items() if key in table.model_fields}
        if name == "initial" and (own.get("initial") or own.get("states")):
            shared.pop("susceptible", None)
        keys[name] = shared | own.get(name, {})
    states = {name: state for name, state in fields.states.items() if name not in paper.BASIC_STATES}
    for spelling, changes in own.get("states", {}).items():
        name = named_tables.state_name(spelling, tuple(fields.states), f"{place}states.{spelling}")
        if changes:
            states[name] = _validate(State, dict(states[name]) | changes, f"{place}states.{name}.")
    constants = named_tables.constants(own.get("constants", {}), tuple(fields.states), place, fields.constants)
    keys |= {"states": Named(states), "constants": constants, "initial": _initial(keys["initial"], states, place)}
    return _validate(Group, keys, place)


def _mixing(contacts: Any, members: tuple[Group, ...], folder: Path) -> Mixing:
    if isinstance(contacts, str | os.PathLike):
        path = folder / os.fspath(contacts)
        contacts = path if os.path.exists(path) else folder / Path(os.fspath(contacts).replace("\\", "/")).expanduser()
    if is_table(contacts):
        try:
            contacts = read_contacts(contacts, [group.name for group in members])
        except InputError as error:
            raise InputError(f"mixing.contacts: {error}") from None
    mixing = _validate(Mixing, {"contacts": contacts.tolist() if hasattr(contacts, "tolist") else contacts}, "mixing.")
    if mixing.contacts is not None:
        check_contacts(mixing.contacts, len(members))
    return mixing


def _check_across_keys(fields: Fields, groups: tuple[Group, ...]) -> None:
    names = [name_key(group.name) for group in groups]
    constants = {name for group in groups for name in group.constants}
    for group, name in zip(groups, names, strict=True):
        if names.count(name) > 1:
            raise InputError(f"groups.{group.name}: duplicate name (letter case does not count)")
        if missing := constants - set(group.constants):
            raise InputError(
                f"groups.{group.name}.constants.{min(missing)}: is missing, though another group has it; give it "
                "under [constants] or in every group"
            )
    periods = fields.horizon / (fields.limits.revision_interval or math.inf)
    if periods > (most := min(ceilings.REVISION_PERIODS, ceilings.most_intervals(len(names), len(fields.states)) // 2)):
        raise InputError(f"limits.revision_interval: gives {periods:.3g} periods, above the limit of {most}")
