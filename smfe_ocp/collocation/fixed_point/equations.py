"""The states that a policy causes, and their costates."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from .grid import Grid
from .linearised import Linearised, tableau
from .multipliers import Multipliers
from .settings import FixedPointSettings


class Equilibrium(NamedTuple):
    """`cost` is the augmented Lagrangian, and `sources` its gradient by the states. `rows` are as the multipliers."""

    policy: Array
    states: Array
    cost: float
    sources: Array
    rows: Array
    linearised: Linearised


class End(NamedTuple):
    cost: Array
    gradient: Array
    rows: Array
    jacobian: Array
    compliance: Array
    by_lifts: Array


def _size(step: Array) -> float:
    return float(np.abs(step).max())


class Equations:
    def __init__(self, grid: Grid, multipliers: Multipliers, settings: FixedPointSettings) -> None:
        self._grid, self._multipliers, self._settings, instance = grid, multipliers, settings, grid.instance
        self._sums = grid.widths[:, None, None] * tableau(grid.scheme)
        self._lowest, self._highest = instance.state_bounds / instance.state_scale
        self._at_end = *instance.static_bounds, np.append(instance.parameters, instance.state_scale)

    def at_sites(self, states: Array, policy: Array) -> tuple[Array, ...]:
        """The leading inputs of the Hamiltonian's functions."""
        grid = self._grid
        return grid.times, states[grid.state_rows], policy[grid.policy_rows], *self._multipliers.running

    def at_end(self, states: Array, multipliers: tuple[Array, Array] | None = None) -> End:
        inputs = self._grid.nodes[-1], states[-1], *(multipliers or self._multipliers.terminal), *self._at_end
        return End(*self._grid.terminal_cost(*inputs))

    def cost_and_rows(self, states: Array, policy: Array) -> tuple[float, Array]:
        grid, end = self._grid, self.at_end(states)
        costs, rows = grid.hamiltonian.values(*self.at_sites(states, policy), grid.weights, grid.shared)
        return float(costs.sum() + end.cost[0]), np.append(rows, end.rows)

    def _defects(self, states: Array, rates: Array) -> Array:
        changes = self._sums @ rates[:, self._grid.points]
        return changes + states[: -1 : changes.shape[1], None] - states[1:].reshape(changes.shape)

    def _correction(self, states: Array, policy: Array, linearised: Linearised) -> Array:
        (rates,) = self._grid.hamiltonian.rates(*self.at_sites(states, policy), self._grid.shared)
        return linearised.correction(self._defects(states, rates))

    def _simplified_newton(self, states: Array, step: Array, policy: Array, linearised: Linearised, enough: float) -> Array:
        """Steps with one Jacobian, while they shrink fast. The first is cut until the next is shorter (Deuflhard, 2004)."""
        length, size = 1.0, _size(step)
        while size > enough:
            following = self._correction(states + length * step, policy, linearised)
            contraction = _size(following) / size
            if not contraction < 1:
                if (length := length / 4) < self._settings.least_newton_step:
                    return states
                continue
            states, step, size = states + length * step, following, contraction * size
            if contraction > self._settings.good_contraction:
                return states
            if contraction * size < enough:
                break
        return states + step

    def equilibrium(self, policy: Array, states: Array, linearised: Linearised | None = None, error=None) -> Equilibrium | None:
        """By Newton's method, from nearby states and their `linearised` equations. None if that fails."""
        settings, attempts = self._settings, self._settings.most_jacobians
        enough = error or settings.state_error
        if linearised:
            step, attempts = self._correction(states, policy, linearised), settings.most_jacobians_of_a_trial
            enough = float(np.clip(settings.state_error_share * _size(step), 1e-12, settings.largest_state_error))
            states = self._simplified_newton(states, step, policy, linearised, enough)
        for _ in range(attempts):
            try:
                found, step = self.linearised_at(states, policy)
            except np.linalg.LinAlgError:
                return None
            if _size(step) <= 10 * enough:
                states = states + step
                cost = found.cost + float(np.vdot(found.sources, step))
                is_plausible = np.isfinite(cost) and ((states >= self._lowest) & (states <= self._highest)).all()
                return found._replace(states=states, cost=cost) if is_plausible else None
            states = self._simplified_newton(states, step, policy, found.linearised, enough)
            if states is found.states:
                break
        return None

    def linearised_at(self, states: Array, policy: Array) -> tuple[Equilibrium, Array]:
        """With Newton's step from there."""
        grid, size = self._grid, states.shape[1]
        rates, jacobian, costs, gradients, rows = grid.hamiltonian.by_states(
            *self.at_sites(states, policy), grid.weights, grid.shared
        )
        end = self.at_end(states)
        sources = np.zeros_like(states)
        for site in range(len(grid.sites)):
            sources[grid.sites[site] :: grid.scheme.degree + 1][: len(gradients)] += gradients[:, site]
        sources[-1] += end.gradient
        steps = grid.widths[:, None, None] * jacobian[:, grid.points]
        linearised = Linearised(grid.scheme, steps.reshape(len(steps), -1, size, size), grid.forward)
        cost, rows = float(costs.sum() + end.cost[0]), np.append(rows, end.rows)
        step = linearised.correction(self._defects(states, rates))
        return Equilibrium(policy, states, cost, sources, rows, linearised), step

    def costates(self, equilibrium: Equilibrium) -> Array:
        return equilibrium.linearised.costates(equilibrium.sources[..., None])[..., 0]

    def influence(self, point: Equilibrium, rows: Indices) -> Array:
        """The gradients of these rows by the policy, from a costate for each (Bryson and Denham, 1962)."""
        grid, size = self._grid, point.states.shape[1]
        if not len(rows):
            return np.empty((*point.policy.shape, 0))
        by_controls, by_states = grid.hamiltonian.jacobians(*self.at_sites(point.states, point.policy), grid.shared)
        gradients, sources = np.append(by_states, self.at_end(point.states).jacobian), np.zeros((*point.states.shape, len(rows)))
        sources[self._multipliers.state_rows[rows], :, np.arange(len(rows))] = gradients.reshape(-1, size)[rows]
        weighted = (grid.weights[..., None] * by_controls).reshape(*grid.times.shape, size, -1).swapaxes(2, 3)
        slopes = np.zeros((*weighted.shape[:-1], len(rows)))
        slopes[:, grid.points] = weighted[:, grid.points] @ point.linearised.costates(sources)[:, :-1]
        return grid.integrated(slopes)
