"""The direct method: the government's problem as one NLP, which IPOPT finishes."""

import math

import numpy as np

from ..collocation import ipopt
from ..collocation.evaluation import Evaluation
from ..collocation.interior_point import Schedule
from ..collocation.interior_point.banded import band_size, band_width
from ..collocation.result import Result
from ..model import Model
from ..model.discrete import DiscreteProblem
from .local import Solver
from .nlp import INTERIOR_POINT, InteriorPoint, has_too_wide_a_border
from .settings import Settings


def _by_ipopt(
    solver: Solver, problem: DiscreteProblem, start: Result, is_solved: bool, iterations: float = math.inf
) -> Result:
    last = solver.effort.iterations + iterations

    def should_stop() -> bool:
        solver.effort.count(band_size(problem.task.structure))
        return solver.effort.must_stop or solver.effort.iterations > last

    result = ipopt.minimise(problem.task, start.unknowns, start.multipliers, solver.precision, is_solved, should_stop)
    solver.effort.check()
    return result


def _from_the_guess(solver: Solver, problem: DiscreteProblem) -> Result:
    return _by_ipopt(solver, problem, Result(problem.unknowns, problem.multipliers, None), is_solved=False)


def _suits_the_structured_method(solver: Solver, problem: DiscreteProblem) -> bool:
    """It is the faster, unless its band or its border is wide."""
    where, settings = problem.task.structure, solver.settings
    return band_width(where) <= settings.widest_band and not has_too_wide_a_border(where, settings)


class Direct(InteriorPoint):
    name, keeps_history = "ipopt", False

    def solve(self, solver: Solver, problem: DiscreteProblem, schedule: Schedule) -> Result:
        """Where a peak touches a cap between two close points, the structured method's δ leaves a residual."""
        if not _suits_the_structured_method(solver, problem):
            return _from_the_guess(solver, problem)
        result = self.iterate(solver, problem, schedule)
        if result.failure or not solver.model.caps:
            return result
        point, limits = Evaluation(problem.task, result.unknowns), problem.task.structure.limits
        highest = max(point.rows[limits[name].placement.rows].max() for name in solver.model.caps)
        if highest < -solver.settings.enough_room or np.abs(point.residual).max() <= schedule.acceptable:
            return result
        polished = _by_ipopt(solver, problem, result, is_solved=True, iterations=solver.settings.polishing_iterations)
        return result if polished.failure else polished

    def rescue(self, solver: Solver, problem: DiscreteProblem) -> Result | None:
        return _from_the_guess(solver, problem) if _suits_the_structured_method(solver, problem) else None

    def finish(self, solver: Solver, problem: DiscreteProblem, result: Result) -> Result:
        if not _suits_the_structured_method(solver, problem):
            return result
        task, shifts = problem.task, problem.task.structure.shifts
        task.lower[shifts] = task.upper[shifts] = result.unknowns[shifts]
        return _by_ipopt(solver, problem, result, is_solved=True)


DIRECT = Direct()


def direct_method(model: Model, settings: Settings) -> InteriorPoint:
    return DIRECT if len(model.draws) <= settings.most_draws_for_ipopt else INTERIOR_POINT
