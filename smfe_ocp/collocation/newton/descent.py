"""Newton's method on Pontryagin's conditions, along controls whose states solve their equations.

A round takes the states to the costates, and the linearised conditions to a step of the controls. The states are
then brought back to their equations, with the feedback that the linearisation gives the controls. A step is kept
only if the cost falls, and is damped wherever the model is not convex, so the rounds end in a minimum.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.runtime import Clock
from ..transcription import Transcription
from .barrier import Barrier
from .evaluation import Evaluation
from .line_search import LineSearch
from .states import StateEquations, settled
from .steps import Round, Step, Stepper

# The barrier is lowered once a step promises less than this multiple of its height.
_CENTRED = 3.0
_FEASIBLE = 1e-9
# Where a bound and a limit meet, rounding can keep the steps from shrinking. After so many rounds at the last height,
# one will do whose limits hold this well, and whose promise and imbalance are below these shares of the cost.
_PATIENCE, _NEARLY_FEASIBLE, _SMALL_PROMISE, _SMALL_IMBALANCE = 3, 1e-8, 1e-7, 1e-3
_OVERFLOW = 1e100


class Ended(NamedTuple):
    last: Round
    failure: str | None


class Descent:
    """`on_round` sees every round, and ends the descent by returning true. Costs below `floor` count as that."""

    def __init__(self, task: Transcription, clock: Clock, on_round: Callable[[Round], bool], floor: float) -> None:
        self._task, self._clock, self._on_round, self._floor = task, clock, on_round, floor
        self._intervals = len(task.nodes) - 1
        self._barrier = Barrier(task)
        self._stepper = Stepper(task, self._barrier, clock)

    def run(self, start: Evaluation, limit_multipliers: Array, height: float, precision: float) -> Ended:
        """The barrier falls from `height` to `precision`, both relative to the cost."""
        self._now = Round(start, np.zeros(len(start.rows)), np.zeros(len(start.unknowns)))
        try:
            failure = self._rounds(self._entered(start, limit_multipliers, height), height, precision)
        except np.linalg.LinAlgError:
            failure = "the linearised conditions are singular"
        return Ended(self._now, failure)

    @property
    def _interval_cost(self) -> float:
        return max(abs(self._now.evaluation.cost), self._floor) / self._intervals

    def _begin_round(self, evaluation: Evaluation, limit_multipliers: Array) -> None:
        equations = StateEquations(evaluation)
        costates = equations.multipliers(evaluation.gradient + evaluation.limit_gradient(limit_multipliers))
        multipliers = np.append(costates, limit_multipliers)
        if not np.abs(multipliers).max() < _OVERFLOW:
            raise np.linalg.LinAlgError("the costates are not finite")
        self._now = Round(evaluation, multipliers, evaluation.lagrangian_gradient(multipliers))
        self._equations = equations

    def _entered(self, start: Evaluation, limit_multipliers: Array, height: float) -> Evaluation:
        self._begin_round(start, limit_multipliers)
        unknowns = self._barrier.enter(start, height * self._interval_cost, self._now.slope, limit_multipliers)
        inside = Evaluation(self._task, unknowns)
        return settled(inside, self._clock, equations=self._equations) or inside

    def _rounds(self, evaluation: Evaluation, height: float, precision: float) -> str | None:
        """Returns the cause if they fail."""
        barrier, stepper = self._barrier, self._stepper
        last_rounds, acceptable = 0, None
        while True:
            self._begin_round(evaluation, barrier.multipliers[barrier.limits])
            if self._on_round(self._now):
                return "it was stopped"
            unit = self._interval_cost
            stepper.linearise(self._now, self._equations, unit)
            step = stepper.step()
            barrier.height = min(barrier.height, height * unit)
            while self._is_centred(step) and barrier.height > 1.01 * precision * unit:
                relative = barrier.height / unit
                barrier.height = unit * max(precision, min(relative / 10, relative**1.5))
                step = stepper.step(step.factors)
            if self._is_centred(step):
                self._take_last(step)
                return None
            if barrier.height <= 1.01 * precision * unit:
                last_rounds += 1
                acceptable = self._now if self._is_acceptable(step) else acceptable
                if last_rounds > _PATIENCE and acceptable:
                    self._go_back_to(acceptable)
                    return None
            while (moved := self._take(stepper.pinned(step))) is None:
                if moved := self._settled_exactly():
                    break
                if stepper.is_exhausted:
                    return "no step lowers the cost"
                stepper.damp_more(times=2)
                step = stepper.step()
            evaluation = moved

    def _settled_exactly(self) -> Evaluation | None:
        """What earlier steps left of the residual can spoil the merit, since removing it moves the limits."""
        now = self._now.evaluation
        if np.abs(now.residual).max() < _FEASIBLE:
            return None
        exact = settled(now, self._clock, equations=self._equations)
        return exact if exact and np.abs(exact.residual).max() < _FEASIBLE else None

    def _promise(self, step: Step) -> float:
        """For each interval. Heavy damping makes every step promise little, which is no sign of convergence."""
        return abs(step.promise) * max(1.0, self._stepper.damping / self._interval_cost) / self._intervals

    def _is_centred(self, step: Step) -> bool:
        allowed = _CENTRED * self._barrier.height
        return bool(step.excess.max(initial=0.0) < max(_FEASIBLE, 100 * allowed) and self._promise(step) <= allowed)

    def _is_acceptable(self, step: Step) -> bool:
        now, unit = self._now, self._interval_cost
        return bool(
            now.evaluation.limits.max(initial=0.0) < _NEARLY_FEASIBLE
            and self._promise(step) < _SMALL_PROMISE * unit
            and self._barrier.imbalance(now.slope) < _SMALL_IMBALANCE * unit
        )

    def _go_back_to(self, earlier: Round) -> None:
        evaluation = settled(earlier.evaluation, self._clock) or earlier.evaluation
        self._begin_round(evaluation, earlier.multipliers[self._task.structure.equalities :])

    def _take(self, step: Step) -> Evaluation | None:
        self._stepper.prices = step.prices
        taken = LineSearch(self._now, step, self._barrier, self._clock).run()
        if taken is None:
            return None
        self._barrier.move(taken.gaps, step.multipliers)
        if taken.halvings > 1:
            self._stepper.damp_more()
        elif not taken.halvings:
            self._stepper.damp_less()
        return taken.evaluation

    def _take_last(self, step: Step) -> None:
        """The cost cannot tell so small a step from rounding, so it is taken on trust."""
        barrier = self._barrier
        length = barrier.longest(barrier.gaps, step.gaps)
        trial = Evaluation(self._task, self._now.evaluation.unknowns + length * step.unknowns)
        if evaluation := settled(trial, self._clock, equations=self._equations):
            multipliers = np.maximum(barrier.multipliers + length * (step.multipliers - barrier.multipliers), 0.0)
            self._begin_round(evaluation, multipliers[barrier.limits])
            self._on_round(self._now)
