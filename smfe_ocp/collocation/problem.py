"""The statement of a problem, split into structure and numbers, and a trajectory that answers it."""

from __future__ import annotations

from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from ..arrays import Array, Indices, Mask
from .piecewise import Piecewise


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the integral of a running cost plus a terminal cost.

    With states x, controls u, static unknowns z and parameters p, the SX functions are

    - `stage(t, x, u, p)`: dx/dt, the running cost, and expressions that must be zero;
    - `terminal(x, z, p)`: the terminal cost, and expressions that must not be positive;
    - `limit(t, x, z, p)`: one expression that must never be positive.
    """

    stage: ca.Function
    terminal: ca.Function
    limit: ca.Function | None = None


@dataclass(frozen=True, eq=False)
class Instance:
    """The numbers of a problem. Bounds are shaped (2, features); NaN leaves an end condition open.

    Scales are typical sizes. The solvers work on the quantities divided by them.
    """

    parameters: Array
    initial: Array
    final: Array
    state_bounds: Array
    control_bounds: Array
    state_scale: Array
    control_scale: Array
    cost_scale: float
    static_bounds: Array = field(default_factory=lambda: np.empty((2, 0)))
    static_scale: Array = field(default_factory=_nothing)


@dataclass(frozen=True)
class Sharing:
    """Which values of the leading controls are one and the same unknown.

    Control i takes the value of control `leaders[i]`. If `periods` numbers the period of each interval, these
    controls are constant over a period, except in the intervals that are `varying`.
    """

    leaders: tuple[int, ...] = ()
    periods: tuple[int, ...] = ()
    varying: tuple[bool, ...] = ()


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States, controls and costates as functions of time, for the Hamiltonian cost + costates · dx/dt.

    The multiplier of the state limit is a measure, with `limit_masses` at `limit_times`.
    """

    states: Piecewise
    controls: Piecewise
    control_bounds: Array
    cost: float
    costates: Piecewise | None = None
    statics: Array = field(default_factory=_nothing)
    limit_times: Array = field(default_factory=_nothing)
    limit_masses: Array = field(default_factory=_nothing)
    held: Mask | None = None  # the intervals whose controls are steps, and must stay so on finer meshes

    @property
    def nodes(self) -> Array:
        return self.states.nodes

    @property
    def final(self) -> Array:
        return self.states.coefficients[-1].sum(axis=0)

    def held_on(self, nodes: Array) -> Mask:
        middles = (nodes[:-1] + nodes[1:]) / 2
        return np.zeros(len(middles), dtype=bool) if self.held is None else self.held[self.states.locate(middles)]

    def controls_at(self, times: Array, intervals: Indices | None = None) -> Array:
        """A polynomial overshoots where its control meets a bound, so the control is its projection."""
        return np.clip(self.controls(times, intervals), *self.control_bounds)

    def controls_within(self, fractions: Array) -> Array:
        return np.clip(self.controls.within(fractions), *self.control_bounds)
