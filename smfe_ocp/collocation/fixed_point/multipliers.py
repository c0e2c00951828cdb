"""The multipliers of the limits and kinks, and their update (Powell, 1969)."""

from collections.abc import Mapping

import numpy as np

from ...base.arrays import Array, Mask
from ..problem import Place
from ..trajectory import TERMINAL, Measure
from .grid import Grid
from .settings import FixedPointSettings

# Before the name of a kink, the measure that has its slopes times the quadrature weights.
SLOPES = "slopes."
# Where a limit is not imposed. Zero would be divided by.
_NO_PENALTY = 1e-300


class Multipliers:
    """One of the `values` and `penalties` for each row of each site, and then for each terminal row.

    The multiplier of a limit is a mass of its measure, and that of a kink is its slope.
    """

    def __init__(self, grid: Grid, settings: FixedPointSettings, stiffness: float) -> None:
        self._grid, self._settings, problem = grid, settings, grid.problem
        rows = [(limit.name, limit.function.numel_out(0), limit.place) for limit in grid.limits]
        on_states = {limit.name for limit in grid.limits if not limit.function.jac_sparsity(0, 2).nnz()}
        rows += [(SLOPES + lifts.name, len(lifts.entries), Place.POINTS) for lifts in problem.lifts]
        self._shape = *grid.times.shape, sum(count for _, count, _ in rows)
        self._running, final_kinks = int(np.prod(self._shape)), len(problem.final_lifts.entries) if problem.final_lifts else 0
        size = self._running + problem.terminal.numel_out(1)
        self.values, self.spans, self.is_kink = np.zeros(size), np.zeros(size), np.zeros(size, dtype=bool)
        self.spans[self._running :], self.is_kink[size - final_kinks :] = 1.0, True

        # For each measure: its times, and its positions among the values.
        self._measures = {TERMINAL: (grid.nodes[-1:], np.arange(self._running, size)[None])}
        positions, first = np.arange(self._running).reshape(self._shape), 0
        for name, count, place in rows:
            sites = grid.is_imposed(place)
            own, first = positions[:, sites, first : first + count], first + count
            self._measures[name] = grid.times[:, sites].ravel(), own.reshape(-1, count)
            spans = grid.weights[:, sites] if place is Place.POINTS else grid.widths[:, None] / sites.sum()
            self.spans[own], self.is_kink[own] = spans[..., None] / grid.nodes[-1], name.startswith(SLOPES)
        self.is_imposed, self._highest = self.spans > 0, np.where(self.is_kink, 1.0, np.inf)
        self._worth, self.penalties = grid.instance.cost_scale * self.spans, np.full(size, _NO_PENALTY)
        self.is_on_states, self.state_rows = np.zeros(size, dtype=bool), np.full(size, -1)
        self.state_rows[positions] = grid.state_rows[..., None]
        self.first_terminal = self._running
        for name, (_, own) in self._measures.items():
            self.is_on_states[own] = (name in on_states or name == TERMINAL) & ~self.is_kink[own]
            of_others = settings.terminal_stiffness if name == TERMINAL else settings.control_stiffness
            self.penalties[own] = (stiffness if name in on_states else of_others) * self._worth[own]
        self.penalties[self.is_kink] = 1 / settings.kink_width
        self.scale = grid.instance.cost_scale
        self._violation = np.full(size, np.inf)

    @property
    def running(self) -> tuple[Array, Array]:
        return self.values[: self._running], self.penalties[: self._running]

    @property
    def terminal(self) -> tuple[Array, Array]:
        return self.values[self._running :], self.penalties[self._running :]

    def start(self, measures: Mapping[str, Measure], rows: Array) -> None:
        """From measures on any mesh. A kink has the slope of its side, unless the guess rests on it."""
        self.values[self.is_kink] = rows[self.is_kink] > 0
        for name in self._measures.keys() & measures.keys():
            times, own = self._measures[name]
            if measures[name].masses.shape[1] == own.shape[1]:
                masses = measures[name].masses if name == TERMINAL else measures[name].moved(times)
                slopes = np.where(np.abs(rows[own]) < self._settings.on_a_kink, masses / self.spans[own], self.values[own])
                self.values[own] = np.clip(np.where(self.is_kink[own], slopes, masses), 0, self._highest[own])

    def estimates(self, rows: Array) -> Array:
        """The multipliers that the costates of these rows are computed with."""
        return np.clip(self.values + self.penalties * rows, 0, self._highest) * self.is_imposed

    def violations(self, rows: Array) -> Array:
        """How far each row is beyond its limit, or from it while it has a multiplier."""
        return np.abs(self.estimates(rows) - self.values) / self.penalties

    def rescale(self, factor: float) -> None:
        self._worth *= factor
        self.scale *= factor
        self.penalties[self.is_imposed & ~self.is_kink] *= factor

    def objective(self, cost: float, rows: Array) -> float:
        """J, from the augmented cost. What a limit is exceeded by counts at its price."""
        estimates, is_limit = self.estimates(rows), self.is_imposed & ~self.is_kink
        added = (estimates**2 - self.values**2) / (2 * self.penalties) - estimates * np.maximum(rows, 0)
        return cost - float(added[is_limit].sum())

    def gain(self, rows: Array) -> float:
        """About what an update adds to the augmented cost."""
        return float(np.where(self.is_kink, self._worth, ~self.is_on_states) @ (self.penalties * self.violations(rows) ** 2) / 2)

    def are_within(self, rows: Array, allowed: float) -> Mask:
        """A limit must hold, and what its multiplier is paid for a gap must be negligible."""
        estimates = self.estimates(rows)
        errors = np.where(self.is_kink, np.maximum(rows, 0) - estimates * rows, rows) * self.is_imposed
        paid = np.abs(estimates * rows) * ~self.is_kink
        is_negligible = paid.sum() <= (most := self._settings.worth_share * allowed) * self.scale
        return (errors <= allowed) & (is_negligible | (paid <= most * self._worth))

    def update(self, rows: Array, allowed: float) -> None:
        """Where a violation has not fallen enough, the penalty rises."""
        settings, violation, is_within = self._settings, self.violations(rows), self.are_within(rows, allowed)
        self.values = np.where(self.is_on_states, self.values, self.estimates(rows))
        for _, own in self._measures.values():
            worst, before = violation[own].max(initial=0.0), self._violation[own].max(initial=0.0)
            if worst > settings.enough_progress * before and not (is_within | self.is_on_states)[own].all():
                self.penalties[own] *= settings.penalty_growth
        self._violation = violation

    def clearances(self, rows: Array, by_lifts: Array) -> dict[str, Measure]:
        """The measures if the kinks are posed by lifts. `by_lifts` has the slope of H by each."""
        masses, is_lifted = self.estimates(rows), np.zeros(self._shape, dtype=bool)
        is_lifted[:] = self.is_kink[: self._running].reshape(self._shape).any(axis=(0, 1))
        masses[np.append(is_lifted, self.is_kink[self._running :])] *= by_lifts
        return {name.removeprefix(SLOPES): Measure(times, masses[own]) for name, (times, own) in self._measures.items()}

    def measures(self, rows: Array) -> dict[str, Measure]:
        masses = self.estimates(rows) * np.where(self.is_kink, self.spans, 1.0)
        return {name: Measure(times, masses[own]) for name, (times, own) in self._measures.items()}
