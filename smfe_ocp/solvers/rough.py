"""A rough equilibrium by forward and backward Runge-Kutta sweeps, and a first mesh to suit it."""

import math
from functools import lru_cache

import casadi as ca
import numpy as np

from ..base.arrays import Array
from ..collocation.calls import Compiled
from ..collocation.mesh import graded, halved, merged, times_in
from ..collocation.piecewise import Piecewise
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.equations import Equations
from ..scenario.events import events
from .outcome import Stalled

_MOST_STEPS = 2**18
_MOST_SWEEPS = 25


@lru_cache(maxsize=8)
def _step(c: Equations, forward: bool) -> ca.Function:
    """One RK4 step of the states that run this way. The others move linearly to their given next values."""
    following, h = ca.SX.sym("following", c.states.size), ca.SX.sym("h")
    moving = (c.states.mask(*c.values) != forward).astype(float).tolist()
    is_logarithm = c.states.mask(*c.logarithmic).astype(float).tolist()

    def slope(fraction: float, x: ca.SX) -> ca.SX:
        change = h * c.stage.function(c.t + fraction * h, x, c.u, c.p)[0]
        # A flow into a state that is all but empty raises its logarithm only by the logarithm of this.
        tamed = ca.if_else(ca.DM(is_logarithm) * change > 1, 1 + ca.log(ca.fmax(change, 1)), change)
        return ca.DM(moving) * tamed + (1 - ca.DM(moving)) * (following - c.x)

    k1 = slope(0.0, c.x)
    k2 = slope(0.5, c.x + k1 / 2)
    k3 = slope(0.5, c.x + k2 / 2)
    k4 = slope(1.0, c.x + k3)
    return ca.Function("step", [c.x, following, c.t, h, c.u, c.p], [c.x + (k1 + 2 * k2 + 2 * k3 + k4) / 6])


@lru_cache(maxsize=32)
def _sweep(equations: Equations, forward: bool, steps: int) -> Compiled:
    step = _step(equations, forward)
    counts = (1, steps, steps, steps, steps, 1)
    inputs = [ca.MX.sym("input", step.numel_in(i), count) for i, count in enumerate(counts)]
    return Compiled(ca.Function("sweep", inputs, [step.mapaccum(steps)(*inputs)]))


def _grid(model: Model, steps: int) -> Array:
    """At least so many steps, through the events. Their number is a round one, so that few sweeps are compiled."""
    times = merged(events(model.statement).nodes, np.linspace(0, model.horizon, steps + 1))
    widths = np.diff(times)
    missing = -len(widths) % (steps // 4)
    return halved(times, np.isin(np.arange(len(widths)), np.argsort(-widths, kind="stable")[:missing]))


def rough_equilibrium(model: Model, policy: Piecewise, agreement: float = 0.03) -> Trajectory:
    """Sweep until the agents' values change by less than `agreement`, damping more whenever they swing."""
    if len(model.draws) > 1:
        return model.together([rough_equilibrium(draw, policy, agreement) for draw in model.draws])
    rate = model.fastest_rate * min(model.groups, 2) + model.rate_added_by(policy)
    steps = min(_MOST_STEPS, 2 ** math.ceil(math.log2(max(32, model.horizon * rate))))
    times = _grid(model, steps)
    starts, middles, ends = times_in(times, np.array([0.0, 0.5, 1.0])).T
    levers, h, steps = model.own_box.clip(policy(middles), middles), ends - starts, len(middles)
    forward, backward = (_sweep(model.equations, direction, steps) for direction in (True, False))

    states = np.tile(np.where(np.isnan(model.initial), model.final, model.initial), (steps + 1, 1))
    damping, previous = 1.0, np.inf
    for sweep in range(_MOST_SWEEPS):
        (ahead,) = forward(states[0], states[1:], starts, h, levers, model.parameters)
        states[1:] = ahead.reshape(steps, -1)
        if previous < agreement:
            break
        (behind,) = backward(states[-1], states[-2::-1], ends[::-1], -h[::-1], levers[::-1], model.parameters)
        change = behind.reshape(steps, -1)[::-1] - states[:-1]
        size = np.abs(change / model.state_scale).max()
        if not size < 1e6:
            raise Stalled("the first estimate of the agents' response diverged")
        damping = damping / 2 if sweep > 1 and size > 0.8 * previous else damping
        states[:-1] += max(damping, 0.1) * change
        previous = size
    path = Piecewise.linear(times, states[:-1], states[1:])
    return model.costed(Trajectory(path, Piecewise(times, levers[:, None]), model.own_box, math.nan))


def _needed_density(nodes: Array, scaled_states: Array) -> Array:
    """The intervals per unit of time that equidistribute the error of straight lines, in each interval."""
    widths = np.diff(nodes)
    slopes = np.diff(scaled_states, axis=0) / widths[:, None]
    bend = np.abs(np.diff(slopes, axis=0)).max(axis=1) * 2 / (widths[1:] + widths[:-1])
    return np.asarray(0.6 * np.sqrt(np.maximum(np.append(bend[:1], bend), np.append(bend, bend[-1:]))))


def underresolution(nodes: Array, scaled_states: Array, fineness: float) -> float:
    """The square of the factor by which an interval is at most wider than in a first mesh."""
    return float((fineness * _needed_density(nodes, scaled_states) * np.diff(nodes)).max() ** 2)


def first_mesh(model: Model, rough: Trajectory, breaks: Array, fineness: float = 1.0) -> Array:
    """A coarse mesh through `breaks` that is denser where the rough trajectory bends."""
    times = rough.nodes
    # An optimum may move the epidemic to any time, so no part of the horizon is left very coarse.
    least = np.clip(model.horizon * model.fastest_rate / 5, 6, 40) / model.horizon
    density = np.maximum(least, _needed_density(times, rough.states(times) / model.state_scale))
    density *= min(1.0, 400 / (density @ np.diff(times)))
    return graded(breaks, times, fineness * density)
