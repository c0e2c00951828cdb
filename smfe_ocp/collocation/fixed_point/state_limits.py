"""The multipliers of limits on the states, which a control only reaches through the dynamics.

Such limits at neighbouring times are nearly the same function of the policy, so the usual update would take thousands
of steps to move a multiplier's mass along. Here it is Newton's step on the dual (Bertsekas, 1982a, section 2.3).
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from .equations import Equations, Equilibrium
from .minimiser import Minimiser, PointwiseProblem, solve_unless_held, times
from .multipliers import Multipliers
from .settings import FixedPointSettings


_LENGTHS = 2.0 ** np.arange(-24, 7)


class Binding(NamedTuple):
    """Limits that a step keeps: their `gradients` by the policy, and how far each multiplier lowers the minimiser
    and each limit."""

    gradients: Array
    of_policy: Array
    of_limits: Array

    def keeping(self, steps: Array) -> Array:
        """What the multipliers take off these steps, which are along the last axis."""
        changes = self.gradients.reshape(-1, len(self.of_limits)).T @ steps.reshape(-1, steps.shape[-1])
        return self.of_policy @ np.linalg.solve(self.of_limits, changes)


def _least_nonnegative(matrix: Array, right: Array) -> Array:
    """The x ≥ 0 that minimises ½ xᵀ matrix x − rightᵀ x."""
    if len(right) == 1:
        return np.asarray(np.maximum(right / matrix[0], 0.0))
    from scipy import linalg, optimize  # too slow to import for a run that does not need it

    sizes = np.sqrt(np.diag(matrix))
    root = np.linalg.cholesky(matrix / np.outer(sizes, sizes) + 1e-13 * np.eye(len(sizes)))
    target = linalg.solve_triangular(root, right / sizes, lower=True, check_finite=False)
    return np.asarray(optimize.nnls(root.T, target, maxiter=30 * len(sizes))[0] / sizes)


class StateLimits:
    """Those that are near at an equilibrium, linearised in the policy."""

    def __init__(
        self, equations: Equations, multipliers: Multipliers, point: Equilibrium, old: Array, settings: FixedPointSettings, last=None
    ) -> None:
        self._equations, self._multipliers, self._point, self._settings = equations, multipliers, point, settings
        self._grid = equations._grid
        self.estimates = multipliers.estimates(point.rows)
        is_near = (point.rows > -settings.near) | (multipliers.state_rows < 0) | (multipliers.values != 0) | (old > 0)
        self._near: Indices = np.flatnonzero(multipliers.is_on_states & is_near)
        self._made_at = point.policy
        if last and np.abs(last._made_at - point.policy).max() < settings.reuse and np.isin(self._near, last._near).all():
            self._made_at, self._near, self._gradients = last._made_at, last._near, last._gradients
        else:
            self._gradients = equations.influence(point, self._near)

    def slope(self, multipliers: Array) -> Array:
        """What the slope of H would gain if the limits had these in place of their estimates."""
        return self._gradients @ (multipliers - self.estimates)[self._near]

    def keep(self, hamiltonian: PointwiseProblem, minimiser: Minimiser, damping: Array) -> tuple[Minimiser, Binding | None]:
        """Set the multipliers with which the minimiser of H keeps the limits, and return that minimiser."""
        multipliers, point, near, settings = self._multipliers, self._point, self._near, self._settings
        if not len(near):
            return minimiser, None
        old, penalties, first = multipliers.values[near], multipliers.penalties[near], self.estimates[near]
        # As in stabilised SQP (Wright, 1998), they may move the further the less the limits are off.
        share = np.clip(multipliers.violations(point.rows)[near].max() / settings.reach, settings.least_share, 1.0)
        gradients, values, old = self._gradients, first, np.maximum(old, 0)
        flat, softness = gradients.reshape(-1, len(near)), share / penalties
        for count in range(settings.dual_steps + 1):
            rows, compliance = self._with_statics(values)
            change = minimiser.policy - point.policy
            rows, is_held = rows + change.ravel() @ flat, minimiser.is_held
            of_policy = solve_unless_held(minimiser.curvature, is_held, gradients * ~is_held[..., None])
            of_limits = flat.T @ of_policy.reshape(flat.shape)
            np.einsum("ii->i", of_limits)[:] = np.diag(of_limits) * (1 + 1e-12) + softness + compliance
            slope = rows - softness * (values - old)
            step = _least_nonnegative(of_limits, slope + of_limits @ values) - values
            size = np.vdot(change, times(minimiser.curvature, change))
            if count == settings.dual_steps or step @ slope <= settings.dual_agreement * size:
                break
            pull = gradients @ step
            moves = np.where(is_held, pull / np.einsum("rii->ri", minimiser.curvature), of_policy @ step)
            aims = minimiser.policy - is_held * minimiser.gradient / np.einsum("rii->ri", minimiser.curvature)
            longest = (values[step < 0] / -step[step < 0]).min(initial=np.inf)
            lengths = np.append(0.0, np.minimum(_LENGTHS, longest))
            policies = np.minimum(np.maximum(aims - lengths[:, None, None] * moves, self._grid.lower), self._grid.upper)
            slopes = step @ slope - lengths * (step**2 @ (softness + compliance)) + (policies - minimiser.policy).reshape(len(lengths), -1) @ pull.ravel()
            length = np.interp(0.0, np.maximum.accumulate(-slopes), lengths)
            values = np.maximum(values + length * step, 0.0)
            minimiser = hamiltonian.minimiser(damping, gradients @ (values - first))
        binds = values > 0
        multipliers.values[near] = np.where(binds, values - penalties * rows, np.minimum(-penalties * rows, 0))
        return minimiser, Binding(gradients[..., binds], of_policy[..., binds], of_limits[np.ix_(binds, binds)]) if binds.any() else None

    def _with_statics(self, values: Array) -> tuple[Array, Array]:
        """The rows, and how they give way to their multipliers, as a deficit does."""
        multipliers, near = self._multipliers, self._near
        rows, compliance, is_final = self._point.rows[near], np.zeros(len(near)), near >= multipliers.first_terminal
        if is_final.any():
            final, (given, stiff) = near[is_final] - multipliers.first_terminal, map(np.copy, multipliers.terminal)
            given[final], stiff[final] = values[is_final] + 1e-200, 1e-300
            end = self._equations.at_end(self._point.states, (given, stiff))
            rows[is_final], compliance[is_final] = end.rows[final], end.compliance[final]
        return rows, compliance
