"""The statement of a problem, split into structure and numbers."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..base.arrays import Array
from .trajectory import Box


class Place(Enum):
    """Where a limit is imposed. At the end of an interval it sees the controls of the nearest Gauss point."""

    POINTS = auto()  # at the Gauss points
    POINTS_AND_NODES = auto()
    STEP_ENDS = auto()  # at both ends of every interval, if the controls are constant over periods
    STARTS = auto()  # at the left end of every interval
    ONCE = auto()  # for all of the stacked draws together


class Limit(NamedTuple):
    """No entry of `function(t, x, u, p)` may be positive."""

    name: str
    function: ca.Function
    place: Place


class Lifts(NamedTuple):
    """The `entries` of u that stand for max(0, `arguments(t, x, u, p)`). The limit of this name is their clearance."""

    name: str
    entries: tuple[int, ...]
    arguments: ca.Function


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the integral of a running cost plus a terminal cost.

    With states x, controls u, static unknowns z and parameters p, the SX functions are

    - `stage(t, x, u, p)`: dx/dt and the running cost;
    - `terminal(t, x, z, p)`: the terminal cost, and expressions that must not be positive;
    - `penalty(t, x, u, p)`: a part of the running cost that is zero at a solution, if there is one.

    An NLP holds the `lifts` to their values by their limits and the penalty. The `final_lifts` are the last entries
    of z, and have the last of the terminal rows. The last so many entries of u are `constants` in time.
    """

    stage: ca.Function
    terminal: ca.Function
    limits: tuple[Limit, ...] = ()
    penalty: ca.Function | None = None
    lifts: tuple[Lifts, ...] = ()
    final_lifts: Lifts | None = None
    constants: int = 0


@dataclass(frozen=True, eq=False)
class Instance:
    """The numbers of a problem. Bounds are shaped (2, features); NaN leaves an end condition open.

    Scales are typical sizes. The solvers work on the quantities divided by them. Statics come scaled.
    `control_shares` weigh the controls in a distance between two solutions.
    """

    parameters: Array
    initial: Array
    final: Array
    state_bounds: Array
    box: Box
    state_scale: Array
    control_scale: Array
    cost_scale: float
    control_shares: Array | float = 1.0
    static_bounds: Array = field(default_factory=lambda: np.empty((2, 0)))


@dataclass(frozen=True)
class Sharing:
    """Which values of the controls are one and the same unknown.

    Control i takes the value of control `leaders[i]`. If `periods` numbers the period of each interval, these
    controls are constant over a period, but for any first intervals with the number −1. The `constant` controls have
    one value throughout.
    """

    leaders: tuple[int, ...] = ()
    periods: tuple[int, ...] = ()
    constant: tuple[int, ...] = ()
