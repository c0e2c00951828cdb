"""Solving on finer and finer meshes until the tolerance is met."""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Array
from ...collocation.jumps import Cycle, as_steps, cycles_to_speed_up, held_at_jumps, with_faster_cycles
from ...collocation.mesh import halved, merged
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...scenario.scenario import most_intervals
from ..outcome import MOST_STEADYING, Candidate, Chattering, OverBudget, Solver, Stalled
from .accuracy import JUMP, LEAST_BLURRED, Assessment, assess, finer_mesh
from .flat_valleys import FIRM_STEADYING, may_be_flat, steadiest
from .switching import Switcher

_MOST_PASSES = 30
_MOST_STEPS = 300
_MUCH = 100  # tolerances
# The steadying falls by this factor in a pass, or as fast as the error does.
_STEADYING_FALL = 3.0
# Rounded corners look like errors. Before they add so many intervals, an explored trajectory is solved exactly.
_WORTH_A_LOOK = 40
_PATIENCE = 5  # passes that may go by without halving the error


def _cycles(model: Model, trajectory: Trajectory, assessment: Assessment) -> list[Cycle]:
    return cycles_to_speed_up(trajectory, assessment.gaining, JUMP * model.lever_scale)


def _with_jumps(model: Model, trajectory: Trajectory, assessment: Assessment, nodes: Array) -> tuple[Trajectory, Array]:
    """The guess and the mesh for the next pass. Where jumps get steps of their own, these replace other cuts."""
    guess, changed = trajectory, assessment.jumping
    if changed.any():
        guess = as_steps(trajectory, changed)
    elif cycles := _cycles(model, trajectory, assessment):
        guess, changed = with_faster_cycles(trajectory, cycles)
    guess = held_at_jumps(guess, JUMP * model.lever_scale)
    return guess, merged(model.breaks, merged(guess.nodes, nodes[~changed[trajectory.states.locate(nodes)]]))


def _polished(solver: Solver, guess: Trajectory, nodes: Array, solved: Trajectory, steadying: float) -> Trajectory:
    """On `nodes`, or on twice as many with any steadying made firm. A failure carries the last `solved` trajectory."""
    try:
        return solver.polish(guess, nodes, steadying)
    except OverBudget as failure:
        raise OverBudget(str(failure), solved) from None
    except Stalled:
        nodes, steadying = halved(nodes), FIRM_STEADYING if steadying else 0.0
    try:
        return solver.polish(guess, nodes, steadying)
    except Stalled as failure:
        raise Stalled(str(failure), solved) from None


def on_mesh(
    model: Model, solver: Solver, guess: Trajectory, nodes: Array, tolerance: float, optimal: bool
) -> Candidate:
    """Solve on the given mesh and no other."""
    trajectory = solver.polish(guess, nodes)
    switcher = Switcher(model, solver, tolerance)
    for _ in range(_MOST_PASSES * optimal):
        if (switched := switcher.improved(trajectory)) is None:
            break
        trajectory = switched
    return Candidate(trajectory, tolerance, assess(model, trajectory, tolerance, optimal).error)


def _is_stuck(history: list[Assessment]) -> bool:
    earlier, recent = history[:-_PATIENCE], history[-_PATIENCE:]
    return bool(
        earlier
        and min(each.error for each in recent) > min(each.error for each in earlier) / 2
        and recent[-1].excess.max() > earlier[-1].excess.max() / 2
    )


def _should_switch(model: Model, trajectory: Trajectory, assessment: Assessment) -> bool:
    """Jumps inside an interval and cycles have remedies of their own, which come first."""
    return assessment.switches and not assessment.jumping.any() and not _cycles(model, trajectory, assessment)


def _shortfall(last: Trajectory, error: float, has_steps: bool) -> Stalled:
    reason = f"refinement stopped short of the tolerance, at an estimated error of {error:.1e}"
    if not has_steps:
        return Stalled(reason, last)
    remedy = "the best policy alternates ever faster; limits.revision_interval would rule that out"
    return Chattering(f"{reason}: {remedy}", last)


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

    It is `polished` if it solves the exact problem on its mesh. `on_pass` sees each trajectory that is not good enough
    yet, with its estimated error.
    """
    history: list[Assessment] = []
    switcher, least_blurred = Switcher(model, solver, tolerance), LEAST_BLURRED * tolerance
    steadying = MOST_STEADYING if optimal and model.has_weightless_levers else 0.0
    steadying = min(steadying, least_blurred) if polished else steadying
    next_look = np.inf if steadying else 0.0  # the error below which to look for a flat valley
    for _ in range(_MOST_PASSES):
        if is_known(trajectory):
            return Candidate(trajectory, tolerance, np.inf)
        assessment = assess(model, trajectory, tolerance, optimal, steadying)
        if polished and assessment.error < next_look and not assessment.met and may_be_flat(model, trajectory):
            next_look = assessment.error / _MUCH
            if candidate := steadiest(model, solver, trajectory, assessment, tolerance):
                return candidate
        if polished:
            solver.effort.alternates = bool(assessment.gaining.any()) and assessment.error > _MUCH * tolerance
            while not switcher.has_given_up and _should_switch(model, trajectory, assessment):
                if (switched := switcher.improved(trajectory, assessment.misplaced, steadying)) is None:
                    break
                trajectory, assessment = switched, assess(model, switched, tolerance, optimal, steadying)
            if assessment.met:
                return Candidate(trajectory, tolerance, assessment.error)
        on_pass(trajectory, assessment.error)
        history.append(assessment)

        guess, nodes = trajectory, finer_mesh(model, trajectory, assessment, optimal)
        if polished:
            guess, nodes = _with_jumps(model, trajectory, assessment, nodes)
        elif len(nodes) - len(trajectory.nodes) > _WORTH_A_LOOK:
            nodes = trajectory.nodes
        is_too_fine = guess.held_on(nodes).sum() > _MOST_STEPS or len(nodes) - 1 > most_intervals(model.scenario)
        if is_too_fine or _is_stuck(history):
            break
        steadying = min(steadying / _STEADYING_FALL, max(assessment.error, least_blurred))
        trajectory, polished = _polished(solver, guess, nodes, trajectory, steadying), True
    if assessment.error > tolerance:
        raise _shortfall(trajectory, assessment.error, guess.held is not None)
    # The cost is good enough, and the certificate judges the rest.
    return Candidate(trajectory, tolerance, assessment.error)
