"""From a series of counts to what is compared with the model."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..base.arrays import Array, Mask
from ..base.errors import InputError
from ..scenario import Scenario
from ..scenario.calendar import required_calendar
from ..scenario.named_tables import state_name
from ..scenario.scenario import statement_of
from ..tables.series import Series, periods
from ..tables.series.periods import Periods
from ..tables.series.repeats import RATE
from ..tables.text import name_key

KINDS = ("current", "new", "cumulative")

# A column with at least so many values looks cumulative if it all but never falls, and not so if it often does.
_ENOUGH_TO_JUDGE, _HARDLY_FALLS, _OFTEN_FALLS = 8, 0.02, 0.2
# A first total holds history if it is so many times what the next steps suggest, with a few cases to spare.
_FAR_ABOVE, _SPARE_CASES, _NEXT_STEPS = 3.0, 3.0, 3
_ROUNDING = 1e-9


class Windows(NamedTuple):
    """The share in `states` at each of the `times`, or with `starts` the entries into them since then."""

    states: tuple[str, ...]
    group: int | None
    times: Array
    starts: Array | None


@dataclass(frozen=True)
class Observed:
    """Counts at the `times`, or with `starts` since then. A censored one lies between its low and its high."""

    name: str
    kind: str
    states: tuple[str, ...]
    group: int | None
    times: Array
    starts: Array | None
    lows: Array
    highs: Array
    places: tuple[str, ...]

    @property
    def counts(self) -> Array:
        return (self.lows + self.highs) / 2

    def only(self, kept: Mask) -> Self:
        return replace(
            self,
            times=self.times[kept],
            starts=None if self.starts is None else self.starts[kept],
            lows=self.lows[kept],
            highs=self.highs[kept],
            places=tuple(place for place, flag in zip(self.places, kept, strict=True) if flag),
        )


class Column(NamedTuple):
    """The counts to fit, the later ones within the horizon, and what the user should know of how they were taken."""

    fitted: Observed
    later: Observed
    warnings: list[str]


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
    values = series.lows[series.lows == series.highs]
    if RATE.search(series.name) and (values % 1).any() and not re.search("mean|av(era)?ge?", series.name, re.I):
        return [f"{series.name}: looks like a rate, but is fitted as a count of people; multiply it by its base"]
    if ((changes := np.diff(values)) != 0).sum() < _ENOUGH_TO_JUDGE:
        return []
    falls = (changes < 0).sum() / (changes != 0).sum()
    if kind == "new" and falls <= _HARDLY_FALLS:
        return [f"{series.name}: hardly ever falls, so it looks cumulative, but it was called new and is fitted as new"]
    if kind == "cumulative" and falls >= _OFTEN_FALLS:
        return [
            f"{series.name}: often falls, so it looks like new counts, but it was called cumulative and is differenced"
        ]
    return []


def _in_time(numbers: Array, series: Series, scenario: Scenario) -> Array:
    if not series.is_dated:
        return numbers
    days = np.datetime64(datetime.date.min) + (np.round(numbers) - 1).astype("timedelta64[D]")
    return required_calendar(scenario, series.name).times(days)


def _holds_history(found: Periods) -> bool:
    lengths, later = found.ends - found.starts, slice(1, 1 + _NEXT_STEPS)
    rate = (found.lows[later] / lengths[later]).max(initial=0.0)
    return bool(len(lengths) > 1 and found.lows[0] > _FAR_ABOVE * (rate * lengths[0] + _SPARE_CASES))


def _periods(series: Series, kind: str, gaps: str | None, keeps_zeros: bool) -> tuple[Periods, list[str]]:
    if series.is_line_list:
        if kind != "new":
            raise InputError(f"observe {kind}: the data have a row for each case, and so they count what is new")
        return periods.of_rows(series, "zero"), []
    if kind == "current":
        return periods.of_rows(series, gaps), []
    found, warnings = periods.new_counts(series, gaps) if kind == "new" else (periods.increments(series, gaps), [])
    if keeps_zeros or gaps in ("zero", "missing") or not len(found.ends):
        return found, warnings
    found, more = periods.without_skipped_reports(series, found)
    return found, warnings + more


def read_column(
    series: Series, meaning: str, scenario: Scenario, until: float, gaps: str | None, keeps_zeros: bool
) -> Column:
    """`keeps_zeros` is for a column whose weekday factors account for days without a report."""
    kind, states, group = _meaning(meaning, scenario)
    found, warnings = _periods(series, kind, gaps, keeps_zeros)
    found, warnings = found.only(~np.isnan(found.lows)), _misnamed(series, kind) + warnings
    starts, times = (_in_time(numbers, series, scenario) for numbers in (found.starts, found.ends))
    places, slack = np.array(series.places)[found.rows], _ROUNDING * scenario.horizon
    inside = (times > slack) & (times <= scenario.horizon + slack)
    is_fitted = inside & (times <= until + slack)
    early = inside & (starts < -slack) & (kind != "current")
    if kind == "cumulative" and inside[:1].any() and (abs(starts[0]) > slack or _holds_history(found)):
        # Nothing is known of the time before the first row, unless that row's own period begins at t = 0.
        warnings.append(f"{places[0]}: the first total includes earlier cases, so it is only the baseline")
        inside[0] = early[0] = False
    if (early & is_fitted).any():
        warnings.append(f"{places[early][0]}: left out, because the period that it counts begins before t = 0")
    negative = inside & ~early & (found.lows < 0)
    if negative.any():
        what = "the total falls" if kind == "cumulative" else "the count is negative"
        more = f", and so were {negative.sum() - 1} more like it" * bool(negative.sum() > 1)
        warnings += [
            f"{places[negative][0]}: {what} ({found.lows[negative][0]:g}), as after a correction; it was left out{more}"
        ] * bool((negative & is_fitted).any())
    if not ((kept := inside & ~early & ~negative) & is_fitted).any():
        span = (
            f"t = {times[0]:g} to {times[-1]:g} ({series.times[0]} to {series.times[-1]})" if len(times) else "nowhere"
        )
        raise InputError(
            f"{series.name}: no rows with a count lie within the horizon, from t = 0 to "
            f"{min(until, scenario.horizon):g}; they run from {span}. Check start_date, horizon and time_unit"
        )
    begins, times = None if kind == "current" else np.maximum(starts, 0.0), np.minimum(times, scenario.horizon)
    every = Observed(series.name, kind, states, group, times, begins, found.lows, found.highs, tuple(places.tolist()))
    return Column(every.only(kept & is_fitted), every.only(kept & ~is_fitted), warnings)
