"""A scenario's model, split into its structure and its numbers, so that symbols can be built once and reused."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from . import paper
from .formula import Node, parse
from .names import KEY_TABLES, Kind, Vocabulary, vocabulary
from .schema import GROUP_TABLES, LEVERS, PART_TABLES, TABLES, Fields, Group

STATE_KEYS = ("infectiousness", "cost", "entry_cost")
SIDES = ("lower", "upper")


class Flow(NamedTuple):
    source: str
    target: str

    @property
    def key(self) -> str:
        return f"transitions.{self.source}.{self.target}"


@dataclass(frozen=True)
class Blueprint:
    """All of a model but its numbers. `definitions` has each group's formula for every key, or None for a number."""

    groups: int
    states: tuple[str, ...]
    guidelines: tuple[str | None, ...]
    infectious: tuple[str, ...]
    flows: tuple[Flow, ...]
    constants: tuple[str, ...]
    definitions: tuple[tuple[str, tuple[str | None, ...]], ...]
    hesitant: bool
    noisy: bool

    @cached_property
    def formulas(self) -> dict[str, tuple[str | None, ...]]:
        return dict(self.definitions)

    @property
    def vocabulary(self) -> Vocabulary:
        return vocabulary(self.states, self.constants)

    def parts(self, table: str) -> list[str]:
        return [key.removeprefix(f"{table}.") for key in self.formulas if key.startswith(f"{table}.")]

    def trees(self, *prefixes: str) -> Iterator[Node]:
        """The formulas of these tables or keys; of all, if none is given."""
        for key, texts in self.definitions:
            if not prefixes or key in prefixes or key.partition(".")[0] in prefixes:
                yield from (parse(text) for text in dict.fromkeys(texts) if text)

    def uses(self, kind: Kind, *prefixes: str) -> bool:
        if prefixes not in self._kinds:
            names = (node.leaf for tree in self.trees(*prefixes) for node in tree.names())
            self._kinds[prefixes] = set(map(self.vocabulary.kind, names))
        return kind in self._kinds[prefixes]

    @cached_property
    def _kinds(self) -> dict[tuple[str, ...], set[Kind | None]]:
        return {}

    def flows_by(self, cause: str) -> list[Flow]:
        """The flows whose rate has `infection`, or `vaccination`."""
        return self._flows_by[cause]

    @cached_property
    def _flows_by(self) -> dict[str, list[Flow]]:
        def names(flow: Flow) -> list[str | None]:
            text = self.formulas[flow.key][0]
            return [self.vocabulary.find(node.leaf) for node in parse(text).names()] if text else []

        return {cause: [flow for flow in self.flows if cause in names(flow)] for cause in ("infection", "vaccination")}

    def left_by(self, cause: str) -> list[str]:
        """The states that `infection`, or `vaccination`, takes people out of."""
        return [state for state in self.states if any(flow.source == state for flow in self.flows_by(cause))]

    @cached_property
    def varies_in_time(self) -> bool:
        return self.uses(Kind.TIME)

    @cached_property
    def step_times(self) -> list[Node]:
        return [time for tree in self.trees() for time in tree.step_times()]


@dataclass(frozen=True, eq=False)
class Statement:
    """A blueprint with its numbers. Every array has the groups along its last axis."""

    blueprint: Blueprint
    horizon: float
    numbers: Mapping[str, Array]
    share: Array
    initial: Mapping[str, Array]


def _definitions(fields: Fields, members: Sequence[Group]) -> dict[str, Sequence[float | str]]:
    def shared(value: float | str) -> list[float | str]:
        return [value] * len(members)

    found: dict[str, Sequence[float | str]] = {"severity": [group.severity for group in members]}
    for name in members[0].constants:
        found[f"constants.{name}"] = [group.constants[name] for group in members]
    for table in KEY_TABLES:
        for key in TABLES[table].model_fields:
            owners = members if key in GROUP_TABLES[table].model_fields else [fields] * len(members)
            found[f"{table}.{key}"] = [getattr(getattr(owner, table), key) for owner in owners]
    for lever in LEVERS:
        for i, side in enumerate(SIDES):
            found[f"bounds.{lever}.{side}"] = [getattr(group.bounds, lever)[i] for group in members]
    for name, state in fields.states.items():
        for key in STATE_KEYS:
            value = getattr(state, key)
            # A default is written into the symbols, which keeps the paper's equations as short as they are.
            is_default = value == paper.STATES.get(name, {}).get(key, 0.0)
            found[f"states.{name}.{key}"] = shared(str(value) if is_default else value)
    for source, rates in fields.transitions.items():
        found |= {Flow(source, target).key: shared(rate) for target, rate in rates.items()}
    for table in PART_TABLES:
        found |= {f"{table}.{name}": shared(part) for name, part in getattr(fields, table).items()}
    return found


@lru_cache(maxsize=64)
def _the_same(blueprint: Blueprint) -> Blueprint:
    """An equal blueprint that was made before, with all that it has worked out since."""
    return blueprint


def state_model(fields: Fields) -> Statement:
    """From validated fields, in which the whole population counts as a group if there are no others."""
    members = fields.groups
    definitions = _definitions(fields, members)
    blueprint = Blueprint(
        groups=len(members),
        states=tuple(fields.states),
        guidelines=tuple(state.guideline for state in fields.states.values()),
        infectious=tuple(name for name, state in fields.states.items() if state.infectiousness),
        flows=tuple(Flow(source, target) for source, rates in fields.transitions.items() for target in rates),
        constants=tuple(members[0].constants),
        definitions=tuple(
            (key, tuple([value if isinstance(value, str) else None for value in values]))
            for key, values in definitions.items()
        ),
        hesitant=any(group.disease.vaccine_hesitancy for group in members),
        noisy=fields.budget_noise > 0,
    )
    blueprint = _the_same(blueprint)
    numbers = {
        key: np.array([0.0 if isinstance(value, str) else value for value in definitions[key]])
        for key, texts in blueprint.definitions
        if None in texts
    }
    population = np.array([group.population for group in members])
    initial = [[getattr(group.initial, key) for group in members] for key in paper.BASIC_STATES.values()]
    initial += [[group.states[name].initial for group in members] for name in members[0].states]
    shares = dict(zip(blueprint.states, np.array(initial) / np.sum(initial, axis=0), strict=True))
    return Statement(blueprint, fields.horizon, numbers, population / population.sum(), shares)
