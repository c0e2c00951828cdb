"""From a scenario's validated fields to its statement."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..tables.text import name_key
from . import paper
from .formula import parse
from .formula_dates import is_date_name
from .levers import Lever, all_levers
from .names import KEY_TABLES, POPULATION, keys_of
from .schema import PART_TABLES, Fields
from .statement import SIDES, Blueprint, Flow, Statement, shown_key
from .units import days_in

_STATE_KEYS = ("infectiousness", "cost", "entry_cost", "contact_cost", "final_cost")

# For each key, each group's number or formula.
Definitions = Mapping[str, Sequence[float | str]]


def people_in(fields: Fields) -> float | None:
    """The groups' populations are counts unless they look like shares or percentages."""
    total = sum(group.population for group in fields.groups)
    are_counts = all(group.population >= 1 for group in fields.groups) and total > 101
    return fields.population or (total if are_counts else None)


def _by_group(fields: Fields, levers: tuple[Lever, ...]) -> dict[str, Sequence[float | str]]:
    members = fields.groups
    found: dict[str, Sequence[float | str]] = {"severity": [group.severity for group in members]}
    for name in members[0].constants:
        found[f"constants.{name}"] = [group.constants[name] for group in members]
    for table in KEY_TABLES:
        for key in keys_of(table, levers):
            owners = members if hasattr(getattr(members[0], table), key) else [fields] * len(members)
            found[f"{table}.{key}"] = [getattr(getattr(owner, table), key) for owner in owners]
    for lever in levers:
        for i, side in enumerate(SIDES):
            found[f"bounds.{lever.name}.{side}"] = [getattr(group.bounds, lever.name)[i] for group in members]
    return found


def _shared(fields: Fields) -> dict[str, float | str]:
    found: dict[str, float | str] = {}
    for name, state in fields.states.items():
        for key in _STATE_KEYS:
            value = getattr(state, key)
            # A default is written into the symbols, which keeps the paper's equations as short as they are.
            is_default = value == paper.STATES.get(name, {}).get(key, 0.0)
            found[f"states.{name}.{key}"] = str(value) if is_default else value
    for source, rates in fields.transitions.items():
        found |= {Flow(source, target).key: rate for target, rate in rates.items()}
    for table in PART_TABLES:
        found |= {f"{table}.{name}": part for name, part in getattr(fields, table).items()}
    found |= {f"mixing.layers.{name}.open": layer.open for name, layer in fields.mixing.layers.items()}
    caps = {"prevalence": fields.limits.prevalence, "doses": fields.limits.doses}
    caps |= {f"states.{state}": cap for state, cap in fields.limits.states.items()}
    return found | {f"limits.{name}": cap for name, cap in caps.items() if cap is not None}


def _date_time(fields: Fields, key: str, date: str) -> float:
    if fields.start_date is None:
        raise InputError(
            f"{shown_key(key)}: has the date {date}, but the scenario has no start_date, the date of t = 0; "
            "set that key"
        )
    if (days := days_in(fields.time_unit)) is None:
        raise InputError(
            f"{shown_key(key)}: has the date {date}, which needs a time_unit of days, weeks or years (it is "
            f"{fields.time_unit!r})"
        )
    return (datetime.date.fromisoformat(date) - fields.start_date).days / days


def _population(fields: Fields, key: str) -> float:
    if (people := people_in(fields)) is None:
        raise InputError(f"{shown_key(key)}: uses population, but the scenario has none; set that key")
    return people


def _on_demand(fields: Fields, definitions: Definitions) -> dict[str, float]:
    """The population and the time of each date, as keys of their own, where a formula names them."""
    found, is_constant = {}, POPULATION in map(name_key, fields.groups[0].constants)
    for key, values in definitions.items():
        texts = (value for value in dict.fromkeys(values) if isinstance(value, str))
        for name in (name for text in texts for name in _dates_and_population(text)):
            if is_date_name(name):
                found[f"dates.{name}"] = _date_time(fields, key, name)
            elif not is_constant:
                found[POPULATION] = _population(fields, key)
    return found


@lru_cache(maxsize=1024)
def _dates_and_population(text: str) -> list[str]:
    return [node.leaf for node in parse(text).names() if is_date_name(node.leaf) or name_key(node.leaf) == POPULATION]


@lru_cache(maxsize=64)
def the_same(blueprint: Blueprint) -> Blueprint:
    """An equal blueprint that was made before, with all that it has worked out since."""
    return blueprint


def with_one_blueprint(statements: Sequence[Statement]) -> list[Statement]:
    """Of scenarios that differ in numbers alone. A default or a zero may have given some of them a shorter model."""
    blueprints = list({id(each.blueprint): each.blueprint for each in statements}.values())
    if len(blueprints) == 1:
        return list(statements)
    first = blueprints[0]
    with_contact_cost = {state for each in blueprints for state in each.with_contact_cost}
    by_group = {key: zip(*(each.formulas[key] for each in blueprints), strict=True) for key in first.formulas}
    common = replace(
        first,
        with_contact_cost=tuple(state for state in first.states if state in with_contact_cost),
        hesitant=any(each.hesitant for each in blueprints),
        definitions=tuple(
            (key, tuple(texts[0] if len(set(texts)) == 1 else None for texts in own)) for key, own in by_group.items()
        ),
    )

    def numbers(statement: Statement) -> dict[str, Array]:
        written = {key: texts[0] for key, texts in statement.blueprint.definitions if key not in statement.numbers}
        missing = {key: text for key, text in written.items() if text and None in common.formulas[key]}
        return {**statement.numbers, **{key: np.full(first.groups, float(text)) for key, text in missing.items()}}

    return [replace(each, blueprint=the_same(common), numbers=numbers(each)) for each in statements]


def state_model(fields: Fields) -> Statement:
    """From validated fields, in which the whole population counts as a group if there are no others."""
    members, guidelines = fields.groups, tuple(state.guideline for state in fields.states.values())
    levers = all_levers(fields.levers, guidelines)
    definitions = _by_group(fields, levers) | {key: [value] * len(members) for key, value in _shared(fields).items()}
    definitions |= {key: [value] * len(members) for key, value in _on_demand(fields, definitions).items()}
    blueprint = Blueprint(
        groups=len(members),
        states=tuple(fields.states),
        guidelines=guidelines,
        infectious=tuple(name for name, state in fields.states.items() if state.infectiousness),
        with_contact_cost=tuple(name for name, state in fields.states.items() if state.contact_cost),
        flows=tuple(Flow(source, target) for source, rates in fields.transitions.items() for target in rates),
        levers=levers,
        layers=tuple(fields.mixing.layers),
        constants=tuple(members[0].constants),
        definitions=tuple(
            (key, tuple([value if isinstance(value, str) else None for value in values]))
            for key, values in definitions.items()
        ),
        hesitant=any(group.disease.vaccine_hesitancy for group in members),
        noisy=fields.budget_noise > 0,
    )
    blueprint = the_same(blueprint)
    numbers = {
        key: np.array([0.0 if isinstance(value, str) else value for value in definitions[key]])
        for key, texts in blueprint.definitions
        if None in texts
    }
    population = np.array([group.population for group in members])
    initial = [[getattr(group.initial, key) for group in members] for key in paper.BASIC_STATES.values()]
    initial += [[group.states[name].initial for group in members] for name in members[0].states]
    shares = dict(zip(blueprint.states, np.array(initial) / np.sum(initial, axis=0), strict=True))
    on_layers = [lever.name for lever in blueprint.levers_in("mixing")] if blueprint.layers else []
    uniform = tuple(dict.fromkeys([*fields.limits.uniform, *on_layers]))
    return Statement(blueprint, fields.horizon, numbers, population / population.sum(), shares, uniform)
