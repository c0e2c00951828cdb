"""Integrating a solution's equations again, with an adaptive Runge-Kutta method."""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..arrays import Array
from ..collocation.calls import Compiled
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Trajectory
from ..collocation.scheme import DEGREE
from ..model import Model
from ..model.chart import chart
from ..model.layout import VALUES

# Where in each interval the results are sampled.
FRACTIONS = np.linspace(0, 1, 5)
# Between two samples. Only a diverged iterate needs more, and it should fail its checks at once.
_MOST_STEPS = 600


class Replay(NamedTuple):
    """Arrays are shaped (intervals, FRACTIONS, states)."""

    states: Array  # p and B under the returned policy and response; u of a best response to the returned Z
    own_values: Array  # the same, with u for an agent who follows the returned response
    running_cost: float


@lru_cache(maxsize=16)
def _integrator(groups: int, forward: bool, projected: bool, tolerance: float) -> Compiled:
    """One interval, in scaled unknowns. What is not being integrated is read from the returned polynomials."""
    c = chart(groups)
    size, fraction = c.states.size, ca.SX.sym("fraction")
    start, width, cost_scale = (ca.SX.sym(name) for name in ("start", "width", "cost_scale"))
    of_states, of_policy = (ca.SX.sym("states", size, DEGREE + 1), ca.SX.sym("policy", c.levers.size, DEGREE + 1))
    bounds, scale = ca.SX.sym("bounds", c.levers.size, 2), ca.SX.sym("scale", size)
    position = fraction if forward else 1 - fraction
    basis = ca.vertcat(*((2 * position - 1) ** power for power in range(DEGREE + 1)))
    t, returned = start + position * width, of_states @ basis
    policy = ca.fmin(ca.fmax(of_policy @ basis, bounds[:, 0]), bounds[:, 1])

    alpha = ca.SX.sym("alpha", groups)
    rates = ca.Function("rates", [c.t, c.x, c.u, alpha, c.p], [c.rates(alpha), c.running_cost])
    responses = ca.Function("responses", [c.t, c.x, c.u, c.p], [c.response, c.response if projected else c.wish])
    moving = np.flatnonzero(c.states.mask(*VALUES) != forward).tolist()

    def with_own(unknowns: ca.SX) -> ca.SX:
        x = ca.SX(returned)
        x[moving] = unknowns * scale[moving]
        return x

    first, second = ca.SX.sym("first", len(moving)), ca.SX.sym("second", 1 if forward else len(moving))
    x = with_own(first)
    slope, cost = rates(t, x, policy, responses(t, x, policy, c.p)[int(forward)], c.p)
    if forward:
        other = cost / cost_scale
    else:
        other = (rates(t, with_own(second), policy, responses(t, returned, policy, c.p)[1], c.p)[0] / scale)[moving]
    ode = (width if forward else -width) * ca.vertcat((slope / scale)[moving], other)
    p = ca.vertcat(start, width, ca.vec(of_states), ca.vec(of_policy), ca.vec(bounds), scale, cost_scale, c.p)
    options = {"abstol": tolerance, "reltol": tolerance, "max_num_steps": _MOST_STEPS, "show_eval_warnings": False}
    dae = {"t": fraction, "x": ca.vertcat(first, second), "p": p, "ode": ca.cse(ode)}
    integrator = ca.integrator("replay", "erk", dae, 0.0, FRACTIONS[1:].tolist(), options)
    x0, numbers = ca.MX.sym("x0", ode.numel()), ca.MX.sym("p", p.numel())
    return Compiled(ca.Function("replay", [x0, numbers], [integrator(x0=x0, p=numbers)["xf"]]))


def _padded(polynomial: Piecewise) -> Array:
    missing = DEGREE + 1 - polynomial.coefficients.shape[1]
    return np.pad(polynomial.coefficients, ((0, 0), (0, missing), (0, 0))).reshape(len(polynomial.nodes) - 1, -1)


def _integrate(integrator: Compiled, start: Array, local: Array, shared: Array) -> Array:
    """Restart at every node, since the policy may jump there. What cannot be integrated is NaN."""
    samples = np.full((len(local), len(FRACTIONS), len(start)), np.nan)
    for values, numbers in zip(samples, local, strict=True):
        values[0] = start
        try:
            values[1:] = integrator(start, np.append(numbers, shared))[0].reshape(-1, len(start))
        except RuntimeError:
            break
        start = values[-1]
        if not np.isfinite(start).all():
            break
    return samples


def replay(model: Model, trajectory: Trajectory, tolerance: float, projected: bool) -> Replay:
    """Run the KFP and budget equations forward from the initial state, and the HJB equations backward from zero."""
    nodes, cost_scale = trajectory.nodes, model.cost_scale(trajectory.cost)
    local = np.column_stack([nodes[:-1], np.diff(nodes), _padded(trajectory.states), _padded(trajectory.controls)])
    shared = np.concatenate([trajectory.control_bounds.ravel(), model.state_scale, [cost_scale], model.parameters])
    precision = 1e-9 if tolerance >= 1e-6 else 1e-13
    forward, backward = (_integrator(model.groups, direction, projected, precision) for direction in (True, False))

    is_value = model.states.mask(*VALUES)
    ahead = _integrate(forward, np.append((model.initial / model.state_scale)[~is_value], 0.0), local, shared)
    behind = _integrate(backward, np.zeros(2 * is_value.sum()), local[::-1], shared)[::-1, ::-1]
    both = np.empty((2, *ahead.shape[:2], model.states.size))
    both[..., ~is_value] = ahead[..., :-1]
    both[..., is_value] = np.split(behind, 2, axis=-1)
    best, own = both * model.state_scale
    return Replay(best, own, float(ahead[-1, -1, -1] * cost_scale))
