"""The answer where no policy is optimal, since alternating ever faster between two keeps lowering J."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...collocation.mesh import integrals
from ...collocation.scheme import PROBE_WEIGHTS, PROBES
from ...model.minimum import minimise_along
from ..local import Solver
from ..outcome import Stalled
from .passes import Goal, Pass, passes
from .rounding import rounded, stretches

log = logging.getLogger(__name__)


class Cycles(NamedTuple):
    """So many per unit of time after each of the times."""

    times: Array
    frequency: Array


def _first_cycles(relaxed: Pass, count: float) -> Cycles:
    """Evenly over the stretches."""
    nodes = relaxed.trajectory.nodes
    duration = sum(nodes[last] - nodes[first] for first, last in stretches(relaxed.trajectory))
    return Cycles(nodes[[0, -1]], np.array([count / duration if duration else 1.0]))


def _needed_cycles(solver: Solver, relaxed: Pass, cycles: Cycles, pulsed: Pass, aim: float) -> tuple[Cycles, float]:
    """The fewest that leave a gain of `aim`, and their number. The gain falls with the square of a cycle's length."""
    model, policy, nodes = solver.model, pulsed.trajectory, relaxed.trajectory.nodes
    gains = integrals(policy.nodes, PROBE_WEIGHTS, minimise_along(model, policy, PROBES, PROBE_WEIGHTS).gain)
    so_far, middles = np.append(0.0, np.cumsum(gains)) / model.cost_scale(policy.cost), (nodes[:-1] + nodes[1:]) / 2
    frequency = cycles.frequency[np.searchsorted(cycles.times, middles) - 1]
    before, after = np.interp([middles - 1 / frequency, middles + 1 / frequency], policy.nodes, so_far)
    difficulty, durations = np.cbrt((after - before) / 2 * frequency**3), np.zeros(len(middles))
    for first, last in stretches(relaxed.trajectory):
        durations[first:last] = np.diff(nodes[first : last + 1])
    needed = np.maximum(difficulty * np.sqrt(difficulty @ durations / aim), frequency)
    return Cycles(nodes, needed), float(needed @ durations)


def refined_mixture(solver: Solver, relaxed: Pass, tolerance: float, on_pass: Callable[[Pass], None]) -> Pass:
    """The most accurate relaxed solution within a budget, or an accurate policy if the mixture turns pure."""
    best = relaxed
    with suppress(Stalled), solver.effort.limited(solver.settings.relaxed_work):
        for now in passes(solver, relaxed, Goal(tolerance, is_strict=True)):
            on_pass(now)
            if now.errors.is_met:
                return now
            best = now if now.trajectory.mixture and now.errors.error < best.errors.error else best
    return best


def _with_cycles(solver: Solver, relaxed: Pass, cycles: Cycles, tolerance: float) -> Pass:
    """Rounded, with its switching times optimised by proximal steps until the gain that is left is the cycles' own."""
    log.info("rounding the relaxed solution to a policy")
    goal, settings = Goal(tolerance, may_relax=False), solver.settings
    before, now = math.inf, next(passes(solver, rounded(solver.model, relaxed.trajectory, *cycles), goal))
    while tolerance * settings.cycles_enough <= now.errors.gain < settings.pulse_progress * before:
        before, now = now.errors.gain, next(passes(solver, now.trajectory, goal))
    return now


def policy_with_few_cycles(solver: Solver, relaxed: Pass, tolerance: float) -> tuple[Pass, Cycles]:
    """With more cycles than at first if its gap is wide. Along a cap, that falls in proportion to their length."""
    settings, least = solver.settings, relaxed.trajectory.cost
    cycles = _first_cycles(relaxed, settings.first_cycles)
    policy = _with_cycles(solver, relaxed, cycles, tolerance)
    factor = (policy.trajectory.cost - least) / solver.model.cost_scale(least) / settings.first_cycles_gap
    if factor > 1:
        more = _first_cycles(relaxed, min(factor * settings.first_cycles, settings.most_first_cycles))
        with suppress(Stalled):
            return _with_cycles(solver, relaxed, more, tolerance), more
    return policy, cycles


def extremal_policy(solver: Solver, relaxed: Pass, policy: Pass, cycles: Cycles, tolerance: float) -> Pass:
    """With cycles enough to meet the minimum principle. Raises Stalled if that takes too many.

    Part of the gain falls more slowly than the cycles predict, so each miss halves the aim.
    """
    settings, roundings = solver.settings, 0
    while policy.errors.gain >= tolerance * settings.cycles_enough:
        aim = settings.cycles_aim * tolerance / 2**roundings
        cycles, count = _needed_cycles(solver, relaxed, cycles, policy, aim)
        log.info("the minimum principle needs about %.0f cycles", count)
        if count > settings.most_cycles or roundings == settings.most_roundings:
            raise Stalled("the tolerance needs too many cycles")
        policy, roundings = _with_cycles(solver, relaxed, cycles, tolerance), roundings + 1
    return policy
