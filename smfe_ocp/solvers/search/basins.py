"""Telling whether two policies belong to the same local optimum."""

from collections.abc import Callable, Sequence

import numpy as np

from ...base.arrays import Array
from ...collocation.mesh import integrals, times_in
from ...collocation.scheme import MIDPOINT, POINTS, WEIGHTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from ..settings import Settings


def basins(
    model: Model, optima: Sequence[Trajectory], nodes: Array, settings: Settings
) -> Callable[[Array], Trajectory | None]:
    """A function that names the optimum to which a policy is close, given at the midpoints of the intervals.

    Distances go by the levers' weights, and count against the optimum's own from the recommended policy.
    """
    optima = [optimum for optimum in optima if not optimum.mixture]
    if not optima:
        return lambda _: None
    weights = model.weights * model.lever_scale**2
    weights = np.maximum(weights, settings.least_lever_weight * weights.max() or 1.0)
    metric = np.outer(np.diff(nodes), weights / model.lever_scale**2 * model.lever_share).ravel()
    times = times_in(nodes, MIDPOINT.points)
    centres = np.array([optimum.controls_at(times).ravel() for optimum in optima])
    usual = np.broadcast_to(model.box.clip(model.recommended, times), (*times.shape, model.levers.size)).ravel()
    radii = settings.same_basin * np.maximum((centres - usual) ** 2 @ metric, [abs(each.cost) for each in optima])

    def basin_of(policy: Array) -> Trajectory | None:
        (near,) = np.nonzero((centres - policy.ravel()) ** 2 @ metric <= radii)
        return optima[near[0]] if len(near) else None

    return basin_of


def _costs_so_far(model: Model, trajectory: Trajectory, times: Array) -> Array:
    rates = trajectory.mean_within(POINTS, lambda component: model.observe_within(component, POINTS).costs)
    sums = np.cumsum(integrals(trajectory.nodes, WEIGHTS, rates), axis=0)
    return np.array([np.interp(times, trajectory.nodes, np.append(0.0, part)) for part in sums.T])


def _are_twins(model: Model, one: Trajectory, other: Trajectory, settings: Settings) -> bool:
    margin, times = settings.same_costs * model.cost_scale(one.cost), one.nodes
    if abs(other.cost - one.cost) > margin:
        return False
    first, second = (model.observe(each, times).prevalence for each in (one, other))
    if np.abs(first - second).max() > settings.same_epidemic * first.max():
        return False
    apart = np.abs(_costs_so_far(model, one, times) - _costs_so_far(model, other, times))
    return bool(apart.max(initial=0.0) <= margin)


def twin(model: Model, trajectory: Trajectory, others: Sequence[Trajectory], settings: Settings) -> Trajectory | None:
    """The first of the others with the same epidemic and the same costs at all times, whatever its idle levers do."""
    return next((other for other in others if _are_twins(model, trajectory, other, settings)), None)
