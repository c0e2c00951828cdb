"""Newton's step for Pontryagin's conditions with barriers, damped until its model is convex."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.runtime import Clock
from ..transcription import Transcription
from .barrier import Barrier, time_weights
from .blocks import is_positive_definite
from .condensing import Condensed
from .evaluation import Evaluation
from .riccati import Factors, own_hessians
from .states import StateEquations

# Damping is the curvature, in units of the cost, that is added for a change of each control by its scale.
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 1e-9, 1e-3, 1e9
_DAMPING_FACTOR = 5.0
# Later intervals often make up for most of one's downward curvature, and mirroring all of it would make steps creep.
# So the share that is mirrored falls by this factor for as long as steps succeed.
_MIRRORING_FACTOR, _LEAST_MIRRORED = 3.0, 1e-3
# A step that bounds cut to less than this share is computed again, with those that it would cross pinned.
_WORTH_PINNING, _MOST_PINNINGS = 0.5, 3
# A pinned gap shrinks to this share, held by a spring this many times stiffer than all else that acts on it.
_PINNED_GAP, _SPRING, _STIFFEST_SPRING = 0.02, 1e3, 1e8
# A limit's excess must cost more than its multiplier, or the merit would not lead back inside.
_PRICE_MARGIN = 1.5


class Round(NamedTuple):
    evaluation: Evaluation
    multipliers: Array
    slope: Array  # of the Lagrangian without the bounds

    @property
    def settled_cost(self) -> float:
        return self.evaluation.settled_cost(self.multipliers)


class Step(NamedTuple):
    """Apart from `unknowns`, its vectors have the order of the barrier's."""

    factors: Factors
    stiffness: Array
    unknowns: Array
    gaps: Array
    multipliers: Array  # after the step
    excess: Array
    prices: Array  # of the limits' excess in the merit
    promise: float  # the slope of the merit along the step, turned positive


class Stepper:
    """Keeps the damping and the prices from round to round. `linearise` begins a round."""

    def __init__(self, task: Transcription, barrier: Barrier, clock: Clock) -> None:
        self._barrier, self._clock = barrier, clock
        groups = max(1, task.structure.controls.shape[-1] // 4)  # roughly; their controls share one cost
        self._metric = time_weights(task) / groups
        self.damping, self._mirrored_share, self._is_relaxing = _LEAST_DAMPING, 1.0, False
        self.prices = np.zeros(len(barrier.weights))

    def linearise(self, now: Round, equations: StateEquations, interval_cost: float) -> None:
        self._now, self._interval_cost = now, interval_cost
        curvature = now.evaluation.curvature(now.multipliers, self._barrier.stiffness[self._barrier.limits])
        self._model = Condensed(equations, curvature, ~self._barrier.free)

    @property
    def is_exhausted(self) -> bool:
        return self.damping > _MOST_DAMPING

    def damp_more(self, times: int = 1) -> None:
        self.damping = max(_FIRST_DAMPING, _DAMPING_FACTOR**times * self.damping)
        self._mirrored_share, self._is_relaxing = min(1.0, _DAMPING_FACTOR * self._mirrored_share), False

    def damp_less(self) -> None:
        """Twice as fast if nothing has called for more since the last time."""
        if self.damping < _FIRST_DAMPING:
            self._mirrored_share = max(_LEAST_MIRRORED, self._mirrored_share / _MIRRORING_FACTOR)
        is_negligible = self.damping < _FIRST_DAMPING / 100
        self.damping = _LEAST_DAMPING if is_negligible else self.damping / _DAMPING_FACTOR ** (1 + self._is_relaxing)
        self._is_relaxing = True

    def step(self, factors: Factors | None = None) -> Step:
        """The `factors` of an earlier step of this round serve again when only the barrier's height has changed."""
        barrier = self._barrier
        return self._step(factors or self._convex_factors(), barrier.stiffness, np.zeros(len(barrier.gaps), dtype=bool))

    def pinned(self, plain: Step) -> Step:
        """A step that goes further: what `plain` would push through a bound stops there, and the rest adapts."""
        barrier, limits = self._barrier, self._barrier.limits
        step = best = plain
        pinned = np.zeros(len(barrier.gaps), dtype=bool)
        of_cost = barrier.weights * self._interval_cost * (1 + self.damping) / np.minimum(barrier.gaps, 1)
        spring = np.maximum(np.minimum(_SPRING * (barrier.stiffness + of_cost), _STIFFEST_SPRING), barrier.stiffness)
        for _ in range(_MOST_PINNINGS):
            before, pinned = pinned, np.where(pinned, step.multipliers > 0, step.gaps < -barrier.gaps)
            if barrier.longest(barrier.gaps, step.gaps) > _WORTH_PINNING or (pinned == before).all():
                break
            model, stiffness = self._model, np.where(pinned, spring, barrier.stiffness)
            if pinned[limits].any():
                model = model.stiffened(self._now.evaluation.springs((stiffness - barrier.stiffness)[limits]))
            step = self._step(Factors(model, self._added + barrier.on_unknowns(stiffness)), stiffness, pinned)
            gain = step.promise * barrier.longest(barrier.gaps[limits], step.gaps[limits])
            if gain > best.promise * barrier.longest(barrier.gaps, best.gaps):
                best = step
        return best

    def _convex_factors(self) -> Factors:
        """Damp first the intervals that are not convex on their own, and then all, until the whole model is."""
        model, of_bounds = self._model, self._barrier.on_unknowns(self._barrier.stiffness)
        while True:
            self._clock.check()
            self._added = self.damping * self._metric * self._interval_cost
            own = own_hessians(model, of_bounds + self._added)
            is_convex = is_positive_definite(own)
            if not is_convex:
                # Close to a minimum, later intervals may make up for it.
                if self.damping < _FIRST_DAMPING:
                    exact = Factors(model, of_bounds + self._added)
                    if not exact.downward_directions:
                        return exact
                self._mirror_curvature(own)
            factors = Factors(model, of_bounds + self._added)
            if factors.downward_directions <= 0:
                return factors
            if self.is_exhausted:
                raise np.linalg.LinAlgError("no damping makes the model convex")
            if is_convex or self._mirrored_share == 1:
                self.damp_more()
            else:
                self._mirrored_share = min(1.0, _MIRRORING_FACTOR * self._mirrored_share)

    def _mirror_curvature(self, own: Array) -> None:
        """Add to each interval's damping a share of what turns its lowest curvature into the opposite."""
        places, free = self._model.layout.own, self._model.own_is_free
        metric = np.where(free, self._metric[places], 1.0)
        lowest = np.linalg.eigvalsh(own / np.sqrt(metric[..., None] * metric[:, None]))[:, :1]
        self._added[places[free]] += (2 * self._mirrored_share * np.maximum(-lowest, 0.0) * metric)[free]

    def _step(self, factors: Factors, stiffness: Array, pinned: Array) -> Step:
        barrier, now, evaluation = self._barrier, self._now, self._now.evaluation
        excess, central = barrier.excess(evaluation, barrier.gaps), barrier.height * barrier.weights / barrier.gaps
        # A gap's multiplier after the step is `resting` − stiffness × the step of the gap.
        resting = np.where(pinned, central - stiffness * (1 - _PINNED_GAP) * barrier.gaps, barrier.resting(central))
        # The slope has the limits' present multipliers in it, which keeps the right-hand side small near the end.
        present = np.where(np.arange(len(central)) >= barrier.limits.start, barrier.multipliers, 0.0)
        gradient = now.slope + barrier.gradient(evaluation, resting + stiffness * excess - present)
        unknowns = factors.step(gradient, evaluation.residual)
        gaps = barrier.gap_step(evaluation, unknowns, excess)
        multipliers = resting - stiffness * gaps
        prices = np.maximum(_PRICE_MARGIN * np.abs(multipliers), (self.prices + np.abs(multipliers)) / 2)
        slope = now.slope @ unknowns - present[barrier.limits] @ evaluation.limit_change(unknowns) - central @ gaps
        promise = float(prices @ np.abs(excess) - slope)
        return Step(factors, stiffness, unknowns, gaps, multipliers, excess, prices, promise)
