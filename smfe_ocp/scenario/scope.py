"""The values of keys and names for all groups at once, as arrays or as symbols."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from .formula import Algebra, Node, parse
from .statement import Blueprint


class Scope:
    """`known` has `t`, `horizon`, and whichever shares, levers and responses are needed. More may be added later.

    `tree_of` takes a key and its formula to the tree that is evaluated.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        numbers: Mapping[str, Any],
        known: Mapping[str, Any],
        algebra: Algebra,
        tree_of: Callable[[str, str], Node] = lambda _, text: parse(text),
    ) -> None:
        self.blueprint, self._numbers = blueprint, numbers
        self.algebra, self._tree_of = algebra, tree_of
        self.known = {"pi": algebra["number"](math.pi), **known}
        self._keys: dict[str, Any] = {}

    def key(self, key: str) -> Any:
        """The value of a dotted key, which is remembered."""
        if key not in self._keys:
            self._keys[key] = self.key_with(key, {})
        return self._keys[key]

    def key_with(self, key: str, names: Mapping[str, Any]) -> Any:
        """The value of a dotted key, with these values for some names."""
        for used in self.blueprint.keys_in(key):  # first, so that the depths of formulas do not add up on the stack
            self.key(used)
        texts, algebra = self.blueprint.formulas[key], self.algebra
        result = None
        for text in dict.fromkeys(texts):
            value = self._numbers[key] if text is None else self.evaluate(self._tree_of(key, text), names)
            applies = [own == text for own in texts]
            result = value if result is None else algebra["if"](algebra["by_group"](applies), value, result)
        return result

    def evaluate(self, tree: Node, names: Mapping[str, Any]) -> Any:
        def value_of(spelling: str) -> Any:
            name = self.blueprint.vocabulary.find(spelling) or spelling
            return names[name] if name in names else self.name(name)

        return tree.evaluate(self.algebra, value_of)

    def name(self, name: str) -> Any:
        blueprint = self.blueprint
        if name in self.known:
            return self.known[name]
        if name == "prevalence":
            return self._share_in(blueprint.infectious)
        if name.startswith("following."):
            told = zip(blueprint.states, blueprint.guidelines, strict=True)
            return self._share_in(tuple(state for state, guideline in told if name == f"following.{guideline}"))
        return self.key(blueprint.vocabulary.key(name) or name)

    def _share_in(self, states: tuple[str, ...]) -> Any:
        return sum((self.known[f"p_{state}"] for state in states), start=self.algebra["number"](0.0))
