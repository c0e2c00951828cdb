"""Where counts would fall: the band around the fitted ones, and the forecast with its score."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base import ceilings
from ..base.arrays import Array
from ..base.errors import InputError
from ..scenario import Scenario
from ..scenario.calendar import calendar_of
from ..scenario.units import days_in
from ..solvers.outcome import Stalled
from . import likelihoods
from .observations import Observed
from .reporting import Reporter
from .sampling import likely_points
from .surface import Point, Surface
from .unknowns import POPULATION

# A band is simulated, with a fixed seed, from so many counts. Those of a forecast come from so many sets of values.
_DRAWS, _SETS, _SEED = 4000, 200, 0
_BAND = (0.025, 0.975)
# To bound the memory.
_COUNTS_AT_ONCE = 500
# The periods go on as the last so many did, if they repeat.
_LONGEST_PATTERN = 7
_ROUNDING = 1e-9


class Forecast(NamedTuple):
    """For one column. Where a count was held out, it has a log predictive probability; the others have NaN."""

    means: Array
    band: Array
    log_scores: Array


def _band(likelihood: str, means: Array, spreads: Array, rng: np.random.Generator) -> Array:
    return np.asarray(np.quantile(likelihoods.draws(likelihood, means, spreads, rng), _BAND, axis=0))


def _spreads(surface: Surface, best: Point, likelihood: str) -> Array:
    if likelihood == "normal":
        return np.full(len(best.means), likelihoods.residual_variance(surface.lows, surface.highs, best.means))
    return surface.dispersions(best.values)


def fitted_band(surface: Surface, best: Point, likelihood: str) -> Array:
    """Where 95% of the counts would fall, given both their noise and the uncertainty of the means."""
    rng, spreads = np.random.default_rng(_SEED), _spreads(surface, best, likelihood)
    size = np.sqrt(np.maximum(np.diag(best.information), 1e-300))
    scaled, inverse = best.jacobian / size, np.linalg.pinv(best.information / np.outer(size, size), 1e-9, True)
    deviations, bands = np.sqrt(np.maximum((scaled @ inverse * scaled).sum(axis=1), 0.0)), []
    for part in _parts(len(deviations)):
        noise, means = rng.standard_normal((_DRAWS, len(part))) * deviations[part], best.means[part]
        drawn = means + noise if likelihood == "normal" else means * np.exp(np.clip(noise / means, -10, 10))
        bands.append(_band(likelihood, drawn, spreads[part], rng))
    return np.hstack(bands)


def _parts(count: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), math.ceil(count / _COUNTS_AT_ONCE))


def _next_times(times: Array, lengths: Array, end: float, scenario: Scenario) -> Array:
    """Calendar months go on as months."""
    calendar, days = calendar_of(scenario), days_in(scenario.time_unit) or 1.0
    if calendar and 28 <= round(lengths[-1] * days) <= 31 and calendar.day(times[-1] + 1.001 / days).endswith("-01"):
        later = (2 + np.arange(int((end - times[-1]) * days / 28))).astype("timedelta64[M]")
        months = calendar.moments(times[-1]).astype("datetime64[M]") + later
        return calendar.times(months.astype("datetime64[D]") - np.timedelta64(1, "D"))
    repeating = (
        lengths[-size:]
        for size in range(_LONGEST_PATTERN, 0, -1)
        if len(lengths) >= 2 * size and np.allclose(lengths[-size:], lengths[-2 * size : -size])
    )
    pattern = next(repeating, np.sort(lengths[-_LONGEST_PATTERN:])[[len(lengths[-_LONGEST_PATTERN:]) // 2]])
    if (count := (end - times[-1]) / pattern.mean()) > ceilings.FITTED_COUNTS:
        raise InputError(f"forecast: would have {count:.0f} counts, and the limit is {ceilings.FITTED_COUNTS}")
    return np.asarray(times[-1] + np.cumsum(np.tile(pattern, int(count / len(pattern)) + 1)))


def ahead(fitted: Observed, later: Observed, end: float, scenario: Scenario) -> Observed:
    """The counts that were held out up to `end`, and after them periods like the last ones, without a count."""
    slack = _ROUNDING * scenario.horizon
    held = later.only(later.times <= end + slack)
    times = np.append(fitted.times, held.times)
    starts = None if fitted.starts is None or held.starts is None else np.append(fitted.starts, held.starts)
    more = _next_times(times, np.diff(times, prepend=0.0) if starts is None else times - starts, end, scenario)
    more = np.minimum(more[more <= end + slack], end)
    if not (len(more) or len(held.times)):  # the forecast is shorter than a period
        more = np.array([end])
    unknown = np.full(len(more), math.nan)
    return replace(
        held,
        times=np.append(held.times, more),
        starts=None if held.starts is None else np.append(held.starts, np.append(times[-1], more)[:-1]),
        lows=np.append(held.lows, unknown),
        highs=np.append(held.highs, unknown),
        places=(*held.places, *[""] * len(more)),
    )


def _means(reporter: Reporter, point: Point) -> Array:
    shares = reporter.counted(point.prediction.shares_in(reporter.windows), point.values)
    return np.maximum(point.values[POPULATION] * shares, 0.0) + likelihoods.LEAST_MEAN


def forecasts(surface: Surface, best: Point, reporters: Sequence[Reporter], likelihood: str) -> list[Forecast]:
    """Each likely set of values is run through the model. Raises Stalled if most of them have no answer."""
    rng, found = np.random.default_rng(_SEED), []
    points = list(filter(None, likely_points(surface, best, _SETS, rng)))
    if len(points) < _SETS / 2:
        raise Stalled(f"the model has no answer for most of the likely values ({surface.failure})")
    variance = _spreads(surface, best, "normal")[0]
    for reporter in reporters:
        counts, means = reporter.counts, np.array([_means(reporter, point) for point in points])
        spreads = np.array([[point.values.get(reporter.model.dispersion, variance)] for point in points])
        repeated = np.arange(_DRAWS) % len(points)
        bands = [_band(likelihood, means[:, part][repeated], spreads[repeated], rng) for part in _parts(means.shape[1])]
        is_held, log_scores = ~np.isnan(counts.lows), np.full(means.shape[1], math.nan)
        lows, highs = counts.lows[is_held], counts.highs[is_held]
        each = [
            likelihoods.log_probabilities(likelihood, lows, highs, own[is_held], np.full(len(lows), spread))
            for own, spread in zip(means, spreads[:, 0], strict=True)
        ]
        if is_held.any():
            log_scores[is_held] = special.logsumexp(each, axis=0) - math.log(len(points))
        found.append(Forecast(_means(reporter, best), np.hstack(bands), log_scores))
    return found
