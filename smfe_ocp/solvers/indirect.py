"""The indirect method: local minima on one mesh, by the fixed-point iteration on Pontryagin's conditions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..base.arrays import Array
from ..collocation.fixed_point.iteration import Accuracy, Round
from ..collocation.trajectory import Trajectory
from ..model.conditions import DiscreteConditions
from ..model.formulation import Formulation
from ..model.lifts import all_kinks
from .local import Descent, Method, Minimum, Solver, Watch
from .outcome import Stalled

_NO_EQUILIBRIUM = "no equilibrium was found for the first policy"
_NO_STEP = "no step towards the minimiser of H lowers J"
# In the units of `Settings`, the work of a round for each state and entry of its Jacobian, and whatever its size.
_WORK_OF_AN_ENTRY, _WORK_OF_A_ROUND = 10, 40_000


def _posed(solver: Solver, formulation: Formulation, guess: Trajectory, nodes: Array) -> DiscreteConditions:
    prepared = solver.prepared(formulation, nodes)
    return DiscreteConditions(solver.model, prepared, guess, nodes, solver.settings.fixed_point)


def _count(solver: Solver, conditions: DiscreteConditions, now: Round) -> None:
    states, policy, _ = now.equilibrium.point
    solver.effort.count(_WORK_OF_A_ROUND + _WORK_OF_AN_ENTRY * states.size * (states.shape[1] + policy.shape[1]))
    solver.effort.history.append(conditions.history_row(now))
    solver.effort.check()


def _not_reached(rounds: int) -> str:
    return f"the fixed point was not reached in {rounds} rounds"


@dataclass(frozen=True)
class _FixedPoint(Minimum):
    conditions: DiscreteConditions
    last: Round
    accuracy: Accuracy

    def finished(self, solver: Solver) -> Trajectory:
        settings, conditions, best = solver.settings, self.conditions, self.last
        tighter = self.accuracy._replace(residual=settings.polishing_factor * self.accuracy.residual)
        with np.errstate(all="ignore"):
            for now in islice(conditions.iteration.rounds(best.equilibrium, tighter), 1, settings.polishing_rounds + 1):
                _count(solver, conditions, now)
                best = now if now.has_converged else best
            return conditions.with_all_multipliers(
                best, self.trajectory if best is self.last else conditions.trajectory(best)
            )


class Indirect(Method):
    name = "fixed_point"

    @np.errstate(all="ignore")  # a trial may hold anything
    def descend(self, solver: Solver, start: Descent, nodes: Array, formulation: Formulation, watch: Watch) -> Descent:
        settings, conditions = solver.settings, _posed(solver, formulation, start.trajectory, nodes)
        if not (first := conditions.first_equilibrium(is_rough=True)):
            raise Stalled(_NO_EQUILIBRIUM, start.trajectory)
        accuracy, failure = Accuracy(settings.explored_gain, np.inf, settings.exploring_feasibility), _NO_STEP
        for count, now in enumerate(conditions.iteration.rounds(first, accuracy), 1):
            _count(solver, conditions, now)
            too_wide = conditions.equations.are_nearly_absurd(now.equilibrium.point.states)
            is_stopped = count > 1 and (watch(*conditions.levers_and_nodes(now)) or too_wide.any())
            if is_stopped or count >= start.iterations_left:
                failure = _not_reached(settings.descent_iterations)
                break
        return start._replace(
            trajectory=conditions.trajectory(now),
            iterations_left=start.iterations_left - count,
            failure=None if now.has_converged else failure,
            too_wide=too_wide if too_wide.any() else None,
        )

    @np.errstate(all="ignore")
    def minimise(
        self, solver: Solver, guess: Trajectory, nodes: Array, formulation: Formulation, distance: float
    ) -> Minimum:
        settings = solver.settings
        conditions = _posed(solver, replace(formulation, lifted=all_kinks(solver.model)), guess, nodes)
        if not (first := conditions.first_equilibrium(is_rough=False)):
            raise Stalled(_NO_EQUILIBRIUM)
        residual = settings.residual_share * settings.lever_allowance * solver.tolerance**0.5
        accuracy = Accuracy(solver.precision, residual, solver.tolerance)
        for count, now in enumerate(conditions.iteration.rounds(first, accuracy), 1):
            _count(solver, conditions, now)
            if now.has_converged:
                found = conditions.trajectory(now), conditions.held_back(now)
                return _FixedPoint(conditions.formulation, *found, conditions, now, accuracy)
            if count == settings.finishing_rounds:
                raise Stalled(_not_reached(count))
        raise Stalled(_NO_STEP)


INDIRECT = Indirect()
