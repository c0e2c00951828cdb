"""The minimiser of H at each point, by projected Newton steps (Bertsekas, 1982b)."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Mask
from .equations import Equations, Equilibrium
from .grid import Grid
from .settings import FixedPointSettings

# A change of H by less than this share of the cost of its point is rounding.
_ROUNDING = 1e-14


class Expansion(NamedTuple):
    """Of H, integrated over the time that each row of the policy stands for."""

    value: Array
    gradient: Array
    hessian: Array


class Minimiser(NamedTuple):
    """`gains` are what H falls by in each row. The `curvature` is positive definite, and includes the damping."""

    policy: Array
    gains: Array
    gradient: Array
    curvature: Array
    is_held: Mask  # by a bound


class Proximal(NamedTuple):
    """The term ½ weights · (policy − centre)². Where H has less than the `least_curvature`, steps assume that."""

    weights: Array
    centre: Array
    least_curvature: Array

    def values(self, policy: Array) -> Array:
        return np.asarray((self.weights * (policy - self.centre) ** 2).sum(axis=1) / 2)


def times(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _with_diagonal(matrices: Array, added: Array) -> Array:
    matrices = matrices.copy()
    matrices.reshape(len(matrices), -1)[:, :: matrices.shape[1] + 1] += added
    return matrices


def solve_unless_held(curvature: Array, is_held: Mask, right: Array) -> Array:
    """With the identity in the rows that are held. `right` is shaped (rows, controls, columns)."""
    return np.linalg.solve(np.where(is_held[..., None], np.eye(is_held.shape[1]), curvature), right)


def _convex(hessian: Array, least: Array, damping: Array, is_held: Mask) -> Array:
    """For the controls that are free. Eigenvalues count by their size, and as no less than `least`."""
    root, is_free = np.sqrt(least), ~is_held
    units = root[:, :, None] * root[:, None]
    scaled = hessian / units * (is_free[:, :, None] & is_free[:, None])
    diagonal = np.einsum("rii->ri", scaled)
    diagonal[:] = np.maximum(np.abs(diagonal), 1.0)
    try:
        np.linalg.cholesky(scaled - 0.5 * np.eye(len(root.T)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(scaled)
        scaled = (vectors * np.maximum(np.abs(values), 1.0)[:, None]) @ vectors.swapaxes(1, 2)
    np.einsum("rii->ri", scaled)[:] += damping / least
    return np.asarray(scaled * units)


class PointwiseProblem:
    """H as a function of the policy alone, at the states of an equilibrium and their costates."""

    def __init__(
        self,
        grid: Grid,
        equations: Equations,
        point: Equilibrium,
        costates: Array,
        proximal: Proximal,
        settings: FixedPointSettings,
    ) -> None:
        self._grid, self._equations, self._point = grid, equations, point
        self._proximal, self._settings = proximal, settings
        self._costates = np.zeros((*grid.times.shape, costates.shape[-1]))
        self._costates[:, grid.points] = costates[:, :-1]
        self.at_policy = self._expansion(point.policy)

    def _inputs(self, policy: Array) -> tuple[Array, ...]:
        grid = self._grid
        return *self._equations.at_sites(self._point.states, policy), grid.weights, self._costates, grid.shared

    def _expansion(self, policy: Array) -> Expansion:
        grid, (weights, centre, _) = self._grid, self._proximal
        value, gradient, hessian = map(grid.integrated, grid.hamiltonian.by_controls(*self._inputs(policy)))
        return Expansion(
            value[:, 0] + self._proximal.values(policy),
            gradient + weights * (policy - centre),
            _with_diagonal(hessian.reshape(*policy.shape, -1), weights),
        )

    def by_lifts(self) -> Array:
        """The slope of H by each kink's value, at each site."""
        return self._grid.hamiltonian.by_lifts(*self._inputs(self._point.policy))[0]

    def minimiser(self, damping: Array, tilt: Array | float = 0.0) -> Minimiser:
        """Of H + ½ damping · (change of the policy)², the augmented Hamiltonian of Sakawa and Shindo (1980)."""
        grid, settings, start = self._grid, self._settings, self._point.policy
        policy, (value, gradient, hessian), lengths = start, self.at_policy, np.ones((len(start), 1))
        gradient = gradient + tilt
        rounding = _ROUNDING * (np.abs(value) + np.abs(value).mean())
        is_held = self._is_held(policy, gradient)
        for _ in range(settings.most_newton_steps):
            curvature = _convex(hessian, self._proximal.least_curvature, damping, is_held)
            step = solve_unless_held(curvature, is_held, (gradient * ~is_held)[..., None])[..., 0]
            trial = np.minimum(np.maximum(policy - lengths * step, grid.lower), grid.upper)
            found, pull = self._expansion(trial), damping * (trial - start)
            found = Expansion(found.value + ((tilt + pull / 2) * (trial - start)).sum(axis=1), found.gradient + tilt + pull, found.hessian)
            fails = ~(found.value <= value + rounding) | ~np.isfinite(found.hessian).all(axis=(1, 2))
            if fails.any():
                for new, old in zip((trial, *found), (policy, value, gradient, hessian), strict=True):
                    new[fails] = old[fails]
            policy, (value, gradient, hessian), lengths = trial, found, np.where(fails[:, None], lengths / 4, 1.0)
            gains, is_held = self.at_policy.value - value, self._is_held(policy, gradient)
            left = gradient**2 / np.einsum("rii->ri", curvature)
            if left[~is_held].sum() <= settings.minimised * gains.sum() + rounding.sum() * 1e-3:
                break
        return Minimiser(policy, gains, gradient, curvature, is_held)

    def _is_held(self, policy: Array, gradient: Array) -> Mask:
        return np.asarray(np.where(gradient > 0, policy <= self._grid.lower, policy >= self._grid.upper))
