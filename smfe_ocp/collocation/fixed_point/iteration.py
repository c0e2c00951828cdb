"""The fixed-point iteration itself. A round has the steps of the paper's Algorithm 1, and is safeguarded."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from .equations import Equations, Equilibrium
from .minimiser import Minimiser, PointwiseProblem, Proximal
from .settings import FixedPointSettings
from .state_limits import Kept, StateLimits
from .update import Update

# A gain below this share of J is rounding.
_ROUNDING = 1e-15


class Accuracy(NamedTuple):
    gain: float  # what minimising H may still gain, as a share of J
    residual: float  # how far it may move a scaled control
    violation: float  # how far a limit or a kink may be off

    def is_met_by(self, found: Equilibrium, minimiser: Minimiser) -> bool:
        _, policy, multipliers = found.point
        is_near = np.abs(minimiser.policy - policy).max() < self.residual
        return bool(is_near and minimiser.gain < self.gain * multipliers.cost)


class Round(NamedTuple):
    """`kept` has the next multipliers, and the minimiser of H that the policy is to move towards."""

    equilibrium: Equilibrium
    costates: Array
    hamiltonian: PointwiseProblem
    kept: Kept
    has_converged: bool = False


class Iteration:
    """`curvature` is what their weights give the controls.

    `cost_range` has the least that J counts as, and the most that the price of exceeding the limits raises it to.
    """

    def __init__(
        self,
        equations: Equations,
        proximal: Proximal,
        curvature: Array,
        cost_range: tuple[float, float],
        settings: FixedPointSettings,
    ) -> None:
        self._equations, self._proximal, self._settings = equations, proximal, settings
        self._curvature, self._cost_range = curvature + proximal.weights, cost_range
        self._limits, self._update = StateLimits(equations, settings), Update(equations, proximal, settings)

    def rounds(self, found: Equilibrium | None, accuracy: Accuracy) -> Iterator[Round]:
        """From the equilibrium of a first policy. They end when one has converged, or when no step lowers J.

        Raises LinAlgError if the equations of a step are singular.
        """
        before = None
        while found:
            # 1. The agents' equilibrium under the policy, which the last update has found.
            if rescaled := self._rescaled(found):
                found, before = rescaled, None
            # 2. The costates, and with them H.
            costates = self._equations.costates(found)
            hamiltonian = self._hamiltonian(found, costates)
            self._learn(before, found, hamiltonian)
            # 3. The minimiser of H at each point.
            yield (now := self._minimised(found, costates, hamiltonian, accuracy, has_moved=before is not None))
            if now.has_converged:
                return
            # 4. A new policy, or only new multipliers.
            if np.array_equal(now.kept.minimiser.policy, found.point.policy):
                found, before = self._equations.repriced(found, now.kept.multipliers), None
            else:
                found, before = self._with_new_policy(now), now

    def work(self, now: Round) -> int:
        """Of a round, in tenths of a microsecond or so: for its Jacobians, for its dual, and whatever its size."""
        (states, policy, _), limits = now.equilibrium.point, self._limits.count
        of_jacobians = 4 * states.size * (states.shape[-1] + policy.shape[1])
        return of_jacobians + limits**2 * (limits + policy.size) // 100 + 15_000 * max(1, len(now.equilibrium.parts))

    def _rescaled(self, found: Equilibrium) -> Equilibrium | None:
        """If J has changed much. Penalties that suit a first policy's J would be far too stiff for the last one's."""
        multipliers, (floor, ceiling) = found.point.multipliers, self._cost_range
        objective, excess = multipliers.objective(found.cost, found.levels), multipliers.excess(found.levels)
        cost = max(abs(objective), min(abs(objective + excess), ceiling), floor)
        if max(cost / multipliers.cost, multipliers.cost / cost) < self._settings.rescaling_factor:
            return None
        self._update.forget()
        return self._equations.repriced(found, multipliers.rescaled(cost))

    def _hamiltonian(self, found: Equilibrium, costates: Array) -> PointwiseProblem:
        settings, of_cost = self._settings, found.point.multipliers.cost * self._equations.grid.spans
        least = np.where(self._curvature > 0, settings.least_curvature * self._curvature, settings.weightless * of_cost)
        return PointwiseProblem(self._equations, found, costates, self._proximal, least, settings)

    def _learn(self, before: Round | None, found: Equilibrium, hamiltonian: PointwiseProblem) -> None:
        """How the last step changed the slope of H, apart from what the multipliers of limits on the states did."""
        earlier = before.equilibrium if before else found
        self._limits.linearise(found, earlier.estimates)
        if before:
            gradient = hamiltonian.at_policy.gradient + self._limits.tilt(earlier.estimates - found.estimates)
            self._update.learn(found.point.policy - earlier.point.policy, before.hamiltonian.at_policy, gradient)

    def _damping(self, policy: Array, hamiltonian: PointwiseProblem) -> Array:
        """Where H is linear its minimiser jumps between the bounds, so a control without a weight is always damped."""
        least = (self._curvature == 0) * hamiltonian.least_curvature
        return np.maximum(self._update.damping(policy, hamiltonian.at_policy), least)

    def _minimised(
        self, found: Equilibrium, costates: Array, hamiltonian: PointwiseProblem, accuracy: Accuracy, has_moved: bool
    ) -> Round:
        _, policy, multipliers = found.point
        allowed = accuracy.violation, self._settings.gap_share * accuracy.violation
        are_met = multipliers.are_met(found.levels, partial(hamiltonian.by_lifts, found.end), *allowed)
        estimate = hamiltonian.estimate(damping := self._damping(policy, hamiltonian))
        now = partial(Round, found, costates, hamiltonian)
        if are_met.all() and accuracy.is_met_by(found, estimate):
            self._update.stop_damping()  # it shortens the steps, so it must not end the iteration
            if accuracy.is_met_by(found, exact := hamiltonian.minimiser(0 * damping)):
                return now(Kept(multipliers, exact, None), has_converged=True)
        if not (are_met | multipliers.rows.is_on_states).all() and self._has_settled(found, estimate, has_moved):
            updated = multipliers.updated(found.levels, are_met, self._settings)
            return now(Kept(updated, estimate._replace(policy=policy), None))
        return now(self._limits.kept(found, hamiltonian, estimate, damping))

    def _has_settled(self, found: Equilibrium, minimiser: Minimiser, has_moved: bool) -> bool:
        """Whether the policy has so little to gain that it is the turn of the multipliers."""
        multipliers = found.point.multipliers
        enough = has_moved * self._settings.settled * multipliers.gain(found.levels)
        return minimiser.gain < max(enough, _ROUNDING * multipliers.cost)

    def _with_new_policy(self, now: Round) -> Equilibrium | None:
        found, kept, slope = now.equilibrium, now.kept, now.hamiltonian.at_policy.gradient
        point = found.point._replace(multipliers=kept.multipliers)
        cost, levels = self._equations.cost_and_levels(point)
        start = found._replace(point=point, cost=cost, levels=levels, estimates=kept.multipliers.estimates(levels))
        moved = self._update.next_equilibrium(start, slope + self._limits.tilt(start.estimates - found.estimates), kept)
        if moved or not self._limits.count:
            return moved
        # Only for the old multipliers is the slope of H exact.
        minimiser = now.hamiltonian.minimiser(self._damping(point.policy, now.hamiltonian))
        return self._update.next_equilibrium(found, slope, Kept(found.point.multipliers, minimiser, None))
