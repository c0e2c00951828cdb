"""The multipliers of limits on the states, which a control only reaches through the dynamics.

Such limits at neighbouring times are nearly the same function of the policy, so the usual update would take thousands
of steps to move a multiplier's mass along. Here it is Newton's step on the dual (Bertsekas, 1982a, section 2.3).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from .equations import Equations, Equilibrium, Point, Statics
from .minimiser import Minimiser, PointwiseProblem, diagonals, quadratic_form, solve_unless_held
from .multipliers import NO_PENALTY, Multipliers
from .settings import FixedPointSettings

# The multiples of Newton's step at which the slope of the dual is looked at.
_LENGTHS = np.append(0.0, 2.0 ** np.arange(-24, 7))
# Added to a diagonal as a share of it, so that limits which are one to rounding can be solved for.
_REGULARISATION = 1e-12
# For each limit. Nearly equal limits enter and leave the active set more often than SciPy's 3 times.
_PIVOTS = 30


class TooManyLimits(Exception):
    """The work of a round would grow with the cube of their number."""


class Binding(NamedTuple):
    """Limits with their `gradients` by the policy, and how far each one's multiplier lowers the minimiser and them."""

    gradients: Array
    of_policy: Array
    of_limits: Array

    def only(self, limits: Indices) -> "Binding":
        return Binding(self.gradients[:, limits], self.of_policy[..., limits], self.of_limits[np.ix_(limits, limits)])

    def keeping(self, steps: Array) -> Array:
        """What the multipliers must take off these steps, which are along the last axis, to keep the limits."""
        return self.of_policy @ np.linalg.solve(self.of_limits, self.gradients.T @ steps.reshape(-1, steps.shape[-1]))


class Kept(NamedTuple):
    """With these multipliers the minimiser of H is also that of the augmented cost, with the limits linearised."""

    multipliers: Multipliers
    minimiser: Minimiser
    binding: Binding | None


def _least_nonnegative(matrix: Array, right: Array) -> Array:
    """The x ≥ 0 that minimises ½ xᵀ matrix x − rightᵀ x. Raises LinAlgError if it is not found."""
    if len(right) == 1:
        return np.asarray(np.maximum(right / matrix[0], 0.0))
    from scipy import linalg, optimize  # too slow to import for a run that does not need it

    sizes = np.sqrt(np.diag(matrix))
    root = np.linalg.cholesky(matrix / np.outer(sizes, sizes))
    target = linalg.solve_triangular(root, right / sizes, lower=True, check_finite=False)
    try:
        return np.asarray(optimize.nnls(root.T, target, maxiter=_PIVOTS * len(sizes))[0] / sizes)
    except (RuntimeError, ValueError) as failure:  # too many pivots, or numbers that are not finite
        raise np.linalg.LinAlgError(str(failure)) from None


def _padded(values: Array, count: int) -> Array:
    return np.concatenate([values, np.zeros((*values.shape[:-1], count))], axis=-1) if count else values


def _balanced(values: Array, statics: Statics) -> Array:
    """The nearest multipliers that leave no slope by the statics. Against a low penalty, any would move those far."""
    if not len(statics.values):
        return values
    gradients = statics.gradients * (values > 0)
    return np.maximum(values - (values > 0) * np.linalg.lstsq(gradients, gradients @ values, rcond=None)[0], 0.0)


def _responses(gradients: Array, minimiser: Minimiser, compliance: Array, give: Array) -> Binding:
    pulls = gradients.reshape(*minimiser.policy.shape, -1) * ~minimiser.is_held[..., None]
    of_policy = solve_unless_held(minimiser.curvature, minimiser.is_held, pulls)
    of_limits = gradients.T @ of_policy.reshape(gradients.shape)
    if len(give):
        of_limits += give.T @ give
    diagonals(of_limits)[:] += compliance + _REGULARISATION * diagonals(of_limits)
    return Binding(gradients, of_policy, of_limits)


class StateLimits:
    """The terminal limits, and the others where they are near, linearised in the policy."""

    def __init__(self, equations: Equations, settings: FixedPointSettings) -> None:
        self._equations, self._settings, self._grid = equations, settings, equations.grid
        self._near: Indices = np.empty(0, dtype=np.intp)
        self._gradients = np.empty((self._grid.lower.size, 0))
        self._policy = np.full(self._grid.lower.shape, np.inf)

    @property
    def count(self) -> int:
        return len(self._near)

    def linearise(self, found: Equilibrium, earlier_estimates: Array) -> None:
        """Old gradients serve while the policy has barely moved, since they only shape the steps."""
        settings, (_, policy, multipliers) = self._settings, found.point
        is_near = (found.levels > -settings.near_a_limit) | (multipliers.values != 0) | (earlier_estimates > 0)
        is_near[multipliers.rows.first_terminal :] = True
        is_near &= multipliers.rows.is_on_states
        if is_near[self._near].sum() == is_near.sum() and np.abs(policy - self._policy).max() < settings.barely_moved:
            return
        self._near, self._policy = np.flatnonzero(is_near), policy
        of_a_draw = np.prod(found.point.states.shape[-2:])
        if self.count > max(1, min(settings.most_limits, settings.most_entries / of_a_draw)):
            raise TooManyLimits(f"a cap binds or nearly binds at {self.count} points, too many for its multipliers")
        slopes = self._equations.influence(found, self._near) if self.count else np.empty(0)
        self._gradients = slopes.reshape(policy.size, self.count)

    def tilt(self, change: Array) -> Array:
        """What a change of all multipliers adds to the slope of H through these limits."""
        return (self._gradients @ change[self._near]).reshape(self._policy.shape)

    def kept(self, found: Equilibrium, hamiltonian: PointwiseProblem, minimiser: Minimiser, damping: Array) -> Kept:
        """Multipliers with which the minimiser of H keeps the limits. The given one is rough, and for the estimates."""
        settings, near, point, multipliers = self._settings, self._near, found.point, found.point.multipliers
        if not len(near):
            return Kept(multipliers, hamiltonian.minimiser(damping), None)
        # As in stabilised SQP (Wright, 1998), the multipliers may move the further, the less the limits are off.
        violation = multipliers.violations(found.levels)[near].max()
        softness = np.clip(settings.softness * violation, settings.least_softness, 1.0) / multipliers.penalties[near]
        # Draws share the penalty, but the few that bind have all of the multiplier.
        softness /= max(1, len(found.parts))
        statics = self._equations.statics(found, near)
        gradients, softness = _padded(self._gradients, len(statics.values)), _padded(softness, len(statics.values))
        centre = np.append(np.maximum(multipliers.values[near], 0), statics.values)
        values = first = np.append(found.estimates[near], statics.values)
        give = self._give(minimiser, statics)
        for steps_left in reversed(range(settings.dual_steps + 1)):
            change = minimiser.policy - point.policy
            levels, compliance = self._at_best_statics(found, values[: len(near)])
            levels = np.append(levels, statics.levels) + change.ravel() @ gradients - give.T @ (give @ values)
            compliance = _padded(compliance, len(statics.values)) + softness
            binding = _responses(gradients, minimiser, compliance, give)
            slope = levels - softness * (values - centre)
            step = _least_nonnegative(binding.of_limits, slope + binding.of_limits @ values) - values
            if not steps_left or (
                steps_left < settings.dual_steps
                and step @ slope <= settings.dual_error * quadratic_form(minimiser.curvature, change)
            ):
                break
            longest = (values[step < 0] / -step[step < 0]).min(initial=np.inf)
            bend = float(step**2 @ compliance + np.sum((give @ step) ** 2))
            length = self._best_length(minimiser, binding, step, float(step @ slope), bend, longest)
            values = np.maximum(values + length * step, 0.0)
            minimiser = hamiltonian.minimiser(damping, (gradients @ (values - first)).reshape(change.shape))

        # Those whose estimates are these `values` once the step is taken. So the augmented cost falls along it.
        own, new = _balanced(values, statics)[: len(near)], multipliers.values.copy()
        shifted = own - multipliers.penalties[near] * levels[: len(near)]
        new[near] = np.where(own > 0, shifted, np.minimum(shifted, 0))
        return Kept(
            replace(multipliers, values=new), minimiser, binding.only(values.nonzero()[0]) if own.any() else None
        )

    def _give(self, minimiser: Minimiser, statics: Statics) -> Array:
        """A root of how far multipliers lower the limits through the statics, which cost nothing but this damping."""
        if not len(statics.values):
            return statics.gradients
        through_policy = (self._gradients**2).T @ (1 / diagonals(minimiser.curvature)).ravel()
        return statics.gradients * np.sqrt(self._settings.statics_give * through_policy.max())

    def _best_length(
        self, minimiser: Minimiser, binding: Binding, step: Array, slope: float, bend: float, longest: float
    ) -> float:
        """Where the dual stops rising along a step, as controls meet their bounds and leave them.

        `bend` is its curvature apart from theirs.
        """
        pull, own = binding.gradients @ step, diagonals(minimiser.curvature)
        start = minimiser.policy - minimiser.is_held * minimiser.gradient / own
        moves = np.where(minimiser.is_held, pull.reshape(own.shape) / own, binding.of_policy @ step)
        lengths = np.minimum(_LENGTHS, longest)
        changes = self._grid.clip(start - lengths[:, None, None] * moves) - minimiser.policy
        slopes = slope - lengths * bend + changes.reshape(len(lengths), -1) @ pull
        return float(np.interp(0.0, np.maximum.accumulate(-slopes), lengths))

    def _at_best_statics(self, found: Equilibrium, values: Array) -> tuple[Array, Array]:
        """The levels of the limits for these multipliers, and how fast they give way to them, as a deficit does."""
        (states, policy, multipliers), near = found.point, self._near
        levels, compliance = found.levels[near], np.zeros(len(near))
        if len(final := near[near >= multipliers.rows.first_terminal]):
            given, penalties = multipliers.values.copy(), multipliers.penalties.copy()
            # At exactly zero the derivative would be that for a limit without effect.
            given[final], penalties[final] = values[-len(final) :] + np.sqrt(NO_PENALTY), NO_PENALTY
            end = self._equations.at_end(Point(states, policy, replace(multipliers, values=given, penalties=penalties)))
            positions = final - multipliers.rows.first_terminal
            levels[-len(final) :] += end.levels[positions] - found.end.levels[positions]
            compliance[-len(final) :] = end.compliance[positions]
        return levels, compliance
