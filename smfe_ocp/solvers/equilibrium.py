"""The agents' equilibrium under a given policy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.runtime import Clock
from ..collocation.mesh import NARROWEST
from ..collocation.newton.states import StateEquations
from ..collocation.piecewise import Piecewise
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.posing import Posed, Terms
from ..model.problems import Form
from .outcome import Candidate, Effort, Stalled
from .rough import first_mesh, rough_equilibrium
from .search.refinement import on_mesh, refined
from .settling import settle

# Finenesses of the first mesh, the second for when there is no equilibrium on the first.
_FINENESSES = (2.0, 8.0)


class Equilibrium:
    def __init__(self, model: Model, policy: Piecewise, clock: Clock) -> None:
        self.model, self.policy, self.clock = model, policy, clock
        self.effort = Effort()

    def solve(
        self,
        breaks: Array,
        nodes: Array | None,
        tolerance: float,
        on_pass: Callable[[Trajectory, float], None] = lambda *_: None,
    ) -> Candidate:
        """The equilibrium on `nodes`, or else on a mesh through `breaks` that meets the tolerance."""
        model = self.model
        rough = rough_equilibrium(model, self.policy)
        if not np.isfinite(rough.cost):
            raise Stalled("the cost of this policy is not finite", rough)
        if nodes is not None:
            return on_mesh(model, self, rough, nodes, tolerance, optimal=False)
        try:
            coarse = self.polish(rough, first_mesh(model, rough, breaks, _FINENESSES[0]))
        except Stalled:
            coarse = self._on_a_finer_mesh(rough, breaks)
        return refined(model, self, coarse, tolerance, optimal=False, polished=True, on_pass=on_pass)

    def _on_a_finer_mesh(self, rough: Trajectory, breaks: Array) -> Trajectory:
        model = self.model
        try:
            return self.polish(rough, first_mesh(model, rough, breaks, _FINENESSES[1]))
        except Stalled as failure:
            logarithms = rough.states(rough.nodes)[:, model.states.mask(*model.chart.logarithmic)]
            if np.ptp(logarithms, axis=1).max() < -np.log(NARROWEST):
                raise
            raise Stalled(
                f"{failure}: the policy stops all infection for so long that one infected state falls below "
                f"{NARROWEST:g} of another. Guidelines of 0.001 in place of 0, or slower vaccination, avoid that"
            ) from None

    def posed(self, guess: Trajectory, nodes: Array) -> Posed:
        self.clock.check_size(len(nodes), self.model.states.size)
        guess = replace(guess, controls=self.policy, box=self.model.own_box, costates=None)
        return Posed(self.model, Form(), Terms(self.model.cost_scale(guess.cost)), guess, nodes, self.model.own_box)

    def polish(self, guess: Trajectory, nodes: Array, steadying: float = 0.0, leash: float = np.inf) -> Trajectory:
        """The equilibrium on a mesh, with the costates of its policy."""
        posed = self.posed(guess, nodes)
        found = settle(posed, self.clock)
        try:
            multipliers = np.nan_to_num(StateEquations(found).multipliers(found.gradient))
        except np.linalg.LinAlgError:
            multipliers = np.zeros(len(found.rows))
        self.effort.count(len(nodes))
        self.effort.last = replace(
            posed.trajectory(found.unknowns, multipliers), controls=self.policy.restricted(nodes)
        )
        return self.effort.last
