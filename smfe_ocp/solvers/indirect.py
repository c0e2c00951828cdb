"""The indirect method: the fixed point of Pontryagin's conditions, with χ and the agents' clip settled around it.

It calls no NLP solver. Between runs of the fixed-point iteration, χ is updated as a multiplier of the budget's
penalty and limit, and the smoothing of the clip, if the clip acts at all, is driven far below the tolerance.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..collocation.mesh import times_in
from ..collocation.problem import Trajectory
from ..collocation.scheme import POINTS
from ..collocation.transcription import Transcription
from ..model import Model
from ..runtime import Clock
from .fixed_point import FixedPoint
from .formulation import plain_instance, plain_problem, sharing
from .outcome import Effort, Stalled

_MOST_STAGES = 40
_FIRST_STIFFNESS = 1e3  # in units of cost over money squared


class Indirect:
    def __init__(self, model: Model, tolerance: float, clock: Clock) -> None:
        self.model, self.tolerance, self.clock = model, tolerance, clock
        self.effort = Effort()

    def explore(self, guess: Trajectory, nodes: Array, is_known: Callable[[Array], bool]) -> Trajectory | None:
        """Descend from a distant guess. None if its policy comes close to one that `is_known`."""
        found = self._solve(guess, nodes, 1e-5, (3e-2, 3e-3), is_known)
        return None if is_known(found.controls_within(POINTS)) else found

    def polish(self, guess: Trajectory, nodes: Array) -> Trajectory:
        return self._solve(guess, nodes, 1e-11, (1e-3, 0.03 * self.tolerance), lambda _: False)

    def _clips(self, trajectory: Trajectory, nodes: Array) -> bool:
        return bool(self.model.observe(trajectory, times_in(nodes, POINTS)).wish.min() < -1e-9)

    def _solve(
        self,
        guess: Trajectory,
        nodes: Array,
        precision: float,
        smoothings: tuple[float, float],
        is_known: Callable[[Array], bool],
    ) -> Trajectory:
        model, B = self.model, self.model.states["B"]
        widest, narrowest = smoothings
        smoothing = widest if self._clips(guess, nodes) else 0.0
        chi = 0.0 if guess.costates is None else min(0.0, guess.costates.coefficients[-1, 0, B].item())
        stiffness, last_miss = _FIRST_STIFFNESS, np.inf
        unknowns = wider = None

        def give_up(trajectory: Trajectory) -> bool:
            return is_known(trajectory.controls_within(POINTS)) or (not smoothing and self._clips(trajectory, nodes))

        for stage in range(_MOST_STAGES):
            scale = model.cost_scale(guess.cost)
            pull = stiffness * (scale + abs(chi) * model.money * 1e-2) / model.money**2
            instance = plain_instance(model, scale, smoothing, chi, pull)
            task = Transcription(plain_problem(model.groups), instance, nodes, sharing(model, nodes))
            iteration = FixedPoint(
                model, task, task.unknowns(guess) if unknowns is None else unknowns, self.clock, self.effort
            )
            cold = stage == 0 and guess.costates is None
            guess = iteration.run(max(precision, 1e-4 * smoothing * (smoothing > narrowest)), cold, give_up)
            unknowns = iteration.unknowns
            assert guess.costates is not None
            if is_known(guess.controls_within(POINTS)):
                return guess
            if not smoothing and self._clips(guess, nodes):
                smoothing = widest
                continue

            previous, chi = chi, guess.costates.coefficients[-1, 0, B].item()
            miss = abs(chi - previous) / pull  # how far B(T) is from where this χ belongs
            harm = miss * abs(chi) + model.scenario.weights.deficit * miss**2
            if miss <= 100 * precision * model.money and harm <= 100 * precision * scale:
                if smoothing <= narrowest:
                    return guess
            elif miss > 0.1 * last_miss and smoothing <= narrowest:
                stiffness *= 10
            last_miss = miss
            if smoothing > narrowest:
                # Where the optimum rests on the kink, the policy is linear in the smoothing.
                ahead = unknowns if wider is None else unknowns + (unknowns - wider) / 10
                wider, unknowns, smoothing = unknowns, np.clip(ahead, task.lower, task.upper), smoothing / 10
        raise Stalled("the price of the budget did not settle")
