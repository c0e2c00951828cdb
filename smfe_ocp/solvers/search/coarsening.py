"""Taking out the nodes that refinement has left behind.

An interval with a corner in it is cut into many. Once a node sits on the corner, or the corner has moved on, most of
them are far finer than needed, and every later iteration would pay for them.
"""

import numpy as np

from ...base.arrays import Array, Mask
from ...collocation.jumps import resampled
from ...collocation.mesh import times_in
from ...collocation.scheme import POINTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from .accuracy import Assessment

# Below so many intervals an iteration is too cheap to gain by it.
_WORTH_COARSENING = 80
# Joining two intervals multiplies the error by 32, so they may use only this share of their allowance.
_QUIET = 0.02
# How closely a joined interval must follow its parts: the states in tolerances, the levers in the tolerance's root.
_STATE_GAP, _LEVER_GAP = 0.3, 0.01
# A cap holds only at the points of the mesh, so those stay where the load is above this share of it.
_NEAR_CAP = 0.98
# The share of the horizon that a joined interval may have. A wave that moves must still find nodes.
_WIDEST = 0.02
_ROUNDS = 6
# A rise of the error by this factor is blamed on the missing nodes, unless there are pulses: new ones raise it too.
_SETBACK = 10
# One setback may be a jump that has moved. A second is a cycle.
_MOST_SETBACKS = 2


def _quiet(model: Model, trajectory: Trajectory, assessment: Assessment) -> Mask:
    quiet = (assessment.excess < _QUIET) & ~trajectory.held_on(trajectory.nodes) & ~trajectory.in_pulses
    for name, cap in model.caps.items():
        quiet &= model.peaks(trajectory, name)[1] < _NEAR_CAP * cap
    return quiet


def _follows(model: Model, trajectory: Trajectory, nodes: Array, tolerance: float) -> Mask:
    """The intervals of the coarser mesh whose polynomials are as good as the trajectory's."""
    times = times_in(trajectory.nodes, POINTS)
    coarse = resampled(trajectory, nodes, trajectory.controls_at(times_in(nodes, POINTS)), trajectory.held_on(nodes))
    states = np.abs(coarse.states(times) - trajectory.states.within(POINTS)) / model.state_scale
    levers = np.abs(coarse.controls_at(times) - trajectory.controls_within(POINTS)) / model.lever_scale
    departs = (states > _STATE_GAP * tolerance).any(axis=2) | (levers > _LEVER_GAP * tolerance**0.5).any(axis=2)
    return ~np.isin(np.arange(len(nodes) - 1), coarse.states.locate(times[departs]))


def spare_nodes(model: Model, trajectory: Trajectory, assessment: Assessment, tolerance: float) -> Array:
    """Those without which the trajectory would still meet the tolerance."""
    nodes = trajectory.nodes
    if len(nodes) <= _WORTH_COARSENING:
        return np.empty(0)
    quiet = _quiet(model, trajectory, assessment)
    candidates = np.setdiff1d(nodes[1:-1][quiet[:-1] & quiet[1:]], model.breaks)
    for round_ in range(_ROUNDS):
        # Every other node at a time, so that each joined interval tests one node.
        places = np.flatnonzero(np.isin(nodes, candidates))
        places = places[places % 2 == round_ % 2]
        places = places[nodes[places + 1] - nodes[places - 1] <= _WIDEST * model.horizon]
        fewer = np.delete(nodes, places)
        follows = _follows(model, trajectory, fewer, tolerance)
        is_spare = follows[np.searchsorted(fewer, nodes[places]) - 1]
        nodes = np.delete(nodes, places[is_spare])
    return np.setdiff1d(trajectory.nodes, nodes)


class Coarsening:
    """Takes out spare nodes pass by pass, until that keeps backfiring.

    The nodes are spare for the trajectory in hand. Where J is flat, the next one may move into the gaps, and then
    refinement would put back and take out the same nodes for ever.
    """

    def __init__(self, model: Model, tolerance: float) -> None:
        self._model, self._tolerance = model, tolerance
        self._taken_out, self._error_before = np.empty(0), np.inf
        self._setbacks = 0

    def take_out(self, trajectory: Trajectory, assessment: Assessment) -> Array:
        """The nodes that the next mesh is to do without."""
        is_worst_in_a_gap = assessment.excess.argmax() in trajectory.states.locate(self._taken_out)
        has_soared = assessment.error > _SETBACK * max(self._error_before, self._tolerance)
        if has_soared and is_worst_in_a_gap and not trajectory.in_pulses.any():
            self._setbacks += 1
        if self._setbacks >= _MOST_SETBACKS:
            return np.empty(0)
        self._taken_out = spare_nodes(self._model, trajectory, assessment, self._tolerance)
        self._error_before = assessment.error
        return self._taken_out
