"""One population that stands in for several groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array
from .scenario import Scenario, fields_of, members, quietly_made, statement_of
from .schema import plain
from .stating import people_in


def _mean(values: list[Any], share: Array) -> Any:
    """Of the groups' values for one key or table. Formulas and names have no mean, so the largest group's counts."""
    if isinstance(values[0], Mapping):
        keys = dict.fromkeys(key for table in values for key in table)
        return {key: _mean([table.get(key, 0.0) for table in values], share) for key in keys}
    if isinstance(values[0], list):
        return [_mean(list(entries), share) for entries in zip(*values, strict=True)]
    if any(isinstance(value, str) for value in values):
        return values[share.argmax()]
    return float(np.clip(share @ values, min(values), max(values)))


def pooled(scenario: Scenario) -> Scenario:
    """The scenario with a single group of average people. Raises InputError if its keys do not fit together."""
    groups = [plain(group) | {"people": plain(group.people)} for group in members(scenario)]
    for group in groups:
        group["states"] = {name: {"initial": state["initial"]} for name, state in group.get("states", {}).items()}
    share, keys = statement_of(scenario).share, scenario.to_dict()
    layers = keys.pop("mixing", {}).get("layers", {})
    for layer in layers.values():
        layer["contacts"] = [[share @ np.sum(layer["contacts"], axis=1)]]
    population = {"population": people} if (people := people_in(fields_of(scenario))) else {}
    return quietly_made(keys | population | {"groups": [_mean(groups, share)], "mixing": {"layers": layers}})
