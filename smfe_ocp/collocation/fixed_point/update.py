"""The next policy: towards the minimiser of H, damped, accelerated, and kept only if J falls."""

import numpy as np

from ...base.arrays import Array
from .anderson import Anderson
from .equations import Equations, Equilibrium
from .minimiser import Expansion, Proximal, diagonals, quadratic_form
from .settings import FixedPointSettings
from .state_limits import Kept

# J may rise by this share of itself, which is rounding.
_ROUNDING = 1e-14


class Update:
    """Remembers from round to round how J has curved, and how long a step has worked."""

    def __init__(self, equations: Equations, proximal: Proximal, settings: FixedPointSettings) -> None:
        self._equations, self._grid, self._proximal, self._settings = equations, equations.grid, proximal, settings
        self._anderson, self._curvature, self._radius = Anderson(settings.depth), 0.0, settings.first_radius

    def learn(self, step: Array, old: Expansion, gradient: Array) -> None:
        """From a step, with H before it and the slope of H after it."""
        self._anderson.remember(step, gradient - old.gradient)
        beyond = np.vdot(step, gradient - old.gradient) - quadratic_form(old.hessian, step)
        length = np.vdot(step, self._grid.spans * step) + 1e-300
        self._curvature = max(float(beyond / length), self._curvature / self._settings.damping_decay)

    def forget(self) -> None:
        self._anderson.forget()

    def stop_damping(self) -> None:
        self._curvature = 0.0

    def damping(self, policy: Array, at_policy: Expansion) -> Array:
        """The weights of a charge for changing the policy, as in the augmented Hamiltonian of Sakawa and Shindo (1980).

        They are the curvature that J has shown beyond that of H, or more for a control that would go too far.
        """
        grid, (_, gradient, hessian) = self._grid, at_policy
        room = np.where(gradient > 0, policy - grid.lower, grid.upper - policy)
        needed = (np.abs(gradient) / self._radius - np.abs(diagonals(hessian))) * (room > self._radius)
        return np.maximum(self._curvature * grid.spans, needed)

    def next_equilibrium(self, start: Equilibrium, gradient: Array, kept: Kept) -> Equilibrium | None:
        """By the accelerated step if that lowers J, and else by as much of the plain one as does."""
        policy = start.point.policy
        if self._anderson:
            step = self._anderson.step(policy, kept.minimiser, kept.binding)
            if found := self._line_search(start, gradient, step, trials=1):
                return found
            self._anderson.forget()
        return self._line_search(start, gradient, kept.minimiser.policy - policy, self._settings.most_trials)

    def _cost(self, found: Equilibrium) -> float:
        return found.cost + float(self._proximal.values(found.point.policy).sum())

    def _line_search(self, start: Equilibrium, gradient: Array, step: Array, trials: int) -> Equilibrium | None:
        """Armijo's rule along the projection of the step, cutting it to the bottom of a parabola."""
        settings, point, cost = self._settings, start.point, self._cost(start)
        size = float(np.abs(self._grid.clip(point.policy + step) - point.policy).max())
        length = self._radius / max(size, self._radius)
        for trial in range(trials):
            guess = point._replace(policy=self._grid.clip(point.policy + length * step))
            slope = float(np.vdot(gradient, guess.policy - point.policy))
            found = self._equations.nearby_equilibrium(guess, start) if slope < 0 else None
            rise = self._cost(found) - cost if found else np.inf
            if rise <= settings.sufficient_fall * slope + _ROUNDING * point.multipliers.cost:
                self._radius = max(2 * length * size, self._radius * (settings.blind_cut if trial else 1))
                return found
            length *= float(np.clip(slope / (2 * (slope - rise)), *settings.cuts)) if found else settings.blind_cut
        return None
