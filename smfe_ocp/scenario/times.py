"""The times at which a scenario's formulas are sampled, and those at which its policy is revised."""

import numpy as np

from ..base.arrays import Array
from ..collocation.mesh import merged, times_in
from .events import events
from .numeric import step_times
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


def revision_times(statement: Statement, interval: float | None) -> Array:
    """The times between which the policy is constant, or just 0 and T if it may change at any time."""
    ends = np.array([0.0, statement.horizon])
    return ends if interval is None else merged(ends, np.arange(0.0, statement.horizon, interval))
