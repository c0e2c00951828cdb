"""Solving the state equations of a posed problem from a guess that may be far off."""

from contextlib import suppress

from ..base.runtime import Clock
from ..collocation.newton.evaluation import Evaluation
from ..collocation.newton.states import settled
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import POINTS
from ..model import Model
from ..model.posing import Posed
from .outcome import Stalled
from .rough import rough_equilibrium

# The first and the least step by which people's reaction is raised from 0 to 1.
_FIRST_STRIDE, _LEAST_STRIDE = 0.02, 1e-4
# The lifts stay as the sweeps leave them, so these go on for longer than a first mesh needs.
_AGREEMENT = 1e-3


def settle(posed: Posed, clock: Clock) -> Evaluation:
    """The equilibrium under the posed controls.

    Where Newton's method fails from the given states, people's reaction is raised from nothing. Lifted corners are
    renewed before that: they count as controls, and with those of other states there may be no equilibrium.
    """
    model, task = posed.model, posed.task
    if found := settled(Evaluation(task, posed.unknowns), clock):
        return found
    policy = Piecewise.through(task.nodes, POINTS, posed.policy(posed.unknowns))
    if posed.form.lifted:
        with suppress(Stalled):
            renewed = posed.with_states_and_lifts_of(rough_equilibrium(model, policy, _AGREEMENT))
            if found := settled(Evaluation(task, renewed), clock):
                return found
    reaction, indifferent = model.chart.parameters["reaction"], Model(model.scenario)
    indifferent.parameters[reaction] = 0.0
    start = task.with_states_of(rough_equilibrium(indifferent, policy), posed.unknowns)
    reached, stride = 0.0, _FIRST_STRIDE
    try:
        while stride > _LEAST_STRIDE:
            task.shared[reaction] = min(1.0, reached + stride)
            if found := settled(Evaluation(task, start), clock, iterations=20):
                start, reached, stride = found.unknowns, reached + stride, 2 * stride
                if reached >= 1:
                    return found
            else:
                stride /= 4
    finally:
        task.shared[reaction] = 1.0
    raise Stalled("the agents' equilibrium was not found")
