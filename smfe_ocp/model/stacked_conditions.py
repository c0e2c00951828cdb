"""An ensemble's necessary conditions on a mesh."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..collocation.fixed_point.equations import Equilibrium
from ..collocation.fixed_point.iteration import Round
from ..collocation.fixed_point.settings import FixedPointSettings
from ..collocation.fixed_point.stacked import StackedEquations
from ..collocation.piecewise import Piecewise
from ..collocation.trajectory import Trajectory
from .conditions import DiscreteConditions
from .ensemble import Ensemble
from .formulation import Formulation
from .problems import START


class StackedConditions(DiscreteConditions):
    """Of DiscreteConditions for each draw, with its cost times its weight. All about the policy is the first one's."""

    model: Ensemble

    def __init__(
        self, model: Ensemble, formulation: Formulation, guess: Trajectory, nodes: Array, settings: FixedPointSettings
    ) -> None:
        posed = replace(formulation, has_linear_caps=bool(model.caps_at_risk))
        each = zip(model.draws, model.probabilities, model.apart(guess, np.ones(len(model.draws))), strict=True)
        self._parts = [
            DiscreteConditions(draw, replace(posed, weight=w), own, nodes, settings) for draw, w, own in each
        ]
        vars(self).update(vars(self._parts[0]), model=model, formulation=formulation, reduced=guess)
        tails = [(name, START + name) for name in model.caps_at_risk]
        self._iterate_on(StackedEquations([part.equations for part in self._parts], tails, model.tail_weights))

    def first_states(self) -> Array:
        return np.array([part.first_states() for part in self._parts])

    def levers_and_nodes(self, now: Round) -> tuple[Array, Array]:
        levers, states = super().levers_and_nodes(now)
        return levers, np.hstack(list(states))

    def path(self, found: Equilibrium, costates: Array) -> Trajectory:
        each = zip(self._parts, found.parts, costates, strict=True)
        return self.model.together([part.path(own, prices) for part, own, prices in each])

    def all_costates(self, found: Equilibrium, optimum: Trajectory) -> Piecewise:
        each = zip(self._parts, found.parts, self.model.apart(optimum, np.ones(len(self._parts))), strict=True)
        costates = [part.all_costates(own, path).coefficients for part, own, path in each]
        return Piecewise(optimum.nodes, np.concatenate(costates, axis=-1))
