"""The fixed-point iteration itself: equilibrium, costates, minimiser of H, update."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from .anderson import Anderson
from .equations import Equations, Equilibrium
from .grid import Grid
from .minimiser import Minimiser, PointwiseProblem, Proximal, times
from .multipliers import Multipliers
from .settings import FixedPointSettings
from .state_limits import StateLimits

# J may rise by this share of itself, which is rounding.
_ROUNDING = 1e-14


class Accuracy(NamedTuple):
    """What minimising H may still gain as a share of J, how far it may move a control, and by how much a limit or a
    kink may be off."""

    gain: float
    residual: float
    violation: float


class Round(NamedTuple):
    equilibrium: Equilibrium
    costates: Array
    hamiltonian: PointwiseProblem
    minimiser: Minimiser
    has_converged: bool


class Iteration:
    def __init__(self, grid: Grid, multipliers: Multipliers, proximal: Proximal, settings: FixedPointSettings) -> None:
        self._grid, self._multipliers, self._proximal, self._settings = grid, multipliers, proximal, settings
        self.equations, self._anderson = Equations(grid, multipliers, settings), Anderson(settings.depth)
        self._cost_scale = grid.instance.cost_scale
        self._units = self._cost_scale * grid.durations[:, None] / grid.nodes[-1] * np.ones(len(grid.hamiltonian.free))
        self._damping, self._radius = 0.0, settings.first_radius

    def rounds(self, point: Equilibrium | None, accuracy: Accuracy) -> Iterator[Round]:
        """They end when one has converged, or when no step lowers J."""
        multipliers, before, estimates = self._multipliers, None, 0 * self._multipliers.values
        limits = None
        while point:
            scale = max(min(abs(multipliers.objective(point.cost, point.rows)), self._grid.instance.cost_scale), self.floor)
            if not 1 / self._settings.rescale < (factor := scale / self._cost_scale) < self._settings.rescale:
                multipliers.rescale(factor)
                self._cost_scale, self._units, before = scale, self._units * factor, None
                self._proximal = self._proximal._replace(least_curvature=self._proximal.least_curvature * np.where(self.weightless, factor, 1.0))
                self._damping /= factor
                if self._settings.forget:
                    self._anderson.forget()
                point = self.equations.linearised_at(point.states, point.policy)[0]
            costates = self.equations.costates(point)
            hamiltonian = PointwiseProblem(self._grid, self.equations, point, costates, self._proximal, self._settings)
            limits = StateLimits(self.equations, multipliers, point, estimates, self._settings, limits)
            if before:
                self._learn(before, point, hamiltonian.at_policy.gradient + limits.slope(estimates))
            estimates = limits.estimates
            own = np.einsum("rii->ri", hamiltonian.at_policy.hessian)
            gradient = hamiltonian.at_policy.gradient
            room = np.where(gradient > 0, point.policy - self._grid.lower, self._grid.upper - point.policy)
            reach = self._radius * self._settings.soft
            self._all_damping = np.maximum(self._damping * self._units, (np.abs(gradient) / reach - np.abs(own)) * (room > reach))
            minimiser = hamiltonian.minimiser(self._all_damping)

            is_within = multipliers.are_within(point.rows, accuracy.violation)
            if self._all_damping.any() and is_within.all() and self._is_fixed(point, minimiser, accuracy):
                self._damping, self._all_damping, minimiser = 0.0, 0 * self._units, hamiltonian.minimiser(0 * self._units)
            is_fixed = self._is_fixed(point, minimiser, accuracy)
            yield (now := Round(point, costates, hamiltonian, minimiser, is_fixed and is_within.all()))
            if now.has_converged:
                return

            gain = minimiser.gains.sum()
            if not (is_within | multipliers.is_on_states).all() and (gain < 1e-15 * self._cost_scale or (before and gain < self._settings.settled * multipliers.gain(point.rows))):
                multipliers.update(point.rows, accuracy.violation)
                before, point = None, self.equations.equilibrium(point.policy, point.states)
            else:
                before, point = now, self._updated(now, limits)

    def _is_fixed(self, point: Equilibrium, minimiser: Minimiser, accuracy: Accuracy) -> bool:
        residual = np.abs(minimiser.policy - point.policy).max()
        return bool(minimiser.gains.sum() < accuracy.gain * self._cost_scale and residual < accuracy.residual)

    def _learn(self, before: Round, point: Equilibrium, gradient: Array) -> None:
        """The damping is the curvature that J had along the last step, beyond that of H."""
        step, old = point.policy - before.equilibrium.policy, before.hamiltonian.at_policy
        change = gradient - old.gradient
        self._anderson.remember(step, change)
        beyond = np.vdot(step, change - times(old.hessian, step)) / (np.vdot(step, self._units * step) + 1e-300)
        self._damping = max(float(beyond), self._damping / self._settings.damping_decay) * self._settings.lm

    def _cost(self, point: Equilibrium) -> float:
        return point.cost + float(self._proximal.values(point.policy).sum())

    def _updated(self, now: Round, limits: StateLimits) -> Equilibrium | None:
        """By the accelerated step if that lowers J, and else towards the minimiser itself."""
        point, settings, multipliers = now.equilibrium, self._settings, self._multipliers
        minimiser, binding = limits.keep(now.hamiltonian, now.minimiser, self._all_damping)
        cost, rows = self.equations.cost_and_rows(point.states, point.policy)
        point = point._replace(cost=cost, rows=rows)
        gradient = now.hamiltonian.at_policy.gradient + limits.slope(multipliers.estimates(point.rows))
        if self._anderson and (found := self._line_search(point, gradient, self._anderson.step(point.policy, minimiser, binding), settings.accelerated_trials)):
            return found
        self._anderson.forget()
        return self._line_search(point, gradient, minimiser.policy - point.policy, settings.plain_trials)

    def _line_search(self, point: Equilibrium, gradient: Array, step: Array, trials: int) -> Equilibrium | None:
        """Armijo's rule along the projection of the step."""
        grid, settings = self._grid, self._settings
        size = float(np.abs(np.clip(point.policy + step, grid.lower, grid.upper) - point.policy).max())
        if not size > 0:
            return None
        length, cost = min(1.0, self._radius / size), self._cost(point)
        for trial in range(trials):
            policy = np.clip(point.policy + length * step, grid.lower, grid.upper)
            slope, rise = float(np.vdot(gradient, policy - point.policy)), np.inf
            if slope < 0 and (found := self.equations.equilibrium(policy, point.states, point.linearised)):
                rise = self._cost(found) - cost
                if rise <= settings.sufficient_fall * slope + _ROUNDING * self._cost_scale:
                    self._radius = max(2 * length * size, self._radius / (settings.shrink if trial else 1))
                    return found
            length *= float(np.clip(slope / (2 * (slope - rise)), 0.1, 0.5)) if np.isfinite(rise) else 0.25
        return None
