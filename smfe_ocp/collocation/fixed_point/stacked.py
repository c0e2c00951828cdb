"""The equations of several draws under one policy. Each is solved by itself, and H is the sum of theirs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Array, Indices, Mask
from .equations import End, Equations, Equilibrium, HamiltonianAt, Point, Statics
from .multipliers import Multipliers
from .rows import Family, Rows
from .tails import Levels, Tail


class StackedRows(Rows):
    """The running rows of each draw in turn, and then their terminal ones. `of_draws` has a line for each."""

    def __init__(self, one: Rows, draws: int) -> None:
        self.one, self.first_terminal, self.size = one, draws * one.first_terminal, draws * one.size
        running, terminal = (each.reshape(draws, -1) for each in np.split(np.arange(self.size), [self.first_terminal]))
        self.of_draws: Indices = np.hstack([running, terminal])
        self.draw, self.position = np.divmod(np.argsort(self.of_draws.ravel()), max(1, one.size))
        self.spans, self.highest = one.spans[self.position] / draws, one.highest[self.position]
        self.is_kink, self.is_on_states = one.is_kink[self.position], one.is_on_states[self.position]
        self.is_imposed, self.is_limit = one.is_imposed[self.position], one.is_limit[self.position]
        self.families = {
            name: Family(times, self.of_draws[:, positions].swapaxes(0, 1).reshape(len(times), -1))
            for name, (times, positions) in one.families.items()
        }

    def joined(self, of_draws: Sequence[Array]) -> Array:
        return np.array(of_draws)[self.draw, self.position]


class _Sum(HamiltonianAt):
    def __init__(self, parts: Sequence[HamiltonianAt]) -> None:
        self._parts = parts

    def expansion(self, policy: Array) -> list[Array]:
        total = self._parts[0].expansion(policy)
        for part in self._parts[1:]:
            total = list(map(np.add, total, part.expansion(policy)))
        return total

    def by_lifts(self, policy: Array) -> Array:
        return np.concatenate([part.by_lifts(policy) for part in self._parts])


class StackedEquations(Equations):
    """States and costates have the draws along their first axis. Each of the `tails` has one limit's families."""

    rows: StackedRows

    def __init__(self, parts: Sequence[Equations], tails: Sequence[Sequence[str]], tail_weights: Array) -> None:
        self._parts, self.grid, one = parts, parts[0].grid, parts[0].rows
        self.rows = StackedRows(one, len(parts))
        own = (np.concatenate([one.families[name].positions.ravel() for name in names]) for names in tails)
        self._tails = [Tail(self.rows.of_draws[:, positions], tail_weights) for positions in own]

    def _apart(self, point: Point, shifts: Array | float = 0.0) -> list[Point]:
        """Rows that are lowered by their `shifts` act as they would with lower multipliers."""
        states, policy, multipliers = point
        values, penalties = multipliers.values - multipliers.penalties * shifts, multipliers.penalties
        return [
            Point(own, policy, replace(multipliers, rows=self.rows.one, values=values[rows], penalties=penalties[rows]))
            for own, rows in zip(states, self.rows.of_draws, strict=True)
        ]

    def _best_levels(self, levels: Array, multipliers: Multipliers) -> tuple[tuple[Levels, ...], Array, float]:
        """With the shift of each row, and what the draws' costs miss of the augmented cost."""
        best, shifts = tuple(tail.best_levels(levels, multipliers) for tail in self._tails), np.zeros(len(levels))
        for tail, (threshold, excesses) in zip(self._tails, best, strict=True):
            shifts[tail.rows] = threshold + excesses[:, None]
        return best, shifts, float(shifts @ (multipliers.penalties * shifts / 2 - multipliers.values))

    def _together(self, point: Point, solve: Callable[[int, Point], Equilibrium | None]) -> Equilibrium | None:
        parts = []
        for number, own in enumerate(self._apart(point)):
            if (found := solve(number, own)) is None:
                return None
            parts.append(found)
        point, missed = point._replace(states=np.array([each.point.states for each in parts])), 0.0
        best: tuple[Levels, ...] = ()
        levels = self.rows.joined([each.levels for each in parts])
        if self._tails:
            levels = self._raw_levels(point)[1]
            if not np.isfinite(levels).all():
                return None
            best, shifts, missed = self._best_levels(levels, point.multipliers)
            shifted = zip(self._parts, self._apart(point, shifts), parts, strict=True)
            parts, levels = [part.evaluated(own, found.linearised)[0] for part, own, found in shifted], levels - shifts
        return parts[0]._replace(
            point=point,
            cost=sum(each.cost for each in parts) + missed,
            levels=levels,
            estimates=point.multipliers.estimates(levels),
            end=End(*map(np.concatenate, zip(*(each.end for each in parts), strict=True))),
            parts=tuple(parts),
            tails=best,
        )

    def equilibrium(self, guess: Point, error: float) -> Equilibrium | None:
        return self._together(guess, lambda i, own: self._parts[i].equilibrium(own, error))

    def nearby_equilibrium(self, guess: Point, other: Equilibrium) -> Equilibrium | None:
        return self._together(guess, lambda i, own: self._parts[i].nearby_equilibrium(own, other.parts[i]))

    def repriced(self, found: Equilibrium, multipliers: Multipliers) -> Equilibrium | None:
        point = found.point._replace(multipliers=multipliers)
        return self._together(point, lambda i, own: self._parts[i].repriced(found.parts[i], own.multipliers))

    def _raw_levels(self, point: Point, shifts: Array | float = 0.0) -> tuple[float, Array]:
        each = (part.cost_and_levels(own) for part, own in zip(self._parts, self._apart(point, shifts), strict=True))
        costs, levels = zip(*each, strict=True)
        return sum(costs), self.rows.joined(levels)

    def cost_and_levels(self, point: Point) -> tuple[float, Array]:
        cost, levels = self._raw_levels(point)
        if not (self._tails and np.isfinite(levels).all()):
            return cost, levels
        _, shifts, missed = self._best_levels(levels, point.multipliers)
        return self._raw_levels(point, shifts)[0] + missed, levels - shifts

    def at_end(self, point: Point) -> End:
        ends = (part.at_end(own) for part, own in zip(self._parts, self._apart(point), strict=True))
        return End(*map(np.concatenate, zip(*ends, strict=True)))

    def are_nearly_absurd(self, states: Array) -> Mask:
        return np.any([part.are_nearly_absurd(own) for part, own in zip(self._parts, states, strict=True)], axis=0)

    def costates(self, found: Equilibrium) -> Array:
        return np.array([part.costates(own) for part, own in zip(self._parts, found.parts, strict=True)])

    def hamiltonian_at(self, found: Equilibrium, costates: Array) -> HamiltonianAt:
        each = zip(self._parts, found.parts, costates, strict=True)
        return _Sum([part.hamiltonian_at(own, prices) for part, own, prices in each])

    def influence(self, found: Equilibrium, rows: Indices) -> Array:
        slopes, draws = np.empty((*found.point.policy.shape, len(rows))), self.rows.draw[rows]
        for i in np.unique(draws).tolist():
            slopes[..., draws == i] = self._parts[i].influence(found.parts[i], self.rows.position[rows[draws == i]])
        return slopes

    def statics(self, found: Equilibrium, rows: Indices) -> Statics:
        """Each tail's threshold and excesses, with a limit on their sum, and one that keeps each from below 0."""
        from scipy.linalg import block_diag

        of_rows, own, levels, values = [np.empty((0, len(rows)))], [], [np.empty(0)], [np.empty(0)]
        for tail, (_, excesses) in zip(self._tails, found.tails, strict=True):
            is_in = np.isin(rows, tail.rows)
            draws = np.unique(self.rows.draw[rows[is_in]])
            by_draw, weights = is_in & (self.rows.draw[rows] == draws[:, None]), tail.weights[draws]
            of_rows.append(-1.0 * np.vstack([is_in, by_draw]))
            own.append(np.column_stack([np.append(1.0, weights), -np.eye(len(draws) + 1)[:, 1:]]))
            masses = by_draw @ found.estimates[rows]
            levels.append(np.append(0.0, -excesses[draws]))
            values.append(np.append(masses.sum(), np.maximum(weights * masses.sum() - masses, 0.0)))
        gradients = np.hstack([np.vstack(of_rows), block_diag(*own) if own else np.empty((0, 0))])
        return Statics(gradients, np.concatenate(levels), np.concatenate(values))
