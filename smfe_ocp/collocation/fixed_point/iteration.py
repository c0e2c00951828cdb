"""The fixed-point iteration itself. A round has the steps of the paper's Algorithm 1, and is safeguarded."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from .equations import Equations, Equilibrium
from .minimiser import Minimiser, PointwiseProblem, Proximal
from .settings import FixedPointSettings
from .state_limits import StateLimits
from .update import Update

# A gain below this share of J is rounding.
_ROUNDING = 1e-15


class Accuracy(NamedTuple):
    gain: float  # what minimising H may still gain, as a share of J
    residual: float  # how far it may move a scaled control
    violation: float  # how far a limit or a kink may be off


class Round(NamedTuple):
    equilibrium: Equilibrium
    costates: Array
    hamiltonian: PointwiseProblem
    minimiser: Minimiser
    has_converged: bool


class Iteration:
    """`curvature` is what their weights give the controls. A cost below `cost_floor` counts as that."""

    def __init__(
        self,
        equations: Equations,
        proximal: Proximal,
        curvature: Array,
        cost_floor: float,
        settings: FixedPointSettings,
    ) -> None:
        self._equations, self._proximal, self._settings = equations, proximal, settings
        self._curvature, self._cost_floor = curvature + proximal.weights, cost_floor
        self._limits, self._update = StateLimits(equations, settings), Update(equations, proximal, settings)

    def rounds(self, found: Equilibrium | None, accuracy: Accuracy) -> Iterator[Round]:
        """From the equilibrium of a first policy. They end when one has converged, or when no step lowers J."""
        before = None
        while found:
            # 1. The agents' equilibrium for the policy, which the last update has found.
            if rescaled := self._rescaled(found):
                found, before = rescaled, None
            # 2. The costates, and with them H.
            costates = self._equations.costates(found)
            hamiltonian = self._hamiltonian(found, costates)
            self._learn(before, found, hamiltonian)
            # 3. The minimiser of H at each point.
            damping = self._update.damping(found.point.policy, hamiltonian.at_policy)
            minimiser = hamiltonian.minimiser(damping)
            are_met = found.point.multipliers.are_met(
                found.levels, accuracy.violation, self._settings.gap_share * accuracy.violation
            )
            if are_met.all() and damping.any() and _is_fixed(found, minimiser, accuracy):
                self._update.stop_damping()  # it shortens the steps, so it must not end the iteration
                damping, minimiser = 0 * damping, hamiltonian.minimiser(0.0)
            now = Round(
                found, costates, hamiltonian, minimiser, are_met.all() and _is_fixed(found, minimiser, accuracy)
            )
            yield now
            if now.has_converged:
                return
            # 4. New multipliers once the policy has settled for the old ones, and else a new policy.
            if not (are_met | found.point.multipliers.rows.is_on_states).all() and self._has_settled(now, before):
                multipliers = found.point.multipliers.updated(found.levels, are_met, self._settings)
                guess = found.point._replace(multipliers=multipliers)
                found, before = self._equations.equilibrium(guess, self._settings.state_error), None
            else:
                found, before = self._with_new_policy(now, damping), now

    def _rescaled(self, found: Equilibrium) -> Equilibrium | None:
        """If J has changed much. Penalties that suit a first policy's J would be far too stiff for the last one's."""
        multipliers, first = found.point.multipliers, self._equations.grid.instance.cost_scale
        cost = max(min(abs(multipliers.objective(found.cost, found.levels)), first), self._cost_floor)
        if max(cost / multipliers.cost, multipliers.cost / cost) < self._settings.rescaling_factor:
            return None
        self._update.forget()
        return self._equations.linearised_at(found.point._replace(multipliers=multipliers.rescaled(cost)))[0]

    def _hamiltonian(self, found: Equilibrium, costates: Array) -> PointwiseProblem:
        settings, of_cost = self._settings, found.point.multipliers.cost * self._equations.grid.spans
        least = np.where(self._curvature > 0, settings.least_curvature * self._curvature, settings.weightless * of_cost)
        return PointwiseProblem(self._equations, found.point, costates, self._proximal, least, settings)

    def _learn(self, before: Round | None, found: Equilibrium, hamiltonian: PointwiseProblem) -> None:
        """How the last step changed the slope of H, apart from what the multipliers of limits on the states did."""
        self._limits.linearise(found, (before.equilibrium if before else found).estimates)
        if before:
            gradient = hamiltonian.at_policy.gradient + self._limits.tilt(
                before.equilibrium.estimates - found.estimates
            )
            step = found.point.policy - before.equilibrium.point.policy
            self._update.learn(step, before.hamiltonian.at_policy, gradient)

    def _has_settled(self, now: Round, before: Round | None) -> bool:
        gain, multipliers = now.minimiser.gains.sum(), now.equilibrium.point.multipliers
        is_small = before is not None and gain < self._settings.settled * multipliers.gain(now.equilibrium.levels)
        return bool(is_small or gain < _ROUNDING * multipliers.cost)

    def _with_new_policy(self, now: Round, damping: Array) -> Equilibrium | None:
        found = now.equilibrium
        kept = self._limits.kept(found, now.hamiltonian, now.minimiser, damping)
        point = found.point._replace(multipliers=kept.multipliers)
        cost, levels = self._equations.cost_and_levels(point)
        start = found._replace(point=point, cost=cost, levels=levels)
        gradient = now.hamiltonian.at_policy.gradient + self._limits.tilt(start.estimates - found.estimates)
        return self._update.next_equilibrium(start, gradient, kept)


def _is_fixed(found: Equilibrium, minimiser: Minimiser, accuracy: Accuracy) -> bool:
    _, policy, multipliers = found.point
    is_near = np.abs(minimiser.policy - policy).max() < accuracy.residual
    return bool(is_near and minimiser.gains.sum() < accuracy.gain * multipliers.cost)
