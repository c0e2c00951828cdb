"""An ensemble's problem as one NLP."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..collocation.stacked import StackedTranscription, Tail
from ..collocation.trajectory import Trajectory
from .discrete import DiscreteProblem
from .ensemble import Ensemble
from .formulation import Formulation
from .problems import START


class StackedProblem(DiscreteProblem):
    """Of a DiscreteProblem for each draw. Their costs are weighted to a mean of 1, and their sum is divided again."""

    model: Ensemble
    task: StackedTranscription

    def __init__(self, model: Ensemble, formulation: Formulation, guess: Trajectory, nodes: Array) -> None:
        count, tails = len(model.draws), model.caps_at_risk
        self._parts = parts = [
            DiscreteProblem(draw, replace(formulation, weight=count * weight, tails=tails), own, nodes)
            for draw, weight, own in zip(
                model.draws, model.probabilities, model.apart(guess, np.full(count, count)), strict=True
            )
        ]
        self.model, self.formulation, self.form = model, formulation, parts[0].form
        places = [Tail(*pair) for pair in parts[0].tail_controls.tolist()]
        self.task = task = StackedTranscription(
            [each.task for each in parts], parts[0].lifts.ravel(), places, model.tail_weights
        )
        where = task.structure
        self.unknowns, self.multipliers = task.joined([each.unknowns for each in parts]), np.zeros(where.shape[0])
        self.multipliers[where.rows_of] = [each.multipliers for each in parts]
        for row, name, place in zip(range(-len(tails), 0), tails, places, strict=True):
            threshold, excesses = model.tail(guess, name)
            controls = where.controls[:: len(nodes) - 1, 0]
            self.unknowns[controls[:, place.threshold]], self.unknowns[controls[:, place.excess]] = threshold, excesses
            self.multipliers[row] = sum(
                self.multipliers[where.limits[each].placement.rows].sum() for each in (name, START + name)
            )
        if self.form.elastic:
            self.unknowns[where.controls[0, 0, -1]] = max(each.controls[0, 0, -1] for each in parts)
        self.unknowns = np.clip(self.unknowns, task.lower, task.upper)

    def policy(self, unknowns: Array) -> Array:
        return self._parts[0].policy(unknowns[self.task.structure.unknowns_of[0]])

    def node_states(self, unknowns: Array) -> Array:
        of_parts = unknowns[self.task.structure.unknowns_of]
        return np.hstack([part.node_states(own) for part, own in zip(self._parts, of_parts, strict=True)])

    def held_back(self, unknowns: Array) -> Array:
        return self._parts[0].held_back(unknowns[self.task.structure.unknowns_of[0]])

    def trajectory(self, unknowns: Array, multipliers: Array) -> Trajectory:
        where = self.task.structure
        vectors = zip(self._parts, unknowns[where.unknowns_of], multipliers[where.rows_of], strict=True)
        return self.model.together([part.trajectory(*own) for part, *own in vectors], 1 / where.draws)

    def complementarity(self, unknowns: Array, found: Trajectory) -> float:
        """In the draw where it is largest."""
        each = zip(self._parts, unknowns[self.task.structure.unknowns_of], self.model.each(found), strict=True)
        return max(part.complementarity(own, path) for part, own, (_, path) in each)

    def with_all_costates(self, optimum: Trajectory) -> Trajectory:
        count = len(self._parts)
        paths = zip(self._parts, self.model.apart(optimum, np.full(count, count)), strict=True)
        return self.model.together([part.with_all_costates(path) for part, path in paths], 1 / count)
