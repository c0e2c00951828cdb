"""The scenario: one complete, validated statement of the government's problem."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .. import ceilings
from ..errors import InputError
from .contacts import check_contacts, read_contacts, warn_if_transposed
from .files import read_document
from .keys import Document, updated
from .schema import (
    GROUP_TABLES,
    LEVERS,
    Bounds,
    Disease,
    Fields,
    Group,
    Initial,
    Limits,
    Mixing,
    Prices,
    Recommended,
    Weights,
)
from .text import name_key


class Scenario:
    """An immutable scenario. Its attributes are the keys of a scenario file.

    `Scenario()` is the paper's experiment, and `Scenario(budget=0.5, disease={"waning_rate": 0.01})` changes
    it. Each entry of `groups` has every key filled in, whether it is the group's own or inherited.
    """

    horizon: float
    budget: float
    time_unit: str
    disease: Disease
    initial: Initial
    recommended: Recommended
    weights: Weights
    prices: Prices
    bounds: Bounds
    limits: Limits
    mixing: Mixing
    groups: tuple[Group, ...]
    # `groups`, or the whole population as one group.
    _members: tuple[Group, ...]
    # The keys that were given, which tells what is inherited and whether `susceptible` is a remainder.
    _document: Document

    def __init__(self, **keys: Any) -> None:
        self._fill(updated({}, keys), Path())

    @classmethod
    def load(cls, source: str | os.PathLike[str] = "paper") -> Scenario:
        """Read a TOML file, or a built-in scenario by its name."""
        content, path = read_document(source)
        try:
            return cls._from(updated({}, content), path.parent)._warned()
        except InputError as error:
            raise InputError(f"{source}: {error}") from None

    def replace(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with some keys changed, as in `{"budget": 0.5, "groups.senior.severity": 3}`.

        None unsets a key. When an initial share changes, `susceptible` becomes the remainder unless it is
        given too.
        """
        if not isinstance(changes, Mapping):
            raise InputError('replace takes a dictionary of keys and values, such as {"budget": 0.5}')
        result = self._from(updated(self._document, changes), Path())
        return result._warned() if result._meetings() != self._meetings() else result

    def to_dict(self) -> dict[str, Any]:
        """Every key and its value, nested as in a file. Groups list only what they override."""
        result: Document = {"horizon": self.horizon, "budget": self.budget, "time_unit": self.time_unit}
        for name in (*GROUP_TABLES, "limits", "mixing"):
            if table := getattr(self, name).model_dump(mode="json", exclude_none=True):
                result[name] = {key: value for key, value in table.items() if value != []}
        if self.groups:
            result["groups"] = [
                _given_part(group, own) for group, own in zip(self.groups, self._document["groups"], strict=True)
            ]
        return {key: value for key, value in result.items() if value != {}}

    def to_toml(self) -> str:
        """The text of a complete scenario file."""
        import tomli_w

        return tomli_w.dumps(self.to_dict())

    @classmethod
    def _from(cls, document: Document, folder: Path) -> Scenario:
        scenario = cls.__new__(cls)
        scenario._fill(document, folder)
        return scenario

    def _fill(self, document: Document, folder: Path) -> None:
        entries = document["groups"]
        if len(entries) > ceilings.GROUPS:
            raise InputError(f"groups: there are {len(entries)}, above the limit of {ceilings.GROUPS}")
        _validate({**document, "groups": [], "mixing": {}})  # so that no group is blamed for what it inherits
        groups = [_inherit(document, own) for own in entries or [{"name": "all", "population": 1}]]
        fields = _validate({**document, "groups": groups, "mixing": {}})
        members = fields.groups
        mixing = _mixing(document.get("mixing", {}).get("contacts"), members, folder)
        _check_across_keys(fields)
        vars(self).update(vars(fields), mixing=mixing, groups=members if entries else (), _members=members)
        vars(self)["_document"] = document
        # Keep validated copies, since the caller may go on to change the lists that it passed.
        vars(self)["_document"] = updated({}, self.to_dict())
        if "susceptible" not in document.get("initial", {}):
            del self._document["initial"]["susceptible"]

    def _meetings(self) -> tuple[Any, list[float]]:
        return self.mixing.contacts, [group.population for group in self._members]

    def _warned(self) -> Scenario:
        if self.mixing.contacts:
            warn_if_transposed(*self._meetings())
        return self

    def _key(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in Fields.model_fields)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Scenario is immutable; use replace({key: value}) for a changed copy")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from, (self._document, Path())

    def __repr__(self) -> str:
        parts = [f"horizon={self.horizon:g}", f"budget={self.budget:g}"]
        for name in (*GROUP_TABLES, "limits"):
            table = getattr(self, name)
            usual = type(table)()
            parts += [f"{name}.{key}={value}" for key, value in table if value != getattr(usual, key)]
        parts = parts[:5] + ["..."] * (len(parts) > 5) + [f"{len(self.groups)} groups"] * bool(self.groups)
        return f"Scenario({', '.join(parts)})"


def _inherit(document: Document, own: Document) -> Document:
    group = dict(own)
    for name, table in GROUP_TABLES.items():
        shared = {key: value for key, value in document.get(name, {}).items() if key in table.model_fields}
        if name == "initial" and own.get(name):
            shared.pop("susceptible", None)
        group[name] = shared | own.get(name, {})
    return group


def _given_part(group: Group, own: Document) -> Document:
    full = group.model_dump(mode="json")
    tables = {name: {key: full[name][key] for key in own[name]} for name in GROUP_TABLES if own.get(name)}
    return {"name": group.name, "population": group.population, "severity": group.severity, **tables}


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
