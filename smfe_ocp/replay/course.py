"""All that the replay is told of a solution."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from .game import Columns, Game, Instant

# A share of the horizon that is well above rounding and far below any tolerance.
_MOMENT = 1e-13


class Course(NamedTuple):
    """A solution as functions of time. Nothing jumps between two `nodes`."""

    nodes: Array
    policy: Callable[[Array], Columns]
    equilibrium: Callable[[Array], Columns]  # the responses, the shares, the values and the budget


def leaving_rates(game: Game, course: Course) -> Array:
    """For each interval, about the highest rate at which people leave any state."""
    times = between(course.nodes[:-1], course.nodes[1:], np.linspace(0, 1, 5)[:, None], game.horizon)
    now = Instant(game, times, {**course.policy(times), **course.equilibrium(times)})
    leaving = {state: np.zeros((*times.shape, len(game.weights))) for state in game.states}
    for flow, rate in now.flow_rates.items():
        leaving[flow.source] += np.abs(rate)
    return np.asarray(np.max(list(leaving.values()), axis=(0, 1, -1)))


def between(starts: Array, ends: Array, fraction: Array | float, horizon: float) -> Array:
    """Times that stay just inside their intervals, so that whatever jumps at an end is seen from within."""
    margin = np.minimum(_MOMENT * horizon, (ends - starts) / 2)
    return np.asarray(np.clip(starts + fraction * (ends - starts), starts + margin, ends - margin))
