"""From a fit's options to each column's observation model, and to the numbers that are estimated or fixed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError
from ..scenario import Scenario
from ..scenario.calendar import calendar_of
from ..tables.text import name_key
from .observations import Observed
from .reporting import ObservationModel, by_day
from .unknowns import DELAY, DISPERSION, REPORTING, WEEKDAY, Unknown, of_the_scenario, requests, within

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_LEAST_REPORTING = 1e-6
# A delay's mean is searched from this share of its guess up to the horizon.
_SHORTEST_DELAY = 1e-3
# The weekdays' sizes are searched as multiples of the largest one's, and linearly below the knee.
_LARGEST_WEEKDAY, _KNEE_OF_WEEKDAYS = 100.0, 0.05


class Options(NamedTuple):
    """Each is by the name of the column. None stands for the columns without an entry."""

    reporting: dict[str | None, float]
    delays: dict[str | None, tuple[float, float]]
    weekdays: set[str]


class Specification(NamedTuple):
    models: tuple[ObservationModel, ...]
    unknowns: tuple[Unknown, ...]
    fixed: dict[str, float]


def _column(spelled: Any, names: Sequence[str], option: str) -> str:
    matches = [name for name in names if name == spelled] or [
        name for name in names if name_key(name) == name_key(str(spelled))
    ]
    if not matches:
        raise InputError(f"{option}: {spelled!r:.60} is not an observed column; those are {', '.join(names)}")
    return matches[0]


def _by_column(given: Any, names: Sequence[str], option: str) -> dict[str | None, Any]:
    pairs = given.items() if isinstance(given, Mapping) else [] if given is None else [(None, given)]
    found = {None if column is None else _column(column, names, option): value for column, value in pairs}
    if len(found) < len(pairs):
        raise InputError(f"{option}: a column is named twice")
    return found


def _share(column: str | None, share: Any) -> float:
    if isinstance(share, bool) or not isinstance(share, Real) or not 1e-9 <= float(share) <= 1:
        raise InputError(f"reporting{f' of {column}' if column else ''}: must be from 1e-09 to 1, not {share!r:.60}")
    return float(share)


def _delay(column: str | None, given: Any, horizon: float) -> tuple[float, float]:
    place = "delay" + (f" of {column}" if column else "")
    try:
        mean, deviation = map(float, given.split(":") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        raise InputError(
            f"{place}: expected a mean and a standard deviation, as in 16:7 (in Python, (16, 7)), not {given!r:.60}"
        ) from None
    if not (1e-6 * horizon <= mean < horizon and 0 <= deviation <= horizon):
        raise InputError(
            f"{place}: the mean must be above 0 and the deviation at least 0, and both below the horizon, {horizon:g}; "
            f"they are {mean:g} and {deviation:g}"
        )
    return mean, deviation


def read_options(names: Sequence[str], reporting: Any, delay: Any, weekday: Any, scenario: Scenario) -> Options:
    if isinstance(weekday, bool) or weekday is None:
        weekday = names if weekday else []
    columns = weekday if isinstance(weekday, Iterable) and not isinstance(weekday, str) else [weekday]
    return Options(
        {column: _share(column, share) for column, share in _by_column(reporting, names, "reporting").items()},
        {column: _delay(column, pair, scenario.horizon) for column, pair in _by_column(delay, names, "delay").items()},
        {_column(column, names, "weekday") for column in columns},
    )


def _weekdays(counts: Observed, scenario: Scenario) -> tuple[tuple[str | None, ...], dict[str, float]]:
    """The name of each day's size, and a guess of each. Days that are always counted together share one."""
    if calendar_of(scenario) is None:
        raise InputError(f"weekday {counts.name}: needs a start_date, and a time_unit of days, weeks or years")
    _, _, owners, days = by_day(counts, scenario)
    covers = np.zeros((7, len(counts.times)))
    np.add.at(covers, (days, owners), 1.0)
    alike = [next(other for other in range(7) if (covers[other] == row).all()) for row in covers]
    names = tuple(f"{WEEKDAY}.{counts.name}.{DAYS[day]}" if covers[day].any() else None for day in alike)
    if len(set(names) - {None}) < 2 or covers.sum(axis=0).min() >= 7:
        raise InputError(f"weekday {counts.name}: the counts cover whole weeks or one weekday, so they show no rhythm")
    sizes = covers @ (counts.counts / covers.sum(axis=0) + 0.5) / np.maximum(covers.sum(axis=1), 1)
    return names, {name: float(size / sizes.max()) for name, size in zip(names, sizes, strict=True) if name}


def _canonical(spelled: str, names: Sequence[str]) -> str | None:
    """The name of a number of an observation model; None for anything else."""
    role, dot, column = spelled.strip().partition(".")
    if (role := role.lower()) not in (REPORTING, DISPERSION, DELAY, WEEKDAY):
        return None
    if role == WEEKDAY:
        raise InputError(f"estimate {spelled}: the factors are estimated for each column that --weekday names")
    return f"{role}.{_column(column, names, f'estimate {spelled}')}" if dot else role


def _of_observation(name: str, fixed: Mapping[str, float], horizon: float) -> Unknown:
    if name.partition(".")[0] == DISPERSION:
        return Unknown(name, 10.0, 1e-2, 1e6, 1e-3)
    if name.partition(".")[0] == DELAY:
        least = _SHORTEST_DELAY * fixed[name]
        return Unknown(name, fixed[name], least, horizon, 100 * least, far_ends=(horizon,))
    return Unknown(name, min(fixed[name], 0.5), _LEAST_REPORTING, 1.0, _LEAST_REPORTING, far_ends=(_LEAST_REPORTING,))


def _unused(name: str, likelihood: str) -> InputError:
    causes = {
        REPORTING: "every column has a share of its own; estimate reporting.COLUMN",
        DELAY: "needs a first guess and a deviation; give them with --delay COLUMN=MEAN:SD, and estimate delay.COLUMN",
        DISPERSION: f"the likelihood {likelihood} has no dispersion; use negbin",
    }
    return InputError(f"estimate {name}: {causes[name.partition('.')[0]]}")


def specify(
    estimate: Any, options: Options, data: Sequence[Observed], scenario: Scenario, likelihood: str
) -> Specification:
    names = [each.name for each in data]
    asked = [(_canonical(spelled, names), spelled, span) for spelled, span in requests(estimate)]
    own, models, more = {name for name, _, _ in asked}, [], []
    fixed: dict[str, float] = {}

    def named(role: str, column: str, given: Mapping[str | None, Any]) -> str:
        return f"{role}.{column}" if column in given or f"{role}.{column}" in own else role

    for each in data:
        reporting = named(REPORTING, each.name, options.reporting)
        fixed[reporting] = options.reporting.get(each.name, options.reporting.get(None, 1.0))
        mean, deviation = options.delays.get(each.name, options.delays.get(None, (math.nan, 0.0)))
        if delay := None if math.isnan(mean) else named(DELAY, each.name, options.delays):
            fixed[delay] = mean
        weekdays, sizes = _weekdays(each, scenario) if each.name in options.weekdays else ((), {})
        fixed |= sizes
        more += [
            Unknown(name, sizes[name], 0.0, _LARGEST_WEEKDAY, _KNEE_OF_WEEKDAYS)
            for name in sorted(sizes, key=sizes.__getitem__)[:-1]
        ]
        models.append(ObservationModel(reporting, named(DISPERSION, each.name, {}), delay, deviation, weekdays))

    dispersions = dict.fromkeys(model.dispersion for model in models if likelihood == "negbin")
    found: dict[str, Unknown] = {}
    for name, spelled, span in asked:
        if name == DISPERSION:
            continue  # it is estimated whenever a column has it
        if name and name not in fixed and name not in dispersions:
            raise _unused(name, likelihood)
        unknown = _of_observation(name, fixed, scenario.horizon) if name else of_the_scenario(spelled, scenario, data)
        if unknown.name in found:
            raise InputError(f"estimate {unknown.name}: is named twice")
        found[unknown.name] = within(unknown, span)
    if all(unknown.role == DISPERSION for unknown in found.values()):
        raise InputError("estimate: needs at least one key, such as disease.transmission_rate")
    more += [_of_observation(DISPERSION, fixed, scenario.horizon)] * (DISPERSION in dispersions)
    return Specification(tuple(models), (*found.values(), *more), fixed)
