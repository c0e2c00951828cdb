"""One fit, from its checked request to plain data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.isolation import Listener
from ..base.runtime import Clock
from ..model.features import shares_at
from ..model.reproduction import growth_at
from ..scenario import Scenario
from ..scenario.onward import started_anew
from ..scenario.scenario import quietly_changed
from ..solvers.job import Progress
from ..solvers.outcome import Stalled
from . import diagnosis
from .drawing import for_drawing
from .estimation import Estimated, estimate
from .observations import Observed
from .predictive import fitted_band, forecasts
from .reporting import Reporter
from .request import Request
from .surface import Point, Surface
from .unknowns import POPULATION, WEEKDAY


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """The fields are those of a FitRecord."""

    scenario: Scenario
    onward: Scenario
    estimates: Mapping[str, Mapping[str, float | None]]
    missing_intervals: tuple[str, ...]
    log_likelihood: float
    columns: tuple[Mapping[str, Any], ...]
    forecasts: tuple[Mapping[str, Any], ...]
    growth: Mapping[str, Mapping[str, float | None]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    for_drawing: Mapping[str, Any]
    people_react: bool


def _listed(values: Array) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _rows(counts: Observed, means: Array, band: Array) -> dict[str, Any]:
    is_range = counts.lows < counts.highs
    return {
        "name": counts.name,
        "t": counts.times.tolist(),
        "start": None if counts.starts is None else counts.starts.tolist(),
        "observed": _listed(np.where(is_range, math.nan, counts.lows)),
        "censored": [[int(i), counts.lows[i].item(), counts.highs[i].item()] for i in np.flatnonzero(is_range)],
        **dict(zip(("fitted", "low", "high"), np.vstack([means, band]).tolist(), strict=True)),
    }


def _column(reporter: Reporter, values: Mapping[str, float], scenario: Scenario) -> dict[str, Any]:
    counts, model = reporter.counts, reporter.model
    return {
        "kind": counts.kind,
        "state": "+".join(counts.states),
        "group": None if counts.group is None else scenario.groups[counts.group].name,
        "reporting": values[model.reporting],
        "delay": {"mean": values[model.delay], "deviation": model.deviation} if model.delay else None,
        "weekday": model.factors(values).tolist() if model.weekdays else None,
        "dispersion": values.get(model.dispersion),
    }


def _growth(best: Point, time: float) -> dict[str, float | None]:
    rate, number = growth_at(best.prediction.model, best.prediction.path, time)
    return {"t": time, "growth_rate": rate, "reproduction_number": number}


def _at_the_maximum(request: Request, surface: Surface, best: Point) -> Fitted:
    """All but what depends on the intervals or the forecast."""
    found = {name: best.values[name] for name in (*(key.name for key in surface.predictor.keys), POPULATION)}
    fitted, last = quietly_changed(request.scenario, found), max(float(each.times[-1]) for each in request.data)
    parts = surface.by_column(np.vstack([best.means, fitted_band(surface, best, request.likelihood)]))
    return Fitted(
        scenario=fitted,
        onward=started_anew(fitted, last, shares_at(best.prediction.model, best.prediction.path, last)),
        estimates={},
        missing_intervals=(),
        log_likelihood=best.value,
        columns=tuple(
            _rows(reporter.counts, part[0], part[1:]) | _column(reporter, best.values, fitted)
            for reporter, part in zip(surface.reporters, parts, strict=True)
        ),
        forecasts=(),
        growth={"start": _growth(best, 0.0), "last": _growth(best, last)},
        notes=(),
        warnings=tuple(diagnosis.residual_warnings(surface, best, request.likelihood, fitted)),
        for_drawing=for_drawing(request, surface, best),
        people_react=best.prediction.model.people_react,
    )


def _with_estimates(fitted: Fitted, surface: Surface, fit: Estimated) -> Fitted:
    estimates = {}
    for unknown in (unknown for unknown in surface.unknowns if unknown.role != WEEKDAY):
        low, high = (None if end is None else unknown.value(end) for end in fit.ends.get(unknown.name, (None, None)))
        estimates[unknown.name] = {"value": fit.best.values[unknown.name], "low": low, "high": high}
    missing = tuple(name for name in estimates if name not in fit.ends)
    return replace(fitted, estimates=estimates, missing_intervals=missing, notes=tuple(diagnosis.notes(surface, fit)))


def _with_forecast(fitted: Fitted, surface: Surface, best: Point, future: Sequence[Reporter], name: str) -> Fitted:
    try:
        found = forecasts(surface, best, future, name)
    except Stalled as error:
        return replace(fitted, warnings=(*fitted.warnings, f"there is no forecast: {error}"))
    rows = (
        _rows(reporter.counts, each.means, each.band) | {"log_score": _listed(each.log_scores)}
        for reporter, each in zip(future, found, strict=True)
    )
    return replace(fitted, forecasts=tuple(rows))


def run_fit(request: Request, clock: Clock, listener: Listener) -> None:
    """Tells the listener its progress, and a Fitted whenever more is known. Raises Stalled if it does not converge."""
    surface, future = request.surface(clock), request.reporters(request.ahead)

    def report(phase: str, start: int, value: float | None) -> None:
        listener(Progress(phase, start, value, None, clock.elapsed))

    with np.errstate(all="ignore"):  # a trial step may lead anywhere, and is then refused
        for fit in estimate(surface, report):
            if not fit.ends:
                fitted = _at_the_maximum(request, surface, fit.best)
            listener(fitted := _with_estimates(fitted, surface, fit))
            if future and not fit.ends:
                report("forecasting", 0, fit.best.value)
                listener(fitted := _with_forecast(fitted, surface, fit.best, future, request.likelihood))
