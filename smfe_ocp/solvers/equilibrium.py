"""The agents' equilibrium under a given policy."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..collocation.newton import StateEquations
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Trajectory
from ..collocation.transcription import Transcription
from ..model import Model
from ..runtime import Clock
from .formulation import plain_instance, plain_problem
from .outcome import Candidate, Effort, Stalled
from .refinement import on_mesh, refined
from .rough import first_mesh, rough_equilibrium


def settle(model: Model, equations: StateEquations, unknowns: Array, clock: Clock) -> tuple[Array, float]:
    """The equilibrium under the controls in `unknowns`, and its cost in the transcription's units.

    Where Newton's method fails from the given states, the agents' fear of infection is raised from nothing.
    """
    if settled := equations.solve(unknowns, clock):
        return settled
    task, cost = equations.task, model.chart.parameters["infection_cost"]
    controls = task.trajectory(unknowns, 0.0).controls
    fearless = Model(model.scenario)
    fearless.parameters[cost] = 0.0
    unknowns = task.unknowns(rough_equilibrium(fearless, controls))
    reached, stride = 0.0, 0.02
    try:
        while stride > 1e-4:
            task.parameters[cost] = min(1.0, reached + stride) * model.parameters[cost]
            if settled := equations.solve(unknowns, clock, iterations=15):
                unknowns, reached, stride = settled[0], reached + stride, 2 * stride
                if reached >= 1:
                    return settled
            else:
                stride /= 4
    finally:
        task.parameters[cost] = model.parameters[cost]
    raise Stalled("the agents' equilibrium was not found")


class Equilibrium:
    def __init__(self, model: Model, policy: Piecewise, clock: Clock) -> None:
        self.model, self.policy, self.clock = model, policy, clock
        self.effort = Effort()

    def solve(self, breaks: Array, nodes: Array | None, tolerance: float) -> Candidate:
        """The equilibrium on `nodes`, or else on a mesh through `breaks` that meets the tolerance."""
        model = self.model
        rough = rough_equilibrium(model, self.policy)
        if nodes is not None:
            return on_mesh(model, self, rough, nodes, tolerance, optimal=False)
        try:
            coarse = self.polish(rough, first_mesh(model, rough, breaks, 2.0))
        except Stalled:
            coarse = self.polish(rough, first_mesh(model, rough, breaks, 8))
        return refined(model, self, coarse, tolerance, optimal=False, polished=True)

    def polish(self, guess: Trajectory, nodes: Array) -> Trajectory:
        """The equilibrium on a mesh. Its costates serve only to estimate the error of the cost."""
        model = self.model
        instance = replace(plain_instance(model, guess.cost), control_bounds=model.own_bounds)
        task = Transcription(plain_problem(model.groups), instance, nodes)
        equations = StateEquations(task)
        unknowns, cost = settle(model, equations, task.unknowns(replace(guess, controls=self.policy)), self.clock)
        entries = task.nlp.jacobian.values(unknowns, task.parameters)[1]
        multipliers = equations.multipliers(entries, task.nlp.gradient(unknowns, task.parameters)[1])
        ends = self.policy.locate((nodes[:-1] + nodes[1:]) / 2)
        exact = Piecewise.linear(nodes, self.policy(nodes[:-1], ends), self.policy(nodes[1:], ends))
        self.effort.iterations += 1
        self.effort.last = replace(task.trajectory(unknowns, cost, np.nan_to_num(multipliers)), controls=exact)
        return self.effort.last
