"""The states that a policy causes, and their costates."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices, Mask
from .grid import Grid
from .linearised import Linearised, tableau
from .multipliers import Multipliers
from .rows import Rows
from .settings import FixedPointSettings
from .tails import Levels

# Newton's method cannot remove an error below this.
_ROUNDING = 1e-12


class Point(NamedTuple):
    states: Array
    policy: Array
    multipliers: Multipliers


class End(NamedTuple):
    """The outputs of `terminal_cost`."""

    cost: Array
    gradient: Array
    levels: Array
    jacobian: Array
    compliance: Array
    by_lifts: Array


class Equilibrium(NamedTuple):
    """`cost` is the augmented Lagrangian, and `sources` its gradient by the states. `levels` are those of the rows."""

    point: Point
    cost: float
    sources: Array
    levels: Array
    estimates: Array  # of their multipliers
    end: End
    linearised: Linearised
    parts: tuple["Equilibrium", ...] = ()  # of stacked draws. The sources and the linearised equations are theirs
    tails: tuple[Levels, ...] = ()


class Statics(NamedTuple):
    """Unknowns that some rows depend on, and further limits on them, with their `levels` and their multipliers.

    `gradients` has a column for each of those rows, and then for each further limit.
    """

    gradients: Array
    levels: Array
    values: Array


class HamiltonianAt:
    """H as a function of the policy alone, at given states and costates."""

    def __init__(self, grid: Grid, at_sites: tuple[Array, ...], costates: Array) -> None:
        self._grid, sites = grid, grid.controlled
        self._times, self._states, _, *self._multipliers = at_sites
        padded = np.zeros((*grid.times.shape, costates.shape[-1]))
        padded[:, grid.points] = costates[:, :-1]
        self._rows, self._others = grid.policy_rows[:, sites], (grid.weights[:, sites], padded[:, sites], grid.shared)

    def _inputs(self, policy: Array) -> tuple[Array, ...]:
        return self._times, self._states, policy[self._rows], *self._multipliers, *self._others

    def expansion(self, policy: Array) -> list[Array]:
        """Its value, gradient and Hessian, integrated for each row of the policy."""
        return list(map(self._grid.integrated, self._grid.hamiltonian.by_controls(*self._inputs(policy))))

    def by_lifts(self, policy: Array) -> Array:
        """Its slope by the value of each kink at each site."""
        (controlled,) = self._grid.hamiltonian.by_lifts(*self._inputs(policy))
        slopes = np.zeros((*self._grid.times.shape, controlled.shape[-1]))
        slopes[:, self._grid.controlled] = controlled
        return slopes.ravel()


def _size(step: Array) -> float:
    return float(np.abs(step).max())


class Equations:
    def __init__(self, grid: Grid, settings: FixedPointSettings) -> None:
        self.grid, self._settings, instance = grid, settings, grid.instance
        self.rows = Rows(grid)
        self._sums = grid.widths[:, None, None] * tableau(grid.scheme)
        self._lowest, self._highest = instance.state_bounds / instance.state_scale
        self._at_end = *instance.static_bounds, np.append(instance.parameters, instance.state_scale)

    def at_sites(self, point: Point, sites: slice = slice(None)) -> tuple[Array, ...]:
        """The leading inputs of the Hamiltonian's functions."""
        grid, (states, policy, multipliers) = self.grid, point
        values, penalties = (each[:, sites] for each in multipliers.running)
        return (
            grid.times[:, sites],
            states[grid.state_rows[:, sites]],
            policy[grid.policy_rows[:, sites]],
            values,
            penalties,
        )

    def at_end(self, point: Point) -> End:
        grid = self.grid
        return End(*grid.terminal_cost(grid.nodes[-1], point.states[-1], *point.multipliers.terminal, *self._at_end))

    def cost_and_levels(self, point: Point) -> tuple[float, Array]:
        grid, end = self.grid, self.at_end(point)
        costs, levels = grid.hamiltonian.values(*self.at_sites(point), grid.weights, grid.shared)
        return float(costs.sum() + end.cost[0]), np.append(levels, end.levels)

    def are_nearly_absurd(self, states: Array) -> Mask:
        """The intervals in which the states are about to leave their plausible range."""
        is_near = np.minimum(states - self._lowest, self._highest - states).min(axis=1) < self._settings.least_room
        return np.asarray(is_near[1:].reshape(len(self._sums), -1).any(axis=1))

    def equilibrium(self, guess: Point, error: float) -> Equilibrium | None:
        """By Newton's method, to about this error of the states. None if that fails."""
        return self._newton(guess, error, self._settings.most_jacobians)

    def nearby_equilibrium(self, guess: Point, other: Equilibrium) -> Equilibrium | None:
        """From the states of another policy and their equations, and only as precisely as tells the two apart."""
        settings, step = self._settings, self._correction(guess, linearised := other.linearised)
        error = min(max(settings.state_error_share * _size(step), _ROUNDING), settings.rough_state_error)
        if _size(step) < settings.short_step:
            closer = guess._replace(states=guess.states + step)
        else:
            closer = self._simplified_newton(guess, step, linearised, error)
        return self._newton(closer, error, settings.most_jacobians_of_a_trial)

    def _newton(self, point: Point, error: float, jacobians: int) -> Equilibrium | None:
        for _ in range(jacobians):
            try:
                found, step = self.linearised_at(point)
            except np.linalg.LinAlgError:
                return None
            if _size(step) <= self._settings.last_step * error:
                states, cost = point.states + step, found.cost + float(np.vdot(found.sources, step))
                is_plausible = np.isfinite(cost) and ((states >= self._lowest) & (states <= self._highest)).all()
                return found._replace(point=point._replace(states=states), cost=cost) if is_plausible else None
            if (point := self._simplified_newton(point, step, found.linearised, error)) is found.point:
                break
        return None

    def _simplified_newton(self, point: Point, step: Array, linearised: Linearised, error: float) -> Point:
        """Steps with one Jacobian, while they shrink fast. Each is cut until the next is shorter (Deuflhard, 2004)."""
        length, size = 1.0, _size(step)
        while size > error:
            trial = point._replace(states=point.states + length * step)
            following = self._correction(trial, linearised)
            contraction = _size(following) / size
            if not contraction < 1:
                if (length := length / 4) < self._settings.least_newton_step:
                    return point
                continue
            point, step, size = trial, following, contraction * size
            if contraction > self._settings.good_contraction:
                return point
            if contraction * size < error:
                break
        return point._replace(states=point.states + step)

    def _defects(self, states: Array, rates: Array) -> Array:
        changes = self._sums @ rates
        return changes + states[: -1 : changes.shape[1], None] - states[1:].reshape(changes.shape)

    def _correction(self, point: Point, linearised: Linearised) -> Array:
        (rates,) = self.grid.hamiltonian.rates(*self.at_sites(point, self.grid.points), self.grid.shared)
        return linearised.correction(self._defects(point.states, rates))

    def linearised_at(self, point: Point) -> tuple[Equilibrium, Array]:
        """With Newton's step from there."""
        found, rates = self.evaluated(point, None)
        return found, found.linearised.correction(self._defects(point.states, rates))

    def repriced(self, found: Equilibrium, multipliers: Multipliers) -> Equilibrium | None:
        """With other multipliers. Only those of the kinks change the dynamics, and only a little."""
        point, old = found.point._replace(multipliers=multipliers), found.point.multipliers
        has_changed = (multipliers.values != old.values) | (multipliers.penalties != old.penalties)
        if has_changed[multipliers.rows.is_kink].any():
            return self.equilibrium(point, self._settings.state_error)
        return self.evaluated(point, found.linearised)[0]

    def evaluated(self, point: Point, linearised: Linearised | None) -> tuple[Equilibrium, Array]:
        """With the rates at the Gauss points."""
        grid, size, end = self.grid, point.states.shape[1], self.at_end(point)
        rates, jacobian, costs, gradients, levels = grid.hamiltonian.by_states(
            *self.at_sites(point), grid.weights, grid.shared
        )
        sources = np.zeros_like(point.states)
        for number, site in enumerate(grid.sites):
            sources[site :: grid.scheme.degree + 1][: len(gradients)] += gradients[:, number]
        sources[-1] += end.gradient
        if linearised is None:
            steps = grid.widths[:, None, None] * jacobian[:, grid.points]
            linearised = Linearised(grid.scheme, steps.reshape(len(steps), -1, size, size), grid.forward)
        cost, levels = float(costs.sum() + end.cost[0]), np.append(levels, end.levels)
        found = Equilibrium(point, cost, sources, levels, point.multipliers.estimates(levels), end, linearised)
        return found, rates[:, grid.points]

    def costates(self, found: Equilibrium) -> Array:
        """They solve −φ' = ∂H/∂x, with the jumps that the limits cause and the conditions of transversality."""
        return found.linearised.costates(found.sources[..., None])[..., 0]

    def hamiltonian_at(self, found: Equilibrium, costates: Array) -> HamiltonianAt:
        return HamiltonianAt(self.grid, self.at_sites(found.point, self.grid.controlled), costates)

    def statics(self, found: Equilibrium, rows: Indices) -> Statics:
        """Those that `at_end` does not settle."""
        return Statics(np.empty((0, len(rows))), np.empty(0), np.empty(0))

    def influence(self, found: Equilibrium, rows: Indices) -> Array:
        """The gradients of these rows by the policy, from a costate for each (Bryson and Denham, 1962)."""
        grid, point, size = self.grid, found.point, found.point.states.shape[1]
        by_controls, by_states = grid.hamiltonian.jacobians(*self.at_sites(point), grid.shared)
        gradients = np.append(by_states, found.end.jacobian).reshape(-1, size)
        sources = np.zeros((*point.states.shape, len(rows)))
        sources[point.multipliers.rows.state_rows[rows], :, np.arange(len(rows))] = gradients[rows]
        weighted = (grid.weights[..., None] * by_controls).reshape(*grid.times.shape, size, -1).swapaxes(2, 3)
        slopes = np.zeros((*weighted.shape[:-1], len(rows)))
        slopes[:, grid.points] = weighted[:, grid.points] @ found.linearised.costates(sources)[:, :-1]
        return grid.integrated(slopes[:, grid.controlled])
