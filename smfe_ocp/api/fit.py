"""Estimating a scenario's numbers from counts."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..base.errors import InputError, InputWarning, warn
from ..base.isolation import ProcessLost, run_stoppably
from ..base.runtime import Clock, OutOfTime, engine
from ..fitting.job import Request, run_fit
from ..fitting.likelihoods import LIKELIHOODS
from ..fitting.observations import Observed, observed
from ..fitting.unknowns import POPULATION, REPORTING, Unknown, least_people, people_of, unknowns
from ..report.text.fit import assumptions
from ..results.fits import FitRecord
from ..scenario import Scenario
from ..scenario.calendar import required_calendar
from ..scenario.scenario import quietly_made, statement_of
from ..solvers.options import check_range
from ..solvers.outcome import Stalled
from ..tables.dates import is_date, read_dates
from .errors import SolveError
from .evaluate import PolicySource, as_policy
from .fitted import Fit
from .read_series import open_table
from .running import OnProgress, ScenarioSource, as_scenario


def fit(
    scenario: ScenarioSource,
    data: Any,
    observe: Mapping[str | None, str] | str,
    estimate: Iterable[str] | Mapping[str, tuple[float, float] | None],
    policy: PolicySource,
    *,
    where: Mapping[str, Any] | None = None,
    summed: bool = False,
    time: str | None = None,
    date_order: str | None = None,
    until: Any = None,
    likelihood: str = "negbin",
    reporting: float = 1.0,
    interpolate: str = "linear",
    time_limit: float | None = None,
    progress: OnProgress = None,
) -> Fit:
    """Estimate keys of a scenario by maximum likelihood, through the agents' equilibrium under a past policy.

    Args:
        scenario: Its values are the first guesses. It needs a `population`, and a `start_date` if the data have dates.
        data: A file, a DataFrame or a Series. `where`, `summed`, `time` and `date_order` are as for `read_series`.
        observe: What each column counts, as in `{"cases": "new:I"}`: `current`, `new` or `cumulative`, a state, and
            perhaps a group. For a wide file or a Series, just that text.
        estimate: Numeric keys, `population` or `reporting`, each as `KEY` or `KEY=LOW:HIGH`.
        policy: What was in force, as for `evaluate`. `none` is no measures at all.
        until: The last date, or time, to use.
        likelihood: `negbin`, `poisson` or `normal`.
        reporting: The share of the cases that is counted.
        progress: As for `solve`, with the log-likelihood as the `objective`.

    Raises:
        InputError: The scenario, the data or an option cannot be used.
        SolveError: The fit did not converge.
    """
    scenario = as_scenario(scenario)
    if likelihood not in LIKELIHOODS:
        raise InputError(f"likelihood: must be one of {', '.join(LIKELIHOODS)}, not {likelihood!r}")
    check_range("reporting", reporting, 1e-9, 1)
    check_range("time_limit", time_limit, 1e-300, math.inf)
    meanings = {None: observe} if isinstance(observe, str) else observe
    if not (isinstance(meanings, Mapping) and meanings):
        raise InputError('observe: must say what each column counts, as in {"cases": "new:I"}')
    with engine():
        clock = Clock(time_limit)
        table, last = open_table(data, list(meanings), time, date_order), _until(until, scenario, date_order)
        read = [
            observed(table.series(column, where, summed), text, scenario, last) for column, text in meanings.items()
        ]
        counts, cautions = tuple(each for each, _ in read), [caution for _, own in read for caution in own]
        wanted = tuple(unknowns(estimate, scenario, counts, float(reporting)))
        people = _check_size(scenario, counts, wanted, likelihood)
        past = _without_the_plan(scenario, is_unbounded=isinstance(policy, str) and policy.lower() == "none")
        in_force = as_policy(policy, past, interpolate)
        for caution in (cautions := cautions + [f"policy: {note}" for note in in_force.notes]):
            warn(caution)
        # A table or a name is read again whenever a key changes that it may depend on.
        source = policy if in_force.schedules or in_force.name == "light" else in_force.levers
        request = Request(
            scenario,
            past,
            source,
            interpolate,
            counts,
            wanted,
            {POPULATION: people, REPORTING: float(reporting)},
            likelihood,
        )
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                found = run_stoppably(partial(run_fit, request), clock, progress or (lambda _: None))
        except OutOfTime:
            raise SolveError(
                f"the fit did not converge: the time limit of {time_limit:g} s ran out. Raise it"
            ) from None
        except (Stalled, ProcessLost, np.linalg.LinAlgError) as error:
            raise SolveError(f"the fit did not converge: {error}. Try better guesses, ranges, or fewer keys") from None
    record = FitRecord(
        scenario=found.scenario,
        onward=found.onward,
        estimates=found.estimates,
        log_likelihood=found.log_likelihood,
        likelihood=likelihood,
        policy_name=in_force.name,
        reporting=found.estimates.get(REPORTING, {}).get("value") or float(reporting),
        columns=found.columns,
        notes=found.notes,
        warnings=(*cautions, *found.warnings),
        assumptions=assumptions(likelihood, in_force.name, found.people_react, scenario.horizon),
    )
    return Fit(record)


def _until(until: Any, scenario: Scenario, date_order: str | None) -> float:
    if until is None:
        return math.inf
    if is_date(text := str(until)):
        return float(required_calendar(scenario, "until").times(read_dates([text], ["until"], date_order))[0])
    try:
        return float(until)
    except (TypeError, ValueError):
        raise InputError(f"until: must be a date, as in 2020-05-03, or a time, not {until!r:.60}") from None


def _check_size(scenario: Scenario, data: tuple[Observed, ...], wanted: tuple[Unknown, ...], likelihood: str) -> float:
    """Returns the population, or its first guess."""
    count, keys = sum(len(each.counts) for each in data), len(wanted) + (likelihood != "poisson")
    if keys > count:
        spread = ", with the spread of the counts," * (likelihood != "poisson")
        raise InputError(f"estimate: there are{spread} {keys} keys to estimate and only {count} observations")
    if not any(each.counts.any() for each in data):
        raise InputError(f"{data[0].name}: all counts within the horizon are zero, so there is nothing to fit")
    if estimated := [unknown.guess for unknown in wanted if unknown.name == POPULATION]:
        return estimated[0]
    if (people := people_of(scenario)) is None:
        raise InputError("population: fitting needs the number of people; set that key, or estimate it")
    least, count_that_says_so = least_people(scenario, data)
    if least > people:
        raise InputError(
            f"{count_that_says_so} is above the population that it is a count of; population is {people:g}"
        )
    return people


def _without_the_plan(scenario: Scenario, is_unbounded: bool) -> Scenario:
    """The hard limits are on what is planned, and not on what has happened."""
    keys = scenario.to_dict()
    # A policy may name tiers, and they need their periods.
    periods = ("revision_interval", "last_revision") if scenario.tiers else ()
    keys["limits"] = {name: limit for name, limit in keys.get("limits", {}).items() if name in periods}
    # The model's own formulas were checked only within the bounds of the levers that they name.
    named = {
        *scenario.levers,
        *(lever.name for lever in statement_of(scenario).blueprint.levers_in("transitions", "states", "mixing")),
    }
    for table in (keys, *keys.get("groups", ())):
        table.get("initial", {}).pop("susceptible", None)
        if is_unbounded:
            table["bounds"] = {lever: pair for lever, pair in table.get("bounds", {}).items() if lever in named}
    return quietly_made(keys)
