"""A statement's formulas as arrays: at given times, with the groups along the last axis."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..collocation.mesh import merged, times_in
from .formula import NUMERIC, Algebra
from .schema import LEVER_COLUMNS, LEVERS
from .scope import Scope
from .statement import SIDES, Flow, Statement

# Unevenly spaced, so that no periodic formula can hide between the samples.
_UNEVEN = np.sort(np.arange(1, 1000) * (np.sqrt(5) - 1) / 2 % 1)
_PERIOD_FRACTIONS = np.linspace(0, 1, 65)


class Sample:
    """Values are shaped (*times.shape, groups)."""

    def __init__(self, statement: Statement, times: Array, known: Mapping[str, Any] | None = None) -> None:
        def total(values: Array) -> Array:
            return np.sum(values * statement.share, axis=-1, keepdims=True)

        self._zeros = np.zeros((*np.shape(times), statement.blueprint.groups))
        known = {"t": np.asarray(times)[..., None], "horizon": statement.horizon, **(known or {})}
        algebra: Algebra = {**NUMERIC, "total": total, "by_group": np.array}
        self.scope = Scope(statement.blueprint, statement.numbers, known, algebra)

    def __getitem__(self, key: str) -> Array:
        return self.key_with(key, {})

    def key_with(self, key: str, names: Mapping[str, Any]) -> Array:
        with np.errstate(all="ignore"):  # what is not finite is refused when the scenario is checked
            return self._zeros + self.scope.key_with(key, names)

    def levers(self, pattern: str) -> Array:
        """A key of each lever, as in `recommended.{}`, with levers and then groups along the last axis."""
        return np.concatenate([self[pattern.format(lever)] for lever in LEVERS], axis=-1)

    def bounds(self) -> Array:
        return np.array([self.levers(f"bounds.{{}}.{side}") for side in SIDES])

    def rate_terms(self, flow: Flow) -> tuple[Array, Array, Array]:
        """The rate without infection and vaccination, and what a unit of each adds."""
        base, infected, vaccinated = (
            self.key_with(flow.key, {"infection": infection, "vaccination": vaccination})
            for infection, vaccination in ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))
        )
        with np.errstate(all="ignore"):
            return base, infected - base, vaccinated - base


def compliance(statement: Statement, shares: Mapping[str, Any], levers: Mapping[str, Any]) -> dict[str, Any]:
    """The names of formulas, for people in these states who do as they are told."""
    blueprint = statement.blueprint
    known = {f"p_{state}": shares[state] for state in blueprint.states}
    known |= {LEVER_COLUMNS[lever]: level for lever, level in levers.items()}
    for state, guideline in zip(blueprint.states, blueprint.guidelines, strict=True):
        known |= {f"alpha_{state}": levers[guideline] if guideline else 1.0, f"nu_{state}": 1.0}
    return known | {"doses": levers["vaccination"] * sum(shares[state] for state in blueprint.left_by("vaccination"))}


def step_times(statement: Statement) -> Array:
    """0, T, and every time between them at which a formula steps."""
    ends = np.array([0.0, statement.horizon])
    if not statement.blueprint.step_times:
        return ends
    scope = Sample(statement, np.zeros(1)).scope
    with np.errstate(all="ignore"):
        times = np.concatenate([np.ravel(scope.evaluate(time, {})) for time in statement.blueprint.step_times])
    return merged(ends, times[(times > 0) & (times < statement.horizon)])


def sample_times(statement: Statement) -> Array:
    """Enough times to show all that the formulas do, with both sides of every step."""
    if not statement.blueprint.varies_in_time:
        return np.zeros(1)
    steps = step_times(statement)
    beside_steps = times_in(steps, np.array([0.0, 0.5, 1.0])).ravel()
    return np.unique(np.concatenate([steps[[0, -1]], beside_steps, statement.horizon * _UNEVEN]))


def revision_times(statement: Statement, interval: float | None) -> Array:
    """The times between which the policy is constant, or just 0 and T if it may change at any time."""
    ends = np.array([0.0, statement.horizon])
    return ends if interval is None else merged(ends, np.arange(0.0, statement.horizon, interval))


def tightest(bounds: Array, axis: int) -> Array:
    """What the bounds along an axis have in common. `axis` counts without the leading one of (lower, upper)."""
    return np.array([bounds[0].max(axis=axis), bounds[1].min(axis=axis)])


@dataclass(frozen=True, eq=False)
class LeverBounds:
    """The bounds at any times, shaped (2, *times.shape, levers × groups).

    A `uniform` lever must keep within the bounds of all groups, and one that is revised only now and then within
    those of its whole period.
    """

    statement: Statement
    uniform: tuple[str, ...] = ()
    revision_interval: float | None = None

    def __call__(self, times: Array) -> Array:
        if self.revision_interval is None:
            return self._at(times)
        revisions = revision_times(self.statement, self.revision_interval)
        period = np.clip(np.searchsorted(revisions, times, side="right") - 1, 0, len(revisions) - 2)
        return self._by_period(revisions)[:, period]

    def _by_period(self, revisions: Array) -> Array:
        nodes = merged(revisions, step_times(self.statement))
        lower, upper = tightest(self._at(times_in(nodes, _PERIOD_FRACTIONS)), axis=1)
        first = np.searchsorted(nodes, revisions[:-1])
        return np.array([np.maximum.reduceat(lower, first), np.minimum.reduceat(upper, first)])

    def _at(self, times: Array) -> Array:
        bounds, groups = Sample(self.statement, times).bounds(), self.statement.blueprint.groups
        for i, lever in enumerate(LEVERS):
            if lever in self.uniform:
                own = bounds[..., i * groups : (i + 1) * groups]
                own[:] = tightest(own, axis=-1)[..., None]
        return bounds
