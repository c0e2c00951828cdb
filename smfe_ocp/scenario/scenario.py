"""The scenario: one complete, validated statement of the government's problem."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..base import ceilings
from ..base.errors import InputError, kept_warnings, warn
from ..tables.text import name_key
from . import paper
from .doubts import model_doubts
from .draws import Draws, dotted, read_draws
from .files import read_document
from .keys import Document, updated
from .listing import listed_keys
from .lookup import find_key
from .mixing import contact_doubts
from .schema import (
    GROUP_TABLES,
    OPTIONAL_SCALARS,
    PART_TABLES,
    Bounds,
    Disease,
    Display,
    Fields,
    Group,
    Initial,
    Limits,
    Mixing,
    People,
    Prices,
    Recommended,
    State,
    Weights,
)
from .soundness import check_values
from .statement import Statement
from .stating import state_model, with_one_blueprint
from .structure import check_same_structure, check_structure
from .validation import validated

if TYPE_CHECKING:
    import pandas as pd

_MODEL_TABLES = ("levers", "states", "transitions", *PART_TABLES)
_RISK_WITHOUT_DRAWS = "limits.risk: acts on nothing, since the scenario has no draws"


class Scenario:
    """An immutable scenario. Its attributes are the keys of a scenario file, with the values that are in force.

    `Scenario()` is the paper's experiment, and `Scenario(budget=0.5, disease={"waning_rate": 0.01})` changes
    it. Each entry of `groups` has every key filled in, whether it is the group's own or inherited.
    """

    horizon: float
    budget: float
    time_unit: str
    discount_rate: float
    budget_noise: float
    start_date: datetime.date | None
    population: float | None
    levers: tuple[str, ...]
    disease: Disease
    people: People
    initial: Initial
    recommended: Recommended
    weights: Weights
    prices: Prices
    bounds: Bounds
    limits: Limits
    mixing: Mixing
    display: Display
    tiers: Mapping[str, Mapping[str, float]]
    constants: Mapping[str, float | str]
    states: Mapping[str, State]
    transitions: Mapping[str, Mapping[str, float | str]]
    costs: Mapping[str, float | str]
    spending: Mapping[str, float | str]
    final_costs: Mapping[str, float | str]
    groups: tuple[Group, ...]
    # They have the whole population as one group, if there are no others.
    _fields: Fields
    # The keys that were given, which tells what is inherited, and which initial shares follow from the rest.
    _document: Document
    _statement: Statement
    _draws: Draws | None
    # Those that were given while its files were read. Its doubts can be found again.
    _warnings: tuple[str, ...] = ()

    def __init__(self, **keys: Any) -> None:
        with kept_warnings() as messages:
            self._fill(updated(None, keys), Path())
        self._keeping(messages)._warned()

    @classmethod
    def load(cls, source: str | os.PathLike[str] = "paper") -> Scenario:
        """Read a TOML file, or a built-in scenario by its name."""
        return cls._read(source)._warned()

    @property
    def draws(self) -> pd.DataFrame | None:
        """A row for each set of values of the keys that are uncertain."""
        import pandas as pd

        return None if self._draws is None else pd.DataFrame(self._draws.columns())

    def replace(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with some keys changed, as in `{"budget": 0.5, "groups.senior.severity": 3}`.

        None unsets a key. When an initial share changes, `susceptible` becomes the remainder unless it is
        given too. `transitions` amends the list in force. A key that has draws gets this value in all of them.
        """
        if not isinstance(changes, Mapping):
            raise InputError('replace takes a dictionary of keys and values, such as {"budget": 0.5}')
        return _changed(self, changes)._warned(known=self._doubts())

    def to_dict(self) -> dict[str, Any]:
        """The keys and their values, nested as in a file.

        Groups list only what they override, and the keys that extend the paper's model are listed where they do.
        """
        result = listed_keys(self._fields, self._statement.blueprint.levers, self._document["groups"])
        return result | ({"draws": self._draws.columns()} if self._draws else {})

    def to_toml(self) -> str:
        """The text of a complete scenario file."""
        import tomli_w

        return tomli_w.dumps(self.to_dict() | ({"start_date": self.start_date} if self.start_date else {}))

    @classmethod
    def _read(cls, source: str | os.PathLike[str]) -> Scenario:
        with kept_warnings() as messages:
            content, path = read_document(source)
            try:
                return cls._from(updated(None, content), path.parent)._keeping(messages)
            except InputError as error:
                raise InputError(f"{source}: {error}") from None

    @classmethod
    def _from(cls, document: Document, folder: Path, is_accepted: bool = False) -> Scenario:
        scenario = cls.__new__(cls)
        scenario._fill(document, folder, is_accepted)
        return scenario

    def _fill(self, document: Document, folder: Path, is_accepted: bool = False) -> None:
        fields = validated({key: value for key, value in document.items() if key != "draws"}, folder)
        statement = state_model(fields)
        groups = fields.groups if document["groups"] else ()
        vars(self).update(vars(fields), groups=groups, _fields=fields, _document=document, _statement=statement)
        vars(self)["_draws"] = None
        # Keep validated copies, since the caller may go on to change the lists that it passed.
        kept: Document = {"groups": []} | self.to_dict()
        vars(self)["_document"] = kept
        if "susceptible" not in document.get("initial", {}):
            del kept["initial"]["susceptible"]
        if "infected" not in document.get("initial", {}):
            del kept["initial"]["infected"]
        # A default level follows whether its lever is a guideline.
        for lever in set(self.levers) - document.get("recommended", {}).keys():
            del kept["recommended"][lever]
        check_structure(fields, statement)
        has_formulas = any(statement.blueprint.trees(*GROUP_TABLES, "constants", "limits", "mixing"))
        if not is_accepted:
            check_values(fields, statement, is_papers=not has_formulas and not kept.keys() & set(_MODEL_TABLES))
        if document.get("draws") is not None:
            try:
                names = [group.name for group in groups]
                draws = read_draws(document["draws"], folder, fields, names, statement.blueprint)
                vars(self).update(_draws=draws, _document=kept | {"draws": draws})
                if not is_accepted:
                    vars(self)["_drawn"] = _scenarios_of(self, draws, is_accepted)
            except InputError as error:
                raise InputError(f"draws: {error}") from None

    def _keeping(self, messages: Iterable[str]) -> Scenario:
        vars(self)["_warnings"] = tuple(messages)
        return self

    def _doubts(self) -> list[str]:
        if self._draws:
            return [doubt for doubt in drawn(self).mean._doubts() if doubt != _RISK_WITHOUT_DRAWS]
        populations = [group.population for group in members(self)]
        doubts = model_doubts(self._fields, self._statement, self._document) + contact_doubts(self.mixing, populations)
        return doubts + [_RISK_WITHOUT_DRAWS] * bool(self.limits.risk)

    def _warned(self, known: list[str] | None = None) -> Scenario:
        for doubt in self._doubts():
            if doubt not in (known or []):
                warn(doubt)
        return self

    def _key(self) -> tuple[Any, ...]:
        return (tuple(self.states), self._draws, *(getattr(self, name) for name in Fields.model_fields))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Scenario is immutable; use replace({key: value}) for a changed copy")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (self._document,)

    def __repr__(self) -> str:
        parts = [f"horizon={self.horizon:g}", f"budget={self.budget:g}"]
        parts += [f"{name}={value}" for name in OPTIONAL_SCALARS if (value := getattr(self, name))]
        for name in (*GROUP_TABLES, "limits"):
            table = getattr(self, name)
            usual = type(table)()
            parts += [f"{name}.{key}={value!s:.24}" for key, value in table if value != getattr(usual, key, value)]
        parts = parts[:5] + ["..."] * (len(parts) > 5) + [f"{len(self.groups)} groups"] * bool(self.groups)
        parts += [f"{len(self._draws)} draws"] if self._draws else []
        parts += [f"{len(self.tiers)} tiers"] * bool(self.tiers)
        parts += [f"{len(self.states)} states"] * (len(self.states) > len(paper.STATES))
        return f"Scenario({', '.join(parts)})"


class Drawn(NamedTuple):
    """The distinct draws as scenarios of their own, with their `weights`, and which of them each row is."""

    scenarios: tuple[Scenario, ...]
    weights: tuple[float, ...]
    of_rows: tuple[int, ...]
    mean: Scenario


def _scenarios_of(scenario: Scenario, draws: Draws, is_accepted: bool) -> Drawn:
    base, (distinct, of_rows) = scenario._document | {"draws": None}, draws.distinct()
    scenarios: list[Scenario] = []
    for row, place in zip((*distinct.rows, draws.mean()), (*distinct.places, "their mean"), strict=True):
        try:
            scenarios.append(
                Scenario._from(updated(base, dict(zip(draws.keys, row, strict=True))), Path(), is_accepted)
            )
            check_same_structure(scenarios[0]._statement.blueprint, scenarios[-1]._statement.blueprint)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    for each, statement in zip(scenarios, with_one_blueprint([each._statement for each in scenarios]), strict=True):
        vars(each)["_statement"] = statement
    return Drawn(tuple(scenarios[:-1]), tuple(distinct.shares), of_rows, scenarios[-1])


def _overridden(scenario: Scenario, changes: Mapping[str, Any]) -> list[str]:
    """The keys with draws that these changes set."""
    names, groups = set(), [group.name for group in scenario.groups]
    for key, _ in dotted(changes) if scenario._draws else ():
        with suppress(InputError):
            names.add(find_key(scenario._fields, groups, key)[0])
    has_new_draws = any(name_key(str(key)) == "draws" for key in changes)
    return [key for key in scenario._draws.keys if key in names] if scenario._draws and not has_new_draws else []


def _changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    with kept_warnings() as messages:
        changed = quietly_changed(scenario, changes)
        for key in _overridden(scenario, changes):
            warn(f"{key}: had draws, and now has this value in all of them")
    return changed._keeping([*scenario._warnings, *messages])


# What the rest of the package needs of a scenario, and users do not.


def restored(keys: Mapping[str, Any]) -> Scenario:
    """A scenario that was accepted before, perhaps by a release with fewer checks, so without those of its values."""
    return Scenario._from(updated(None, keys), Path(), is_accepted=True)


def quietly_made(keys: Mapping[str, Any]) -> Scenario:
    return Scenario._from(updated(None, keys), Path())


def loaded_and_changed(source: str | os.PathLike[str], changes: Mapping[str, Any]) -> Scenario:
    """With only the warnings that still apply after the changes."""
    scenario = Scenario._read(source)
    return (_changed(scenario, changes) if changes else scenario)._warned()


def quietly_changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    draws = {"draws": scenario._draws.without(_overridden(scenario, changes))} if scenario._draws else {}
    return Scenario._from(updated(scenario._document | draws, changes), Path())


def warnings_of(scenario: Scenario) -> list[str]:
    return [*scenario._warnings, *scenario._doubts()]


def deciding_keys(scenario: Scenario) -> Document:
    """Those of `to_dict` that a result can depend on."""
    return {key: value for key, value in scenario.to_dict().items() if key != "display"}


def draws_of(scenario: Scenario) -> Draws | None:
    return scenario._draws


def drawn(scenario: Scenario) -> Drawn:
    """A scenario without draws is its own only one."""
    if scenario._draws is None:
        return Drawn((scenario,), (1.0,), (0,), scenario)
    if "_drawn" not in vars(scenario):
        vars(scenario)["_drawn"] = _scenarios_of(scenario, scenario._draws, is_accepted=True)
    return vars(scenario)["_drawn"]


def members(scenario: Scenario) -> tuple[Group, ...]:
    """The groups, or the whole population as one group."""
    return scenario._fields.groups


def fields_of(scenario: Scenario) -> Fields:
    return scenario._fields


def statement_of(scenario: Scenario) -> Statement:
    return scenario._statement


def preferences(scenario: Scenario) -> list[str]:
    """The keys under `people` that some group has at another value than the paper's."""
    return [key for key, usual in People() if any(getattr(group.people, key) != usual for group in members(scenario))]


def most_intervals(scenario: Scenario) -> int:
    return ceilings.most_intervals(len(members(scenario)), len(scenario.states))
