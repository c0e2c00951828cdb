"""Leaving minima of H that are only local, which descent cannot do."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...base.arrays import Array, Indices, Mask, runs
from ...collocation.mesh import times_in
from ...collocation.piecewise import Piecewise
from ...collocation.scheme import POINTS, WEIGHTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.minimum import minimise_along
from ..outcome import Solver, Stalled
from .chattering import Alternation, covered

# All points that gain may together overshoot. So those with these shares of the largest gain are tried in turn.
_GAIN_SHARES = (1e-3, 0.5, 0.99)
# Of the error that J may have: the gain that is worth a try, and the fall that counts as a success.
_WORTH_TRYING, _SUCCESS = 0.1, 0.01
_MOST_FAILURES = 2
_REACH_GROWTH = 2.5


def _widened(times: Array, switching: Mask, reach: float) -> tuple[Mask, Indices]:
    """Each run of switching points grown by `reach` times its length, and whose minimiser each point takes."""
    wider, sources = switching.copy(), np.arange(len(times))
    for first, last in runs(switching):
        margin = reach * (times[min(last, len(times) - 1)] - times[first])
        near = ~switching & (times > times[first] - margin) & (times < times[last - 1] + margin)
        wider |= near
        sources[near] = np.clip(sources[near], first, last - 1)
    return wider, sources


class Switcher:
    """Moves the policy to the minimiser of H where that is far away.

    A jump in a flat valley of J gains only next to where it is, and would creep. So each success in a row reaches
    further beyond the points that gain.
    """

    def __init__(self, model: Model, solver: Solver, tolerance: float) -> None:
        self._model, self._solver, self._tolerance = model, solver, tolerance
        self._failures, self._successes = 0, 0

    @property
    def has_given_up(self) -> bool:
        """Under a revision limit a distant minimum of H is only a hint, which a finer mesh will not improve."""
        return self._failures >= (_MOST_FAILURES if self._model.limits.revision_interval is None else 1)

    def improved(
        self,
        trajectory: Trajectory,
        misplaced: Mask | bool = False,
        steadying: float = 0.0,
        stretches: Sequence[Alternation] = (),
    ) -> Trajectory | None:
        """Steps move by their switching times, unless they are `misplaced` as a whole.

        A gain that the `steadying` of a weightless lever explains is left alone, and so is one that pulses are
        to take care of. Beside these `stretches`, only a gain that is large against theirs is worth a try.
        """
        nodes = trajectory.nodes
        best = minimise_along(self._model, trajectory, POINTS, WEIGHTS, far=True)
        gain = np.where(trajectory.held_on(nodes)[:, None], (misplaced * best.gain.mean(axis=1))[:, None], best.gain)
        gain = np.maximum(gain - steadying * self._model.cost_scale(trajectory.cost) / self._model.horizon, 0.0)
        gain[trajectory.in_pulses | covered(nodes, stretches)] = 0.0
        allowance = self._tolerance * self._model.cost_scale(trajectory.cost)
        worth = _WORTH_TRYING * allowance * max(1.0, sum(each.error for each in stretches) / self._tolerance)
        if (gain * np.outer(np.diff(nodes), WEIGHTS)).sum() < worth:
            return None
        further = [(_GAIN_SHARES[0], _REACH_GROWTH ** (self._successes - 1))] if self._successes else []
        tried = set()
        for share, reach in (*further, *((share, 0.0) for share in _GAIN_SHARES)):
            switching, sources = _widened(times_in(nodes, POINTS).ravel(), gain.ravel() >= share * gain.max(), reach)
            if switching.tobytes() in tried:
                continue
            tried.add(switching.tobytes())
            minimisers = best.policy.reshape(gain.size, -1)[sources].reshape(best.policy.shape)
            policy = np.where(switching.reshape(*gain.shape, 1), minimisers, trajectory.controls_within(POINTS))
            with suppress(Stalled):
                other = self._solver.polish(
                    replace(trajectory, controls=Piecewise.through(nodes, POINTS, policy)), nodes, steadying
                )
                if other.cost < trajectory.cost - _SUCCESS * allowance:
                    self._successes = self._successes + 1 if reach or not further else 0
                    return other
        self._failures, self._successes = self._failures + 1, 0
        return None
