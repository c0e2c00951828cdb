"""Telling whether two policies lead to the same local optimum."""

from collections.abc import Callable, Sequence

import numpy as np

from ...base.arrays import Array
from ...collocation.mesh import times_in
from ...collocation.scheme import POINTS, WEIGHTS
from ...collocation.trajectory import Trajectory
from ...model import Model

# Policies are in one basin if their squared distance is below this share of that from the recommended policy.
_SAME_BASIN = 3e-3
# Exploring leaves the levers uncertain by this share of their scale, which is no distance unless it costs much.
_BLUR = 1e-2
# In that distance, no lever counts for less than this share of the one that counts most.
_LEAST_WEIGHT = 1e-3
# Relative differences of the cost and of the prevalence within which two epidemics are the same.
_SAME_COST, _SAME_EPIDEMIC = 3e-3, 0.1


def basins(model: Model, optima: Sequence[Trajectory], nodes: Array) -> Callable[[Array], bool]:
    """A test of whether a policy, at the Gauss points of `nodes`, is close to that of one of the optima."""
    if not optima:
        return lambda _: False
    curvature = model.weights * model.lever_scale**2
    curvature = np.maximum(curvature, _LEAST_WEIGHT * curvature.max() or 1.0) / model.lever_scale**2 * model.lever_share
    metric, times = (np.outer(np.diff(nodes), WEIGHTS)[..., None] * curvature).ravel(), times_in(nodes, POINTS)
    centres = [optimum.controls_at(times) for optimum in optima]
    usual = model.box.clip(model.recommended, times)
    radii = [float(_SAME_BASIN * metric @ ((centre - usual) ** 2).ravel()) for centre in centres]

    def is_near(policy: Array, centre: Array, radius: float, optimum: Trajectory) -> bool:
        distance, is_blur = (
            metric @ ((policy - centre) ** 2).ravel(),
            np.abs(policy - centre) < _BLUR * model.lever_scale,
        )
        return bool(distance <= radius or (is_blur.all() and distance <= _SAME_BASIN * abs(optimum.cost)))

    return lambda policy: any(is_near(policy, *known) for known in zip(centres, radii, optima, strict=True))


def is_among(model: Model, trajectory: Trajectory, optima: Sequence[Trajectory]) -> bool:
    return basins(model, optima, trajectory.nodes)(trajectory.controls_within(POINTS))


def is_equivalent(model: Model, trajectory: Trajectory, optimum: Trajectory) -> bool:
    """With steps, pulses or a weightless lever, policies far apart can have one epidemic and one cost."""
    if optimum.held is None and not len(optimum.pulse_ends) and model.weights.all():
        return False
    times = times_in(trajectory.nodes, POINTS)
    one, other = (model.observe(each, times).prevalence @ model.share for each in (trajectory, optimum))
    same_cost = abs(trajectory.cost - optimum.cost) <= _SAME_COST * model.cost_scale(optimum.cost)
    return same_cost and bool(np.abs(one - other).max() <= _SAME_EPIDEMIC * other.max())
