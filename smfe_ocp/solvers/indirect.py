"""The indirect method: local minima on one mesh, by the fixed-point iteration on Pontryagin's conditions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..base.arrays import Array
from ..collocation.fixed_point.equations import Equilibrium
from ..collocation.fixed_point.iteration import Accuracy, Round
from ..collocation.fixed_point.state_limits import TooManyLimits
from ..collocation.trajectory import Trajectory
from ..model.conditions import DiscreteConditions
from ..model.ensemble import Ensemble
from ..model.formulation import Formulation
from ..model.lifts import all_kinks
from ..model.stacked_conditions import StackedConditions
from .local import Descent, Method, Minimum, Solver, Watch
from .outcome import Stalled
from .refinement.switching import with_moved_switches

_NO_EQUILIBRIUM = "no equilibrium was found for the first policy"
_SINGULAR = "the linearised equations are singular"


def _posed(solver: Solver, formulation: Formulation, guess: Trajectory, nodes: Array) -> DiscreteConditions:
    model, prepared, settings = solver.model, solver.prepared(formulation, nodes), solver.settings.fixed_point
    if isinstance(model, Ensemble):
        return StackedConditions(model, prepared, guess, nodes, settings)
    return DiscreteConditions(model, prepared, guess, nodes, settings)


def _rounds(solver: Solver, conditions: DiscreteConditions, first: Equilibrium, accuracy: Accuracy) -> Iterator[Round]:
    """Each goes into the account of the solve."""
    try:
        for now in conditions.iteration.rounds(first, accuracy):
            solver.effort.count(conditions.iteration.work(now))
            solver.effort.history.append(conditions.history_row(now))
            solver.effort.check()
            yield now
    except TooManyLimits as failure:
        raise Stalled(str(failure)) from None
    except np.linalg.LinAlgError:
        raise Stalled(_SINGULAR) from None
    raise Stalled("no step towards the minimiser of H lowers J")


def _not_reached(rounds: int) -> str:
    return f"the fixed point was not reached in {rounds} rounds"


@dataclass(frozen=True)
class _FixedPoint(Minimum):
    conditions: DiscreteConditions
    last: Round
    accuracy: Accuracy

    @np.errstate(all="ignore")
    def finished(self, solver: Solver) -> Trajectory:
        settings, conditions, last, optimum = solver.settings, self.conditions, self.last, self.trajectory
        tighter = self.accuracy._replace(residual=settings.polishing_factor * self.accuracy.residual)
        with suppress(Stalled):
            rounds = islice(_rounds(solver, conditions, last.equilibrium, tighter), settings.polishing_rounds)
            if polished := next((now for now in rounds if now.has_converged), None):
                last, optimum = polished, conditions.trajectory(polished)
        try:
            return conditions.with_all_multipliers(last, optimum)
        except np.linalg.LinAlgError:
            raise Stalled(_SINGULAR, optimum) from None


@np.errstate(all="ignore")
def _on_fixed_nodes(solver: Solver, guess: Trajectory, nodes: Array, formulation: Formulation) -> _FixedPoint:
    settings = solver.settings
    conditions = _posed(solver, replace(formulation, lifted=all_kinks(solver.model)), guess, nodes)
    if not (first := conditions.first_equilibrium(is_rough=False)):
        raise Stalled(_NO_EQUILIBRIUM)
    residual = settings.residual_share * settings.lever_allowance * solver.tolerance**0.5
    accuracy = Accuracy(solver.precision, residual, solver.tolerance)
    for now in islice(_rounds(solver, conditions, first, accuracy), settings.finishing_rounds):
        if now.has_converged:
            found = conditions.trajectory(now), conditions.held_back(now)
            return _FixedPoint(conditions.formulation, *found, conditions, now, accuracy)
    raise Stalled(_not_reached(settings.finishing_rounds))


class Indirect(Method):
    name = "fixed_point"

    @np.errstate(all="ignore")  # a trial may hold anything
    def descend(self, solver: Solver, start: Descent, nodes: Array, formulation: Formulation, watch: Watch) -> Descent:
        settings, conditions = solver.settings, _posed(solver, formulation, start.trajectory, nodes)
        if not (first := conditions.first_equilibrium(is_rough=True)):
            raise Stalled(_NO_EQUILIBRIUM, start.trajectory)
        accuracy = Accuracy(settings.explored_gain, np.inf, settings.exploring_feasibility)
        for count, now in enumerate(_rounds(solver, conditions, first, accuracy), 1):
            too_wide = conditions.equations.are_nearly_absurd(now.equilibrium.point.states)
            is_stopped = count > 1 and (watch(*conditions.levers_and_nodes(now)) or too_wide.any())
            if now.has_converged or is_stopped or count >= start.iterations_left:
                break
        return start._replace(
            trajectory=conditions.trajectory(now),
            iterations_left=start.iterations_left - count,
            failure=None if now.has_converged else _not_reached(settings.descent_iterations),
            too_wide=too_wide if too_wide.any() else None,
        )

    def minimise(
        self, solver: Solver, guess: Trajectory, nodes: Array, formulation: Formulation, distance: float
    ) -> Minimum:
        found = _on_fixed_nodes(solver, guess, nodes, formulation)
        with suppress(Stalled):
            for _ in range(solver.settings.switch_moves * (formulation.frees_switching_times and not guess.mixture)):
                if not (moved := with_moved_switches(solver.model, guess, found.trajectory, solver.settings)):
                    break
                guess, found = moved, _on_fixed_nodes(solver, moved, moved.nodes, formulation)
        return found


INDIRECT = Indirect()
