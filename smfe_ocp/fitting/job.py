"""One fit, from its checked request to plain data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.isolation import Listener
from ..base.runtime import Clock
from ..collocation.piecewise import Piecewise
from ..scenario import Scenario
from ..scenario.policy import read_policy
from ..scenario.scenario import quietly_changed, statement_of
from ..solvers.job import Progress
from . import diagnosis, likelihoods
from .estimation import estimate
from .observations import Observed
from .onward import onward
from .prediction import Predictor
from .surface import Point, Surface
from .unknowns import DISPERSION, DISPERSION_UNKNOWN, POPULATION, Unknown

# The predictive band is simulated, with a fixed seed, from so many draws of the means and the counts.
_DRAWS, _SEED = 4000, 0
_INTERVALS_OF_SET_UP = 100


@dataclass(frozen=True)
class Request:
    """`past` is the scenario without the plan's limits. `policy` is a source for `read_policy`, or polynomials."""

    scenario: Scenario
    past: Scenario
    policy: Any
    interpolate: str
    data: tuple[Observed, ...]
    unknowns: tuple[Unknown, ...]
    fixed: dict[str, float]
    likelihood: str

    def policy_of(self, scenario: Scenario) -> Piecewise:
        levers = (
            self.policy
            if isinstance(self.policy, Piecewise)
            else read_policy(self.policy, scenario, self.interpolate).levers
        )
        return levers.joined()


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """`columns` has, for each observed column, what it is, and its `t`, `observed`, `fitted`, `low` and `high`."""

    scenario: Scenario
    onward: Scenario
    estimates: Mapping[str, Mapping[str, float | None]]
    log_likelihood: float
    columns: tuple[Mapping[str, Any], ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    people_react: bool


def _band(surface: Surface, best: Point, likelihood: str) -> Array:
    """Where 95% of the counts would fall, given both their noise and the uncertainty of the means."""
    rng = np.random.default_rng(_SEED)
    size = np.sqrt(np.maximum(np.diag(best.information), 1e-300))
    scaled = best.jacobian / size
    variance = (scaled @ np.linalg.pinv(best.information / np.outer(size, size), 1e-9, hermitian=True) * scaled).sum(
        axis=1
    )
    noise = rng.standard_normal((_DRAWS, len(variance))) * np.sqrt(np.maximum(variance, 0.0))
    if likelihood == "normal":
        counts = likelihoods.draws(
            likelihood, best.means + noise, likelihoods.residual_variance(surface.counts, best.means), rng
        )
    else:
        means = best.means * np.exp(np.clip(noise / best.means, -10, 10))
        counts = likelihoods.draws(likelihood, means, best.values.get(DISPERSION, math.nan), rng)
    return np.quantile(counts, [0.025, 0.975], axis=0)


def _columns(request: Request, means: Array, band: Array) -> tuple[dict[str, Any], ...]:
    parts = np.split(np.vstack([means, band]), np.cumsum([len(each.counts) for each in request.data])[:-1], axis=1)
    return tuple(
        {"name": each.name, "kind": each.kind, "state": "+".join(each.states)}
        | {"group": None if each.group is None else request.scenario.groups[each.group].name}
        | {"t": each.times.tolist(), "observed": each.counts.tolist()}
        | dict(zip(("fitted", "low", "high"), part.tolist(), strict=True))
        for each, part in zip(request.data, parts, strict=True)
    )


def run_fit(request: Request, clock: Clock, listener: Listener) -> Fitted:
    """Raises Stalled if the fit does not converge."""
    blueprint = statement_of(request.past).blueprint
    clock.check_size(_INTERVALS_OF_SET_UP, 2 * blueprint.groups * len(blueprint.states))
    unknowns = [*request.unknowns, *[DISPERSION_UNKNOWN] * (request.likelihood == "negbin")]
    keys = [unknown.key for unknown in unknowns if unknown.key]
    predictor = Predictor(request.past, request.policy_of, request.data, keys, clock)
    surface = Surface(predictor, unknowns, request.fixed, likelihoods.LIKELIHOODS[request.likelihood])
    with np.errstate(all="ignore"):  # a trial step may lead anywhere, and is then refused
        fit = estimate(
            surface, lambda phase, start, value: listener(Progress(phase, start, value, None, clock.elapsed))
        )
    best = fit.best
    estimates = {
        unknown.name: {"value": best.values[unknown.name]}
        | {side: None if end is None else unknown.value(end) for side, end in zip(("low", "high"), ends, strict=True)}
        for unknown, ends in zip(unknowns, fit.ends, strict=True)
    }
    found = {name: best.values[name] for name in (*(key.name for key in keys), POPULATION)}
    fitted, last = quietly_changed(request.scenario, found), max(float(each.times[-1]) for each in request.data)
    return Fitted(
        scenario=fitted,
        onward=onward(fitted, best.prediction.model, best.prediction.path, last),
        estimates=estimates,
        log_likelihood=best.value,
        columns=_columns(request, best.means, _band(surface, best, request.likelihood)),
        notes=tuple(diagnosis.notes(surface, fit)),
        warnings=tuple(diagnosis.residual_warnings(surface, best, request.data, request.likelihood)),
        people_react=best.prediction.model.people_react,
    )
