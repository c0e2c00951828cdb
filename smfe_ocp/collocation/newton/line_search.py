"""How much of a step to take, with the states brought back to their equations on the way."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.runtime import Clock
from .barrier import Barrier
from .evaluation import Evaluation
from .states import settled
from .steps import Round, Step

# A step must bring this share of what it promises.
_SUFFICIENT = 1e-2
_MOST_HALVINGS, _MOST_CORRECTIONS, _MOST_NEWTON_STEPS = 6, 3, 6
# The states count as back on their equations if the residual is this share of the step, and never above the other.
_RESIDUAL_SHARE, _LARGEST_RESIDUAL = 1e-2, 3e-3
# A step whose curved limits take away more than this share of its promise is corrected for them.
_DRIFT_SHARE = 0.3
_ROUNDING = 1e-13
# Newton's step to the bottom of a parabola brings half of its promise. One that brings this share is tried further.
_STRAIGHT, _LONGEST = 0.7, 32


class Taken(NamedTuple):
    evaluation: Evaluation
    gaps: Array
    halvings: int


class _Correction(NamedTuple):
    change: Array
    unknowns: Array
    slacks: Array

    def extrapolated(self, earlier: "_Correction | None") -> tuple[Array, Array]:
        """Anderson's secant step, which makes up for the factors being those of the step's start."""
        if earlier is None:
            return self.unknowns, self.slacks
        difference = self.change - earlier.change
        share = (difference @ self.change) / (difference @ difference + np.finfo(float).tiny)
        unknowns = self.unknowns - share * (self.unknowns - earlier.unknowns)
        return unknowns, self.slacks - share * (self.slacks - earlier.slacks)


class LineSearch:
    def __init__(self, now: Round, step: Step, barrier: Barrier, clock: Clock) -> None:
        self._now, self._step, self._barrier, self._clock = now, step, barrier, clock

    def run(self) -> Taken | None:
        """The longest of the halved steps that lowers the merit enough. Bounds do not shorten it, but bend it."""
        now, step, barrier = self._now, self._step, self._barrier
        before = self._merit(now.evaluation, barrier.gaps)
        rounding = _ROUNDING * (abs(before) + np.abs(now.multipliers).sum())
        longest = barrier.longest(barrier.gaps[barrier.limits], step.gaps[barrier.limits])
        for halvings in range(_MOST_HALVINGS):
            length = longest / 2**halvings
            trial = self._trial(length)
            if trial and self._merit(*trial) <= before - _SUFFICIENT * length * step.promise + rounding:
                return Taken(*(trial if length < 1 else self._stretched(trial, before)), halvings)
        return None

    def _stretched(self, trial: tuple[Evaluation, Array], before: float) -> tuple[Evaluation, Array]:
        """Damping may have kept a step far too short, which shows in a merit that falls as along a straight line."""
        barrier, step = self._barrier, self._step
        length, merit = 1.0, self._merit(*trial)
        while length < _LONGEST and before - merit > _STRAIGHT * length * step.promise:
            length *= 2
            if barrier.longest(barrier.gaps[barrier.limits], length * step.gaps[barrier.limits]) < 1:
                break
            further = self._trial(length, insist=False)
            if further is None or self._merit(*further) >= merit:
                break
            trial, merit = further, self._merit(*further)
        return trial

    def _merit(self, evaluation: Evaluation, gaps: Array) -> float:
        cost = evaluation.settled_cost(self._now.multipliers)
        excess = self._barrier.excess(evaluation, gaps)
        return float(cost + self._barrier.value(gaps) + self._step.prices @ np.abs(excess))

    def _trial(self, length: float, insist: bool = True) -> tuple[Evaluation, Array] | None:
        """The point after a part of the step, corrected until its states solve their equations, with its gaps."""
        barrier, start, step = self._barrier, self._now.evaluation, self._step
        unknowns, slacks = start.unknowns + length * step.unknowns, barrier.gaps + length * step.gaps
        allowed = max(1e-12, min(_LARGEST_RESIDUAL, _RESIDUAL_SHARE * length * np.abs(step.unknowns).max()))
        diverging, earlier = np.inf, None
        for corrections in range(_MOST_CORRECTIONS + 1):
            self._clock.check()
            trial = Evaluation(start.task, barrier.kept_inside(unknowns, barrier.gaps))
            residual = np.abs(trial.residual).max()
            if not (np.isfinite(trial.cost + trial.rows.sum()) and residual < diverging):
                return None
            drift = barrier.excess(trial, slacks) - max(0.0, 1 - length) * step.excess
            keeps_its_promise = step.prices @ np.abs(drift) < _DRIFT_SHARE * length * step.promise
            if residual <= allowed and (corrections or keeps_its_promise):
                return trial, barrier.gaps_at(trial, slacks)
            if corrections < _MOST_CORRECTIONS:
                change = step.factors.step(barrier.gradient(start, step.stiffness * drift), trial.residual)
                latest = _Correction(change, trial.unknowns + change, slacks + barrier.gap_step(start, change, drift))
                (unknowns, slacks), earlier = latest.extrapolated(earlier), latest
                diverging = 2 * max(residual, allowed)
        solved = settled(trial, self._clock, iterations=_MOST_NEWTON_STEPS) if insist else None
        return None if solved is None else (solved, barrier.gaps_at(solved, slacks))
