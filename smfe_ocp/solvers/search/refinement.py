"""Solving on finer and finer meshes until the tolerance is met."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...collocation.jumps import as_steps, held_at_jumps
from ...collocation.mesh import halved, merged
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...scenario.scenario import most_intervals
from ..outcome import MOST_STEADYING, Candidate, Chattering, OverBudget, Solver, Stalled
from .accuracy import JUMP, LEAST_BLURRED, PULSES, Assessment, assess, finer_mesh
from .chattering import Alternation, alternations, covered, pulses_span_a_hump
from .coarsening import Coarsening
from .creeping import Creep
from .doses import within_dose_limit
from .flat_valleys import FIRM_STEADYING, may_be_flat, steadiest
from .passes import Passes
from .pulses import with_pulses, without_collapsed_pulses
from .switching import Switcher

_MOST_PASSES = 30
_MOST_STEPS = 300
# A flat valley is looked for once the error is this small, and again each time that it has fallen by this factor.
_FIRST_LOOK, _MUCH = 0.05, 100
# The steadying falls by this factor in a pass, or as fast as the error does.
_STEADYING_FALL = 3.0
# Rounded corners look like errors. Before they add so many intervals, an explored trajectory is solved exactly.
_WORTH_A_LOOK = 40
# The error that all pulses together aim for, in tolerances.
_PULSES_AIM = 0.55
# What faster alternation may gain, in tolerances, before a policy gets its first pulses.
_WITHOUT_PULSES = 0.3


def _too_slow(model: Model, trajectory: Trajectory, assessment: Assessment, tolerance: float) -> list[Alternation]:
    """The stretches in which the policy has to alternate faster."""
    if assessment.met or not assessment.switches:
        return []
    found = alternations(model, trajectory, tolerance)
    # Pulses are less accurate at first than a policy that all but meets the tolerance without them.
    allowed = PULSES if len(trajectory.pulse_ends) else _WITHOUT_PULSES
    return found if assessment.pulsing > 1 or sum(each.error for each in found) > allowed * tolerance else []


def _with_jumps(
    model: Model,
    trajectory: Trajectory,
    assessment: Assessment,
    stretches: list[Alternation],
    spare: Array,
    tolerance: float,
) -> tuple[Trajectory, Array]:
    """The guess and the mesh for the next pass. Steps at jumps, and pulses, replace the other cuts where they are."""
    old = trajectory.nodes
    jumping = assessment.jumping & ~covered(old, stretches)
    cuts = np.setdiff1d(finer_mesh(model, trajectory, assessment, optimal=True), old)
    cuts = cuts[~jumping[trajectory.states.locate(cuts)]]
    guess = held_at_jumps(as_steps(trajectory, jumping) if jumping.any() else trajectory, JUMP * model.lever_scale)
    # Pulses outside the stretches are jumps like any other, unless they only have to be solved for again.
    if stretches or (assessment.pulsing > 1 and not pulses_span_a_hump(model, trajectory)):
        guess = replace(guess, pulse_ends=np.intersect1d(guess.pulse_ends, old[1:][covered(old, stretches)]))
    for stretch in stretches:
        aim = _PULSES_AIM * tolerance * stretch.error / sum(each.error for each in stretches)
        guess, cuts = with_pulses(model, guess, cuts, stretch, aim)
    kept = np.setdiff1d(guess.nodes, spare)
    return guess, merged(model.breaks, merged(kept, cuts))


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


def _should_switch(trajectory: Trajectory, assessment: Assessment, stretches: list[Alternation]) -> bool:
    """Jumps inside an interval and first pulses come first. With pulses, a try is too dear for a gain to spare."""
    is_wanted = not assessment.met if len(trajectory.pulse_ends) else not stretches
    return is_wanted and assessment.switches and (assessment.is_astray or not assessment.jumping.any())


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
    is_runner_up: bool = False,
) -> Candidate:
    """Refine until the estimate meets the tolerance, or until the trajectory turns into one that `is_known`.

    It is `polished` if it solves the exact problem on its mesh. `on_pass` sees each trajectory that is not good enough
    yet, with its estimated error. It `is_runner_up` if a finished optimum costs less.
    """
    switcher, least_blurred = Switcher(model, solver, tolerance), LEAST_BLURRED * tolerance
    steadying = MOST_STEADYING if optimal and model.has_weightless_levers else 0.0
    steadying = min(steadying, least_blurred) if polished else steadying
    next_look = _FIRST_LOOK if steadying else 0.0  # the error below which to look for a flat valley
    creep, passes, coarsening = Creep(model, tolerance), Passes(model, tolerance), Coarsening(model, tolerance)
    for number in range(_MOST_PASSES):
        if is_known(trajectory):
            return Candidate(trajectory, tolerance, np.inf)
        assessment = assess(model, trajectory, tolerance, optimal, steadying)
        stretches = _too_slow(model, trajectory, assessment, tolerance) if polished else []
        # Placing a jump takes several meshes, which are wasted if a switch then leads to a known optimum.
        if is_runner_up and number == 1 and assessment.switches and assessment.jumping.any():
            switched = Switcher(model, solver, tolerance).improved(trajectory, assessment.misplaced, steadying)
            if switched is not None and is_known(switched):
                return Candidate(switched, tolerance, np.inf)
        is_due = polished and assessment.error < next_look and not (assessment.met or stretches)
        if is_due and may_be_flat(model, trajectory):
            next_look = assessment.error / _MUCH
            if candidate := steadiest(model, solver, trajectory, assessment, tolerance):
                return candidate
        while polished and not switcher.has_given_up and _should_switch(trajectory, assessment, stretches):
            if (switched := switcher.improved(trajectory, assessment.misplaced, steadying, stretches)) is None:
                break
            passes.offer(trajectory, assessment.error + creep.error)  # the switch may only have exploited the mesh
            creep.watch(trajectory, trajectory.nodes, switched)
            trajectory, assessment = switched, assess(model, switched, tolerance, optimal, steadying)
            stretches = _too_slow(model, trajectory, assessment, tolerance)
        if polished and assessment.met and not creep.goes_on:
            return Candidate(trajectory, tolerance, assessment.error)
        solver.effort.alternates = bool(stretches)
        error = assessment.error + (0.0 if stretches else creep.error)
        on_pass(trajectory, error)
        if polished:
            passes.offer(trajectory, error)
        passes.record(trajectory.cost, assessment, error)

        if polished and optimal:
            spare = coarsening.take_out(trajectory, assessment)
            guess, nodes = _with_jumps(model, trajectory, assessment, stretches, spare, tolerance)
            guess, nodes = creep.given_room(guess, nodes, assessment.met)
        else:
            guess, nodes = trajectory, finer_mesh(model, trajectory, assessment, optimal)
        if not polished and len(nodes) - len(trajectory.nodes) > _WORTH_A_LOOK:
            nodes = trajectory.nodes
        is_too_fine = guess.held_on(nodes).sum() > _MOST_STEPS or len(nodes) - 1 > most_intervals(model.scenario)
        if is_too_fine or passes.are_stuck:
            break
        steadying = min(steadying / _STEADYING_FALL, max(assessment.error, least_blurred))
        steadying = min(steadying, least_blurred) if stretches else steadying  # it would work against the pulses
        try:
            found = _polished(solver, guess, nodes, trajectory, steadying)
        except Stalled as failure:
            return passes.instead_of(failure)
        creep.watch(trajectory, nodes, found)
        trajectory, polished = without_collapsed_pulses(found), True
        trajectory = within_dose_limit(model, trajectory, tolerance) if optimal else trajectory
    return passes.instead_of(_shortfall(trajectory, error, guess.held is not None or solver.effort.alternates))
