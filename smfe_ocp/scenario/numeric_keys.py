"""A scenario's numbers, by their dotted keys."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Mask
from ..base.errors import InputError
from ..tables.text import name_key
from .formula import parse
from .keys import group_key, standard_path
from .scenario import Scenario, members
from .schema import plain
from .statement import SIDES


class Key(NamedTuple):
    """`path` is the key without its group, and `applies` marks the groups whose number it is."""

    name: str
    path: tuple[str, ...]
    group: int | None
    applies: Mask
    value: float


def _as_number(value: Any) -> float | None:
    """A formula without names is a number too."""
    if isinstance(value, str):
        try:
            return parse(value).leaf if parse(value).operator == "number" else None
        except ValueError:
            return None
    return float(value) if isinstance(value, int | float) else None


def _keys_of(table: Any) -> dict[str, Any]:
    return getattr(table, "__dict__", {}) | (getattr(table, "model_extra", None) or {})


def _lookup(table: Any, path: tuple[str, ...]) -> tuple[tuple[str, ...], Any]:
    """The path as the scenario spells it, and its value or None."""
    if not path:
        return (), table
    if isinstance(table, list | tuple):
        table = dict(zip(SIDES, table, strict=False))
    entries = table if isinstance(table, Mapping) else _keys_of(table)
    step = next((name for name in entries if name_key(name) == name_key(path[0])), path[0])
    rest, value = _lookup(entries.get(step), path[1:])
    return (step, *rest), value


def numeric_key(scenario: Scenario, spelled: str, own_keys: list[dict[str, Any]] | None = None) -> Key:
    """Raises InputError unless the key exists and holds a number. `own_keys` are the groups' in `to_dict`."""
    groups, group, place = members(scenario), None, ""
    if spelled.strip().lower().startswith("groups."):
        group, spelled = group_key([each.name for each in scenario.groups], spelled.strip()[len("groups.") :])
        place = f"groups.{groups[group].name}."
    path = standard_path(spelled, scenario.levers, place)
    path, value = _lookup(scenario if group is None else groups[group], path)
    name = place + ".".join(path)
    if (number := _as_number(value)) is None or path[-1] in ("name", "time_unit"):
        cause = f"is {plain(value)!r:.60}, and no number" if value is not None else "has no value in this scenario"
        advice = "; give the formula a number under [constants], and use that" * isinstance(value, str)
        raise InputError(f"{name}: {cause}{advice}")
    overrides = [_lookup(own, path)[1] is not None for own in own_keys or scenario.to_dict().get("groups", [{}])]
    applies = ~np.array(overrides) if group is None else np.arange(len(groups)) == group
    return Key(name, path, group, applies, number)


def _names(table: Mapping[str, Any], place: str) -> Iterator[str]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _names(value, f"{place}{name}.")
        elif place.endswith("bounds."):
            yield from (
                f"{place}{name}.{side}"
                for side, bound in zip(SIDES, value, strict=True)
                if _as_number(bound) is not None
            )
        elif _as_number(value) is not None and name not in ("name", "time_unit", "start_date"):
            yield place + name


def numeric_keys(scenario: Scenario) -> list[Key]:
    """Every number that can change alone, so not the susceptible share, which is the remainder."""
    keys = scenario.to_dict()
    groups = keys.pop("groups", [])
    names = [*_names(keys | {"discount_rate": 0.0, "budget_noise": 0.0, "people": plain(scenario.people)}, "")]
    names += [name for group in groups for name in _names(group, f"groups.{group['name']}.")]
    return [numeric_key(scenario, name, groups or [{}]) for name in names if not name.endswith("initial.susceptible")]
