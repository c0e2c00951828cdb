"""The times at which a scenario's formulas are sampled, and those at which its policy is revised."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..collocation.mesh import NARROWEST, merged, times_in
from .events import events
from .numeric import step_times
from .schema import Limits
from .statement import Statement

# Unevenly spaced, so that no periodic formula can hide between the samples.
_UNEVEN = np.sort(np.arange(1, 1000) * (np.sqrt(5) - 1) / 2 % 1)


def _around(statement: Statement, nodes: Array) -> Array:
    beside_nodes = times_in(nodes, np.array([0.0, 0.5, 1.0])).ravel()
    return np.unique(np.concatenate([nodes[[0, -1]], beside_nodes, statement.horizon * _UNEVEN]))


def sample_times(statement: Statement) -> Array:
    """Enough times to show all that the formulas do, with both sides of every step."""
    return _around(statement, events(statement).nodes) if statement.blueprint.varies_in_time else np.zeros(1)


def even_times(statement: Statement) -> Array:
    """Times that are spread over the horizon, with both sides of every step. They may miss any other event."""
    return _around(statement, step_times(statement)) if statement.blueprint.varies_in_time else np.zeros(1)


class Revisions(NamedTuple):
    """From `held_from` on, the policy is constant between the `times`, which include 0 and T."""

    times: Array
    held_from: float

    @property
    def hold_throughout(self) -> bool:
        return self.held_from == 0

    @property
    def hold_at_all(self) -> bool:
        return bool(self.held_from < self.times[-1])

    def period_at(self, times: Array) -> Indices:
        """The time before `held_from` counts as one."""
        return np.clip(np.searchsorted(self.times, times, side="right") - 1, 0, len(self.times) - 2)


def revisions(horizon: float, limits: Limits) -> Revisions:
    ends, last = np.array([0.0, horizon]), horizon if limits.last_revision is None else limits.last_revision
    if interval := limits.revision_interval:
        first = limits.first_revision or interval
        times = first + interval * np.arange(np.ceil((horizon - first) / interval))
        return Revisions(merged(ends, times[times <= last + NARROWEST * horizon]), 0.0)
    times = merged(ends, np.array([min(last, horizon)]))
    return Revisions(times, float(times[np.abs(times - last).argmin()]))
