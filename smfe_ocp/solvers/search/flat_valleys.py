"""Finishing an optimum that is one of many equally good ones.

Left free, each solve picks whichever of them best exploits what is still coarse in the mesh, so refinement never
catches up. A firm steadying makes the choice unique, and in a flat valley it costs nothing. It does bias the
costates, so the last solves do without it, and keep the levers on a short leash instead.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...collocation.mesh import integrals
from ...collocation.scheme import WEIGHTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from ..outcome import Candidate, Solver, Stalled
from .accuracy import Assessment, assess, error_bar, finer_mesh, off_their_bounds

FIRM_STEADYING = 0.1
# The steadied policy is refined until its errors are those of this tolerance.
_ROUGHLY_RIGHT, _MOST_PASSES = 1e-5, 5
# How far the levers may move in each pass after that. The first has room to mend an overshot cap, and the errors
# that the last leaves are in proportion to it.
_LEASHES = (1e-3, 1e-4, 5e-5, 3e-5, 3e-5, 3e-5)
# An error of this size, or one that a pass does not halve, shows that a leash holds back a real gain.
_HELD_BACK = 1e-3


def may_be_flat(model: Model, trajectory: Trajectory) -> bool:
    """Whether a weightless lever is off its bounds for longer than an illness lasts."""
    durations = integrals(trajectory.nodes, WEIGHTS, off_their_bounds(model, trajectory).astype(float)).sum(axis=0)
    return bool(durations.max(initial=0.0) > model.illness)


def _steadied(
    model: Model, solver: Solver, trajectory: Trajectory, tolerance: float, ceiling: float
) -> tuple[Trajectory, Array]:
    """With the mesh for the next pass. Raises Stalled if the steadying lifts the cost above the `ceiling`."""
    nodes = trajectory.nodes
    for _ in range(_MOST_PASSES):
        trajectory = solver.polish(trajectory, nodes, FIRM_STEADYING)
        assessment = assess(model, trajectory, tolerance, True, FIRM_STEADYING)
        if trajectory.cost - error_bar(model, trajectory, assessment, tolerance) > ceiling:
            raise Stalled("the valley is not flat")
        nodes = finer_mesh(model, trajectory, assessment, optimal=True)
        if assessment.excess.max() <= max(1.0, _ROUGHLY_RIGHT / tolerance):
            break
    return trajectory, nodes


def steadiest(
    model: Model, solver: Solver, trajectory: Trajectory, assessment: Assessment, tolerance: float
) -> Candidate | None:
    """The steadiest policy that is as good as this one. None if the valley is not flat."""
    ceiling = trajectory.cost + error_bar(model, trajectory, assessment, tolerance)
    with suppress(Stalled):
        trajectory, nodes = _steadied(
            model, solver, replace(trajectory, held=None, pulse_ends=np.empty(0)), tolerance, ceiling
        )
        error = np.inf
        for leash in _LEASHES:
            trajectory = solver.polish(trajectory, nodes, leash=leash)
            assessment = assess(model, trajectory, tolerance, optimal=True)
            if assessment.met:
                return Candidate(trajectory, tolerance, assessment.error, in_a_valley=True)
            if assessment.error > min(_HELD_BACK, max(tolerance, error / 2)):
                break
            error = assessment.error
            nodes = finer_mesh(model, trajectory, assessment, optimal=True)
    return None
