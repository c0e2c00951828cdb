"""Solving on finer and finer meshes until the tolerance is met."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...collocation.jumps import as_steps, with_faster_cycles
from ...collocation.mesh import halved, merged
from ...collocation.piecewise import Piecewise
from ...collocation.scheme import POINTS, WEIGHTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.minimum import minimise_along
from ...scenario.scenario import most_intervals
from ..outcome import Candidate, Chattering, OverBudget, Solver, Stalled
from .accuracy import JUMP, Assessment, assess, finer_mesh

_MOST_PASSES = 30
_MOST_STEPS = 300
_PATIENCE = 5  # passes that may go by without halving the error


def _switched(model: Model, solver: Solver, trajectory: Trajectory, tolerance: float) -> Trajectory | None:
    """Leave minima of H that are only local, which descent cannot do. None if there are some, and that did not pay."""
    nodes = trajectory.nodes
    best = minimise_along(model, trajectory, POINTS, WEIGHTS, far=True)
    allowance = tolerance * model.cost_scale(trajectory.cost)
    best = best._replace(gain=best.gain * ~trajectory.held_on(nodes)[:, None])  # steps move by their switching times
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
    return None


def _with_jumps(model: Model, trajectory: Trajectory, assessment: Assessment, nodes: Array) -> tuple[Trajectory, Array]:
    """The guess and the mesh for the next pass. Where jumps get steps of their own, these replace other cuts."""
    if assessment.jumping.any():
        guess, changed = as_steps(trajectory, assessment.jumping), assessment.jumping
    else:
        guess, changed = with_faster_cycles(trajectory, assessment.excess > 1, JUMP * model.lever_scale)
    return guess, merged(guess.nodes, nodes[~changed[trajectory.states.locate(nodes)]])


def _polished(solver: Solver, guess: Trajectory, nodes: Array, solved: Trajectory) -> Trajectory:
    """On `nodes`, or on twice as many. A failure carries the last `solved` trajectory."""
    try:
        return solver.polish(guess, nodes)
    except OverBudget as failure:
        raise OverBudget(str(failure), solved) from None
    except Stalled:
        nodes = halved(nodes)
    try:
        return solver.polish(guess, nodes)
    except Stalled as failure:
        raise Stalled(str(failure), solved) from None


def on_mesh(
    model: Model, solver: Solver, guess: Trajectory, nodes: Array, tolerance: float, optimal: bool
) -> Candidate:
    """Solve on the given mesh and no other."""
    trajectory = solver.polish(guess, nodes)
    for _ in range(_MOST_PASSES * optimal):
        switched = _switched(model, solver, trajectory, tolerance)
        if switched is None or switched is trajectory:
            break
        trajectory = switched
    return Candidate(trajectory, tolerance, assess(model, trajectory, tolerance, optimal).error)


def refined(
    model: Model,
    solver: Solver,
    trajectory: Trajectory,
    tolerance: float,
    optimal: bool,
    is_known: Callable[[Trajectory], bool] = lambda _: False,
    polished: bool = False,
    on_pass: Callable[[Trajectory, float], None] = lambda *_: None,
) -> Candidate:
    """Refine until the estimate meets the tolerance, or until the trajectory turns into one that `is_known`.

    `on_pass` sees each trajectory that is not good enough yet, with its estimated error.
    """
    errors: list[float] = []
    worst: list[float] = []
    futile_switches = 0
    for _ in range(_MOST_PASSES):
        if is_known(trajectory):
            return Candidate(trajectory, tolerance, np.inf)
        assessment = assess(model, trajectory, tolerance, optimal)
        if polished and assessment.switches and not assessment.jumping.any() and futile_switches < 2:
            switched = _switched(model, solver, trajectory, tolerance)
            futile_switches += switched is None
            if switched is not None and switched is not trajectory:
                trajectory, assessment = switched, assess(model, switched, tolerance, optimal)
        if assessment.met and polished:
            return Candidate(trajectory, tolerance, assessment.error)
        on_pass(trajectory, assessment.error)
        errors.append(assessment.error)
        worst.append(assessment.excess.max())
        nodes = finer_mesh(model, trajectory, assessment, optimal)
        guess, nodes = _with_jumps(model, trajectory, assessment, nodes) if polished else (trajectory, nodes)
        stuck = (
            len(errors) > _PATIENCE
            and min(errors[-_PATIENCE:]) > min(errors[:-_PATIENCE]) / 2
            and worst[-1] > worst[-1 - _PATIENCE] / 2
        )
        if stuck or guess.held_on(nodes).sum() > _MOST_STEPS or len(nodes) - 1 > most_intervals(model.scenario):
            break
        trajectory, polished = _polished(solver, guess, nodes, trajectory), True
    if errors[-1] <= tolerance:  # the cost is good enough, and the certificate judges the rest
        return Candidate(trajectory, tolerance, errors[-1])
    reason = f"refinement stopped short of the tolerance, at an estimated error of {errors[-1]:.1e}"
    if guess.held is not None:
        reason += ": the best policy alternates ever faster; limits.revision_interval would rule that out"
        raise Chattering(reason, trajectory)
    raise Stalled(reason, trajectory)
