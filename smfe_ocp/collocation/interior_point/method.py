"""The iteration: Newton's step for the barrier problem, regularised until it descends, and a line search.

It follows Nocedal and Wright (2006), chapter 19, but for two things. A step is projected onto the bounds and not cut
short by them. And progress is measured by Newton's decrement, which does not depend on the scales or on the mesh.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ..evaluation import Evaluation
from ..result import Result
from ..transcription import Transcription
from .barriers import Bounds, Limits
from .settings import InteriorPointSettings
from .step import Linearisation, Step

_ROUNDING = 1e-14
LIMITS_NOT_KEPT = "no policy near this start keeps the hard limits"


class Schedule(NamedTuple):
    """The barrier parameter goes from `first` to `last`, or at least to what is `acceptable`, as a share of the cost.

    The cost counts as at least `floor`. At first, a limit that is exceeded by one throughout costs half the cost, or
    half of what is `usual` if that is more, over the `softness`. In the end none is exceeded beyond `feasibility`.
    """

    first: float
    acceptable: float
    last: float
    floor: float
    usual: float
    softness: float
    feasibility: float
    most_iterations: int


class Iterate(NamedTuple):
    point: Evaluation
    slope: Array  # of the Lagrangian without the bounds
    barrier: float


class _Failed(Exception):
    pass


class _InteriorPoint:
    def __init__(
        self,
        task: Transcription,
        unknowns: Array,
        multipliers: Array,
        schedule: Schedule,
        settings: InteriorPointSettings,
    ) -> None:
        where = task.structure
        self._task, self._schedule, self._settings, self._intervals = task, schedule, settings, where.intervals
        self._bounds = Bounds(task)
        self._limits = Limits(task, multipliers[where.equalities :], settings.span_per_multiplier)
        total = (self._bounds.weights.sum() + self._limits.weights.sum()) / where.intervals or 1.0
        self._bounds.weights, self._limits.weights = self._bounds.weights / total, self._limits.weights / total
        self._costates, self._metric = multipliers[: where.equalities], task.spans.copy()
        self._metric[where.statics] = 0.0
        self._regularisation, self._violation = 0.0, np.inf
        self.acceptable: tuple[Evaluation, Array] | None = None

        self.point, is_warm = Evaluation(task, unknowns), bool(multipliers.any())
        self._limits.softness = schedule.softness * where.intervals / max(self._cost, schedule.usual / task.cost_unit)
        self._set_barrier(schedule.first)
        slope = self.point.lagrangian_gradient(multipliers) if is_warm else np.zeros(len(unknowns))
        most = np.sqrt(schedule.first) if is_warm else settings.bound_push * schedule.first
        unknowns = self._bounds.entered(unknowns, slope, self._mu, most)
        unknowns[where.states[:, -1]] -= self.point.rows[where.continuity_rows] / where.scheme.right_end[-1]
        self.point = Evaluation(task, unknowns)
        self._limits.enter(self.point.limits, self._mu, self._unit, is_warm)

    @property
    def _cost(self) -> float:
        return max(abs(self.point.cost), self._schedule.floor / self._task.cost_unit)

    @property
    def _unit(self) -> float:
        """What an interval costs, which all that is relative refers to."""
        return (self._cost + self._limits.penalty(self.point.limits)) / self._intervals

    def _set_barrier(self, barrier: float) -> None:
        self._barrier, self._mu = barrier, barrier * self._unit

    @property
    def multipliers(self) -> Array:
        return np.concatenate([self._costates, self._limits.multipliers])

    def run(self, should_stop: Callable[[Iterate], bool]) -> None:
        settings, schedule = self._settings, self._schedule
        iterations_left = schedule.most_iterations
        while iterations_left > 0:
            iterations_left -= 1
            self._scale = unit = self._unit
            self._mu = min(self._mu, self._barrier * unit)
            model = Linearisation(self.point, self._costates, self._bounds, self._limits, unit, settings)
            if should_stop(Iterate(self.point, model.slope, self._barrier)):
                raise _Failed("it was stopped")
            step = self._step(model)
            while self._is_centred(step) and self._barrier > schedule.last and self._excess < settings.large_violation:
                if self._barrier <= schedule.acceptable and self._excess <= schedule.feasibility:
                    self.acceptable = self.point, self.multipliers
                self._lower_the_barrier()
                step = model.step(step.solve, self._mu)
            if (self.acceptable or self._barrier < schedule.acceptable) and self._is_acceptable(step):
                self.acceptable = self.point, self.multipliers
            if self.acceptable:
                iterations_left = min(iterations_left, settings.acceptable_iterations)
            if self._is_centred(step):
                if self._conclude(step):
                    return
                continue
            while not (length := self._search_line(model, model.pinned(step, self._mu))):
                self._regularise(times=2)
                step = self._step(model)
            raised = min(settings.least_barrier_share * step.decrement / (self._intervals * unit), schedule.first)
            if length < settings.short_step and raised > self._barrier:
                self._set_barrier(raised)
        raise _Failed(f"the iteration did not converge in {schedule.most_iterations} steps")

    @property
    def _excess(self) -> float:
        return float(self.point.limits.max(initial=0.0))

    @property
    def _worth_of_the_excess(self) -> float:
        return float(self._limits.multipliers @ np.maximum(self.point.limits, 0.0)) / self._cost

    @property
    def _first_regularisation(self) -> float:
        return float(self._settings.first_regularisation * np.sqrt(self._barrier))

    def _regularise(self, times: int = 1) -> None:
        settings = self._settings
        self._regularisation = max(
            self._first_regularisation, settings.regularisation_growth**times * self._regularisation
        )
        if self._regularisation > settings.most_regularisation:
            raise _Failed("no step lowers the cost")

    def _step(self, model: Linearisation) -> Step:
        noise = self._settings.dual_regularisation
        while True:
            added = (self._regularisation + noise) * self._scale * self._metric
            if self._regularisation:
                added += self._settings.convexification * model.concavity
            if solve := model.factorised(added):
                return model.step(solve, self._mu)
            self._regularise()

    def _is_centred(self, step: Step) -> bool:
        """Regularisation shortens the step, so the slope that it balances must be small too."""
        settings, root = self._settings, np.sqrt(self._barrier)
        slope = self._regularisation * (self._metric @ np.abs(step.unknowns)) / self._intervals
        is_small = abs(step.decrement) / self._intervals <= settings.centring * self._mu
        return bool(is_small and slope < settings.centred_slope * root and np.abs(self.point.residual).max() < root)

    def _is_acceptable(self, step: Step) -> bool:
        schedule = self._schedule
        is_small = abs(step.decrement) / self._intervals <= self._settings.centring * schedule.acceptable * self._unit
        violation = max(self._excess, self._worth_of_the_excess, np.abs(self.point.residual).max())
        return bool(is_small and violation <= self._settings.acceptable_violation * schedule.feasibility)

    def _lower_the_barrier(self) -> None:
        settings, schedule = self._settings, self._schedule
        self._limits.shift()
        lower = min(settings.barrier_factor * self._barrier, self._barrier**settings.barrier_power)
        self._set_barrier(max(lower, schedule.acceptable if self._barrier > schedule.acceptable else schedule.last))

    def _conclude(self, step: Step) -> bool:
        """Take the step on trust, and say whether all holds. If a limit does not, its penalty is raised."""
        limits, length = self._limits, self._longest(step)
        self._move(step, *self._trial(length * step.unknowns, length * step.slacks))
        limits.shift()
        excess = self._excess
        feasibility = self._schedule.feasibility
        if max(excess, self._worth_of_the_excess) <= feasibility and self._barrier <= self._schedule.last:
            # The δ of the band matrix leaves a residual wherever the multipliers have changed much.
            residual = np.abs(self.point.residual)
            return bool(max(residual.max(), np.abs(self._costates) @ residual / self._cost) <= feasibility)
        if excess > 0.9 * self._violation and limits.penalty(self.point.limits) > 10 * self._cost:
            raise _Failed(LIMITS_NOT_KEPT)
        self._violation = excess
        limits.softness = max(limits.softness * self._settings.barrier_factor, 1e-12 / self._unit)
        self._set_barrier(self._barrier)
        return False

    def _longest(self, step: Step) -> float:
        boundary = self._settings.fraction_to_boundary
        return boundary / max(boundary, float((-step.slacks / self._limits.slacks).max(initial=0.0)))

    def _trial(self, unknowns: Array, slacks: Array) -> tuple[Evaluation, Array]:
        """After these changes. A slack that is less than its limit's room does better as that room."""
        start, limits, kept = self.point.unknowns, self._limits, 1 - self._settings.fraction_to_boundary
        point = Evaluation(self._task, self._bounds.at_least(start + unknowns, kept * self._bounds.gaps(start)))
        room = -limits.give * limits.shifts - point.limits
        return point, np.maximum(np.maximum(limits.slacks + slacks, kept * limits.slacks), room)

    def _search_line(self, model: Linearisation, step: Step) -> float:
        """Backtracking, with a second-order correction of each trial that is refused. Returns the length, or zero."""
        settings, start, longest = self._settings, self.point, self._longest(step)
        before = model.merit(start, self._limits.slacks, step, self._mu)
        rounding, residual = _ROUNDING * (abs(before) + np.abs(step.multipliers).sum()), np.abs(start.residual).max()

        def is_accepted(trial: Evaluation, slacks: Array, length: float) -> bool:
            left = np.abs(trial.residual).max()
            is_restoring = self._regularisation > settings.restoring_regularisation
            if is_restoring and left < max((1 - length / 2) * residual, self._schedule.feasibility):
                return True
            needed = settings.sufficient_decrease * length * step.decrement - rounding
            is_close = left < max(settings.largest_residual, residual)
            return bool(is_close and model.merit(trial, slacks, step, self._mu) <= before - needed)

        for halvings in range(settings.most_halvings):
            length = longest / 2**halvings
            trial, slacks = self._trial(length * step.unknowns, length * step.slacks)
            if not is_accepted(trial, slacks, length):
                of_unknowns, of_slacks = model.correction(step, length, trial)
                trial, slacks = self._trial(
                    trial.unknowns - start.unknowns + of_unknowns, length * step.slacks + of_slacks
                )
                if not is_accepted(trial, slacks, length):
                    continue
            self._move(step, trial, slacks)
            # Regularisation cannot shorten the part of a step that removes the residual.
            if halvings > 1 or (length < settings.short_step and residual < settings.large_violation):
                self._regularise()
            elif length > 0.5:
                is_negligible = self._regularisation < settings.least_regularisation * self._first_regularisation
                self._regularisation = 0.0 if is_negligible else self._regularisation / settings.regularisation_decay
            return length
        return 0.0

    def _move(self, step: Step, trial: Evaluation, slacks: Array) -> None:
        kept, equations = 1 - self._settings.fraction_to_boundary, len(self._costates)
        self._bounds.update(self.point.unknowns, step.unknowns, trial.unknowns, self._mu, kept)
        self._limits.update(slacks, step.multipliers[equations:], self._mu, kept)
        self.point, self._costates = trial, step.multipliers[:equations]


def minimise(
    task: Transcription,
    unknowns: Array,
    multipliers: Array,
    schedule: Schedule,
    settings: InteriorPointSettings,
    should_stop: Callable[[Iterate], bool],
) -> Result:
    """A local minimum near `unknowns`. `should_stop` sees every iterate."""
    with np.errstate(all="ignore"):  # a trial step may lead anywhere, and is then refused
        method, failure = _InteriorPoint(task, unknowns, multipliers, schedule, settings), None
        try:
            method.run(should_stop)
        except _Failed as error:
            failure = str(error)
        point, multipliers = method.point, method.multipliers
        if failure and method.acceptable:
            (point, multipliers), failure = method.acceptable, None
        # The multipliers of the continuity rows follow from stationarity in the states that these rows eliminate.
        where = task.structure
        slope = point.lagrangian_gradient(multipliers)[where.states[:, -1]]
        multipliers[where.continuity_rows] -= slope / where.scheme.right_end[-1]
    return Result(point.unknowns, multipliers, failure)
