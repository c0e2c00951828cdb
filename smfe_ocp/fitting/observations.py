"""From a series of counts to what is compared with the model."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..scenario import Scenario
from ..scenario.calendar import required_calendar
from ..scenario.named_tables import state_name
from ..scenario.scenario import statement_of
from ..tables.series import Series
from ..tables.text import name_key

KINDS = ("current", "new", "cumulative")

# A column with at least so many values looks cumulative if it all but never falls, and not so if it often does.
_ENOUGH_TO_JUDGE, _HARDLY_FALLS, _OFTEN_FALLS = 8, 0.02, 0.2
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Observed:
    """The share in `states` at each of the `times`, or with `starts` the entries into them since then."""

    name: str
    kind: str
    states: tuple[str, ...]
    group: int | None
    times: Array
    starts: Array | None
    counts: Array
    places: tuple[str, ...]


def _meaning(text: str, scenario: Scenario) -> tuple[str, tuple[str, ...], int | None]:
    kind, states, group = (part.strip() for part in [*str(text).split(":", 2), "", ""][:3])
    if kind.lower() not in KINDS or not states:
        raise InputError(f"observe {text}: expected KIND:STATE or KIND:STATE:GROUP, with the kind {', '.join(KINDS)}")
    spelled = [states] if name_key(states) in map(name_key, scenario.states) else states.split("+")
    found = tuple(
        dict.fromkeys(state_name(each.strip(), tuple(scenario.states), f"observe {text}") for each in spelled)
    )
    flows = statement_of(scenario).blueprint.flows
    if kind.lower() != "current" and not any(flow.target in found and flow.source not in found for flow in flows):
        raise InputError(f"observe {text}: no transition leads into {states}, so it has no entries to count")
    names = [name_key(each.name) for each in scenario.groups]
    if group and name_key(group) not in names:
        have = (
            f"the groups are {', '.join(each.name for each in scenario.groups)}" if names else "the scenario has none"
        )
        raise InputError(f"observe {text}: {group!r} is not the name of a group; {have}")
    return kind.lower(), found, names.index(name_key(group)) if group else None


def _misnamed(series: Series, kind: str) -> list[str]:
    values = np.array(series.values)
    changes = np.diff(values[~np.isnan(values)])
    if (changes != 0).sum() < _ENOUGH_TO_JUDGE:
        return []
    falls = (changes < 0).sum() / (changes != 0).sum()
    if kind == "new" and falls <= _HARDLY_FALLS:
        return [f"{series.name}: hardly ever falls, so it looks cumulative, but it was called new and is fitted as new"]
    if kind == "cumulative" and falls >= _OFTEN_FALLS:
        return [
            f"{series.name}: often falls, so it looks like new counts, but it was called cumulative and is differenced"
        ]
    return []


def _usual_step(times: Array) -> float:
    steps, counts = np.unique(np.round(np.diff(times), 9), return_counts=True)
    return float(steps[counts.argmax()]) if len(steps) else float(times[0])


def series_times(series: Series, scenario: Scenario) -> Array:
    if isinstance(series.times[0], float):
        return np.array(series.times)
    return required_calendar(scenario, series.name).times(series.times)


def observed(series: Series, meaning: str, scenario: Scenario, until: float) -> tuple[Observed, list[str]]:
    """With what the user should know of how the counts were taken."""
    kind, states, group = _meaning(meaning, scenario)
    times, counts, places = series_times(series, scenario), np.array(series.values), np.array(series.places)
    step, slack, warnings = _usual_step(times), _ROUNDING * scenario.horizon, _misnamed(series, kind)
    given = ~np.isnan(counts)
    times, counts, places = times[given], counts[given], places[given]
    starts = times - step if kind == "new" else times
    if kind == "cumulative" and len(times):
        # Nothing is known of the time before the first row, unless that row's own period begins at t = 0.
        starts = np.append(0.0 if abs(times[0] - step) < slack else -np.inf, times[:-1])
        counts = np.diff(counts, prepend=0.0)
    inside = (times > slack) & (times <= min(until, scenario.horizon) + slack)
    if (early := inside & (starts < -slack)).any():
        warnings.append(f"{places[early][0]}: left out, because the period that it counts begins before t = 0")
    if (negative := inside & ~early & (counts < 0)).any():
        what = "the total falls" if kind == "cumulative" else "the count is negative"
        more = f", and so were {negative.sum() - 1} more like it" * bool(negative.sum() > 1)
        warnings.append(
            f"{places[negative][0]}: {what} ({counts[negative][0]:g}), as after a correction; it was left out{more}"
        )
    if not (kept := inside & ~early & ~negative).any():
        span = (
            f"t = {times[0]:g} to {times[-1]:g} ({series.times[0]} to {series.times[-1]})" if len(times) else "nowhere"
        )
        raise InputError(
            f"{series.name}: no rows with a count lie within the horizon, from t = 0 to "
            f"{min(until, scenario.horizon):g}; they run from {span}. Check start_date, horizon and time_unit"
        )
    begins = None if kind == "current" else np.maximum(starts[kept], 0.0)
    times = np.minimum(times[kept], scenario.horizon)
    return Observed(
        series.name, kind, states, group, times, begins, counts[kept], tuple(places[kept].tolist())
    ), warnings
