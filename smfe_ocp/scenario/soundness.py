"""Whether a stated model makes sense: its names, the form of its rates, and its values at all times."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from operator import itemgetter

import numpy as np

from ..base import ceilings
from ..base.arrays import Array
from ..base.errors import InputError
from .formula import FormulaError, Node, parse
from .names import Kind, allowed_in
from .numeric import LeverBounds, Sample, compliance, sample_times
from .schema import AMOUNT, ANY, GUIDELINES, LEVEL, LEVERS, PART_TABLES, Fields, Range
from .statement import SIDES, Blueprint, Flow, Statement

# Each zoom narrows the search for an extreme tenfold, so a pole between two samples is found.
_ZOOMS, _ZOOM_SAMPLES = 7, 21
_ROUNDING = 1e-12
_RATE_KEYS = (
    "disease.transmission_rate",
    "disease.recovery_rate",
    "disease.waning_rate",
    "recommended.vaccination",
    "bounds.vaccination.lower",
)


def _shown(key: str) -> str:
    table, *rest = key.split(".")
    return f"bounds.{rest[0]}, {rest[1]} bound" if table == "bounds" else key


def _naming_fault(key: str, tree: Node, blueprint: Blueprint) -> tuple[str, Node] | None:
    words, allowed = blueprint.vocabulary, allowed_in(key)
    for node in tree.names():
        if (kind := words.kind(node.leaf)) is None:
            nearest = words.nearest(node.leaf, allowed)
            hint = f"did you mean {nearest}?" if nearest else "a number of your own goes under [constants]"
            unknown = "an unknown name" + ", and no attribute is allowed" * ("." in node.leaf and not nearest)
            return f"{node.leaf} is {unknown}; {hint}", node
        if kind not in allowed:
            return f"{node.leaf} is not allowed here: a formula under {key.split('.')[0]} cannot use {kind.value}", node
    for time in tree.step_times():
        for node in time.walk():
            if node.operator == "total" or (node.operator == "name" and words.kind(node.leaf) is not Kind.CONSTANT):
                return "only t may be compared, and only with a constant time", node
    for node in tree.walk():
        if node.operator == "total" and Kind.SHARE not in allowed:
            return "a call of total is not allowed here", node
    return None


def _linearity_fault(tree: Node, blueprint: Blueprint) -> tuple[str, Node] | None:
    def degree_of(spelling: str) -> float:
        return blueprint.vocabulary.kind(spelling) is Kind.FLOW

    for node in reversed(list(tree.walk())):
        if node.degree(degree_of) > (0 if node.operator == "total" else 1):
            return "the rate is not linear in infection and vaccination; each may only be scaled and added", node
    return None


@lru_cache(maxsize=64)
def _structural_fault(blueprint: Blueprint, groups: tuple[str, ...]) -> str | None:
    for key, texts in blueprint.definitions:
        for text in filter(None, dict.fromkeys(texts)):
            tree = parse(text)
            if fault := _naming_fault(key, tree, blueprint) or _linearity_fault(tree, blueprint):
                owner = f"groups.{groups[texts.index(text)]}." if len(set(texts)) > 1 else ""
                return f"{owner}{_shown(key)}: {FormulaError(fault[0], text, fault[1].column)}"
    for flow in blueprint.flows_by("infection"):
        if flow.source in blueprint.infectious:
            return (
                f"{flow.key}: {flow.source} is both infectious and open to infection, which would make its contact "
                "level depend on itself; split it into two states"
            )
    return None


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
        middle = np.split(Sample(self._statement, times).bounds().mean(axis=0), len(LEVERS), axis=-1)
        known = compliance(self._statement, self._statement.initial, dict(zip(LEVERS, middle, strict=True)))
        return Sample(self._statement, times, known)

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


def _check_values(statement: Statement, groups: tuple[str, ...]) -> None:
    """Every formula at all times."""
    blueprint, over_time = statement.blueprint, _OverTime(statement, groups)
    for key, texts in blueprint.definitions:
        if Kind.SHARE not in allowed_in(key) and any(texts):
            over_time.check(_shown(key), itemgetter(key), key_range(key), True)
            if key in _RATE_KEYS:
                over_time.check_pace(_shown(key), itemgetter(key))
    for lever in LEVERS:
        lower, upper = (f"bounds.{lever}.{side}" for side in SIDES)
        room, place = over_time.lowest(lambda sample: sample[upper] - sample[lower], plain=True)  # noqa: B023
        if room < -_ROUNDING:
            raise InputError(f"bounds.{lever}: the bounds are crossed{place}: the lower one is above the upper one")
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


def check_model(fields: Fields, statement: Statement, is_papers: bool) -> None:
    """`is_papers` says that the scenario has no formulas or transitions of its own, whose values could be wrong."""
    groups = tuple(group.name for group in fields.groups)
    if fault := _structural_fault(statement.blueprint, groups):
        raise InputError(fault)
    if not is_papers:
        _check_values(statement, groups)
    fastest = max((statement.numbers[key].max() for key in _RATE_KEYS if key in statement.numbers), default=0.0)
    _check_common_bounds(fields, statement)
    if fields.horizon * max(fastest, fields.discount_rate) > ceilings.TIME_SCALES:
        raise InputError(
            f"horizon: {fields.horizon:g} times the fastest rate, {max(fastest, fields.discount_rate):g}, is above the "
            f"limit of {ceilings.TIME_SCALES}; check that the rates are finite and use the horizon's unit of time"
        )


def model_doubts(statement: Statement) -> list[str]:
    """What is allowed, but more likely a slip."""
    blueprint = statement.blueprint
    reached = {state for state in blueprint.states if statement.initial[state].any()}
    while entered := {flow.target for flow in blueprint.flows if flow.source in reached} - reached:
        reached |= entered
    doubts = [
        f"states.{state}: nothing can enter this state, and nobody starts in it"
        for state in blueprint.states
        if state not in reached
    ]
    if not blueprint.flows_by("infection"):
        doubts.append("transitions: no rate has `infection`, so nobody is ever infected; this table is the whole list")
    return doubts
