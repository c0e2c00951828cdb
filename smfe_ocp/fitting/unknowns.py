"""The numbers to estimate: their ranges, and the coordinates in which they are searched."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..base.errors import InputError
from ..scenario import Scenario
from ..scenario.numeric_keys import Key, numeric_key
from ..scenario.scenario import fields_of, statement_of
from ..scenario.soundness import key_range
from ..scenario.stating import people_in
from .observations import Observed

POPULATION, REPORTING, DISPERSION, DELAY, WEEKDAY = "population", "reporting", "dispersion", "delay", "weekday"

# Without a range of the user's, a number may grow to this multiple of its guess.
_WIDEST = 1e4
# Below this share of its guess, a number that may be zero is searched on a linear scale.
_KNEE = 0.01
_LEAST_SHARE = 1e-12


@dataclass(frozen=True)
class Unknown:
    """It is searched as asinh(value / knee), which is a logarithm far above the knee and linear around zero."""

    name: str
    guess: float
    low: float
    high: float
    knee: float
    key: Key | None = None  # None for the population, and for what belongs to an observation model
    far_ends: tuple[float, ...] = ()  # of the range, which only keep the search finite and mean nothing

    @property
    def role(self) -> str:
        """`key`, or what it is beside the scenario's keys, such as `reporting`."""
        return "key" if self.key else self.name.partition(".")[0]

    def coordinate(self, value: float) -> float:
        return math.asinh(value / self.knee)

    def value(self, coordinate: float) -> float:
        if not self.coordinate(self.low) < coordinate < self.coordinate(self.high):
            return float(self.low if coordinate <= self.coordinate(self.low) else self.high)
        return self.knee * math.sinh(coordinate)

    def slope(self, coordinate: float) -> float:
        return self.knee * math.cosh(coordinate)


def people_of(scenario: Scenario) -> float | None:
    return people_in(fields_of(scenario))


def least_people(scenario: Scenario, data: Sequence[Observed]) -> tuple[float, str]:
    """The smallest population that the counts allow, and the count that says so."""
    share, needs = statement_of(scenario).share, []
    for each in data:
        i, part = each.lows.argmax(), 1.0 if each.group is None else share[each.group]
        needs.append((float(each.lows[i] / part), f"{each.places[i]}: the count {each.lows[i]:g}"))
    return max(needs)


def _of_key(scenario: Scenario, key: Key) -> Unknown:
    table = key.path[0]
    if key.path == ("initial", "susceptible") or table in ("limits", "bounds", "tiers") or key.name == "horizon":
        cause = (
            "is the remainder; estimate another share"
            if table == "initial"
            else "is a setting of the plan, and cannot be estimated"
        )
        raise InputError(f"estimate {key.name}: {cause}")
    if "initial" in key.path:
        is_seed = key.path[-1] != "recovered"  # which matters by its order of magnitude, however small
        guess = key.value or (1e-5 if is_seed else 0.05)
        return Unknown(
            key.name, guess, _LEAST_SHARE * is_seed, 1.0, _LEAST_SHARE if is_seed else _KNEE, key, (_LEAST_SHARE,)
        )
    is_rate = table == "transitions" or key.path[-1].endswith("_rate") or key.path[-1] == "vaccination"
    size = abs(key.value) or (1 / scenario.horizon if is_rate else 1.0)
    allowed = key_range(".".join(key.path), statement_of(scenario).blueprint)
    low, high = max(allowed.lowest, -_WIDEST * size), min(allowed.highest, _WIDEST * size)
    if key.path == ("population",) or allowed.without_lowest:
        low = size / _WIDEST
    # Zero is where a rate or a cost has the least effect, and so a poor place to start.
    guess = key.value or (0.0 if low < 0 else min(size, high) / 10)
    return Unknown(
        key.name, guess, low, high, size * (0.3 if low < 0 else _KNEE), key, tuple({low, high} - set(allowed[:2]))
    )


def requests(estimate: Any) -> list[tuple[str, Any]]:
    """Each name as it was spelled, with its range if it has one."""
    if isinstance(estimate, Mapping):
        return [(str(key), span) for key, span in estimate.items()]
    pairs = []
    for text in map(str, [estimate] if isinstance(estimate, str) or not isinstance(estimate, Iterable) else estimate):
        found = re.fullmatch(r"(.+?)(?:=([^=]*))?", text.strip(), re.DOTALL)
        pairs.append((found[1], found[2] and found[2].split(":")) if found else (text, None))
    return pairs


def within(unknown: Unknown, span: Any) -> Unknown:
    if span is None:
        return unknown
    try:
        low, high = map(float, span)
    except (TypeError, ValueError):
        raise InputError(f"estimate {unknown.name}: expected KEY or KEY=LOW:HIGH, with two numbers") from None
    least = unknown.low if unknown.low >= 0 else -math.inf
    most = unknown.high if unknown.high == 1 else math.inf
    if (
        not (math.isfinite(low) and math.isfinite(high) and max(low, least) < min(high, most))
        or (low < 0 <= least)
        or high > most
    ):
        raise InputError(
            f"estimate {unknown.name}: the range {low:g}:{high:g} must rise, and lie within what the key allows"
        )
    low = max(low, least)
    middle = math.sqrt(low * high) if low > 0 else (low + high) / 2
    return replace(unknown, low=low, high=high, guess=unknown.guess if low < unknown.guess < high else middle)


def of_the_scenario(spelled: str, scenario: Scenario, data: Sequence[Observed]) -> Unknown:
    if spelled.strip().lower() != POPULATION:
        return _of_key(scenario, numeric_key(scenario, spelled))
    if POPULATION in statement_of(scenario).numbers:
        raise InputError("estimate population: a formula of the model uses it; give that a constant of its own")
    least = max(1.0, least_people(scenario, data)[0])
    guess = max(people_of(scenario) or 30 * least, 2 * least)
    return Unknown(POPULATION, guess, least, _WIDEST * guess, 1.0, far_ends=(_WIDEST * guess,))
