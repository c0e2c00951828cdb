"""Solving the state equations of a discrete problem from a guess that may be far off."""

from ..base.runtime import Clock
from ..collocation.evaluation import Evaluation
from ..collocation.newton.states import solved_states
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import POINTS
from ..model.discrete import DiscreteProblem
from .outcome import Stalled
from .rough import rough_equilibrium

# The first and the least step by which people's reaction is raised from 0 to 1.
_FIRST_STRIDE, _LEAST_STRIDE = 0.02, 1e-4


def solve_equilibrium(discrete: DiscreteProblem, clock: Clock) -> Evaluation:
    """The equilibrium under the problem's controls.

    Where Newton's method fails from the given states, people's reaction is raised from nothing.
    """
    model, task = discrete.model, discrete.task
    if found := solved_states(Evaluation(task, discrete.unknowns), clock):
        return found
    policy = Piecewise.through(task.nodes, POINTS, discrete.policy(discrete.unknowns))
    reaction, indifferent = model.equations.parameters["reaction"], model.like(model.scenario)
    indifferent.parameters[reaction] = 0.0
    start = task.unknowns(rough_equilibrium(indifferent, policy))
    start[task.structure.controls] = discrete.unknowns[task.structure.controls]
    reached, stride = 0.0, _FIRST_STRIDE
    try:
        while stride > _LEAST_STRIDE:
            task.shared[reaction] = min(1.0, reached + stride)
            if found := solved_states(Evaluation(task, start), clock, iterations=20):
                start, reached, stride = found.unknowns, reached + stride, 2 * stride
                if reached >= 1:
                    return found
            else:
                stride /= 4
    finally:
        task.shared[reaction] = 1.0
    raise Stalled("the agents' equilibrium was not found")
