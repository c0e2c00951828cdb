"""The indirect method: the fixed point of Pontryagin's conditions, with χ and the agents' clip settled around it.

It calls no NLP solver. Between runs of the fixed-point iteration, χ is updated as a multiplier of the budget's
penalty and limit, and the smoothing of the clip, if the clip acts at all, is driven far below the tolerance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..collocation.mesh import times_in
from ..collocation.problem import Trajectory
from ..collocation.scheme import POINTS
from ..model import Model
from ..runtime import Clock
from .fixed_point import FixedPoint
from .formulation import optimisation_task, plain_instance, plain_problem, tie_broken
from .outcome import Effort, Stalled

_MOST_STAGES = 40


class _Phase(NamedTuple):
    precision: float
    widest_smoothing: float
    narrowest_smoothing: float
    # Of the budget's augmented Lagrangian, in cost over money squared. A stiff one needs fewer updates of χ, but
    # leaves a narrow valley that is slow to follow from afar.
    stiffness: float


class Indirect:
    def __init__(self, model: Model, tolerance: float, clock: Clock) -> None:
        self.model, self.tolerance, self.clock = model, tolerance, clock
        self.effort = Effort()

    def explore(self, guess: Trajectory, nodes: Array, is_known: Callable[[Array], bool]) -> Trajectory | None:
        """Descend from a distant guess. None if its policy comes close to one that `is_known`."""
        found = self._solve(guess, nodes, _Phase(1e-5, 3e-2, 3e-3, 1e3), is_known)
        return None if is_known(found.controls_within(POINTS)) else found

    def polish(self, guess: Trajectory, nodes: Array) -> Trajectory:
        return self._solve(guess, nodes, _Phase(1e-11, 1e-3, 0.03 * self.tolerance, 3e4), lambda _: False)

    def _clips(self, trajectory: Trajectory, nodes: Array) -> bool:
        return bool(self.model.observe(trajectory, times_in(nodes, POINTS)).wish.min() < -1e-9)

    def _running_cost(self, trajectory: Trajectory) -> float:
        """Without the deficit, whose penalty at a poor start says nothing of the cost to expect."""
        model = self.model
        return model.cost_scale(trajectory.cost - model.deficit_cost(model.final_budget(trajectory)))

    def _chi(self, trajectory: Trajectory) -> float:
        costates = trajectory.costates
        return 0.0 if costates is None else min(0.0, costates.coefficients[-1, 0, self.model.states["B"]].item())

    def _solve(self, guess: Trajectory, nodes: Array, phase: _Phase, is_known: Callable[[Array], bool]) -> Trajectory:
        model, precision, narrowest = self.model, phase.precision, phase.narrowest_smoothing
        smoothing = phase.widest_smoothing if self._clips(guess, nodes) else 0.0
        chi, stiffness, last_miss = self._chi(guess), phase.stiffness, np.inf
        current, unknowns, wider = guess, None, None

        def pose_again(trajectory: Trajectory) -> bool:
            return (not smoothing and self._clips(trajectory, nodes)) or (
                pull > 0 and not scale / 10 < self._running_cost(trajectory) < 100 * scale
            )

        def give_up(trajectory: Trajectory) -> bool:
            return is_known(trajectory.controls_within(POINTS)) or pose_again(trajectory)

        for stage in range(_MOST_STAGES):
            scale = self._running_cost(current)
            pull = stiffness * (scale + 1e-2 * abs(chi) * model.money) / model.money**2
            if model.limits.deficit is None and pull > 2 * model.scenario.weights.deficit:
                pull = 0.0  # the penalty itself is soft enough
            instance = tie_broken(
                model,
                plain_instance(model, scale + 1e-2 * abs(chi) * model.money, smoothing, chi, pull),
                100 * precision,
            )
            task = optimisation_task(model, plain_problem(model.groups), instance, nodes, guess.held_on(nodes))
            iteration = FixedPoint(
                model, task, task.unknowns(guess) if unknowns is None else unknowns, self.clock, self.effort
            )
            cold = stage == 0 and guess.costates is None
            current = iteration.run(max(precision, 1e-4 * smoothing * (smoothing > narrowest)), cold, give_up)
            unknowns = iteration.unknowns
            if is_known(current.controls_within(POINTS)):
                return current
            if pose_again(current):
                smoothing = smoothing or phase.widest_smoothing * self._clips(current, nodes)
                continue

            previous, chi = chi, self._chi(current)
            miss = abs(chi - previous) / pull if pull else 0.0  # how far B(T) is from where this χ belongs
            harm = miss * abs(chi) + model.scenario.weights.deficit * miss**2
            if smoothing > narrowest:
                # Where the optimum rests on the kink, the policy is linear in the smoothing.
                ahead = unknowns if wider is None else unknowns + (unknowns - wider) / 10
                wider, unknowns, smoothing = unknowns, np.clip(ahead, task.lower, task.upper), smoothing / 10
            elif miss <= 100 * precision * model.money and harm <= 100 * precision * model.cost_scale(current.cost):
                return current
            elif (
                model.limits.deficit is not None
                and miss > 0.9 * last_miss
                and abs(chi) * miss > scale
                and stiffness > phase.stiffness
            ):
                raise Stalled("no policy near this start keeps the deficit within its limit")
            elif miss > 0.1 * last_miss:
                stiffness *= 10
            last_miss = miss
        raise Stalled("the price of the budget did not settle")
