"""How accurate a trajectory is, and the mesh that would make it accurate enough."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array, Indices, Mask
from ...collocation.estimate import local_errors
from ...collocation.mesh import NARROWEST, find_junctions, integrals, subdivided
from ...collocation.piecewise import Piecewise
from ...collocation.scheme import DEGREE, POINTS, PROBE_WEIGHTS, PROBES
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.minimum import minimise, minimise_along
from ..settings import Settings

# A load that is this share below its cap is off it, and not on it but for a barrier.
_OFF_THE_CAP = 1e-6


@dataclass(frozen=True)
class Estimate:
    error: float  # the relative error of the cost
    gain: float  # the part of it that minimising H would gain
    excess: Array  # each interval's largest error, as a multiple of what it may be
    cap_peaks: Array  # the times at which a cap is overshot
    is_met: bool


def _around_touches(nodes: Array, times: Array, loads: Array, overshoot: Array, settings: Settings) -> Array:
    """Cuts on both sides of each peak that overshoots, since it would move on into the next wide interval."""
    padded = np.pad(loads, 1)
    is_touch = (overshoot > 1) & (np.minimum(padded[:-2], padded[2:]) < 1 - _OFF_THE_CAP)
    steps = np.diff(nodes)[is_touch] / np.sqrt(settings.touch_margin * overshoot[is_touch])
    cuts = (times[is_touch] + np.outer(np.arange(-settings.touch_cuts, settings.touch_cuts + 1), steps)).ravel()
    return np.asarray(cuts[(cuts > nodes[0]) & (cuts < nodes[-1])])


def _cap_excess(model: Model, trajectory: Trajectory, tolerance: float, settings: Settings) -> tuple[Array, Array]:
    """With the times at which to cut."""
    nodes, widths = trajectory.nodes, np.diff(trajectory.nodes)
    excess, cuts = np.zeros(len(widths)), np.empty(0)
    for name in model.caps:
        times, beyond = model.overshoots(trajectory, name)
        allowance = settings.dose_allowance if name == "doses" else settings.cap_allowance
        overshoot = beyond / (allowance * tolerance)
        excess, cuts = np.maximum(excess, overshoot), np.append(cuts, times[overshoot > 1])
        if name != "doses":
            cuts = np.append(cuts, _around_touches(nodes, times, 1 + beyond, overshoot, settings))
    return excess, cuts


def _gains_and_lever_errors(model: Model, trajectory: Trajectory) -> tuple[Array, Array]:
    """In each interval: what minimising H would gain, and how far it would move a lever that has a weight."""

    def of(component: Trajectory) -> Array:
        best = minimise_along(model, component, PROBES, PROBE_WEIGHTS)
        off = np.abs(best.policy - component.controls_within(PROBES)) / model.lever_scale
        return np.stack([best.gain, off[..., model.weights > 0].max(axis=2, initial=0.0)], axis=-1)

    if trajectory.mixture and trajectory.costates:
        at_points = Piecewise.through(trajectory.nodes, POINTS, trajectory.costates.within(POINTS))
        trajectory = replace(trajectory, costates=at_points)
    gains, off = np.moveaxis(trajectory.mean_within(PROBES, of), -1, 0)
    return integrals(trajectory.nodes, PROBE_WEIGHTS, gains), off.max(axis=1)


def estimate_errors(
    model: Model,
    trajectory: Trajectory,
    tolerance: float,
    settings: Settings,
    optimal: bool = False,
    held_back: Array | float = 0.0,
    of_cost: bool = True,
    of_caps: bool = False,
) -> Estimate:
    """The cost's error is its discretisation error plus, for an optimum, what minimising H would still gain.

    No finer mesh removes the part of each interval's gain that the proximal term has `held_back`.
    """
    widths, scale = np.diff(trajectory.nodes), model.cost_scale(trajectory.cost)
    errors = local_errors(model.stage, trajectory)
    excess = (errors.states / model.state_scale).max(axis=1) / (settings.state_allowance * tolerance)
    gains, cap_peaks = np.zeros(len(widths)), np.empty(0)
    if optimal:
        gains, off = _gains_and_lever_errors(model, trajectory)
        is_wide = (widths > settings.lever_resolution * model.horizon) & ~model.is_held(trajectory.nodes)
        excess = np.maximum(excess, is_wide * off / (settings.lever_allowance * tolerance**0.5))
    if optimal or of_caps:
        of_each_cap, cap_peaks = _cap_excess(model, trajectory, tolerance, settings)
        excess = np.maximum(excess, of_each_cap)
    error, allowance = float(np.abs(errors.cost).sum() + gains.sum()) / scale, settings.cost_allowance * tolerance
    shares = (np.abs(errors.cost) + np.maximum(gains - held_back, 0.0)) / scale
    is_met = bool(excess.max() <= 1 and (error <= allowance or not of_cost))
    if of_cost and error > allowance and shares.sum() > allowance / 2:
        # The smallest shares are left alone, as many as fit into half of the allowance.
        ordered = np.sort(shares)
        excess = np.maximum(excess, 1.01 * shares / ordered[np.searchsorted(np.cumsum(ordered), allowance / 2)])
    return Estimate(error, float(gains.sum()) / scale, np.nan_to_num(excess, nan=1e30), cap_peaks, is_met)


def finer_mesh(model: Model, trajectory: Trajectory, errors: Estimate, settings: Settings, optimal: bool) -> Array:
    """Cut the inaccurate intervals, first of all where a bound or the agents' clip starts or stops acting."""
    nodes = trajectory.nodes

    def regime(times: Array, intervals: Indices) -> Mask:
        at, states, policy = model.point(trajectory, times, intervals)
        flags = []
        if optimal and trajectory.costates is not None and not model.revisions.hold_throughout:
            policy, _, price = minimise(model, at, states, policy, trajectory.costates(times, intervals))
            flags += [model.at_bounds(policy, at, 1e-12).reshape(*times.shape, -1), price[..., None] > 0]
        seen = model.seen(at, states, policy)
        flags += [
            seen.raw_responses < -1e-10,
            seen.raw_responses < 1e-10,
            seen.raw_responses > 1 + 1e-10,
            seen.kinks > 0,
        ]
        return np.concatenate(flags, axis=-1)

    marked = (errors.excess > settings.nearly_too_much) & (np.diff(nodes) > 10 * NARROWEST * model.horizon)
    needed = np.ceil(1.1 * np.minimum(errors.excess, 1e4) ** (1 / (DEGREE + 1)))
    pieces = np.where(marked, np.maximum(needed, 2), 1).astype(np.intp)
    junctions = find_junctions(nodes, marked, regime)
    return subdivided(nodes, pieces, np.append(junctions, errors.cap_peaks))
