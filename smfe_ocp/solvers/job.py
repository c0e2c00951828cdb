"""Running a solver to the end, and saying what it found or why it found nothing."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.isolation import Listener
from ..base.runtime import Clock, OutOfTime
from ..checks.certificate import Certificate, Check, certify
from ..checks.curvature import unknown
from ..checks.examination import Examined, examine, of_draws
from ..collocation.mesh import merged
from ..collocation.piecewise import Piecewise
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.ensemble import Ensemble, model_of
from ..model.instance import lever_box
from ..scenario import Scenario
from ..scenario.scenario import drawn, draws_of, statement_of
from . import algorithm1
from .advice import explained, failed_after_refinement, failed_checks, growth_notes, tolerance_in_reach
from .branches import Optimum, branch_notes
from .direct import direct_method
from .equilibrium import Equilibrium, is_inaccurate
from .fallback import fallback_note, the_better, why_fall_back
from .indirect import INDIRECT
from .local import Method, Solver
from .nlp import INTERIOR_POINT
from .options import TOLERANCE, Options
from .outcome import Effort, Infeasible, Outcome, Stalled
from .rough import rough_equilibrium
from .search.feasibility import Verdict, check_initial_shares, feasible_start, simple_start
from .search.search import Mesh, Search
from .search.starts import Start, recommended_policy, warm_start
from .settings import SETTINGS, Settings

log = logging.getLogger(__name__)

# Deriving a model's equations takes about as long as a step on a mesh of this size.
_INTERVALS_OF_SET_UP = 25
# What a draw's mesh may come to. Heavy work moves to another process, and should do so before it has begun.
_INTERVALS_A_DRAW = 250
_MORE_INTERVALS = "Use more intervals, or the default refinement"


@dataclass(frozen=True)
class Progress:
    """Where a solve stands. `objective` is the best J so far, and `estimated_error` its relative error if known."""

    phase: str
    start: int
    objective: float | None
    estimated_error: float | None
    seconds: float


def tolerance_of(options: Options) -> float:
    return float(options.tolerance or (algorithm1.TOLERANCE if options.method == "algorithm1" else TOLERANCE))


def out_of_time(options: Options) -> str:
    return f"the time limit of {options.time_limit:g} s ran out"


def with_tolerance_in_reach(outcome: Outcome, options: Options, least_error: float) -> Outcome:
    advice = tolerance_in_reach(tolerance_of(options), least_error)
    is_wanted = advice and outcome.status == "not_converged" and not outcome.is_singular
    return replace(outcome, message=f"{outcome.message}. {advice}") if is_wanted else outcome


def nothing_found(scenario: Scenario, options: Options, message: str, status: str = "not_converged") -> Outcome:
    """A failure without an iterate. It takes no time to make, and all its numbers are NaN."""
    blueprint, ends = statement_of(scenario).blueprint, np.array([0.0, scenario.horizon])
    box = lever_box(scenario, with_limits=False)
    states, levers = (
        Piecewise(ends, np.full((1, 1, size), np.nan))
        for size in (2 * blueprint.groups * len(blueprint.states) + 1, box.widest.shape[1])
    )
    costs = dict.fromkeys([*scenario.costs, *scenario.final_costs], math.nan)
    certificate = Certificate((Check("dynamics", math.inf, 0.0),))
    result = Examined(Trajectory(states, levers, box, math.nan), costs, tolerance_of(options), None, certificate)
    return Outcome(status=status, message=message, results=(result,))


class Job:
    """One solve or evaluation. The listener gets each Progress, and an Outcome whenever that changes.

    A `model` takes the place of the scenario's own.
    """

    def __init__(
        self, scenario: Scenario, options: Options, clock: Clock, listener: Listener, model: Model | None = None
    ) -> None:
        blueprint = statement_of(scenario).blueprint
        clock.check_size(
            _INTERVALS_OF_SET_UP + _INTERVALS_A_DRAW * (len(draws_of(scenario) or [0]) - 1),
            2 * blueprint.groups * len(blueprint.states),
        )
        self.model, self.options, self.clock, self._listener = model or model_of(scenario), options, clock, listener
        self.tolerance, self.effort = tolerance_of(options), Effort(clock)
        self._reported_unfinished_cost: float | None = None
        self._solver_name: str | None = None
        self._before_fallback: Outcome | None = None

    def optimise(
        self, guess: Optimum | None = None, shared_mesh: Array | None = None, given: Sequence[Start] = ()
    ) -> Outcome:
        """`shared_mesh` is another method's. It is kept as far as it serves. The `given` starts come first."""
        if self.options.method == "algorithm1":
            return self._algorithm1()
        nodes = self._uniform_mesh(self.model.breaks)
        mesh = Mesh(nodes, True) if nodes is not None else None if shared_mesh is None else Mesh(shared_mesh, False)
        log.info("solving by the %s method", self.options.method)
        if self.options.method == "direct":
            return self._searched(direct_method(self.model, SETTINGS), SETTINGS, guess, mesh, given)

        self.effort.deadline = self.clock.elapsed + SETTINGS.fixed_point_time * (self.clock.limit - self.clock.elapsed)
        first = self._searched(INDIRECT, SETTINGS.before_a_fallback(), guess, mesh, given)
        if not (reason := why_fall_back(first)):
            return first
        log.info("falling back on the interior-point method: %s", reason)
        self._before_fallback, self.effort.deadline = first, math.inf
        self.effort.notes[:] = [fallback_note(reason)]
        # The fallback may have no time to find it again.
        best = [("the fixed point's best", warm_start(self.model, each)) for each in self._search.landscape.optima[:1]]
        return self._or_before_fallback(self._searched(INTERIOR_POINT, SETTINGS, guess, mesh, [*given, *best]))

    def _searched(
        self, method: Method, settings: Settings, guess: Optimum | None, mesh: Mesh | None, others: Sequence[Start]
    ) -> Outcome:
        model, starts, self._solver_name = self.model, self.options.starts, method.name
        solver = Solver(model, method, self.tolerance, settings, self.effort)
        self._search, verdict = Search(solver, mesh, self._report), Verdict()
        try:
            self._report("checking the limits")
            check_initial_shares(model, self.tolerance)
            # Only an NLP can minimise the violation of the limits, so the fixed point leaves that to its fallback.
            verdict = simple_start(solver)[0] if method is INDIRECT else feasible_start(solver)
            given = (
                [("the guess", warm_start(model, guess.trajectory, statement_of(guess.scenario).blueprint))]
                if guess
                else []
            )
            given += others
            given += [("feasible", verdict.start)] if verdict.start and not (guess and starts == 1) else []
            self._search.run(given, 0 if guess and starts == 1 else starts)
        except Infeasible as failure:
            return self._failure(str(failure), failure.last, "infeasible")
        except OutOfTime:
            return self._cut_short(out_of_time(self.options), "Raise it")
        except Stalled as failure:
            if verdict.suspicion and not self._search.optima:
                return self._failure(str(verdict.suspicion), verdict.suspicion.last, "infeasible")
            remedy = f"{_MORE_INTERVALS}, more starts," if self.options.intervals else "Try more starts"
            return self._stalled(str(failure), f"{remedy} or the other method", failure.last)
        if guess and guess.trajectory.costates is not None and starts == 1:
            self._report("checking the branch")
            self.effort.notes += branch_notes(solver, guess, self._search.optima[0].trajectory)
        return self._optima()

    def _or_before_fallback(self, outcome: Outcome) -> Outcome:
        first = self._before_fallback
        return outcome if first is None else the_better(first, outcome, self.model, self.tolerance)

    def _evaluate_draws(self, model: Ensemble, policy: Piecewise) -> Outcome:
        """Each on a mesh of its own."""
        results, (draws, of_rows) = [], (draws_of(model.scenario), drawn(model.scenario).of_rows)
        for number, draw in enumerate(model.draws):
            phase = f"finding the equilibrium of draw {number + 1} of {len(model.draws)}"
            self._listener(Progress(phase, 0, None, None, self.clock.elapsed))
            job = Job(draw.scenario, self.options, self.clock, lambda _: None, draw)
            if (outcome := job.evaluate(policy)).status != "converged":
                where = f"in draw {draws and draws.name(of_rows.index(number))}, " * (not self.clock.must_stop)
                return nothing_found(model.scenario, self.options, where + outcome.message)
            results.append(outcome.results[0])
            self.effort.iterations += outcome.iterations
        costs = np.array([abs(each.trajectory.cost) for each in results]) * model.probabilities
        error = costs @ [each.error or 0.0 for each in results] / model.cost_scale(costs.sum())
        result = of_draws(model, results, results[0].trajectory, float(error))
        return self._outcome("the equilibria were found", (result,), optimal=False)

    def evaluate(self, policy: Piecewise) -> Outcome:
        if isinstance(self.model, Ensemble):
            return self._evaluate_draws(self.model, policy)
        solver = Equilibrium(self.model, policy, self.clock)
        self.effort, breaks = solver.effort, merged(self.model.breaks, policy.nodes)
        nodes = self._uniform_mesh(breaks)

        def report(trajectory: Trajectory | None, error: float | None) -> None:
            cost = None if trajectory is None else trajectory.cost
            self._listener(Progress("finding the equilibrium", 1, cost, error, self.clock.elapsed))

        report(None, None)
        try:
            result = solver.solve(breaks, nodes, self.tolerance, report)
        except OutOfTime:
            return nothing_found(self.model.scenario, self.options, f"{out_of_time(self.options)}. Raise it")
        except Stalled as failure:
            last = failure.last or self.effort.last
            remedy = _MORE_INTERVALS if self.options.intervals else ""
            return self._stalled(str(failure), remedy, last and replace(last, costates=None))
        outcome = replace(
            self._outcome("the equilibrium was found", (result,), optimal=False), with_costates=self.effort.last
        )
        if nodes is None and is_inaccurate(result.certificate):
            reason = failed_after_refinement(result.certificate, self.tolerance)
            return replace(outcome, status="not_converged", message=explained(self.model, result.trajectory, reason)[0])
        return outcome

    def _report(self, phase: str, trajectory: Trajectory | None = None, error: float | None = None) -> None:
        optima, cost = self._search.optima, None if trajectory is None else trajectory.cost
        if optima and (cost is None or error is None or optima[0].trajectory.cost < cost):
            cost, error = optima[0].trajectory.cost, optima[0].error
        if optima:
            self.effort.deadline = math.inf
        if optima and (phase == "found" or self._search.unfinished_cost != self._reported_unfinished_cost):
            self._reported_unfinished_cost = self._search.unfinished_cost
            self._listener(self._or_before_fallback(self._optima()))
        self._listener(Progress(phase, self._search.landscape.starts, cost, error, self.clock.elapsed))

    def _uniform_mesh(self, breaks: Array) -> Array | None:
        intervals = self.options.intervals
        if intervals is None:
            return None
        self.clock.check_size(intervals * len(self.model.draws), self.model.states.size)
        return merged(breaks, np.linspace(0, self.model.horizon, intervals + 1))

    def _outcome(self, message: str, results: tuple[Examined, ...], optimal: bool = True) -> Outcome:
        """On a mesh that the user chose, an inaccurate answer is returned with its failed certificate."""
        if not (certificate := results[0].certificate).passed:
            inaccurate = optimal or is_inaccurate(certificate)
            remedy = _MORE_INTERVALS if inaccurate else "The policy breaks a hard limit"
            message = f"{failed_checks(certificate)}. {remedy}"
        effort, floor = self.effort, self.model.cost_floor
        notes = list(effort.notes)
        if 0 < abs(results[0].trajectory.cost) < floor:
            notes.append(f"J is below {floor:.1e} and counts as zero: errors are relative to that number, not to J")
        return Outcome(
            status="converged",
            message=message,
            results=results,
            notes=tuple(notes),
            iterations=effort.iterations,
            history=tuple(effort.history),
            solver=self._solver_name,
        )

    def _optima(self) -> Outcome:
        outcome = self._outcome("the necessary conditions hold", tuple(self._search.optima))
        notes = (*outcome.notes, *growth_notes(self.model, outcome.results[0].trajectory))
        return replace(outcome, notes=notes, unfinished_cost=self._search.unfinished_cost)

    def _cut_short(self, reason: str, remedy: str) -> Outcome:
        outcome = self._optima() if self._search.optima else self._stalled(reason, remedy, None)
        return replace(outcome, cut_short=reason)

    def _stalled(self, reason: str, remedy: str, last: Trajectory | None) -> Outcome:
        outcome = self._failure(reason, last)
        message, is_singular = explained(self.model, outcome.results[0].trajectory, reason, remedy)
        return replace(outcome, message=message, is_singular=is_singular)

    def _failure(self, message: str, last: Trajectory | None, status: str = "not_converged") -> Outcome:
        try:
            last = last or self.effort.last or rough_equilibrium(self.model, recommended_policy(self.model))
        except Stalled:
            return nothing_found(self.model.scenario, self.options, message, status)
        with np.errstate(all="ignore"):
            last = self.model.costed(last.components[0].resampled(last.nodes))
            if isinstance(self.model, Ensemble):
                result = examine(self.model, replace(last, costates=None, measures={}), self.tolerance, None)
            else:
                certificate = certify(self.model, last, self.tolerance)
                result = Examined(last, self.model.costs(last), self.tolerance, None, certificate)
        return replace(self._outcome(message, (result,)), status=status, message=message)

    def _algorithm1(self) -> Outcome:
        model, damping = self.model, self.options.damping or algorithm1.DAMPING
        solver = algorithm1.Algorithm1(model, int(self.options.intervals or algorithm1.STEPS), damping, self.clock)
        self.effort, self._solver_name = solver.effort, INDIRECT.name
        self._listener(Progress("iterating", 1, None, None, self.clock.elapsed))
        trajectory, costs, failure = solver.run(self.tolerance)
        default = ", the default: as printed, without damping, Algorithm 1 cycles on the paper's own case"
        self.effort.notes.append(f"damping {damping:g}" + default * (self.options.damping is None))
        certificate = certify(model, trajectory, self.tolerance, projected=False)
        curvature = unknown("Algorithm 1 is too inexact for this test; use the method direct or indirect")
        outcome = self._outcome(
            "the necessary conditions hold",
            (Examined(trajectory, costs, self.tolerance, None, certificate, curvature),),
        )
        if failure:
            remedy = "Use the method direct or indirect" + ", or a smaller damping" * ("admissible" not in failure)
            return replace(outcome, status="not_converged", message=f"{failure} (damping {damping:g}). {remedy}")
        return outcome
