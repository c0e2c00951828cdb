"""From a refined candidate to an examined one."""

from contextlib import suppress
from dataclasses import replace

from ...checks.certificate import Certificate, is_about_a_limit
from ...checks.curvature import falling_direction
from ...checks.examination import Examined, examine
from ...checks.moving_events import moving_events
from ...checks.second_variation import SecondVariation
from ...collocation.piecewise import Piecewise
from ...collocation.scheme import POINTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from ..outcome import Candidate, Solver, Stalled
from .refinement import refined

_TIGHTER = (0.1, 0.01)
# How far the levers step off a saddle, against their scale.
_OFF_THE_SADDLE = 0.05


def is_inaccurate(certificate: Certificate, optimal: bool) -> bool:
    """A given policy that breaks a limit has still been evaluated correctly."""
    return any(optimal or not is_about_a_limit(check) for check in certificate.failures)


def examined(model: Model, solver: Solver, candidate: Candidate, optimal: bool, refinable: bool) -> Examined:
    """The error estimate is only an estimate, so refine further if the certificate disagrees with it."""

    def examine_now(now: Candidate) -> Examined:
        trajectory = now.trajectory if optimal else replace(now.trajectory, costates=None, measures={})
        return examine(model, trajectory, candidate.tolerance, now.error)

    finer, result = candidate, examine_now(candidate)
    with suppress(Stalled):
        for factor in _TIGHTER if refinable else ():
            if not is_inaccurate(result.certificate, optimal):
                break
            cut = finer.trajectory.with_nodes(moving_events(model, finer.trajectory).nodes)
            finer = refined(model, solver, cut, factor * candidate.tolerance, optimal, polished=cut is finer.trajectory)
            result = examine_now(finer)
    return result


def beyond_the_excuse(model: Model, solver: Solver, optimum: Examined) -> Examined:
    """The optimum on finer meshes, until no excused penalty on an error of B(T) shows in J. It stays certified."""
    trajectory = optimum.trajectory
    with suppress(Stalled):
        for factor in _TIGHTER:
            finer = refined(model, solver, trajectory, factor * optimum.tolerance, optimal=True, polished=True)
            trajectory, again = finer.trajectory, examine(model, finer.trajectory, optimum.tolerance, finer.error)
            if again.certificate.passed:
                # The search has already tried to leave a saddle here, and its verdict stands.
                optimum = replace(again, curvature=optimum.curvature) if is_saddle(again) else again
            if not optimum.is_excused:
                break
    return optimum


def is_saddle(result: Examined) -> bool:
    return result.curvature is not None and result.curvature.verdict == "saddle"


def ways_down(model: Model, saddle: Trajectory) -> list[Piecewise]:
    """A policy on either side of a saddle."""
    change = _OFF_THE_SADDLE * falling_direction(SecondVariation(model, saddle)).within(POINTS)
    return [Piecewise.through(saddle.nodes, POINTS, saddle.controls_within(POINTS) + sign * change) for sign in (1, -1)]
