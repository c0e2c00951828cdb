"""Integrating a solution's equations again, with an adaptive Runge-Kutta method."""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..base.arrays import Array
from ..collocation.calls import Compiled
from ..collocation.mesh import times_in
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import DEGREE
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.equations import Equations
from ..model.nonsmooth import Nonsmooth, Unclipped
from .best_response import best_value_rates
from .moving_events import moving_events

# Where in each interval the results are sampled.
FRACTIONS = np.linspace(0, 1, DEGREE + 1)
# Between two samples. Only a diverged iterate needs more, and it should fail its checks at once.
_MOST_STEPS = 600


class Integrated(NamedTuple):
    """Arrays are shaped (intervals, FRACTIONS, states)."""

    states: Array  # p and B under the returned policy and response; u of a best response to the returned p
    own_values: Array  # the same, with u for an agent who follows the returned response
    running_cost: float
    returned: Trajectory  # what was played out, cut at every event


class _Interval:
    """One interval, in scaled unknowns. What is not being integrated is read from the returned polynomials."""

    def __init__(self, equations: Equations, forward: bool) -> None:
        size, self.fraction = equations.states.size, ca.SX.sym("fraction")
        start, span, self.width, self.cost_scale = (ca.SX.sym(name) for name in ("start", "span", "width", "cost"))
        of_states = ca.SX.sym("states", size, DEGREE + 1)
        of_policy, of_lower, of_upper = (
            ca.SX.sym(name, equations.levers.size, DEGREE + 1) for name in ("u", "low", "up")
        )
        self.scale = ca.SX.sym("scale", size)
        position = self.fraction if forward else 1 - self.fraction
        basis = ca.vertcat(*((2 * position - 1) ** power for power in range(DEGREE + 1)))
        # The time stays just inside the interval, since a formula may step at its ends.
        self.t, self.returned = start + ca.fmin(ca.fmax(position, 0), 1) * span, of_states @ basis
        self.policy = ca.fmin(ca.fmax(of_policy @ basis, of_lower @ basis), of_upper @ basis)
        self.moving = np.flatnonzero(equations.states.mask(*equations.values) != forward).tolist()
        polynomials = map(ca.vec, (of_states, of_policy, of_lower, of_upper))
        self.numbers = ca.vertcat(start, span, self.width, *polynomials, self.scale, self.cost_scale, equations.p)

    def with_own(self, unknowns: ca.SX) -> ca.SX:
        states = ca.SX(self.returned)
        states[self.moving] = unknowns * self.scale[self.moving]
        return states


def _forward_equations(equations: Equations, interval: _Interval, nonsmooth: Nonsmooth) -> tuple[ca.SX, ca.SX]:
    """The unknowns, which are the shares, the budget and the cost, and their rates."""
    game = equations.game(nonsmooth)
    stage = ca.Function(
        "stage", [equations.t, equations.x, equations.u, equations.p], [equations.rates(game), game.running_cost]
    )
    states, cost = ca.SX.sym("states", len(interval.moving)), ca.SX.sym("cost")
    rates, running = stage(interval.t, interval.with_own(states), interval.policy, equations.p)
    return ca.vertcat(states, cost), ca.vertcat(
        (rates / interval.scale)[interval.moving], running / interval.cost_scale
    )


def _backward_equations(equations: Equations, interval: _Interval, nonsmooth: Nonsmooth) -> tuple[ca.SX, ca.SX]:
    """The values of one person who responds best and of one who responds as returned, and their rates."""
    game, given = equations.game(nonsmooth), ca.SX.sym("responses", equations.responses.size)
    chosen = {
        name: (game.acceptance if name.startswith("nu") else game.contact)[name.partition("_")[2]]
        for name in game.raw_responses
    }
    follower = equations.game(Nonsmooth(given=equations.responses.split(given)))
    inputs, point = [equations.t, equations.x, equations.u, equations.p], (interval.policy, equations.p)
    responses = ca.Function("responses", inputs, [equations.responses.join(chosen)])(
        interval.t, interval.returned, *point
    )
    # Under a planner nobody chooses for themselves.
    best_rates = equations.rates(game)[interval.moving] if equations.blueprint.planned else best_value_rates(equations)
    of_best = ca.Function("best", inputs, [best_rates])
    of_own = ca.Function("own", [*inputs, given], [equations.rates(follower)[interval.moving]])
    best, own = (ca.SX.sym(name, len(interval.moving)) for name in ("best", "own"))
    rates = (
        of_best(interval.t, interval.with_own(best), *point),
        of_own(interval.t, interval.with_own(own), *point, responses),
    )
    return ca.vertcat(best, own), -ca.vertcat(*(each / interval.scale[interval.moving] for each in rates))


@lru_cache(maxsize=16)
def _integrator(equations: Equations, forward: bool, projected: bool, tolerance: float) -> Compiled:
    interval = _Interval(equations, forward)
    derive = _forward_equations if forward else _backward_equations
    unknowns, rates = derive(equations, interval, Nonsmooth() if projected else Unclipped())
    options = {"abstol": tolerance, "reltol": tolerance, "max_num_steps": _MOST_STEPS, "show_eval_warnings": False}
    dae = {"t": interval.fraction, "x": unknowns, "p": interval.numbers, "ode": ca.cse(interval.width * rates)}
    integrator = ca.integrator("integrator", "erk", dae, 0.0, FRACTIONS[1:].tolist(), options)
    x0, numbers = ca.MX.sym("x0", unknowns.numel()), ca.MX.sym("p", interval.numbers.numel())
    return Compiled(ca.Function("integrator", [x0, numbers], [integrator(x0=x0, p=numbers)["xf"]]))


def _padded(polynomial: Piecewise) -> Array:
    missing = DEGREE + 1 - polynomial.coefficients.shape[1]
    return np.pad(polynomial.coefficients, ((0, 0), (0, missing), (0, 0))).reshape(len(polynomial.nodes) - 1, -1)


def _run(integrator: Compiled, start: Array, local: Array, shared: Array) -> Array:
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


def integrate(model: Model, trajectory: Trajectory, tolerance: float, projected: bool) -> Integrated:
    """Run the KFP and budget equations forward from the initial state, and the HJB equations back from their end."""
    events = moving_events(model, trajectory)
    trajectory = trajectory.with_nodes(events.nodes)
    nodes, cost_scale = trajectory.nodes, model.cost_scale(trajectory.cost)
    times = times_in(nodes, FRACTIONS)
    bounds = np.clip(np.broadcast_to(trajectory.box.at(times), (2, *times.shape, model.levers.size)), -1e100, 1e100)
    polynomials = (
        trajectory.states,
        trajectory.controls,
        *(Piecewise.through(nodes, FRACTIONS, side) for side in bounds),
    )
    local = np.column_stack([times[:, 0], times[:, -1] - times[:, 0], np.diff(nodes), *map(_padded, polynomials)])
    shared = np.concatenate([model.state_scale, [cost_scale], model.parameters])
    precision = 1e-9 if tolerance >= 1e-6 else 1e-13
    forward, backward = (_integrator(model.equations, direction, projected, precision) for direction in (True, False))

    is_value = model.states.mask(*model.equations.values)
    ahead = _run(forward, np.append((model.initial / model.state_scale)[~is_value], 0.0), local, shared)
    behind = _run(backward, np.tile((model.final / model.state_scale)[is_value], 2), local[::-1], shared)[::-1, ::-1]
    both = np.empty((2, *ahead.shape[:2], model.states.size))
    both[..., ~is_value] = ahead[..., :-1]
    both[..., is_value] = np.split(behind, 2, axis=-1)
    best, own = both * model.state_scale
    # An event that no mesh can resolve has been stepped over, so the cost is not known.
    running_cost = np.nan if events.fault else ahead[-1, -1, -1] * cost_scale
    return Integrated(best, own, float(running_cost), trajectory)
