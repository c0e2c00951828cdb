"""Whether a stated model's values make sense at all times."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from operator import itemgetter

import numpy as np

from ..base import ceilings
from ..base.arrays import Array
from ..base.errors import InputError
from .bounds import LeverBounds
from .events import events
from .names import Kind, allowed_in
from .numeric import Sample, compliance
from .schema import AMOUNT, ANY, GUIDELINES, LEVEL, LEVERS, PART_TABLES, Fields, Range
from .singularities import EMPTY, singular_shares
from .statement import SIDES, Flow, Statement, shown_key
from .times import sample_times

# Each zoom narrows the search for an extreme tenfold, so a pole between two samples is found.
_ZOOMS, _ZOOM_SAMPLES = 7, 21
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
    "recommended.vaccination",
    "bounds.vaccination.lower",
)


def _with_shares(statement: Statement, times: Array, shares: Mapping[str, Array]) -> Sample:
    """The levers are in the middle of their bounds."""
    middle = np.split(Sample(statement, times).bounds().mean(axis=0), len(LEVERS), axis=-1)
    return Sample(statement, times, compliance(statement, shares, dict(zip(LEVERS, middle, strict=True))))


def _has_limit(statement: Statement, key: str, states: list[str]) -> bool:
    """Whether a formula settles as those of these states that start empty become so. The others have people."""

    def value_at(levels: Mapping[str, float]) -> Array:
        shares = {
            state: np.where(share > 0, share, levels.get(state, _FILLED)) for state, share in statement.initial.items()
        }
        return _with_shares(statement, sample_times(statement), shares).key_with(key, _FLOWS)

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


class _OverTime:
    """Searches the horizon for the extremes of anything that can be computed from a Sample."""

    def __init__(self, statement: Statement, groups: tuple[str, ...]) -> None:
        self._statement, self._groups = statement, groups
        self._times = sample_times(statement)
        self._whole = cache(partial(self._sample, self._times))

    def _sample(self, times: Array, plain: bool) -> Sample:
        """Unless `plain`, with the initial shares, and the levers inside their bounds."""
        if plain:
            return Sample(self._statement, times)
        return _with_shares(self._statement, times, self._statement.positive_initial)

    def lowest(self, values_of: Callable[[Sample], Array], plain: bool = False) -> tuple[float, str]:
        """The lowest value, with NaN lower than any, and where it is. A `plain` quantity needs no shares."""
        times = self._times
        for _ in range(_ZOOMS if len(times) > 1 else 1):
            values = values_of(self._whole(plain) if times is self._times else self._sample(times, plain))
            i, k = divmod(int(values.argmin()), values.shape[1])
            value, time = float(values[i, k]), times[i]
            is_level = (values[i : i + 3, k] == value).sum() == 3
            if is_level or not np.isfinite(value):
                break
            around = times[max(i - 1, 0)], times[min(i + 1, len(times) - 1)]
            times = np.union1d(np.linspace(*around, _ZOOM_SAMPLES), [time])
        place = f" at t = {time:.6g}" * (len(self._times) > 1)
        return value, place + f" in the group {self._groups[k]}" * (len(self._groups) > 1)

    def check(self, name: str, values_of: Callable[[Sample], Array], allowed: Range, plain: bool = False) -> None:
        """Raise if a value leaves its range."""
        for sign in (1, -1):
            signed, place = self.lowest(lambda sample, sign=sign: sign * values_of(sample), plain)  # type: ignore[misc]
            value = sign * signed
            if fault := allowed.fault(round(value, 12)):
                raise InputError(f"{name}: {fault}, but is {value:.6g}{place}")

    def check_pace(self, name: str, rate_of: Callable[[Sample], Array]) -> None:
        negated, place = self.lowest(lambda sample: -rate_of(sample))
        if -negated * self._statement.horizon > ceilings.TIME_SCALES:
            raise InputError(
                f"{name}: is {-negated:g}{place}, and that times the horizon is above the limit of "
                f"{ceilings.TIME_SCALES}; check that it is finite and uses the horizon's unit of time"
            )


def key_range(key: str) -> Range:
    table, name, *rest = (*key.split("."), "")
    if table in ("recommended", "bounds") and name in GUIDELINES:
        return LEVEL
    return ANY if table == "constants" or table in PART_TABLES or rest[:1] in (["cost"], ["entry_cost"]) else AMOUNT


def _rate_term(sample: Sample, flow: Flow, term: int) -> Array:
    return sample.rate_terms(flow)[term]


def _fastest(sample: Sample, flow: Flow) -> Array:
    base, by_infection, _ = sample.rate_terms(flow)
    return np.maximum(base, by_infection * sample["disease.transmission_rate"])


def _check_formulas(statement: Statement, groups: tuple[str, ...]) -> None:
    """Every formula at all times."""
    blueprint, over_time = statement.blueprint, _OverTime(statement, groups)
    for key, texts in blueprint.definitions:
        if Kind.SHARE not in allowed_in(key) and any(texts):
            over_time.check(shown_key(key), itemgetter(key), key_range(key), True)
            if key in _RATE_KEYS:
                over_time.check_pace(shown_key(key), itemgetter(key))
    for lever in LEVERS:
        lower, upper = (f"bounds.{lever}.{side}" for side in SIDES)
        room, place = over_time.lowest(lambda sample: sample[upper] - sample[lower], plain=True)  # noqa: B023
        if room < -_ROUNDING:
            raise InputError(f"bounds.{lever}: the bounds are crossed{place}: the lower one is above the upper one")
    _check_limits_at_empty_states(statement)
    for flow in blueprint.flows:
        names = flow.key, f"{flow.key}, its factor of infection", f"{flow.key}, its factor of vaccination"
        for term, name in enumerate(names):
            over_time.check(name, partial(_rate_term, flow=flow, term=term), AMOUNT)
        over_time.check_pace(flow.key, partial(_fastest, flow=flow))
    for table in ("costs", "spending"):
        for part in blueprint.parts(table):
            over_time.check(f"{table}.{part}", itemgetter(f"{table}.{part}"), ANY)
    mixed = {f"p_{state}": 1 / len(blueprint.states) for state in blueprint.states}
    at_end = Sample(statement, np.array([statement.horizon]), mixed | {"B": 1.0})
    for part in blueprint.parts("final_costs"):
        if not np.isfinite(at_end[f"final_costs.{part}"]).all():
            raise InputError(f"final_costs.{part}: must be a finite number, and is not")


def _check_common_bounds(fields: Fields, statement: Statement) -> None:
    limits, times = fields.limits, sample_times(statement)
    varying = limits.revision_interval if statement.blueprint.uses(Kind.TIME, "bounds") else None
    for key, interval in (("uniform", None), ("revision_interval", varying)):
        if limits.uniform or interval:
            lower, upper = LeverBounds(statement, limits.uniform, interval)(times)
            for i, entry in np.argwhere(lower > upper + _ROUNDING)[:1]:
                lever = LEVERS[entry // statement.blueprint.groups]
                whose = f"the groups' bounds on {lever}"
                if interval:
                    whose = f"the bounds on {lever} in the period around t = {times[i]:.4g}"
                raise InputError(f"limits.{key}: {whose} have no value in common")


def check_values(fields: Fields, statement: Statement, is_papers: bool) -> None:
    """`is_papers` says that the scenario has no formulas or transitions of its own, whose values could be wrong."""
    if not is_papers:
        _check_formulas(statement, tuple(group.name for group in fields.groups))
    if fault := events(statement).fault:
        raise InputError(fault)
    fastest = max((statement.numbers[key].max() for key in _RATE_KEYS if key in statement.numbers), default=0.0)
    _check_common_bounds(fields, statement)
    if fields.horizon * max(fastest, fields.discount_rate) > ceilings.TIME_SCALES:
        raise InputError(
            f"horizon: {fields.horizon:g} times the fastest rate, {max(fastest, fields.discount_rate):g}, is above the "
            f"limit of {ceilings.TIME_SCALES}; check that the rates are finite and use the horizon's unit of time"
        )
