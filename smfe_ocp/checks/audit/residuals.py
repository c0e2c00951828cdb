"""A table's own columns, put into each of the necessary conditions as the replay states them."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ...base.arrays import Array, Indices, Mask
from ...base.runtime import Clock
from ...replay.game import Columns, Game, Instant
from ...replay.hamiltonian import costates_of, gradient, hamiltonian
from ...scenario.levers import Lever

# From columns, with `t` among them, to a number for each row and group of some columns.
Function = Callable[[Columns], Mapping[str, Array]]

# The changes of a lever that are tried, as shares of its range: an even lattice, and ever smaller ones.
_CHANGES = np.concatenate([np.arange(1, 9) / 8, 0.5 ** np.arange(4, 25)])


def variation(function: Function, columns: Columns, errors: Columns, step_share: float) -> dict[str, Array]:
    """How far each result could be off, for the columns' errors and for taking any of them from the next row.

    A one-step method takes each argument from either end of the step, so it is within half of the latter.
    """
    values = function(columns)
    total = {name: np.zeros(value.shape) for name, value in values.items()}
    for column, own in columns.items():
        following = np.concatenate([own[1:], own[-2:][:1]])  # the last row takes the one before it
        moves = (own - errors[column], own + errors[column], following)
        moved = [function({**columns, column: each}) for each in moves]
        for name, value in values.items():
            below, above, later = (np.nan_to_num(np.abs(each[name] - value)) for each in moved)
            total[name] += np.maximum(below, above) + step_share * later
    return total


def row_weights(times: Array) -> Array:
    """Of the trapezoidal rule."""
    halves = np.diff(times, axis=0) / 2
    return np.asarray(np.pad(halves, ((0, 1), (0, 0))) + np.pad(halves, ((1, 0), (0, 0))))


class Conditions:
    """Each method is a Function."""

    def __init__(self, game: Game, clock: Clock) -> None:
        self.game, self.clock, self.costates = game, clock, costates_of(game)

    def instant(self, columns: Columns) -> Instant:
        self.clock.check()
        return Instant(self.game, columns["t"][:, 0], columns)

    def hamiltonian(self, columns: Columns) -> Array:
        self.clock.check()
        return hamiltonian(self.game, columns["t"][:, 0], columns)

    def state_rates(self, columns: Columns) -> dict[str, Array]:
        return self.instant(columns).rates()

    def costate_rates(self, columns: Columns) -> dict[str, Array]:
        slopes = gradient(self.hamiltonian, columns, self.costates)
        return {self.costates[state]: -slope for state, slope in slopes.items()}

    def responses(self, columns: Columns) -> dict[str, Array]:
        now = self.instant(columns)
        return {name: columns[name] - now.best(name) for name in self.game.responses if name in columns}

    def initial_conditions(self, columns: Columns) -> dict[str, Array]:
        required = {**self.game.initial, "B": np.array(self.game.fields.budget)}
        residuals = {name: columns[name] - value for name, value in required.items()}
        return residuals | {self.costates[name]: columns[self.costates[name]] for name in self.game.values}

    def final_conditions(self, columns: Columns) -> dict[str, Array]:
        self.clock.check()
        final = {name: columns[name] for name in (*self.game.shares, "B")}
        slopes = gradient(self.game.final_cost, final, final)
        residuals = {self.costates[name]: columns[self.costates[name]] - slope for name, slope in slopes.items()}
        return residuals | {name: columns[name] - value for name, value in self.game.final_values.items()}

    def uses(self, columns: Columns) -> dict[str, Array]:
        now = self.instant(columns)
        return {name: now.use(name) for name in self.game.caps}

    def moved_by(self, limit: str, columns: Columns) -> dict[str, Mask]:
        """The costates whose equations the limit's multiplier enters."""
        slopes = gradient(lambda each: self.instant(each).load(limit), columns, self.costates)
        return {self.costates[state]: np.asarray((slope != 0).any(axis=0)) for state, slope in slopes.items()}


class Minimisers:
    """The minimiser of H in each lever and group, with the other levers as they are.

    Under a revision limit, H is its mean over each period. Doses within `margins` of their limit cannot be raised.
    """

    def __init__(self, conditions: Conditions, columns: Columns, margins: Mapping[str, Array]) -> None:
        self._conditions, game, times = conditions, conditions.game, columns["t"]
        periods = game.periods(np.minimum(times[:, 0] + 1e-13 * game.horizon, game.horizon * (1 - 1e-9)))
        each_free_row = np.arange(len(times)) - len(times)
        self._periods: Indices = np.unique(np.where(periods < 0, each_free_row, periods), return_inverse=True)[1]
        self._first_rows = np.flatnonzero(np.diff(self._periods, prepend=-1))
        weights = row_weights(times) + 1e-300
        self._weights = weights / self._by_period(np.add, weights)
        self._most_doses = None
        if "doses" in game.caps:
            surely_allowed = 1 - self._by_period(np.maximum, margins["doses"])
            self._most_doses = np.maximum(self._doses(columns), surely_allowed)
        chosen = (
            lever for lever in game.blueprint.levers if lever.name not in next(iter(game.fields.tiers.values()), ())
        )
        self._best = {lever.column: self._minimisers(lever, columns) for lever in chosen}

    def _by_period(self, combine: np.ufunc, values: Array) -> Array:
        return np.asarray(combine.reduceat(values, self._first_rows)[self._periods])

    def _cost(self, columns: Columns) -> Array:
        return self._by_period(np.add, self._weights * self._conditions.hamiltonian(columns))

    def _doses(self, columns: Columns) -> Array:
        return self._by_period(np.maximum, self._conditions.uses(columns)["doses"])

    def _minimisers(self, lever: Lever, columns: Columns) -> list[tuple[Mask, Array]]:
        """For each choice that the government has of this lever: the groups that it is for, and its best level."""
        lower, upper = self._conditions.instant(columns).bounds(lever.name)
        lower, upper = self._by_period(np.maximum, lower), self._by_period(np.minimum, upper)
        choices = np.eye(lower.shape[1], dtype=bool)
        if lever.name in self._conditions.game.statement.uniform:
            lower, upper = lower.max(axis=1, keepdims=True), upper.min(axis=1, keepdims=True)
            choices = np.ones_like(choices[:1])
        minimiser = partial(self._minimiser, lever.column, columns, lower, upper)
        return [(groups, minimiser(groups)) for groups in choices]

    def _minimiser(self, name: str, columns: Columns, lower: Array, upper: Array, groups: Mask) -> Array:
        best, lowest, most_doses = columns[name], self._cost(columns), self._most_doses
        for change in (*_CHANGES, *-_CHANGES):
            level = np.clip(columns[name] + change * (upper - lower), lower, upper)
            trial = {**columns, name: np.where(groups, level, columns[name])}
            cost = self._cost(trial)
            is_better = (cost < lowest) & (most_doses is None or self._doses(trial) <= most_doses)
            best, lowest = np.where(is_better, trial[name], best), np.where(is_better, cost, lowest)
        return best

    def gains(self, columns: Columns) -> dict[str, Array]:
        """By how much H falls at the minimisers. A Function, for columns that are close to those it was made with."""
        cost, gains = self._cost(columns), {}
        for name, choices in self._best.items():
            falls = (cost - self._cost({**columns, name: np.where(k, best, columns[name])}) for k, best in choices)
            gains[name] = np.hstack(list(falls))
        return gains
