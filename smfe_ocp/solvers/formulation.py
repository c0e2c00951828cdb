"""The government's problem in the form that the collocation layer takes, without its hard limits.

The agents' equilibrium and the indirect solver share this form. The direct solver extends it.
"""

from functools import lru_cache

import casadi as ca
import numpy as np

from ..arrays import Array
from ..collocation.calls import sx_function
from ..collocation.problem import Instance, Problem, Sharing
from ..model import Model, equations
from ..model.chart import chart


@lru_cache(maxsize=8)
def plain_problem(groups: int) -> Problem:
    """Its own parameters are the smoothing of the clip, and three that shape the terminal cost.

    With a positive stiffness, the penalty on B(T) and the hard floor under it are replaced by their augmented
    Lagrangian about a trial χ. Its slope is χ again exactly when χ is the right one.
    """
    c = chart(groups)
    own = ca.SX.sym("own", 4)
    smoothing, chi, stiffness, floor = ca.vertsplit(own)
    p, none = ca.vertcat(c.p, own), ca.SX(0, 1)
    stage = [c.rates(equations.response(c.wish, smoothing)), c.running_cost, none]

    B, pull = c.natural["B"], ca.fmax(stiffness, 1e-200)
    aim = B + chi / pull
    relaxed = ca.fmax(floor, ca.if_else(aim > 0, aim, aim * pull / (pull + 2 * c.k["deficit_weight"])))
    augmented = equations.deficit_cost(ca.fmin(relaxed, 0), c.k) + (B - relaxed) * (chi + pull * (B - relaxed) / 2)
    final = ca.if_else(stiffness > 0, augmented, equations.deficit_cost(ca.fmin(B, 0), c.k))
    return Problem(
        sx_function("stage", [c.t, c.x, c.u, p], stage), sx_function("terminal", [c.x, none, p], [final, none])
    )


def plain_instance(
    model: Model, cost: float, smoothing: float = 0.0, chi: float = 0.0, stiffness: float = 0.0
) -> Instance:
    floor = -1e100 if model.limits.deficit is None else -model.limits.deficit
    return Instance(
        parameters=np.append(model.parameters, [smoothing, chi, stiffness, floor]),
        initial=model.initial,
        final=model.final,
        state_bounds=np.outer([-1, 1], np.full(model.states.size, np.inf)),
        control_bounds=model.bounds,
        state_scale=model.state_scale,
        control_scale=model.lever_scale,
        cost_scale=model.cost_scale(cost),
    )


def sharing(model: Model, nodes: Array) -> Sharing:
    """The revision and uniformity limits, as unknowns that are shared."""
    periods = model.periods(nodes)
    return Sharing(model.leaders, () if periods is None else tuple(periods.tolist()))
