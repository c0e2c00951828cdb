"""From a document of keys to validated fields, or to an error that names the key and the cause."""

import math
import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .. import ceilings
from ..errors import InputError
from .contacts import check_contacts, read_contacts
from .keys import Document
from .schema import GROUP_TABLES, LEVERS, Fields, Group, Mixing
from .text import name_key


def validated(document: Document, folder: Path) -> Fields:
    """All fields, with one group for the whole population if the document has none. Paths are relative to `folder`."""
    entries = document["groups"]
    if len(entries) > ceilings.GROUPS:
        raise InputError(f"groups: there are {len(entries)}, above the limit of {ceilings.GROUPS}")
    _validate({**document, "groups": [], "mixing": {}})  # so that no group is blamed for what it inherits
    groups = [_inherit(document, own) for own in entries or [{"name": "all", "population": 1}]]
    fields = _validate({**document, "groups": groups, "mixing": {}})
    _check_across_keys(fields)
    mixing = _mixing(document.get("mixing", {}).get("contacts"), fields.groups, folder)
    return fields.model_copy(update={"mixing": mixing})


def _inherit(document: Document, own: Document) -> Document:
    group = dict(own)
    for name, table in GROUP_TABLES.items():
        shared = {key: value for key, value in document.get(name, {}).items() if key in table.model_fields}
        if name == "initial" and own.get(name):
            shared.pop("susceptible", None)
        group[name] = shared | own.get(name, {})
    return group


def _validate(data: Document) -> Fields:
    try:
        return Fields.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        place = list(first["loc"])
        if place[0] == "groups" and isinstance(place[1], int):
            place[1] = str(data["groups"][place[1]].get("name", place[1] + 1))
        key = ".".join(part for part in place if isinstance(part, str))
        if positions := [str(part + 1) for part in place if isinstance(part, int)]:
            key += f", entry ({', '.join(positions)})"
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
        cause = cause.replace("must be greater than or equal to 0", "cannot be negative")
        cause = cause.replace(", unable to parse string as a number", "").replace("Field required", "is missing")
        cause = cause.replace("a valid tuple", "a list")
        shown = "" if isinstance(first["input"], dict) else f" (got {first['input']!r:.60})"
        raise InputError(f"{key}: {cause}{shown}") from None


def _mixing(contacts: Any, members: tuple[Group, ...], folder: Path) -> Mixing:
    if isinstance(contacts, str | os.PathLike):
        path = folder / os.fspath(contacts)
        if not path.exists():
            path = folder / Path(os.fspath(contacts).replace("\\", "/")).expanduser()
        try:
            contacts = read_contacts(path, [group.name for group in members])
        except InputError as error:
            raise InputError(f"mixing.contacts: {error}") from None
    elif hasattr(contacts, "columns"):
        raise InputError("mixing.contacts: pass frame.loc[names, names].to_numpy(), so that the order is certain")
    mixing = _validate({"mixing": {"contacts": contacts.tolist() if hasattr(contacts, "tolist") else contacts}}).mixing
    if mixing.contacts is not None:
        check_contacts(mixing.contacts, len(members))
    return mixing


def _check_across_keys(fields: Fields) -> None:
    names = [name_key(group.name) for group in fields.groups]
    for group, name in zip(fields.groups, names, strict=True):
        if names.count(name) > 1:
            raise InputError(f"groups.{group.name}: duplicate name (letter case does not count)")
    for lever in (lever for lever in LEVERS if lever in fields.limits.uniform):
        lower, upper = zip(*(getattr(group.bounds, lever) for group in fields.groups), strict=True)
        if max(lower) > min(upper):
            raise InputError(f"limits.uniform: the groups' bounds on {lever} have no value in common")
    periods = fields.horizon / (fields.limits.revision_interval or math.inf)
    if periods > (most := min(ceilings.REVISION_PERIODS, ceilings.most_intervals(len(names)) // 2)):
        raise InputError(f"limits.revision_interval: gives {periods:.3g} periods, above the limit of {most}")
    fastest = max(
        max(
            group.disease.transmission_rate,
            group.disease.recovery_rate,
            group.disease.waning_rate,
            group.recommended.vaccination,
            group.bounds.vaccination[0],
        )
        for group in fields.groups
    )
    if fields.horizon * fastest > ceilings.TIME_SCALES:
        raise InputError(
            f"horizon: {fields.horizon:g} times the fastest rate, {fastest:g}, is above the limit of "
            f"{ceilings.TIME_SCALES}; check that the rates and the horizon use the same unit of time"
        )
