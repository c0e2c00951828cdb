"""A scenario's model, split into its structure and its numbers, so that symbols can be built once and reused."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from .formula import KINKS, Node, parse
from .levers import VACCINATION, Lever
from .names import Kind, Vocabulary, vocabulary
from .singularities import EMPTY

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
    with_contact_cost: tuple[str, ...]
    flows: tuple[Flow, ...]
    levers: tuple[Lever, ...]
    layers: tuple[str, ...]
    constants: tuple[str, ...]
    definitions: tuple[tuple[str, tuple[str | None, ...]], ...]
    hesitant: bool
    noisy: bool
    # Where each period may average the tiers: the levers that are their weights, and those that the tiers set.
    tier_weights: tuple[str, ...] = ()
    averaged: tuple[str, ...] = ()
    # In the planner's problem: the responses that are levers. What is minimised is then what people pay.
    planned: tuple[str, ...] = ()

    @cached_property
    def formulas(self) -> dict[str, tuple[str | None, ...]]:
        return dict(self.definitions)

    @property
    def vocabulary(self) -> Vocabulary:
        return vocabulary(self.states, self.constants, self.levers)

    @cached_property
    def columns(self) -> dict[str, str]:
        """Of the levers, by their names."""
        return {lever.name: lever.column for lever in self.levers}

    @cached_property
    def told(self) -> dict[str, str | None]:
        """For each state, the column of its guideline."""
        return {state: name and self.columns[name] for state, name in zip(self.states, self.guidelines, strict=True)}

    @cached_property
    def caps(self) -> list[str]:
        """The limits that hold at all times: `prevalence`, `doses`, or `states.` and a name."""
        return self.parts("limits")

    def levers_in(self, *prefixes: str) -> list[Lever]:
        """Those that the formulas of these tables or keys name."""
        names = {self.vocabulary.find(node.leaf) for tree in self.trees(*prefixes) for node in tree.names()}
        return [lever for lever in self.levers if lever.column in names]

    def acts(self, lever: Lever) -> bool:
        """Whether it enters anything but the cost of its own name and its default spending."""
        own = {f"costs.{lever.name}"}
        if self.formulas.get(f"spending.{lever.name}", ())[:1] == (lever.default_spending,):
            own.add(f"spending.{lever.name}")
        is_used = lever.name in self.guidelines or (lever == VACCINATION and bool(self.flows_by("vaccination")))
        return is_used or lever in self.levers_in(*(self.formulas.keys() - own))

    @cached_property
    def idle_levers(self) -> list[Lever]:
        """Beside levers of its own, those of the paper's that enter only their default terms. They are not shown."""
        papers = [lever for lever in self.levers if not lever.is_own and self.levers[-1].is_own]
        as_default = (
            each for each in papers if self.formulas.get(f"costs.{each.name}", ())[:1] == (each.default_cost,)
        )
        return [lever for lever in as_default if not self.acts(lever)]

    @cached_property
    def shown_levers(self) -> list[Lever]:
        return [lever for lever in self.levers if lever not in self.idle_levers]

    @cached_property
    def choosing_contacts(self) -> list[str]:
        """The states whose people have a reason to depart from their guideline."""
        return [state for state in self.states if state in (*self.left_by("infection"), *self.with_contact_cost)]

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
    uniform: tuple[str, ...]  # the levers that are the same for all groups

    @cached_property
    def positive_initial(self) -> dict[str, Array]:
        """With a trace in each empty state, so that formulas take their limits."""
        return {state: np.where(share > 0, share, EMPTY) for state, share in self.initial.items()}

    def total(self, values: Array) -> Array:
        """The mean over the whole population."""
        return np.asarray(np.sum(values * self.share, axis=-1, keepdims=True))
