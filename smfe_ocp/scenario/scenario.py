"""The scenario: one complete, validated statement of the government's problem."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from .contacts import warn_if_transposed
from .files import read_document
from .keys import Document, updated
from .schema import GROUP_TABLES, Bounds, Disease, Fields, Group, Initial, Limits, Mixing, Prices, Recommended, Weights
from .validation import validated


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
        fields = validated(document, folder)
        groups = fields.groups if document["groups"] else ()
        vars(self).update(vars(fields), groups=groups, _members=fields.groups, _document=document)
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


def _given_part(group: Group, own: Document) -> Document:
    full = group.model_dump(mode="json")
    tables = {name: {key: full[name][key] for key in own[name]} for name in GROUP_TABLES if own.get(name)}
    return {"name": group.name, "population": group.population, "severity": group.severity, **tables}
