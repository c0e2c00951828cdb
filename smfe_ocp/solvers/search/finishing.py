"""From a guess to an optimum that has been examined."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ...base.arrays import Array
from ...checks.curvature import falling_direction
from ...checks.examination import Examined, Relaxed, examine
from ...checks.moving_events import moving_events
from ...checks.second_variation import SecondVariation
from ...collocation.piecewise import Piecewise
from ...collocation.scheme import POINTS
from ...collocation.trajectory import Trajectory
from ...model.formulation import Formulation
from ..advice import failed_after_refinement, failed_checks
from ..local import Solver, local_minimum
from ..outcome import Stalled
from ..refinement.chattering import extremal_policy, policy_with_few_cycles, refined_mixture
from ..refinement.estimate import estimate_errors
from ..refinement.passes import Goal, Pass, refined

log = logging.getLogger(__name__)


def _ignore(_: object) -> None:
    pass


def on_given_mesh(solver: Solver, guess: Trajectory, nodes: Array) -> Examined:
    """Whatever its certificate says."""
    model, settings = solver.model, solver.settings
    for proximal in (settings.first_proximal, solver.least_proximal):
        minimum = local_minimum(
            solver,
            guess,
            nodes,
            Formulation(proximal=proximal),
            settings.explored_error * (proximal > solver.least_proximal),
        )
        guess = minimum.trajectory
    optimum = minimum.finished(solver)
    errors = estimate_errors(model, optimum, solver.tolerance, settings, optimal=True)
    return examine(model, optimum, solver.tolerance, errors.error)


def _certified(
    solver: Solver, last: Pass, goal: Goal, on_pass: Callable[[Pass], None], on_result: Callable[[Examined], None]
) -> Examined:
    """The error estimate is only an estimate, so refinement goes on if the certificate disagrees with it."""
    model, settings = solver.model, solver.settings

    def examined(now: Pass) -> Examined:
        log.info("certifying")
        optimum = now.minimum.finished(solver)
        policy = optimum if goal.is_optimal else replace(optimum, costates=None, measures={})
        return examine(model, policy, goal.tolerance, now.errors.error).with_multipliers(model, optimum)

    result = examined(last)
    with suppress(Stalled):
        for factor in settings.tighter:
            if result.certificate.passed:
                if not result.needs_allowance:
                    break
                on_result(result)
            log.info(
                "refining further, %s",
                "for the budget" if result.certificate.passed else f"since {failed_checks(result.certificate)}",
            )
            cut = last.trajectory.with_nodes(moving_events(model, last.trajectory).nodes)
            tighter = replace(goal, tolerance=factor * goal.tolerance, may_relax=False)
            with solver.effort.limited(settings.runner_up_work if result.certificate.passed else settings.best_work):
                last = refined(solver, last if cut is last.trajectory else cut, tighter, on_pass)
            again = examined(last)
            result = again if again.certificate.passed or not result.certificate.passed else result
    if not result.certificate.passed:
        raise Stalled(failed_after_refinement(result.certificate, goal.tolerance), result.trajectory)
    return result


def _realised(solver: Solver, relaxed: Pass, tolerance: float, on_result: Callable[[Examined], None]) -> Examined:
    """A policy in place of a mixture: an extremal if that is within reach, and else one with few cycles."""
    summary = Relaxed(relaxed.trajectory.cost, relaxed.errors.error, relaxed.errors.gain)

    def certified(policy: Pass, is_optimal: bool) -> Examined:
        goal = Goal(tolerance, may_relax=False, is_optimal=is_optimal)
        result = _certified(solver, refined(solver, policy, goal, _ignore), goal, _ignore, _ignore)
        return result.beside(solver.model, summary)

    policy, cycles = policy_with_few_cycles(solver, relaxed, tolerance)
    on_result(with_few_cycles := certified(policy, is_optimal=False))
    with suppress(Stalled):
        return certified(extremal_policy(solver, relaxed, policy, cycles, tolerance), is_optimal=True)
    return with_few_cycles


def answer(
    solver: Solver, last: Pass, tolerance: float, on_pass: Callable[[Pass], None], on_result: Callable[[Examined], None]
) -> Examined:
    """For a pass that meets the tolerance. `on_result` sees a certified one that is still being improved."""
    if last.trajectory.mixture:
        last = refined_mixture(solver, last, tolerance, on_pass)
    if last.trajectory.mixture:
        return _realised(solver, last, tolerance, on_result)
    return _certified(solver, last, Goal(tolerance), on_pass, on_result)


def ways_down(solver: Solver, saddle: Trajectory) -> list[Trajectory]:
    """A guess on either side of a saddle."""
    direction = falling_direction(SecondVariation(solver.model, saddle, is_reduced=True))
    change = solver.settings.off_the_saddle * direction.within(POINTS)
    policies = (
        Piecewise.through(saddle.nodes, POINTS, saddle.controls_within(POINTS) + sign * change) for sign in (1, -1)
    )
    return [replace(saddle, controls=policy) for policy in policies]
