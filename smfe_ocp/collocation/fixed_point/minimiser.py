"""The minimiser of H at each point, by projected Newton steps (Bertsekas, 1982b)."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Mask
from .equations import End, Equations, Equilibrium
from .settings import FixedPointSettings

# A change of H by less than this share is rounding.
_ROUNDING = 1e-14


class Proximal(NamedTuple):
    """The term ½ weights · (policy − centre)², which is added to the cost."""

    weights: Array
    centre: Array

    def values(self, policy: Array) -> Array:
        return np.asarray((self.weights * (policy - self.centre) ** 2).sum(axis=1) / 2)


class Expansion(NamedTuple):
    """Of H, integrated over the time that each row of the policy stands for."""

    value: Array
    gradient: Array
    hessian: Array


class Minimiser(NamedTuple):
    """`gains` are what H falls by in each row, and about `left` could still be gained.

    The `gradient` is that at the minimiser, and the `curvature` is positive.
    """

    policy: Array
    gains: Array
    left: float
    gradient: Array
    curvature: Array
    is_held: Mask  # by a bound

    @property
    def gain(self) -> float:
        return float(self.gains.sum()) + self.left


def diagonals(matrices: Array) -> Array:
    """A view that can be written to."""
    return np.asarray(np.einsum("...ii->...i", matrices))


def quadratic_form(matrices: Array, vectors: Array) -> float:
    return float(np.vdot(vectors, matrices @ vectors[..., None]))


def solve_unless_held(curvature: Array, is_held: Mask, right: Array) -> Array:
    """With the identity in the equations of the controls that are held. `right` has columns along its last axis."""
    matrices = curvature * ~is_held[..., None]
    diagonals(matrices)[is_held] = 1.0
    has_many_columns = right.shape[-1] > right.shape[-2]
    return np.asarray(np.linalg.inv(matrices) @ right if has_many_columns else np.linalg.solve(matrices, right))


def _convex(hessian: Array, least: Array, is_held: Mask) -> Array:
    """Among the controls that are free. Eigenvalues count by their size, and as no less than `least`."""
    root = np.sqrt(least)
    units, is_free = root[:, :, None] * root[:, None], ~is_held
    scaled = hessian / units * (is_free[:, :, None] & is_free[:, None])
    diagonal = diagonals(scaled)
    diagonal[:] = np.maximum(np.abs(diagonal), 1.0) - 0.5
    try:
        np.linalg.cholesky(scaled)  # the quick way to see that no eigenvalue is much too small
        diagonal += 0.5
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(scaled)
        scaled = (vectors * np.maximum(np.abs(values + 0.5), 1.0)[:, None]) @ vectors.swapaxes(1, 2)
    return np.asarray(scaled * units)


@np.errstate(all="ignore")  # rows that did not move give NaN
def _share_to_the_bottom(step: Array, start: Expansion, end: Expansion, settings: FixedPointSettings) -> Array:
    """Of a step along which H has risen: by Newton's step back from its end, or else to where the two tangents meet.

    The first is exact where the step has run into a penalty, and the second where it has crossed a kink.
    """
    first, last = (start.gradient * step).sum(axis=1), (end.gradient * step).sum(axis=1)
    newton = 1 - last / np.einsum("ri,rij,rj->r", step, end.hessian, step)
    meeting = np.nan_to_num((end.value - start.value - last) / (first - last), nan=settings.blind_cut)
    is_trusted = (newton > 0) & (newton < settings.longest_step_back)
    return np.asarray(np.where(is_trusted, newton, np.clip(meeting, *settings.cuts_of_h)))


class PointwiseProblem:
    """For H at these states and costates, with the proximal term. `least_curvature` only shapes the steps."""

    def __init__(
        self,
        equations: Equations,
        found: Equilibrium,
        costates: Array,
        proximal: Proximal,
        least_curvature: Array,
        settings: FixedPointSettings,
    ) -> None:
        self._grid, self._proximal, self._settings = equations.grid, proximal, settings
        self.least_curvature = least_curvature
        self._hamiltonian, self._has_proximal = equations.hamiltonian_at(found, costates), bool(proximal.weights.any())
        self._policy, self.at_policy = found.point.policy, self._expansion(found.point.policy)

    def _expansion(self, policy: Array) -> Expansion:
        proximal, (value, gradient, hessian) = self._proximal, self._hamiltonian.expansion(policy)
        found = Expansion(value[:, 0], gradient, hessian.reshape(*policy.shape, -1))
        if self._has_proximal:
            found.value[:] += proximal.values(policy)
            found.gradient[:] += proximal.weights * (policy - proximal.centre)
            diagonals(found.hessian)[:] += proximal.weights
        return found

    def by_lifts(self, end: End) -> Array:
        """The slope of H by the value of each kink: at each site, and then at the end."""
        return np.append(self._hamiltonian.by_lifts(self._policy), end.by_lifts)

    def _is_held(self, policy: Array, gradient: Array) -> Mask:
        return np.asarray(np.where(gradient > 0, policy <= self._grid.lower, policy >= self._grid.upper))

    def _newton_step(self, now: Expansion, damping: Array, is_held: Mask) -> tuple[Array, Array]:
        """Which is to be subtracted, with the curvature that it assumes."""
        curvature = now.hessian.copy()
        diagonals(curvature)[:] = np.abs(diagonals(curvature)) + damping
        curvature = _convex(curvature, self.least_curvature, is_held)
        return solve_unless_held(curvature, is_held, (now.gradient * ~is_held)[..., None])[..., 0], curvature

    def estimate(self, damping: Array) -> Minimiser:
        """By the first of Newton's steps, without a look at H where it ends."""
        start, is_held = self.at_policy.gradient, self._is_held(self._policy, self.at_policy.gradient)
        step, curvature = self._newton_step(self.at_policy, damping, is_held)
        change = (policy := self._grid.clip(self._policy - step)) - self._policy
        gradient = start + (curvature @ change[..., None])[..., 0]
        gains = np.abs(((start + gradient) * change).sum(axis=1)) / 2
        return Minimiser(policy, gains, 0.0, gradient, curvature, self._is_held(policy, gradient))

    def minimiser(self, damping: Array, tilt: Array | float = 0.0) -> Minimiser:
        """Of H + tilt · change + ½ damping · change², where the change is that of the policy."""
        grid, settings, policy = self._grid, self._settings, self._policy
        now = self.at_policy._replace(gradient=self.at_policy.gradient + tilt)
        is_held, lengths = self._is_held(policy, now.gradient), np.ones((len(policy), 1))
        rounding = _ROUNDING * np.abs(now.value).max()
        for _ in range(settings.most_newton_steps):
            step, curvature = self._newton_step(now, damping, is_held)
            trial = grid.clip(policy - lengths * step)
            there, change = self._expansion(trial), trial - self._policy
            there.value[:] += ((tilt + damping * change / 2) * change).sum(axis=1)
            there.gradient[:] += tilt + damping * change
            fails = ~((there.value <= now.value + rounding) & np.isfinite(there.hessian).all(axis=(1, 2)))
            if fails.any():
                reached = np.abs(trial - policy).max(axis=1) / (np.abs(step).max(axis=1) + 1e-300)
                shares = _share_to_the_bottom(trial - policy, now, there, settings)
                lengths = np.where(fails, reached * shares, 1.0)[:, None]
                for new, old in zip((trial, *there), (policy, *now), strict=True):
                    new[fails] = old[fails]
            else:
                lengths[:] = 1.0
            policy, now, gains = trial, there, self.at_policy.value - there.value
            is_held = self._is_held(policy, now.gradient)
            rest = grid.clip(policy - now.gradient / diagonals(curvature)) - policy
            if (left := -float(np.vdot(now.gradient, rest))) <= settings.minimised * gains.sum() + rounding:
                break
        return Minimiser(policy, gains, left, now.gradient, curvature, is_held)
