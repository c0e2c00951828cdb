"""Bounds and limits as logarithmic barriers, with multipliers that are unknowns of their own.

Every bound and limit has a positive gap and a positive multiplier, whose product is driven to the barrier's height
times a weight. The weights go by the time that each point stands for and add up to about the cost, so the height
is the relative harm that the barrier does, on any mesh. A limit's gap is a slack, which need not equal its room yet.
"""

import numpy as np

from ...base.arrays import Array, summed
from ..problem import Place
from ..scheme import WEIGHTS
from ..transcription import Transcription
from .evaluation import Evaluation

# The share of its gap, or of its multiplier, that one step may use up.
_BOUNDARY = 0.995
# How far a product of gap and multiplier may stray from its aim.
_STRAY = 1e8
# Rounding would drown the rest of Newton's system beside a stiffer limit. The cost of an interval is about 1.
# Limits on the states alone come close to repeating each other, and only they need so much.
_STIFFEST_ON_STATES, _STIFFEST = 1e12, 1e9


def time_weights(task: Transcription) -> Array:
    """For each input and static, the share of the horizon on which it acts, times the number of intervals."""
    where, intervals = task.structure, len(task.nodes) - 1
    spans = np.outer(np.diff(task.nodes), WEIGHTS) * intervals / task.nodes[-1]
    weights = summed(where.inputs.ravel(), np.repeat(spans.ravel(), where.inputs.shape[-1]), where.shape[1])
    weights[where.statics] = intervals
    return weights


class Barrier:
    """Its vectors have the lower bounds, the upper bounds, and then the limits."""

    def __init__(self, task: Transcription) -> None:
        where, self._task = task.structure, task
        self._spans = spans = time_weights(task)
        self.free = (spans > 0) & (task.lower < task.upper)
        lower, upper = (np.flatnonzero(self.free & np.isfinite(bound)) for bound in (task.lower, task.upper))
        self._bounded = np.concatenate([lower, upper])
        self._signs = np.repeat([1.0, -1.0], [len(lower), len(upper)])
        self._levels = np.concatenate([task.lower[lower], task.upper[upper]])
        self.limits = slice(len(self._bounded), None)
        self._bounds = slice(len(self._bounded))
        intervals, widths = len(task.nodes) - 1, np.diff(task.nodes) / task.nodes[-1]
        rows = [np.repeat(widths[owners] / 4, place.term.row_count) for place, owners, *_ in where.limits.values()]
        weights = np.concatenate(
            [spans[self._bounded], np.full(where.terminal.rows.size, intervals), *(intervals * row for row in rows)]
        )
        self.weights = weights * intervals / (weights.sum() or 1.0)
        kinds = [(points.placement, points.place is Place.POINTS_AND_NODES) for points in where.limits.values()]
        self._stiffest = np.concatenate(
            [
                np.full(where.terminal.rows.size, _STIFFEST_ON_STATES),
                *(
                    np.full(place.rows.size, _STIFFEST_ON_STATES if on_states else _STIFFEST)
                    for place, on_states in kinds
                ),
            ]
        )
        self.height = 0.0
        self.gaps, self.multipliers = np.ones(len(weights)), np.zeros(len(weights))

    def enter(self, start: Evaluation, height: float, slope: Array, limit_multipliers: Array) -> Array:
        """Set gaps and multipliers that suit this height. Returns the unknowns, moved inside their bounds."""
        self.height, aim = height, height * self.weights
        pressure = np.concatenate([self._signs * slope[self._bounded], limit_multipliers])
        least = np.minimum(aim / np.maximum(pressure, np.sqrt(height) * self.weights), 1.0)
        unknowns, task = start.unknowns.copy(), self._task
        push = np.minimum(least[self._bounds], (task.upper - task.lower)[self._bounded] / 4)
        np.add.at(unknowns, self._bounded, self._signs * np.maximum(push - self.distances(unknowns), 0.0))
        self.gaps = np.concatenate([self.distances(unknowns), np.maximum(np.abs(start.limits), least[self.limits])])
        self.multipliers = aim / self.gaps
        violated = start.limits > -least[self.limits]
        self.multipliers[self.limits] = np.maximum(self.multipliers[self.limits], violated * limit_multipliers)
        return unknowns

    def distances(self, unknowns: Array) -> Array:
        return self._signs * (unknowns[self._bounded] - self._levels)

    @property
    def stiffness(self) -> Array:
        stiffness = self.multipliers / self.gaps
        stiffness[self.limits] = np.minimum(stiffness[self.limits], self._stiffest)
        return stiffness

    def resting(self, central: Array) -> Array:
        """What the multipliers become if the gaps stay. A limit whose stiffness is capped gets only part of the way."""
        return self.multipliers + (central - self.multipliers) * self.stiffness * self.gaps / self.multipliers

    def on_unknowns(self, values: Array) -> Array:
        """The sum, for each unknown, of the values of its bounds."""
        return summed(self._bounded, values[self._bounds], len(self.free))

    def gradient(self, evaluation: Evaluation, forces: Array) -> Array:
        """Of the gaps' negatives, weighted by `forces`."""
        on_bounds = summed(self._bounded, -self._signs * forces[self._bounds], len(self.free))
        return on_bounds + evaluation.limit_gradient(forces[self.limits])

    def imbalance(self, slope: Array) -> float:
        """The root mean square, over time, of what the bounds' multipliers leave of the Lagrangian's slope."""
        left = (slope - summed(self._bounded, self._signs * self.multipliers[self._bounds], len(slope)))[self.free]
        return float(np.sqrt((left**2 / self._spans[self.free]).sum() / len(self._task.nodes)))

    def excess(self, evaluation: Evaluation, gaps: Array) -> Array:
        """By how much each slack is more than the room that its limit leaves. Bounds have none."""
        return np.concatenate([np.zeros(len(self._bounded)), evaluation.limits + gaps[self.limits]])

    def gap_step(self, evaluation: Evaluation, step: Array, excess: Array) -> Array:
        return np.concatenate([self._signs * step[self._bounded], -evaluation.limit_change(step)]) - excess

    def longest(self, values: Array, steps: Array) -> float:
        """The longest part of a step, up to all of it, that leaves the values positive."""
        return _BOUNDARY / max(_BOUNDARY, float((-steps / values).max(initial=0.0)))

    def kept_inside(self, unknowns: Array, reference: Array) -> Array:
        """The unknowns, each no closer to its bound than a step from the gaps `reference` may take it."""
        shortfall = (1 - _BOUNDARY) * reference[self._bounds] - self.distances(unknowns)
        return unknowns + summed(self._bounded, self._signs * np.maximum(shortfall, 0.0), len(unknowns))

    def gaps_at(self, evaluation: Evaluation, slacks: Array) -> Array:
        """A slack that is less than its limit's room would do better as that room."""
        slacks = np.maximum(slacks[self.limits], (1 - _BOUNDARY) * self.gaps[self.limits])
        return np.concatenate([self.distances(evaluation.unknowns), np.maximum(slacks, -evaluation.limits)])

    def value(self, gaps: Array) -> float:
        return -self.height * float(self.weights @ np.log(gaps / self.gaps))

    def move(self, gaps: Array, multipliers: Array) -> None:
        aim = self.height * self.weights / gaps
        multipliers = np.maximum(multipliers, (1 - _BOUNDARY) * self.multipliers)
        self.gaps, self.multipliers = gaps, np.clip(multipliers, aim / _STRAY, aim * _STRAY)
