"""The multipliers and penalties of the augmented Lagrangian, and their update (Hestenes, 1969; Powell, 1969)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Array, Mask
from ..trajectory import TERMINAL, Measure
from .rows import Rows
from .settings import FixedPointSettings

# With this penalty a row has its multiplier whatever its value. Zero would be divided by.
NO_PENALTY = 1e-300


@dataclass(frozen=True)
class Multipliers:
    """For each row: that of a limit is a mass of its measure, and that of a kink is its slope.

    The penalties of the limits are in proportion to `cost`, which is about J. The arguments named `levels` are the
    values of the rows.
    """

    rows: Rows
    values: Array
    penalties: Array
    cost: float
    last_violations: Array

    @classmethod
    def first(cls, rows: Rows, cost: float, settings: FixedPointSettings) -> Multipliers:
        penalties = np.where(rows.is_kink, 1 / settings.kink_width, settings.penalty * cost * rows.spans + NO_PENALTY)
        return cls(rows, np.zeros(rows.size), penalties, cost, np.full(rows.size, np.inf))

    def from_measures(self, measures: Mapping[str, Measure], levels: Array, on_a_kink: float) -> Multipliers:
        """These may be of any mesh. A kink has the slope of its side, unless the guess rests on it."""
        rows, values = self.rows, 1.0 * (self.rows.is_kink & (levels > 0))
        for name in rows.families.keys() & measures.keys():
            (times, own), measure = rows.families[name], measures[name]
            if measure.masses.shape[1] == own.shape[1]:
                masses = measure.masses if name == TERMINAL else measure.moved(times)
                slopes = np.where(np.abs(levels[own]) < on_a_kink, masses / rows.spans[own], values[own])
                values[own] = np.where(rows.is_kink[own], slopes, masses)
        return replace(self, values=np.clip(values, 0, rows.highest))

    @cached_property
    def running(self) -> tuple[Array, Array]:
        """Shaped (intervals, sites, rows)."""
        return self.values[self.rows.running], self.penalties[self.rows.running]

    @property
    def terminal(self) -> tuple[Array, Array]:
        return self.values[self.rows.first_terminal :], self.penalties[self.rows.first_terminal :]

    def estimates(self, levels: Array) -> Array:
        """The slopes of the augmented cost by the rows. At a solution they are the multipliers."""
        return np.minimum(np.maximum(self.values + self.penalties * levels, 0.0), self.rows.highest)

    def violations(self, levels: Array) -> Array:
        """How far each row is beyond its limit, or from it while it has a multiplier."""
        return np.abs(self.estimates(levels) - self.values) / self.penalties

    def objective(self, augmented: float, levels: Array) -> float:
        """J, from the augmented cost."""
        added = (self.estimates(levels) ** 2 - self.values**2) / (2 * self.penalties)
        return augmented - float(added @ self.rows.is_limit)

    def excess(self, levels: Array) -> float:
        """What the limits are exceeded by, at their prices."""
        return float((self.estimates(levels) * np.maximum(levels, 0)) @ self.rows.is_limit)

    def are_met(self, levels: Array, by_lifts: Callable[[], Array], allowed: float, allowed_cost: float) -> Mask:
        """No row may be off by more than is `allowed`, and all together may move J by the share `allowed_cost`.

        `by_lifts` gives the slope of H by the value of each kink, which is the price of its error.
        """
        rows, products = self.rows, self.estimates(levels) * levels
        errors = np.where(rows.is_kink, np.maximum(levels, 0) - products, levels) * rows.is_imposed
        costs = products * rows.is_limit
        if (of_kinks := errors[rows.is_kink]).any():
            costs[rows.is_kink] = of_kinks * by_lifts()
        shares = np.abs(costs) / (allowed_cost * self.cost)
        return np.asarray((errors <= allowed) & ((shares.sum() <= 1) | (shares <= rows.spans)))

    def gain(self, levels: Array) -> float:
        """About what `updated` adds to the augmented cost."""
        weights = np.where(self.rows.is_kink, self.cost * self.rows.spans, ~self.rows.is_on_states)
        return float(weights @ (self.penalties * self.violations(levels) ** 2) / 2)

    def updated(self, levels: Array, are_met: Mask, settings: FixedPointSettings) -> Multipliers:
        """All but those of the limits on the states. Where a violation has not fallen enough, the penalty rises."""
        violations, penalties, is_left = self.violations(levels), self.penalties.copy(), self.rows.is_on_states
        for _, own in self.rows.families.values():
            own = own[~is_left[own]]
            worst, before = violations[own].max(initial=0), self.last_violations[own].max(initial=0)
            if worst > settings.enough_progress * before and not are_met[own].all():
                penalties[own] *= settings.penalty_growth
        values = np.where(is_left, self.values, self.estimates(levels))
        return replace(self, values=values, penalties=penalties, last_violations=violations)

    def rescaled(self, cost: float) -> Multipliers:
        """The multipliers fall with J too, or the lower penalties would take long to bring them down."""
        factors = np.where(self.rows.is_limit, cost / self.cost, 1.0)
        return replace(self, values=self.values * np.minimum(factors, 1), penalties=self.penalties * factors, cost=cost)

    def fixed(self, levels: Array) -> Multipliers:
        """With the estimates at these levels as the estimates at any."""
        return replace(self, values=self.estimates(levels), penalties=np.full(self.rows.size, NO_PENALTY))
