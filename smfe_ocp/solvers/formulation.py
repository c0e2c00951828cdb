"""The government's problem in the form that the collocation layer takes, without its hard limits.

The agents' equilibrium and the indirect solver share this form. The direct solver extends it.
"""

from dataclasses import replace
from functools import lru_cache

import casadi as ca
import numpy as np

from ..arrays import Array, Mask
from ..collocation.calls import sx_function
from ..collocation.problem import Instance, Problem, Sharing
from ..collocation.transcription import Transcription
from ..model import Model, equations
from ..model.chart import chart
from ..model.layout import POLICY

# The most e-foldings of p_S that one interval follows faithfully.
_RESOLVED_DECAY = 2.5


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


def tie_broken(model: Model, instance: Instance, precision: float) -> Instance:
    """Give levers without weight a trace of one, so that of equally good policies the steadiest is found."""
    span = np.maximum(model.bounds[1] - model.bounds[0], model.lever_scale)
    weights = np.where(
        model.weights > 0, model.weights, 100 * precision * instance.cost_scale / model.horizon / span**2
    )
    parameters = instance.parameters.copy()
    for lever in POLICY:
        parameters[model.chart.parameters[f"weights.{lever}"]] = weights[model.levers[lever]]
    return replace(instance, parameters=parameters)


def optimisation_task(
    model: Model, problem: Problem, instance: Instance, nodes: Array, held: Mask, more_held: int = 0
) -> Transcription:
    """The problem on a mesh, with the revision and uniformity limits as unknowns that are shared.

    On the `held` intervals the levers are constant, and so are the `more_held` controls that follow them.

    Vaccination is kept to rates that the mesh resolves: a spike at one Gauss point would otherwise empty p_S at
    almost no cost. Where this bound binds, H is not at its minimum, so refinement goes on until it does not.
    """
    periods = model.periods(nodes)
    if periods is not None:
        sharing = Sharing(model.leaders, tuple(periods.tolist()))
    elif held.any():
        sharing = Sharing(
            (*model.leaders, *range(model.levers.size, model.levers.size + more_held)),
            tuple(range(len(held))),
            tuple((~held).tolist()),
        )
    else:
        sharing = Sharing(model.leaders)
    task = Transcription(problem, instance, nodes, sharing)
    v = model.levers["v"]
    resolved = _RESOLVED_DECAY / np.diff(nodes)[:, None, None]
    allowed = np.maximum(resolved, 2 * np.clip(model.recommended, *model.bounds)[v]) / model.lever_scale[v]
    np.minimum.at(task.upper, task.structure.controls[..., v], allowed)
    return task
