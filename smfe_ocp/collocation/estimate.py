"""How far a trajectory is from solving the continuous equations, interval by interval."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from .mesh import integrals, times_in
from .scheme import POINTS, PROBE_INTEGRALS, PROBE_WEIGHTS, PROBES, WEIGHTS
from .trajectory import Trajectory


class LocalErrors(NamedTuple):
    states: Array  # the largest error that each interval adds to each state, shaped (intervals, states)
    cost: Array  # what each interval adds to the error of the cost, with its sign


def local_errors(stage: Callable[[Array, Array, Array], list[Array]], trajectory: Trajectory) -> LocalErrors:
    """Integrate the defect f − dx/dt between the collocation points.

    Weighted by the costates, the defect is the first-order error of the cost, to which the quadrature's own
    error adds (the dual-weighted residual of Becker and Rannacher, 2001). Without costates only the latter is counted.
    """
    nodes = trajectory.nodes

    def sample(fractions: Array) -> list[Array]:
        point = times_in(nodes, fractions), trajectory.states.within(fractions)

        def of(component: Trajectory) -> Array:
            return np.concatenate(stage(*point, component.controls_within(fractions)), axis=-1)

        return np.split(trajectory.mean_within(fractions, of), [-1], axis=-1)

    rates, running = sample(PROBES)
    defect = rates - trajectory.states.derivative().within(PROBES)
    states = np.abs(PROBE_INTEGRALS @ defect).max(axis=1) * np.diff(nodes)[:, None]
    density = running[..., 0]
    if trajectory.costates is not None:
        density = density + (trajectory.costates.within(PROBES) * defect).sum(axis=-1)
    cost = integrals(nodes, PROBE_WEIGHTS, density) - integrals(nodes, WEIGHTS, sample(POINTS)[1][..., 0])
    return LocalErrors(states, cost)
