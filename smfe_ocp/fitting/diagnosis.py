"""What a reader must know before trusting a fit."""

from collections.abc import Sequence

import numpy as np

from .estimation import Estimated
from .observations import Observed
from .surface import Point, Surface
from .unknowns import DISPERSION

# Unknowns trade off if their correlation matrix has an eigenvalue below this; those that count in it have this weight.
_TRADE_OFF, _INVOLVED = 1e-6, 0.15
# With an open interval, this much is enough.
_NEAR_TRADE_OFF = 1e-2
# An unknown whose change by a factor of e moves the log-likelihood by less than about this has no effect.
_NO_EFFECT = 1e-9
# Another maximum is a rival if it is inside the 95% region.
_RIVAL = 1.92
_OVERDISPERSED, _AUTOCORRELATED, _ENOUGH_RESIDUALS = 2.0, 0.5, 12


def _joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _trade_offs(names: list[str], information: np.ndarray, is_open: np.ndarray) -> list[list[str]]:
    size = np.sqrt(np.diag(information))
    values, vectors = np.linalg.eigh(information / np.outer(size, size))
    found: list[list[str]] = []
    for value, involved in zip(values, np.abs(vectors.T) > _INVOLVED, strict=True):
        if involved.sum() > 1 and (value < _TRADE_OFF or (value < _NEAR_TRADE_OFF and (is_open & involved).sum() > 1)):
            together = [name for name, flag in zip(names, involved, strict=True) if flag]
            found += [together] * (together not in found)
    return found


def notes(surface: Surface, fit: Estimated) -> list[str]:
    """Keys that the data cannot tell apart or do not see, estimates on a bound, and rival maxima."""
    best, names = fit.best, [unknown.name for unknown in surface.unknowns]
    of_model = np.array([name != DISPERSION for name in names])
    seen = of_model & (np.diag(best.information) > _NO_EFFECT)
    on_bound = (best.coordinates <= surface.lower) | (best.coordinates >= surface.upper)
    is_open = np.array([None in ends for ends in fit.ends])
    tied = _trade_offs(
        [name for name, flag in zip(names, seen, strict=True) if flag],
        best.information[np.ix_(seen, seen)],
        is_open[seen],
    )
    found = [
        f"the data cannot tell {_joined(together)} apart: other values fit as well, so they are not identified. "
        "Fix one of them from other knowledge"
        for together in tied
    ]
    for i, name in enumerate(names):
        if name == DISPERSION:
            found += ["dispersion is at its upper bound: the counts vary no more than Poisson's"] * bool(
                best.coordinates[i] >= surface.upper[i]
            )
        elif on_bound[i]:
            side = "lower" if best.coordinates[i] <= surface.lower[i] else "upper"
            found.append(f"{name} is on its {side} bound, {best.values[name]:g}, so its interval is only a rough guide")
        elif fit.ends[i] == (None, None) and not any(name in together for together in tied):
            effect = "say next to nothing about it" if seen[i] else "do not depend on it"
            found.append(f"{name} is not identified: the counts {effect}, and its value is arbitrary")
    for rival in fit.rivals:
        if best.value - rival.value < _RIVAL:
            values = ", ".join(f"{name} = {rival.values[name]:.4g}" for name in names)
            found.append(
                f"another fit is nearly as likely (log-likelihood {rival.value:.6g}), "
                f"and the intervals may leave it out: {values}"
            )
    return found


def residual_warnings(surface: Surface, best: Point, data: Sequence[Observed], likelihood: str) -> list[str]:
    """Signs that the likelihood's assumptions fail, in which case the intervals are too narrow."""
    residuals, warnings = (surface.counts - best.means) * np.sqrt(best.scores.information), []
    freedom = len(residuals) - len(surface.unknowns)
    if likelihood == "poisson" and freedom > 0 and (ratio := residuals @ residuals / freedom) > _OVERDISPERSED:
        warnings.append(
            f"the counts vary {ratio:.3g} times as much as Poisson's, so the intervals are too narrow; use negbin"
        )
    for each, own in zip(data, np.split(residuals, np.cumsum([len(each.counts) for each in data])[:-1]), strict=True):
        if len(own) >= _ENOUGH_RESIDUALS and (correlation := own[1:] @ own[:-1] / (own @ own or 1.0)) > _AUTOCORRELATED:
            warnings.append(
                f"{each.name}: neighbouring residuals are alike (correlation {correlation:.2f}), so the model misses "
                "something and the intervals are too narrow"
            )
    return warnings
