"""Finding the stretches of time in which the policy would gain by alternating faster between two minima of H."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices, Mask
from ...collocation.mesh import times_in
from ...collocation.scheme import DEGREE, POINTS, WEIGHTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.minimum import minimise_along

# The other minimum is at least this share of a lever's scale away.
_APART = 0.03
# In tolerances: what a stretch must gain to be worth pulses. The hump of H between the two policies must be worth as
# much, or a policy in between would do, as on a singular arc.
_WORTH_PULSES = 0.05
# Points with more cycles than this between them are not part of one alternation.
_MOST_CYCLES_APART = 3
_LEAST_SWITCHES = 3


@dataclass(frozen=True)
class Alternation:
    """Between two `edges` the policy is this `share` of the way from `low` to `high`, the minima of H at `times`."""

    edges: Array
    times: Array
    share: Array
    high: Array
    low: Array
    gain: Array  # the rate at which the other minimum would lower J, relative to J

    @property
    def error(self) -> float:
        return float(self.gain @ np.diff(self.edges))


def covered(nodes: Array, stretches: Sequence[Alternation]) -> Mask:
    """The intervals that overlap any of the stretches."""
    ends = np.array([stretch.edges[[0, -1]] for stretch in stretches]).reshape(-1, 2, 1)
    return np.asarray(((nodes[1:] >= ends[:, 0]) & (nodes[:-1] <= ends[:, 1])).any(axis=0))


def interpolated(times: Array, known: Array, values: Array) -> Array:
    """Piecewise linear in each feature of `values`, which are shaped (known, features)."""
    return np.stack([np.interp(times, known, column) for column in values.T], axis=-1)


class _Contest(NamedTuple):
    """At each Gauss point in turn. The gain and the hump are relative to J, and none where the minimiser is near."""

    times: Array
    edges: Array  # of the points' shares of time
    policy: Array
    best: Array
    gain: Array
    hump: Array  # how far H lies above its chord, halfway from the policy to the minimiser


def _contest(model: Model, trajectory: Trajectory) -> _Contest:
    assert trajectory.costates is not None
    times, states, policy = model.point_within(trajectory, POINTS)
    best, costates = minimise_along(model, trajectory, POINTS, WEIGHTS), trajectory.costates.within(POINTS)

    def hamiltonian(levers: Array) -> Array:
        rates, cost = model.chart.stage(times, states, levers, model.parameters)
        return np.asarray(cost[..., 0] + (rates * costates).sum(axis=-1))

    hump = hamiltonian((policy + best.policy) / 2) - (hamiltonian(policy) + hamiltonian(best.policy)) / 2
    is_apart = (np.abs(best.policy - policy) > _APART * model.lever_scale).any(axis=-1)
    gain, hump = ((rate * is_apart).ravel() / model.cost_scale(trajectory.cost) for rate in (best.gain, hump))
    edges = np.append(times_in(trajectory.nodes, np.cumsum(WEIGHTS) - WEIGHTS), model.horizon)
    policy, minimiser = (each.reshape(times.size, -1) for each in (policy, best.policy))
    return _Contest(times.ravel(), edges, policy, minimiser, gain, hump)


def _clusters(model: Model, trajectory: Trajectory, times: Array, points: Indices) -> list[Indices]:
    widths, ends = np.diff(trajectory.nodes), np.flatnonzero(np.isin(trajectory.nodes, trajectory.pulse_ends))
    reach = np.full(len(widths), model.longest_phase)
    reach[ends - 1] = reach[ends] = _MOST_CYCLES_APART * (widths[ends - 1] + widths[ends])
    reach = reach[points // DEGREE]
    is_cut = np.diff(times[points]) > np.minimum(reach[:-1], reach[1:])
    return np.split(points, np.flatnonzero(is_cut) + 1) if len(points) else []


def _swings(model: Model, trajectory: Trajectory) -> bool:
    """Whether a lever goes back and forth at all, which is much cheaper to tell than where H has its minima."""
    changes = np.diff(trajectory.controls_within(POINTS).reshape(-1, model.levers.size), axis=0) / model.lever_scale
    turns = (np.count_nonzero(np.diff(np.sign(change[np.abs(change) > _APART]))) for change in changes.T)
    return int(max(turns)) + 1 >= _LEAST_SWITCHES


def _alternation(model: Model, contest: _Contest, points: Indices) -> Alternation | None:
    """None unless the policy goes back and forth among these points, and would gain on both sides."""
    step = (contest.best - contest.policy)[points] / model.lever_scale
    lever = np.argmax((contest.gain * np.diff(contest.edges))[points] @ np.abs(step))
    rising, falling = points[step[:, lever] > _APART], points[step[:, lever] < -_APART]
    if not (len(rising) and len(falling)):
        return None
    first, last = min(rising[0], falling[0]), max(rising[-1], falling[-1]) + 1
    times = contest.times[first:last]
    high, low = (interpolated(times, contest.times[side], contest.best[side]) for side in (rising, falling))
    heights = np.maximum((high - low)[:, lever], _APART * model.lever_scale[lever])
    share = np.clip((contest.policy[first:last, lever] - low[:, lever]) / heights, 0.0, 1.0)
    if np.count_nonzero(np.diff(share > 0.5)) < _LEAST_SWITCHES:
        return None
    return Alternation(contest.edges[first : last + 1], times, share, high, low, contest.gain[first:last])


def alternations(model: Model, trajectory: Trajectory, tolerance: float) -> list[Alternation]:
    if model.limits.revision_interval is not None or not _swings(model, trajectory):
        return []
    contest, least = _contest(model, trajectory), _WORTH_PULSES * tolerance
    clusters = _clusters(model, trajectory, contest.times, np.flatnonzero(contest.hump > least / model.horizon))
    humps = contest.hump * np.diff(contest.edges)
    found = (_alternation(model, contest, points) for points in clusters if humps[points].sum() > least)
    return [stretch for stretch in found if stretch and stretch.error > least]


def pulses_span_a_hump(model: Model, trajectory: Trajectory) -> bool:
    """Whether a policy between pulse and pause would lose more than there is to gain.

    Pulses whose ends have not come to rest gain on one side only, so they are not among the `alternations`.
    """
    contest = _contest(model, trajectory)
    durations = np.diff(contest.edges) * np.repeat(trajectory.in_pulses, DEGREE)
    return bool(contest.hump @ durations > contest.gain @ durations)
