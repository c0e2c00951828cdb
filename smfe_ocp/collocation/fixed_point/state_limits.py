"""The multipliers of limits on the states, which a control only reaches through the dynamics.

Such limits at neighbouring times are nearly the same function of the policy, so the usual update would take thousands
of steps to move a multiplier's mass along. Here it is Newton's step on the dual (Bertsekas, 1982a, section 2.3).
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from .equations import Equations, Equilibrium
from .minimiser import Minimiser, PointwiseProblem, solve_unless_held
from .multipliers import Multipliers
from .settings import FixedPointSettings


class Binding(NamedTuple):
    """Limits that a step keeps: their `gradients` by the policy, and the inverse of their penalties."""

    gradients: Array
    compliance: Array

    def responses(self, minimiser: Minimiser) -> tuple[Array, Array]:
        """How far each multiplier lowers the minimiser, and each limit."""
        is_held = minimiser.is_held
        of_policy = solve_unless_held(minimiser.curvature, is_held, self.gradients * ~is_held[..., None])
        return of_policy, self.changes(of_policy) + np.diag(self.compliance)

    def changes(self, steps: Array) -> Array:
        return np.tensordot(self.gradients, steps, axes=((0, 1), (0, 1)))


def _least_nonnegative(matrix: Array, right: Array) -> Array:
    """The x ≥ 0 that minimises ½ xᵀ matrix x − rightᵀ x."""
    from scipy import linalg, optimize  # too slow to import for a run that does not need it

    sizes = np.sqrt(np.diag(matrix))
    root = np.linalg.cholesky(matrix / np.outer(sizes, sizes) + 1e-13 * np.eye(len(sizes)))
    target = linalg.solve_triangular(root, right / sizes, lower=True, check_finite=False)
    return np.asarray(optimize.nnls(root.T, target, maxiter=30 * len(sizes))[0] / sizes)


class StateLimits:
    """Those that are near at an equilibrium, linearised in the policy."""

    def __init__(
        self, equations: Equations, multipliers: Multipliers, point: Equilibrium, old: Array, settings: FixedPointSettings
    ) -> None:
        self._multipliers, self._point, self._settings = multipliers, point, settings
        self.estimates = multipliers.estimates(point.rows)
        is_near = (point.rows > -settings.near) | (multipliers.values > 0) | (old > 0)
        self._near: Indices = np.flatnonzero(multipliers.is_on_states & is_near)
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
        limits = Binding(self._gradients, share / penalties)

        def linearised(found: Minimiser) -> Array:
            return point.rows[near] + limits.changes(found.policy - point.policy)

        def dual(values: Array, found: Minimiser) -> float:
            return float(values @ point.rows[near] - found.gains.sum() - limits.compliance @ (values - old) ** 2 / 2)

        values, height = first, dual(first, minimiser)
        for _ in range(settings.dual_steps):
            matrix = limits.responses(minimiser)[1]
            slope = linearised(minimiser) - limits.compliance * (values - old)
            step = _least_nonnegative(matrix, slope + matrix @ values) - values
            promised = step @ (slope - matrix @ step / 2)
            for length in 0.25 ** np.arange(settings.dual_trials):
                found = hamiltonian.minimiser(damping, self._gradients @ (values + length * step - first))
                if (rise := dual(values + length * step, found) - height) >= -1e-15 * abs(point.cost):
                    break
            else:
                break
            values, height, minimiser = values + length * step, height + rise, found
            if length == 1 and abs(rise - promised) <= settings.dual_agreement * promised + 1e-15 * abs(point.cost):
                break
        multipliers.values[near] = np.where(values > 0, np.maximum(values - penalties * linearised(minimiser), 0), 0)
        binds = values > 0
        return minimiser, Binding(self._gradients[..., binds], limits.compliance[binds]) if binds.any() else None
