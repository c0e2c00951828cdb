"""Local minima of the NLP on one mesh, by the structured interior-point method."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..collocation import interior_point
from ..collocation.evaluation import Evaluation
from ..collocation.interior_point import Iterate, Schedule
from ..collocation.interior_point.banded import band_size
from ..collocation.result import Result
from ..collocation.stacked import StackedStructure
from ..collocation.structure import Structure
from ..collocation.trajectory import Trajectory
from ..model.discrete import DiscreteProblem
from ..model.ensemble import Ensemble
from ..model.formulation import Formulation
from ..model.lifts import active_kinks
from ..model.stacked import StackedProblem
from .local import Descent, Method, Minimum, Solver, Watch
from .outcome import Stalled
from .settings import Settings

log = logging.getLogger(__name__)

# An interior-point method stays off the bounds. Scaled controls this close to one are put on it.
_ON_BOUND = 1e-7


def discretised(solver: Solver, formulation: Formulation, guess: Trajectory, nodes: Array) -> DiscreteProblem:
    model, prepared = solver.model, solver.prepared(formulation, nodes)
    if isinstance(model, Ensemble):
        return StackedProblem(model, prepared, guess, nodes)
    return DiscreteProblem(model, prepared, guess, nodes)


def has_too_wide_a_border(where: Structure, settings: Settings) -> bool:
    return (
        isinstance(where, StackedStructure)
        and where.shared_unknowns > settings.widest_border
        and not where.is_better_by_time
    )


def _schedule(
    solver: Solver, first: float, last: float, softness: float, feasibility: float, iterations: int
) -> Schedule:
    model = solver.model
    # A violation is a share already. Near zero, errors relative to itself would never be small enough.
    floor, usual = (model.cost_floor, model.usual_cost) if solver.objective == "cost" else (1.0, 1.0)
    return Schedule(first, last, last, floor, usual, softness, feasibility, iterations)


def finishing_schedule(solver: Solver, distance: float, penalty: float) -> Schedule:
    """For a guess whose cost is off by about this share."""
    settings, precision = solver.settings, solver.precision
    first = float(np.clip(distance, settings.least_warm_barrier, settings.most_warm_barrier))
    softness = settings.finishing_softness / np.clip((penalty / settings.first_penalty) ** 2, 1, 1e4)
    schedule = _schedule(solver, first, precision / 100, softness, 100 * precision, settings.finishing_iterations)
    return schedule._replace(acceptable=10 * precision, usual=0.0)


def _trajectory(problem: DiscreteProblem, result: Result) -> Trajectory:
    unknowns, controls = result.unknowns.copy(), problem.task.structure.controls
    for bound in (problem.task.lower[controls], problem.task.upper[controls]):
        unknowns[controls] = np.where(np.abs(unknowns[controls] - bound) < _ON_BOUND, bound, unknowns[controls])
    with np.errstate(all="ignore"):  # a failed iterate may hold anything
        return problem.trajectory(unknowns, result.multipliers)


def _history_row(problem: DiscreteProblem, iterate: Iterate) -> dict[str, float]:
    """The residual is how far the slope of H would move a lever, against the curvature of its cost."""
    model, task, unknowns = problem.model, problem.task, iterate.point.unknowns
    levers, own = task.structure.controls[..., : model.levers.size], model.own_curvature(task.instance.cost_scale)
    step = iterate.slope[levers] / (task.spans[levers] * np.where(own > 0, own, 1.0))
    moved = np.clip(unknowns[levers] - step, task.lower[levers], task.upper[levers])
    residual = float(np.abs((moved - unknowns[levers]) * model.lever_scale).max())
    return {"objective": iterate.point.cost * task.cost_unit, "residual": residual, "intervals": len(task.nodes) - 1}


@dataclass(frozen=True)
class _NlpMinimum(Minimum):
    method: InteriorPoint
    problem: DiscreteProblem
    result: Result

    def finished(self, solver: Solver) -> Trajectory:
        model, result = solver.model, self.method.finish(solver, self.problem, self.result)
        optimum = self.trajectory if result is self.result or result.failure else _trajectory(self.problem, result)
        return self.problem.with_all_costates(optimum) if len(model.reduction.omitted) else optimum

    def breaches_complementarity(self, solver: Solver, trajectory: Trajectory, allowed: float) -> bool:
        """J feels only the mean breach. But one of an instant can hide doses from their limit."""
        model, form = solver.model, self.problem.form
        if self.problem.complementarity(self.result.unknowns, trajectory) > allowed:
            return True
        if "doses" not in model.caps or not form.lifted or form.elastic or trajectory.mixture:
            return False
        return model.use_at_points(trajectory, "doses") - 1 > max(allowed, solver.tolerance)


class InteriorPoint(Method):
    """`solve` takes a problem from its guess, `rescue` is the last resort, and `finish` has the last word."""

    name, keeps_history = "interior_point", True

    def iterate(
        self,
        solver: Solver,
        problem: DiscreteProblem,
        schedule: Schedule,
        should_stop: Callable[[Iterate], bool] = lambda _: False,
    ) -> Result:
        effort = solver.effort
        if has_too_wide_a_border(problem.task.structure, solver.settings):
            raise Stalled("the mesh has become too fine for draws. Try limits.revision_interval, or a looser tolerance")

        def on_iteration(iterate: Iterate) -> bool:
            effort.count(band_size(problem.task.structure))
            if self.keeps_history:
                effort.history.append(_history_row(problem, iterate))
            return effort.must_stop or should_stop(iterate)

        start = problem.task, problem.unknowns, problem.multipliers
        result = interior_point.minimise(*start, schedule, solver.settings.interior_point, on_iteration)
        effort.check()
        return result

    def solve(self, solver: Solver, problem: DiscreteProblem, schedule: Schedule) -> Result:
        return self.iterate(solver, problem, schedule)

    def rescue(self, solver: Solver, problem: DiscreteProblem) -> Result | None:
        """By another solver than that of `solve`, if there is one."""
        return None

    def finish(self, solver: Solver, problem: DiscreteProblem, result: Result) -> Result:
        """In a flat problem the barrier may not have fallen all the way, which blurs the costates on a kink.

        Held firmly where it is, the iteration takes it there.
        """
        if not problem.form.lifted or problem.formulation.proximal >= solver.settings.first_proximal:
            return result
        task, levers = problem.task, problem.task.structure.controls[..., : solver.model.levers.size]
        task.proximal_weights[levers] = solver.settings.first_proximal * task.spans[levers]
        task.proximal_centre[levers] = result.unknowns[levers]
        problem.unknowns, problem.multipliers = result.unknowns, result.multipliers
        return self.iterate(solver, problem, finishing_schedule(solver, 0.0, problem.formulation.penalty))

    def descend(self, solver: Solver, start: Descent, nodes: Array, formulation: Formulation, watch: Watch) -> Descent:
        settings, problem = solver.settings, discretised(solver, formulation, start.trajectory, nodes)
        barriers = []

        def should_stop(iterate: Iterate) -> bool:
            barriers.append(iterate.barrier)
            unknowns = iterate.point.unknowns
            return len(barriers) > 1 and watch(problem.policy(unknowns), problem.node_states(unknowns))

        targets = settings.explored_barrier, start.softness, settings.exploring_feasibility, start.iterations_left
        result = self.iterate(solver, problem, _schedule(solver, start.barrier, *targets), should_stop)
        barrier, left = barriers[-1] if barriers else start.barrier, start.iterations_left - len(barriers)
        return Descent(_trajectory(problem, result), start.softness, barrier, left, result.failure)

    def minimise(
        self, solver: Solver, guess: Trajectory, nodes: Array, formulation: Formulation, distance: float
    ) -> Minimum:
        """By the interior-penalty method of Leyffer, López-Calva and Nocedal (2006).

        The problem is solved again if its answer crosses a kink that was not lifted, or breaches complementarity.
        """
        model, settings = solver.model, solver.settings
        lifted, penalty = active_kinks(model, guess, with_near=True), formulation.penalty or settings.first_penalty
        allowed = max(100 * solver.precision, distance / 100)
        while True:
            with_lifts = replace(formulation, lifted=tuple(lifted), penalty=penalty)
            found = self._attempts(solver, guess, nodes, with_lifts, distance)
            if not found.result.failure:
                guess = solver.effort.last = found.trajectory
                nodes, distance = guess.nodes, 0.0
            if crossed := active_kinks(model, found.trajectory, with_near=False) - lifted:
                lifted |= crossed
            elif penalty < settings.last_penalty and found.breaches_complementarity(solver, guess, allowed):
                penalty *= settings.penalty_growth
            else:
                return found

    def _minimum(self, problem: DiscreteProblem, result: Result) -> _NlpMinimum:
        with np.errstate(all="ignore"):  # a failed iterate may hold anything
            held_back = problem.held_back(result.unknowns)
        return _NlpMinimum(problem.formulation, _trajectory(problem, result), held_back, self, problem, result)

    def _attempts(
        self, solver: Solver, guess: Trajectory, nodes: Array, formulation: Formulation, distance: float
    ) -> _NlpMinimum:
        """If the iteration does not converge, it is held where it has got to. Failing that, `rescue` is tried."""
        settings, problem = solver.settings, discretised(solver, formulation, guess, nodes)
        schedule = finishing_schedule(solver, distance, formulation.penalty if formulation.lifted else 0.0)
        found = self._minimum(problem, self.solve(solver, problem, schedule))
        failure, lifted = found.result.failure, set(formulation.lifted)
        if not failure or active_kinks(solver.model, found.trajectory, with_near=False) - lifted:
            return found
        log.debug("%s, with a proximal weight of %.0e", failure, formulation.proximal)
        if np.abs(Evaluation(problem.task, found.result.unknowns).residual).max() < settings.usable_residual:
            guess, nodes = found.trajectory, found.trajectory.nodes
        weight = min(settings.firm_factor * formulation.proximal, settings.firm_proximal)
        firm = discretised(solver, replace(formulation, proximal=weight, frees_switching_times=False), guess, nodes)
        found = self._minimum(firm, self.solve(solver, firm, schedule))
        if not found.result.failure:
            return found
        log.debug("%s, with a firm proximal term", found.result.failure)
        if (rescued := self.rescue(solver, problem)) is None:
            raise Stalled(failure)
        if rescued.failure:
            raise Stalled(rescued.failure)
        return self._minimum(problem, rescued)


INTERIOR_POINT = InteriorPoint()
