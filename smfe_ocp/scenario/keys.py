"""Scenario documents as nested dictionaries: spelling, dotted keys and suggestions."""

import difflib
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from .schema import GROUP_TABLES, TABLES, Table

Document = dict[str, Any]


def _dotted(tables: Mapping[str, type[Table]]) -> list[str]:
    return [f"{name}.{key}" for name, table in tables.items() for key in table.model_fields]


_TOP_KEYS = ["horizon", "budget", "time_unit", *_dotted(TABLES), "groups"]
_GROUP_KEYS = ["name", "population", "severity", *_dotted(GROUP_TABLES)]

# The paper's symbols, in lower case and without punctuation.
_SYMBOLS = {
    "horizon": "t",
    "budget": "b b0",
    "disease.transmission_rate": "beta β",
    "disease.recovery_rate": "gamma γ",
    "disease.waning_rate": "eta η",
    "disease.infection_cost": "c ci",
    "initial.susceptible": "s0 pis pi0s",
    "initial.infected": "i0 pi pi0 π0 pii pi0i",
    "initial.recovered": "pir pi0r",
    "recommended.susceptible": "lambda lambdabar lambdas lambdabars barlambdas",
    "recommended.infected": "lambdai lambdabari barlambdai",
    "recommended.recovered": "lambdar lambdabarr barlambdar",
    "recommended.vaccination": "vbar barv",
    "weights.prevalence": "kp",
    "weights.susceptible": "ks",
    "weights.infected": "ki",
    "weights.recovered": "kr",
    "weights.vaccination": "kv",
    "weights.deficit": "kb",
    "prices.susceptible": "ms",
    "prices.infected": "mi",
    "prices.recovered": "mr",
    "prices.vaccination": "mv",
    "bounds.vaccination": "v vmax",
}


def _spelling(key: object) -> str:
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


def _unknown(key: str, known: Sequence[str], place: str) -> InputError:
    last = key.rsplit(".", 1)[-1]
    symbol = re.sub(r"[\W_]", "", last)
    nearest = (
        [name for name in known if symbol in _SYMBOLS.get(name, "").split()]
        or [name for name in known if name.rsplit(".", 1)[-1] == last]
        or difflib.get_close_matches(key, known, n=1, cutoff=0.75)
        or [name for name in known if difflib.get_close_matches(last, name.split(".")[-1:], cutoff=0.7)]
        or difflib.get_close_matches(key, known, n=1, cutoff=0.5)
    )
    if place and key in _TOP_KEYS:
        hint = "a group cannot override it. In a file, put it above the first [[groups]]"
    elif nearest:
        hint = f"did you mean {' or '.join(nearest)}?"
    else:
        hint = "`smfe-ocp scenarios paper` prints the basic keys"
    return InputError(f"{place}{key}: unknown key; {hint}")


def _flatten(table: Mapping[Any, Any], known: Sequence[str], place: str = "", prefix: str = "") -> Document:
    """Dotted keys in their standard spelling, each known and given once."""
    flat: Document = {}
    for raw, value in table.items():
        key = prefix + _spelling(raw)
        value = value.model_dump() if isinstance(value, Table) else value
        if key in known:
            entries = {key: value}
        elif key in TABLES and not isinstance(value, Mapping):
            example = next(iter(TABLES[key].model_fields))
            raise InputError(f"{place}{key}: is a table; give one of its keys, such as {key}.{example}")
        elif isinstance(value, Mapping) and (value or key in TABLES):
            entries = _flatten(value, known, place, key + ".")
        else:
            raise _unknown(key, known, place)
        if twice := entries.keys() & flat.keys():
            raise InputError(f"{place}{min(twice)}: duplicate key (letter case does not count)")
        flat |= entries
    return flat


def _assign(document: Document, flat: Document) -> Document:
    """A copy of `document` with the dotted keys of `flat` set. None removes a key."""
    result = {key: dict(value) if key in TABLES else value for key, value in document.items()}
    if {"initial.infected", "initial.recovered"} & flat.keys():
        flat = {"initial.susceptible": None, **flat}  # becomes the remainder unless it is given too
    for key, value in flat.items():
        table, _, leaf = key.rpartition(".")
        target = result.setdefault(table, {}) if table else result
        if value is None:
            target.pop(leaf, None)
        else:
            target[leaf] = value
    return result


def _groups(entries: Any) -> list[Document]:
    if isinstance(entries, list | tuple):
        entries = [entry.model_dump() if isinstance(entry, Table) else entry for entry in entries]
    if not isinstance(entries, list) or not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError("groups: must be a list of tables; in a file, start each one with [[groups]]")
    return [
        _assign({}, _flatten(entry, _GROUP_KEYS, f"groups.{entry.get('name', number)}."))
        for number, entry in enumerate(entries, 1)
    ]


def _group_key(groups: Sequence[Document], key: str) -> tuple[int, str]:
    """Split `NAME.rest` into the group's index and the rest. Names may contain dots."""
    names = [str(group.get("name", "")) for group in groups]
    matches = [
        (len(spelled), index)
        for index, name in enumerate(names)
        for spelled in (name, f'"{name}"', f"'{name}'")
        if key[: len(spelled) + 1].casefold() == spelled.casefold() + "."
    ]
    if not matches:
        have = f"the groups are {', '.join(names)}" if names else "this scenario has no groups"
        raise InputError(f"groups.{key}: expected groups.NAME.KEY with the name of a group; {have}")
    length, index = max(matches)
    return index, key[length + 1 :]


def updated(document: Document, changes: Mapping[Any, Any]) -> Document:
    """`document` with `changes` applied. Keys may be nested or dotted, in any letter case."""
    in_group = {key: value for key, value in changes.items() if _spelling(key).startswith("groups.")}
    flat = _flatten({key: value for key, value in changes.items() if key not in in_group}, _TOP_KEYS)
    if flat.get("groups") is not None:
        flat["groups"] = _groups(flat["groups"])
    result = _assign(document, flat)
    groups = list(result.get("groups", ()))
    by_group: dict[int, Document] = {}
    for key, value in in_group.items():
        index, rest = _group_key(groups, key.strip()[len("groups.") :])
        by_group.setdefault(index, {})[rest] = value
    for index, own in by_group.items():
        groups[index] = _assign(groups[index], _flatten(own, _GROUP_KEYS, f"groups.{groups[index]['name']}."))
    return {**result, "groups": groups}


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML where it parses, `none` to unset, else plain text."""
    text = text.strip()
    if text.lower() == "none":
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
            return [parse_value(item) for item in text[1:-1].split(",")]  # the shell ate the quotes
    try:
        return float(text)
    except ValueError:
        return text
