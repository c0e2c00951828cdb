"""Solving on finer and finer meshes until the tolerance is met."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...collocation.trajectory import Trajectory
from ...model.formulation import Formulation
from ...scenario.scenario import most_intervals
from ..local import Minimum, Solver, local_minimum
from ..outcome import Stalled
from ..settings import Settings
from .estimate import Estimate, estimate_errors, finer_mesh
from .mixtures import alternative, gains_by_interval, mixed_share, relaxed_towards, tidied
from .smoothing import without_oscillations
from .switching import inner_jumps, intervals_of, with_nodes_at

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Goal:
    """Unless the policy `is_optimal`, only its equilibrium and its limits need to be accurate.

    A relaxed solution gets a looser tolerance, unless it `is_strict`.
    """

    tolerance: float
    may_relax: bool = True
    is_optimal: bool = True
    is_strict: bool = False


class Pass(NamedTuple):
    minimum: Minimum
    errors: Estimate
    number: int

    @property
    def trajectory(self) -> Trajectory:
        return self.minimum.trajectory


def _spurious_gain(solver: Solver, last: Pass) -> float:
    """What a solver may gain by exploiting the mesh: the error of the equations, and the worth of any overshoot."""
    model, found = solver.model, last.trajectory
    overshoots = {name: max(model.excess(found, name), 0.0) for name in model.caps if name != "doses"}
    worth = sum(overshoot * found.measures[name].masses.sum() for name, overshoot in overshoots.items())
    return float(last.errors.error - last.errors.gain + worth / model.cost_scale(found.cost))


def _next_guess(solver: Solver, last: Pass, goal: Goal) -> Trajectory:
    """With finer intervals, with each jump on a node, and relaxed where H has a lower minimum."""
    model, settings, (trajectory, errors) = solver.model, solver.settings, (last.trajectory, last.errors)
    cuts = finer_mesh(model, trajectory, errors, settings, goal.is_optimal)
    if model.revisions.hold_throughout:
        return trajectory.with_nodes(cuts)
    trajectory = without_oscillations(model, trajectory, errors.excess > 1)
    jumps = [] if _chatters(trajectory, settings) else inner_jumps(model, trajectory, errors.excess > 1)
    if goal.may_relax and errors.gain > settings.relaxing_gain * goal.tolerance:
        other = alternative(model, trajectory, settings)
        gains = gains_by_interval(model, trajectory, other)
        for jump in jumps:
            gains[intervals_of(jump)] = 0.0
        if gains.sum() > max(settings.relaxing_gain * goal.tolerance / 2, settings.relaxing_share * errors.error):
            trajectory = relaxed_towards(model, trajectory, other, gains, settings)
    return tidied(model, with_nodes_at(model, trajectory, jumps, cuts, settings), settings)


def _next_formulation(solver: Solver, last: Pass, goal: Goal) -> Formulation:
    """The proximal term fades while it does more harm than the mesh. Once J is accurate it steadies idle levers."""
    settings, formulation, errors = solver.settings, last.minimum.formulation, last.errors
    weight = formulation.proximal
    held_back = last.minimum.held_back.sum() / solver.model.cost_scale(last.trajectory.cost)
    if errors.error < settings.cost_allowance * goal.tolerance:
        weight = max(weight, min(weight * settings.proximal_factor, settings.first_proximal))
    elif goal.is_optimal and held_back > max(settings.held_back_share * errors.error, _spurious_gain(solver, last)):
        weight = max(weight / settings.proximal_factor, solver.least_proximal)
    return replace(formulation, proximal=weight, frees_switching_times=not _chatters(last.trajectory, settings))


def _chatters(trajectory: Trajectory, settings: Settings) -> bool:
    return bool(trajectory.mixture) and mixed_share(trajectory) > settings.least_mixed_share


def _judged(solver: Solver, minimum: Minimum, goal: Goal, number: int) -> Pass:
    """A relaxed solution only stands beside the answer. One that has just turned pure is solved again as that."""
    model, settings, was_relaxed = solver.model, solver.settings, bool(minimum.trajectory.mixture)
    found, tolerance = tidied(model, minimum.trajectory, settings), goal.tolerance
    if _chatters(found, settings) and not goal.is_strict:
        tolerance *= settings.relaxed_tolerance
    errors = estimate_errors(model, found, tolerance, settings, goal.is_optimal, minimum.held_back, of_caps=True)
    if was_relaxed:
        errors = replace(errors, is_met=bool(found.mixture) and errors.error <= tolerance)
    return Pass(replace(minimum, trajectory=found), errors, number)


def _logged(solver: Solver, now: Pass) -> Pass:
    found, errors = now.trajectory, now.errors
    line = "pass %d: J = %.9g, estimated error %.1e, %d intervals" + ", relaxed" * bool(found.mixture)
    log.info(line, now.number, found.cost, errors.error, len(found.nodes) - 1)
    log.debug(
        "gain %.1e; a local error of %.2g times its allowance at t = %.4g; proximal weight %.0e; %d iterations so far",
        *(errors.gain, errors.excess.max(), found.nodes[errors.excess.argmax()]),
        *(now.minimum.formulation.proximal, solver.effort.iterations),
    )
    return now


def _first_pass(solver: Solver, guess: Trajectory, goal: Goal) -> Pass:
    """A guess that may not be relaxed has been refined before, so its jumps are on nodes and its cost is close."""
    settings = solver.settings
    if goal.may_relax:
        formulation, distance = Formulation(proximal=settings.first_proximal), settings.explored_error
    else:
        formulation = Formulation(proximal=settings.pulse_proximal, frees_switching_times=True)
        distance = settings.rounding_error
    minimum = local_minimum(solver, tidied(solver.model, guess, settings), guess.nodes, formulation, distance)
    return _logged(solver, _judged(solver, minimum, goal, 1))


def passes(solver: Solver, start: Trajectory | Pass, goal: Goal) -> Iterator[Pass]:
    """Each solves the problem on a better mesh, held near the last by a proximal term (Rockafellar, 1976).

    They start on the nodes of a guess, or go on from a pass. They end when the error has stopped falling.
    """
    settings, shortfalls = solver.settings, []
    last = (
        _judged(solver, start.minimum, goal, start.number)
        if isinstance(start, Pass)
        else _first_pass(solver, start, goal)
    )
    for _ in range(settings.most_passes):
        yield last
        shortfalls.append(max(last.errors.error / goal.tolerance, last.errors.excess.max()))
        if min(shortfalls[-settings.patience :]) > min(shortfalls[: -settings.patience], default=np.inf) / 2:
            return
        guess = _next_guess(solver, last, goal)
        if len(guess.nodes) > most_intervals(solver.model.scenario):
            return
        minimum = local_minimum(solver, guess, guess.nodes, _next_formulation(solver, last, goal), last.errors.error)
        last = _logged(solver, _judged(solver, minimum, goal, last.number + 1))


def refined(solver: Solver, start: Trajectory | Pass, goal: Goal, on_pass: Callable[[Pass], None]) -> Pass:
    """The first pass that meets the goal. Failing that, the last whose cost does, for the certificate to judge."""
    last = fallback = None
    try:
        for last in passes(solver, start, goal):
            on_pass(last)
            if last.errors.is_met:
                return last
            fallback = last if last.errors.error <= goal.tolerance else fallback
        assert last is not None
        raise Stalled(f"refinement stopped short of the tolerance, at an estimated error of {last.errors.error:.1e}")
    except Stalled as failure:
        if fallback and last and not solver.is_lower(last.trajectory.cost, fallback.trajectory.cost, goal.tolerance):
            return fallback
        raise type(failure)(str(failure), last and last.trajectory) from None
