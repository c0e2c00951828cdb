"""Named quantities such as Z and α, and the chain rule through them.

Going through them in reverse order keeps each line short, and the same for any number of groups.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import sympy as sp

from ...scenario import Scenario
from ...scenario.scenario import statement_of
from .names import Names
from .notation import GroupSum, Name, name


class Equation(NamedTuple):
    left: Name
    right: Any


class Definition(NamedTuple):
    """`symbol` is `outer(inner)`. `back` takes a derivative by the symbol to one by `inner`."""

    symbol: Name
    inner: Any
    outer: Callable[[Any], Any] = lambda inner: inner
    back: Callable[[Any], Any] = lambda slope: slope


def partial_of(of: Name, by: Name) -> Name:
    return name(f"d{of.text}/d{by.text}", rf"\partial_{{{by.latex}}}{of.latex}")


class Formulas:
    """A scenario's formulas, and the quantities that have been defined on the way."""

    def __init__(self, scenario: Scenario, names: Names, first_total: int = 1) -> None:
        self._names, self._blueprint = names, statement_of(scenario).blueprint
        self.has_groups = self._blueprint.groups > 1
        self.share = names["n"] if self.has_groups else sp.S.One
        self.definitions: list[Definition] = []
        self.next_total = first_total
        self.known: dict[str, Any] = {"prevalence": self._share_in(self._blueprint.infectious)}
        for guideline in self._blueprint.columns:
            told = (state for state, keys in scenario.states.items() if keys.guideline == guideline)
            self.known[f"following.{guideline}"] = self._share_in(told)

    def _share_in(self, states: Iterable[str]) -> Any:
        return sp.Add(*(self._names[f"p_{state}"] for state in states))

    def __call__(self, value: float | str, **causes: Any) -> Any:
        return self._names.formula(value, self.known | causes, self.total)

    def define(self, definition: Definition) -> Name:
        self.definitions.append(definition)
        return definition.symbol

    def summed(self, value: Any) -> Any:
        return GroupSum(value) if self.has_groups and value != 0 else value

    def total(self, value: Any) -> Any:
        if not self.has_groups:
            return value
        for definition in self.definitions:
            if definition.inner == value and definition.symbol.text.startswith("M"):
                return definition.symbol
        symbol, self.next_total = self._names[f"M{self.next_total}"], self.next_total + 1
        weighted = lambda each: GroupSum(self.share * each)  # noqa: E731
        return self.define(Definition(symbol, value, weighted, lambda slope: self.share * slope))

    def equations(self) -> list[Equation]:
        return [Equation(each.symbol, each.outer(each.inner)) for each in self.definitions]


class ChainRule:
    """The derivatives of the sum of `terms`, and over the groups of that, by one group's quantities."""

    def __init__(self, of: Name, terms: list[tuple[Any, Any]], formulas: Formulas) -> None:
        """Each term is a factor that is held fixed, and an expression."""
        self._terms = list(terms)
        self.equations: list[Equation] = []
        for definition in reversed(formulas.definitions):
            slope, symbol = self.by(definition.symbol), partial_of(of, definition.symbol)
            if slope != 0:
                is_shared = definition.symbol.text.startswith("M")
                self.equations.append(Equation(symbol, formulas.summed(slope) if is_shared else slope))
                self._terms.append((definition.back(symbol), definition.inner))

    def by(self, symbol: Name, sign: int = 1) -> Any:
        used = ((factor, expression) for factor, expression in self._terms if expression.has(symbol))
        return sp.Add(*(sign * factor * expression.diff(symbol) for factor, expression in used))
