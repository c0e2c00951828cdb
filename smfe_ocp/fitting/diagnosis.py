"""What a reader must know before trusting a fit."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array, Indices, Mask
from ..base.words import listed
from ..scenario import Scenario
from ..scenario.calendar import calendar_of
from .combinations import Tie, tie_of, tied_sets
from .estimation import Estimated
from .reporting import Reporter, by_day
from .surface import Point, Surface
from .unknowns import DISPERSION, WEEKDAY

# Unknowns trade off if their correlation matrix has an eigenvalue below this; those that count in it have this weight.
_TRADE_OFF, _INVOLVED = 1e-6, 0.15
# With an open interval, this much is enough.
_NEAR_TRADE_OFF = 1e-2
# An unknown whose change by a factor of e moves the log-likelihood by less than about this has no effect.
_NO_EFFECT = 1e-9
# Another maximum is a rival if it is inside the 95% region.
_RIVAL = 1.92
# Weekdays differ if the residuals' means by day are this far apart, as the 99.9% point of F with many counts.
_RHYTHM, _WEEKS_FOR_A_RHYTHM = 4.0, 4
# The first counts come too early for their delay if they are so many times the fit, and as many cases above it.
_TOO_EARLY, _SOME_CASES = 2.0, 10
_OVERDISPERSED, _AUTOCORRELATED, _ENOUGH_RESIDUALS = 2.0, 0.5, 12


def _trade_offs(information: Array, among: Indices, is_open: Mask) -> Iterator[list[int]]:
    own = information[np.ix_(among, among)]
    size = np.sqrt(np.diag(own))
    values, vectors = np.linalg.eigh(own / np.outer(size, size))
    for value, involved in zip(values, np.abs(vectors.T) > _INVOLVED, strict=True):
        members = among[involved]
        if len(members) > 1 and (value < _TRADE_OFF or (value < _NEAR_TRADE_OFF and is_open[members].sum() > 1)):
            yield members.tolist()


def _tie_note(tie: Tie) -> str:
    fixed = [f"{each.formula} = {each.value:.4g} ± {1.96 * each.standard_error:.2g}" for each in tie.fixed]
    return (
        f"the data cannot tell {listed(tie.names)} apart: other values fit as well, so they are not identified. "
        + (f"They fix only {listed(fixed)}. " if fixed else "")
        + "Fix one of them from other knowledge"
    )


def notes(surface: Surface, fit: Estimated) -> list[str]:
    """Keys that the data cannot tell apart or do not see, estimates on a bound, and rival maxima."""
    best, names = fit.best, [unknown.name for unknown in surface.unknowns]
    of_means = np.array([unknown.role not in (DISPERSION, WEEKDAY) for unknown in surface.unknowns])
    seen = of_means & (np.diag(best.information) > _NO_EFFECT)
    on_bound = (best.coordinates <= surface.lower) | (best.coordinates >= surface.upper)
    is_open = np.array([None in fit.ends.get(name, ()) for name in names])
    tied = tied_sets(surface, best)
    for members in _trade_offs(best.information, np.flatnonzero(seen), is_open):
        tied += [members] * (not any(set(members) & set(others) for others in tied))
    found = [_tie_note(tie_of(surface, best, members)) for members in tied]
    for i, (name, unknown) in enumerate(zip(names, surface.unknowns, strict=True)):
        if not of_means[i]:
            if unknown.role == DISPERSION and best.coordinates[i] >= surface.upper[i]:
                found.append(f"{name} is at its upper bound: the counts vary no more than Poisson's")
        elif on_bound[i]:
            side = "lower" if best.coordinates[i] <= surface.lower[i] else "upper"
            found.append(f"{name} is on its {side} bound, {best.values[name]:g}, so its interval is only a rough guide")
        elif (fit.ends.get(name) == (None, None) or not seen[i]) and not any(i in members for members in tied):
            effect = "say next to nothing about it" if seen[i] else "do not depend on it"
            found.append(f"{name} is not identified: the counts {effect}, and its value is arbitrary")
    for rival in fit.rivals:
        if best.value - rival.value < _RIVAL:
            shown = (unknown.name for unknown in surface.unknowns if unknown.role != WEEKDAY)
            values = ", ".join(f"{name} = {rival.values[name]:.4g}" for name in shown)
            found.append(
                f"another fit is nearly as likely (log-likelihood {rival.value:.6g}), "
                f"and the intervals may leave it out: {values}"
            )
    return found


def _has_a_rhythm(reporter: Reporter, residuals: Array, scenario: Scenario) -> bool:
    """By a one-way analysis of variance, on the residuals of single days less their mean over the week around them."""
    if reporter.model.weekdays or calendar_of(scenario) is None or len(residuals) < 7 * _WEEKS_FOR_A_RHYTHM:
        return False
    _, _, owners, days = by_day(reporter.counts, scenario)
    is_daily = np.bincount(owners)[owners] == 1
    days, values = days[is_daily], (residuals - np.convolve(residuals, np.ones(7) / 7, "same"))[owners[is_daily]]
    if len(values) < 5 * _WEEKS_FOR_A_RHYTHM:
        return False
    means = (np.bincount(days, values) / np.maximum(np.bincount(days), 1))[days]
    return bool(means.var() / 6 > _RHYTHM * max(((values - means) ** 2).mean(), 0.1) / (len(values) - 7))


def _delay_too_long_for_the_start(surface: Surface, best: Point, column: int) -> float | None:
    """The guess counts too, since an estimate shrinks until it explains the first counts."""
    counts, name = surface.reporters[column].counts, surface.reporters[column].model.delay
    if name is None:
        return None
    delay = max(best.values[name], surface.fixed[name])
    means = surface.by_column(surface.counted(best.prediction.shares, best.values | {name: delay}))[column]
    early = counts.times <= delay
    return delay if counts.lows[early].sum() > _TOO_EARLY * means[early].sum() + _SOME_CASES else None


def residual_warnings(surface: Surface, best: Point, likelihood: str, scenario: Scenario) -> list[str]:
    """Signs that the likelihood's assumptions fail, in which case the intervals are too narrow."""
    counts, warnings = np.clip(best.means, surface.lows, surface.highs), []
    residuals = (counts - best.means) * np.sqrt(best.scores.information)
    freedom = len(residuals) - len(surface.unknowns)
    if likelihood == "poisson" and freedom > 0 and (ratio := residuals @ residuals / freedom) > _OVERDISPERSED:
        warnings.append(
            f"the counts vary {ratio:.3g} times as much as Poisson's, so the intervals are too narrow; use negbin"
        )
    for i, (reporter, own) in enumerate(zip(surface.reporters, surface.by_column(residuals), strict=True)):
        name = reporter.counts.name
        if len(own) >= _ENOUGH_RESIDUALS and (correlation := own[1:] @ own[:-1] / (own @ own or 1.0)) > _AUTOCORRELATED:
            warnings.append(
                f"{name}: neighbouring residuals are alike (correlation {correlation:.2f}), so the model misses "
                "something and the intervals are too narrow"
            )
        if _has_a_rhythm(reporter, own, scenario):
            warnings.append(f"{name}: the counts have a weekly rhythm; fit it with --weekday (in Python, weekday)")
        if delay := _delay_too_long_for_the_start(surface, best, i):
            warnings.append(
                f"{name}: with a delay of {delay:.3g}, the first counts stem from before t = 0, when the model has no "
                "events. That distorts the fit, and shortens an estimated delay; start the scenario earlier"
            )
    return warnings
