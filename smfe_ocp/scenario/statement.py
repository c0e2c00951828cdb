"""A scenario's model, split into its structure and its numbers, so that symbols can be built once and reused."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from . import paper
from .formula import KINKS, Node, parse
from .formula_dates import is_date_name
from .names import KEY_TABLES, Kind, Vocabulary, vocabulary
from .schema import GROUP_TABLES, LEVERS, PART_TABLES, TABLES, Fields, Group
from .singularities import EMPTY
from .units import days_in

STATE_KEYS = ("infectiousness", "cost", "entry_cost")
SIDES = ("lower", "upper")


def shown_key(key: str) -> str:
    table, *rest = key.split(".")
    return f"bounds.{rest[0]}, {rest[1]} bound" if table == "bounds" else key


class Flow(NamedTuple):
    source: str
    target: str

    @property
    def key(self) -> str:
        return f"transitions.{self.source}.{self.target}"


def states_reached(starts: Iterable[str], flows: Iterable[Flow]) -> set[str]:
    reached, flows = set(starts), list(flows)
    while entered := {flow.target for flow in flows if flow.source in reached} - reached:
        reached |= entered
    return reached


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

    def keys_in(self, key: str) -> tuple[str, ...]:
        """The keys that its formulas name."""
        return self._keys_in[key]

    @cached_property
    def _keys_in(self) -> dict[str, tuple[str, ...]]:
        trees = {key: map(parse, filter(None, dict.fromkeys(texts))) for key, texts in self.definitions}
        return {key: self._keys_named(own) for key, own in trees.items()}

    def _keys_named(self, trees: Iterable[Node]) -> tuple[str, ...]:
        keys = (self.vocabulary.key(node.leaf) for tree in trees for node in tree.names())
        return tuple(dict.fromkeys(filter(None, keys)))

    @cached_property
    def keys_in_order(self) -> tuple[str, ...]:
        """Each after those that it uses. Raises CycleError if some depend on themselves."""
        return tuple(TopologicalSorter(self._keys_in).static_order())

    def keys_behind(self, trees: Iterable[Node]) -> set[str]:
        """The keys that these formulas use, directly or through others."""
        found, waiting = set(), list(self._keys_named(trees))
        while waiting:
            if (key := waiting.pop()) not in found:
                found.add(key)
                waiting += self.keys_in(key)
        return found

    def kinds_in(self, *trees: Node) -> set[Kind | None]:
        """The kinds of the names in these formulas, and in those of the keys behind them."""
        behind = (parse(text) for key in self.keys_behind(trees) for text in set(self.formulas[key]) if text)
        return {self.vocabulary.kind(node.leaf) for tree in (*trees, *behind) for node in tree.names()}

    def uses(self, kind: Kind, *prefixes: str) -> bool:
        if prefixes not in self._kinds:
            self._kinds[prefixes] = self.kinds_in(*self.trees(*prefixes))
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

    @cached_property
    def kinks_in_time(self) -> list[Node]:
        kinks = (node for tree in self.trees() for node in tree.walk() if node.operator in KINKS)
        return [kink for kink in kinks if Kind.TIME in self.kinds_in(kink)]


@dataclass(frozen=True, eq=False)
class Statement:
    """A blueprint with its numbers. Every array has the groups along its last axis."""

    blueprint: Blueprint
    horizon: float
    numbers: Mapping[str, Array]
    share: Array
    initial: Mapping[str, Array]

    @cached_property
    def positive_initial(self) -> dict[str, Array]:
        """With a trace in each empty state, so that formulas take their limits."""
        return {state: np.where(share > 0, share, EMPTY) for state, share in self.initial.items()}

    def total(self, values: Array) -> Array:
        """The mean over the whole population."""
        return np.asarray(np.sum(values * self.share, axis=-1, keepdims=True))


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
    return found | {key: shared(time) for key, time in _date_times(fields, found).items()}


def _date_times(fields: Fields, definitions: Mapping[str, Sequence[float | str]]) -> dict[str, float]:
    """The time of each date in the formulas, as a key of its own."""
    times, start, days = {}, fields.start_date, days_in(fields.time_unit)
    for key, values in definitions.items():
        texts = (value for value in dict.fromkeys(values) if isinstance(value, str))
        for date in (date for text in texts for date in _dates_in(text)):
            if start is None:
                raise InputError(
                    f"{shown_key(key)}: has the date {date}, but the scenario has no start_date, the date of t = 0; "
                    "set that key"
                )
            if days is None:
                raise InputError(
                    f"{shown_key(key)}: has the date {date}, which needs a time_unit of days, weeks or years (it is "
                    f"{fields.time_unit!r})"
                )
            times[f"dates.{date}"] = (datetime.date.fromisoformat(date) - start).days / days
    return times


@lru_cache(maxsize=1024)
def _dates_in(text: str) -> list[str]:
    return [node.leaf for node in parse(text).names() if is_date_name(node.leaf)]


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
