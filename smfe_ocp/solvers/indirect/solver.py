"""The fixed point of Pontryagin's conditions.

A round takes a policy to the agents' equilibrium and the budget, and then to the costates. The policy then moves
towards the minimiser of the Hamiltonian, by Newton's step for these conditions: it allows for the way in which the
states and costates will answer, where the plain fixed-point step overshoots.
"""

import numpy as np

from ...collocation.newton.barrier import time_weights
from ...collocation.newton.steps import Round
from ...model.posing import Posed
from ..optimiser import Optimiser, Solved


class Indirect(Optimiser):
    def minimise(self, posed: Posed, is_warm: bool) -> Solved:
        return self.descend_fully(posed, is_warm)

    def on_round(self, posed: Posed, now: Round) -> None:
        """The residual is how far the slope of H would move a lever, against the curvature of its cost."""
        model, task, unknowns = self.model, posed.task, now.evaluation.unknowns
        levers, cost = task.structure.controls[..., : model.levers.size], now.evaluation.cost * task.cost_unit
        weights = np.where(
            model.weights > 0, model.weights * model.lever_scale**2 * model.horizon, model.cost_scale(cost)
        )
        curvature = time_weights(task)[levers] * weights * model.lever_share / task.instance.cost_scale
        moved = np.clip(unknowns[levers] - now.slope[levers] / curvature, task.lower[levers], task.upper[levers])
        residual = np.abs((moved - unknowns[levers]) * model.lever_scale).max()
        self.effort.history.append({"objective": cost, "residual": float(residual), "intervals": len(levers)})
