"""Rewriting every formula among a scenario's keys."""

from collections.abc import Callable, Mapping
from typing import Any

from .names import KEY_TABLES
from .schema import PART_TABLES

_WITH_FORMULAS = (*KEY_TABLES, "bounds", "mixing", "constants", "states", "transitions", *PART_TABLES)


def _rewritten(value: Any, rewrite: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _rewritten(item, rewrite) for key, item in value.items()}
    if isinstance(value, list):
        return [_rewritten(item, rewrite) for item in value]
    return rewrite(value) if isinstance(value, str) else value


def with_formulas_rewritten(keys: Mapping[str, Any], rewrite: Callable[[str], str]) -> dict[str, Any]:
    """`keys` are as `Scenario.to_dict` gives them. A state's guideline passes as a formula of one name."""
    result = dict(keys) | {table: _rewritten(keys[table], rewrite) for table in _WITH_FORMULAS if table in keys}
    if "limits" in keys:
        caps = {name: _rewritten(value, rewrite) for name, value in keys["limits"].items() if name != "uniform"}
        result["limits"] = keys["limits"] | caps
    if "groups" in keys:
        result["groups"] = [with_formulas_rewritten(group, rewrite) for group in keys["groups"]]
    return result
