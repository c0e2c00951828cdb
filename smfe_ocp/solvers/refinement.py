"""Solving on finer and finer meshes until the tolerance is met."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import ceilings
from ..arrays import Array
from ..collocation.mesh import subdivided
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Trajectory
from ..collocation.scheme import POINTS, WEIGHTS
from ..model import Model
from ..model.hamiltonian import minimise_along
from .accuracy import assess, finer_mesh
from .outcome import Candidate, Solver, Stalled

_MOST_PASSES = 24


def _switched(model: Model, solver: Solver, trajectory: Trajectory, tolerance: float) -> Trajectory:
    """Leave minima of H that are only local, which descent cannot do, if that lowers the cost."""
    nodes = trajectory.nodes
    best = minimise_along(model, trajectory, POINTS, WEIGHTS)
    allowance = tolerance * model.cost_scale(trajectory.cost)
    if (best.gain * np.outer(np.diff(nodes), WEIGHTS)).sum() < 0.1 * allowance:
        return trajectory
    for share in (1e-3, 0.5, 0.99):  # all such points together may overshoot
        switching = best.gain[..., None] >= share * best.gain.max()
        policy = np.where(switching, best.policy, trajectory.controls_within(POINTS))
        try:
            other = solver.polish(replace(trajectory, controls=Piecewise.through(nodes, POINTS, policy)), nodes)
        except Stalled:
            continue
        if other.cost < trajectory.cost - 0.01 * allowance:
            return other
    return trajectory


def _polished(solver: Solver, guess: Trajectory, nodes: Array) -> Trajectory:
    try:
        return solver.polish(guess, nodes)
    except Stalled:
        nodes = subdivided(nodes, np.full(len(nodes) - 1, 2), np.empty(0))
    try:
        return solver.polish(guess, nodes)
    except Stalled as failure:
        raise Stalled(str(failure), guess) from None


def on_mesh(
    model: Model, solver: Solver, guess: Trajectory, nodes: Array, tolerance: float, optimal: bool
) -> Candidate:
    """Solve on the given mesh and no other."""
    trajectory = solver.polish(guess, nodes)
    for _ in range(_MOST_PASSES * optimal):
        previous, trajectory = trajectory, _switched(model, solver, trajectory, tolerance)
        if trajectory is previous:
            break
    return Candidate(trajectory, tolerance, assess(model, trajectory, tolerance, optimal).error)


def refined(
    model: Model,
    solver: Solver,
    trajectory: Trajectory,
    tolerance: float,
    optimal: bool,
    is_known: Callable[[Trajectory], bool] = lambda _: False,
    polished: bool = False,
) -> Candidate:
    """Refine until the estimate meets the tolerance, or until the trajectory turns into one that `is_known`."""
    for _ in range(_MOST_PASSES):
        assessment = assess(model, trajectory, tolerance, optimal)
        if (assessment.met and polished) or is_known(trajectory):
            return Candidate(trajectory, tolerance, assessment.error)
        if polished and assessment.switches:
            previous, trajectory = trajectory, _switched(model, solver, trajectory, tolerance)
            if trajectory is not previous:
                assessment = assess(model, trajectory, tolerance, optimal)
        nodes = finer_mesh(model, trajectory, assessment, optimal)
        if len(nodes) - 1 > ceilings.most_intervals(model.groups):
            break
        trajectory, polished = _polished(solver, trajectory, nodes), True
    raise Stalled(
        f"mesh refinement did not reach the tolerance: with {len(trajectory.nodes) - 1} intervals the objective's "
        f"estimated error is {assessment.error:.1e}",
        trajectory,
    )
