"""Whether a stated model's values make sense at all times."""

from collections.abc import Mapping, Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from ..base import ceilings
from ..base.arrays import Array
from ..base.errors import InputError
from .bounds import LeverBounds
from .events import events
from .extremes import OverTime, Values, lowest_corner, sample_with
from .lever_keys import level_range
from .levers import Lever
from .names import Kind, allowed_in
from .numeric import Sample
from .schema import AMOUNT, ANY, CAP, PART_TABLES, POSITIVE, Fields, Range
from .singularities import EMPTY, singular_shares
from .statement import SIDES, Blueprint, Flow, Statement, shown_key
from .times import revisions, sample_times

_ROUNDING = 1e-12
# A formula has a limit at a share of 0 if from the second of these shares to the third it changes by so little.
_FILLED = 1e-3
_EMPTYING, _SETTLED = (_FILLED, 1e-14, EMPTY), 0.01
# It must not depend on the proportions in which states empty, as p_H / (p_H + p_R) does.
_SAME_LIMIT = 1e-6
_FLOWS = {"infection": 1.0, "vaccination": 1.0}
_RATE_KEYS = (
    "disease.transmission_rate",
    "disease.recovery_rate",
    "disease.waning_rate",
    "people.discount_rate",
    "recommended.vaccination",
    "bounds.vaccination.lower",
)


def _halfway(blueprint: Blueprint) -> dict[Lever, float]:
    return dict.fromkeys(blueprint.levers, 0.5)


def _has_limit(statement: Statement, key: str, states: list[str]) -> bool:
    """Whether a formula settles as those of these states that start empty become so. The others have people."""

    def value_at(levels: Mapping[str, float]) -> Array:
        shares = {
            state: np.where(share > 0, share, levels.get(state, _FILLED)) for state, share in statement.initial.items()
        }
        return sample_with(statement, sample_times(statement), shares, _halfway(statement.blueprint)).key_with(
            key, _FLOWS
        )

    filled, sparse, empty = (value_at(dict.fromkeys(states, level)) for level in _EMPTYING)
    uneven = value_at({state: EMPTY / 2**i for i, state in enumerate(states)})
    with np.errstate(all="ignore"):  # what is not finite even with people is refused as such
        size = np.maximum(np.abs(filled), np.abs(sparse - filled))
        settles = (np.abs(empty - sparse) <= _SETTLED * size) & (np.abs(empty - uneven) <= _SAME_LIMIT * size)
        return bool((settles | ~np.isfinite(filled)).all())


def _check_limits_at_empty_states(statement: Statement) -> None:
    blueprint = statement.blueprint
    empty = [state for state, share in statement.initial.items() if not share.all()]
    for key in blueprint.formulas:
        is_singular = any(singular_shares(tree, blueprint.vocabulary) for tree in blueprint.trees(key))
        if is_singular and not key.startswith("final_costs."):
            names = {blueprint.vocabulary.find(node.leaf) for tree in blueprint.trees(key) for node in tree.names()}
            together = [state for state in empty if f"p_{state}" in names] or empty
            for states in (*([state] for state in empty), together, empty):
                if not _has_limit(statement, key, states):
                    raise InputError(
                        f'{key}: "{blueprint.formulas[key][0]}" has no finite limit at '
                        f"{' = '.join(f'p_{state}' for state in states)} = 0, where the scenario starts. Add a small "
                        f"number to the share, as in (p_{states[0]} + 1e-6), or give the state an initial share"
                    )


def _check(over_time: OverTime, name: str, values_of: Values, allowed: Range, levers: Sequence[Lever] = ()) -> None:
    """Raise if a value leaves its range."""
    for sign in (1, -1):
        signed, place = over_time.lowest(lambda sample, sign=sign: sign * values_of(sample), levers)  # type: ignore[misc]
        value = sign * signed + 0.0
        if fault := allowed.fault(value if allowed.without_lowest else round(value, 12)):
            raise InputError(f"{name}: {fault}, but is {value:.6g}{place}")


def _check_pace(over_time: OverTime, name: str, rate_of: Values, horizon: float) -> None:
    negated, place = over_time.lowest(lambda sample: -rate_of(sample))
    if -negated * horizon > ceilings.TIME_SCALES:
        raise InputError(
            f"{name}: is {-negated:g}{place}, and that times the horizon is above the limit of "
            f"{ceilings.TIME_SCALES}; check that it is finite and uses the horizon's unit of time"
        )


def key_range(key: str, blueprint: Blueprint) -> Range:
    """A cap that is a formula may rise above 1, and the doses may stop."""
    table, name, *rest = (*key.split("."), "")
    if table in ("recommended", "bounds"):
        return next(level_range(lever) for lever in blueprint.levers if lever.name == name)
    if key == "people.deviation_cost" or (table == "limits" and name != "doses"):
        return POSITIVE
    is_own_cost = table == "states" and rest[0].endswith("cost")
    return ANY if table == "constants" or table in PART_TABLES or is_own_cost else AMOUNT


def _rate_term(sample: Sample, flow: Flow, term: int) -> Array:
    return sample.rate_terms(flow)[term]


def _fastest(sample: Sample, flow: Flow) -> Array:
    base, by_infection, _ = sample.rate_terms(flow)
    return np.maximum(base, by_infection * sample["disease.transmission_rate"])


def _least_term(sample: Sample, flow: Flow) -> Array:
    return np.asarray(np.min(sample.rate_terms(flow), axis=0))


def _check_functions_of_time(statement: Statement, groups: tuple[str, ...]) -> None:
    blueprint, over_time = statement.blueprint, OverTime(statement, groups)
    for key, texts in blueprint.definitions:
        if any(texts) and not allowed_in(key) & {Kind.SHARE, Kind.LEVER}:
            _check(over_time, shown_key(key), itemgetter(key), key_range(key, blueprint))
            if key in _RATE_KEYS:
                _check_pace(over_time, shown_key(key), itemgetter(key), statement.horizon)
    for lever in blueprint.levers:
        lower, upper = (f"bounds.{lever.name}.{side}" for side in SIDES)
        room, place = over_time.lowest(lambda sample: sample[upper] - sample[lower])  # noqa: B023
        if room < -_ROUNDING:
            raise InputError(
                f"bounds.{lever.name}: the bounds are crossed{place}: the lower one is above the upper one"
            )
    for key in (f"limits.{name}" for name in blueprint.caps):
        levels = Sample(statement, sample_times(statement))[key]
        if key == "limits.doses" and not levels.any():
            raise InputError(f"{key}: is 0 throughout; set bounds.vaccination to [0, 0] instead")
        if key != "limits.doses" and (fault := CAP.fault(levels.min())):
            raise InputError(f"{key}: {fault}, but is never below {levels.min():.6g}; divide a count by population")


def _check_shared_by_groups(statement: Statement) -> None:
    blueprint = statement.blueprint
    for key in (key for key in blueprint.formulas if key.startswith(("limits.", "mixing."))):
        for used in sorted(blueprint.keys_behind(blueprint.trees(key))):
            values = Sample(statement, sample_times(statement))[used]
            if (values != values[:, :1]).any():
                raise InputError(f"{key}: is one for all groups, but uses {used}, which differs between them")


def _check_functions_of_levers(statement: Statement, groups: tuple[str, ...]) -> None:
    """Rates and factors must be valid anywhere within the bounds. A cost may be infinite on one."""
    blueprint, halfway = statement.blueprint, OverTime(statement, groups, _halfway(statement.blueprint))
    as_recommended = OverTime(statement, groups, {})

    def where_lowest(key: str, values_of: Values) -> tuple[OverTime, list[Lever]]:
        levers = blueprint.levers_in(key)
        return OverTime(statement, groups, lowest_corner(statement, levers, values_of)) if levers else halfway, levers

    for flow in blueprint.flows:
        over_time, levers = where_lowest(flow.key, partial(_least_term, flow=flow))
        names = flow.key, f"{flow.key}, its factor of infection", f"{flow.key}, its factor of vaccination"
        for term, name in enumerate(names):
            _check(over_time, name, partial(_rate_term, flow=flow, term=term), AMOUNT, levers)
        _check_pace(as_recommended, flow.key, partial(_fastest, flow=flow), statement.horizon)
    for key, texts in blueprint.definitions:
        if any(texts) and Kind.LEVER in allowed_in(key) and not key.startswith("transitions."):
            allowed = key_range(key, blueprint)
            over_time, levers = (halfway, []) if allowed is ANY else where_lowest(key, itemgetter(key))
            _check(over_time, key, itemgetter(key), allowed, levers)


def _check_formulas(statement: Statement, groups: tuple[str, ...]) -> None:
    """Every formula at all times."""
    blueprint = statement.blueprint
    _check_functions_of_time(statement, groups)
    _check_shared_by_groups(statement)
    _check_limits_at_empty_states(statement)
    _check_functions_of_levers(statement, groups)
    mixed = {f"p_{state}": 1 / len(blueprint.states) for state in blueprint.states}
    at_end = Sample(statement, np.array([statement.horizon]), mixed | {"B": 1.0})
    for part in blueprint.parts("final_costs"):
        if not np.isfinite(at_end[f"final_costs.{part}"]).all():
            raise InputError(f"final_costs.{part}: must be a finite number, and is not")


def _check_common_bounds(fields: Fields, statement: Statement) -> None:
    limits, blueprint, times = fields.limits, statement.blueprint, sample_times(statement)
    periods = revisions(fields.horizon, limits) if blueprint.uses(Kind.TIME, "bounds") else None
    for held in (None, periods):
        if statement.uniform or held:
            lower, upper = LeverBounds(statement, statement.uniform, held)(times)
            for i, entry in np.argwhere(lower > upper + _ROUNDING)[:1]:
                lever = blueprint.levers[entry // blueprint.groups].name
                key = "limits.uniform" if lever in limits.uniform else "mixing.layers"
                whose = f"the groups' bounds on {lever}"
                if held:
                    key = "limits.revision_interval" if limits.revision_interval else "limits.last_revision"
                    whose = f"the bounds on {lever} in the period around t = {times[i]:.4g}"
                raise InputError(f"{key}: {whose} have no value in common")


def _check_tiers(fields: Fields, statement: Statement) -> None:
    over_time = OverTime(statement, tuple(group.name for group in fields.groups))
    for lever in next(iter(fields.tiers.values()), ()):
        levels = {name: tier[lever] for name, tier in fields.tiers.items()}
        for side, outward in zip(SIDES, (-1, 1), strict=True):
            signed, place = over_time.lowest(lambda sample: outward * sample[f"bounds.{lever}.{side}"])  # noqa: B023
            for name in (name for name, level in levels.items() if outward * level > signed + _ROUNDING):
                raise InputError(
                    f"tiers.{name}.{lever}: {levels[name]:g} is outside bounds.{lever}, whose {side} one is "
                    f"{outward * signed + 0.0:g}{place}"
                )


def check_values(fields: Fields, statement: Statement, is_papers: bool) -> None:
    """`is_papers` says that the scenario has no formulas or transitions of its own, whose values could be wrong."""
    if not is_papers:
        _check_formulas(statement, tuple(group.name for group in fields.groups))
    if fault := events(statement).fault:
        raise InputError(fault)
    fastest = max((statement.numbers[key].max() for key in _RATE_KEYS if key in statement.numbers), default=0.0)
    _check_common_bounds(fields, statement)
    _check_tiers(fields, statement)
    if fields.horizon * max(fastest, fields.discount_rate) > ceilings.TIME_SCALES:
        raise InputError(
            f"horizon: {fields.horizon:g} times the fastest rate, {max(fastest, fields.discount_rate):g}, is above the "
            f"limit of {ceilings.TIME_SCALES}; check that the rates are finite and use the horizon's unit of time"
        )
