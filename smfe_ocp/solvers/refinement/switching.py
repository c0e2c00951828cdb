"""Making the policy's jumps explicit, as nodes between arcs."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array, Mask
from ...collocation.jumps import Jump, find_jumps
from ...collocation.mesh import NARROWEST, halved, merged, times_in
from ...collocation.piecewise import Piecewise
from ...collocation.scheme import DEGREE, POINTS, WEIGHTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.model import JUMP
from ..settings import Settings
from .mixtures import Components


def inner_jumps(model: Model, trajectory: Trajectory, inaccurate: Mask) -> list[Jump]:
    """Those that lie within the `inaccurate` intervals."""
    jumps = find_jumps(trajectory, JUMP * model.lever_scale, model.breaks)
    return [jump for jump in jumps if not jump.is_on_a_node and inaccurate[intervals_of(jump)].any()]


def intervals_of(jump: Jump) -> slice:
    """Those whose polynomials it spoils."""
    return slice((jump.before + 1) // DEGREE, (jump.after - 1) // DEGREE + 1)


def with_nodes_at(
    model: Model, trajectory: Trajectory, jumps: list[Jump], cuts: Array, settings: Settings
) -> Trajectory:
    """A guess with the further nodes `cuts`, and with each of the jumps on a node."""
    if not jumps:
        return trajectory.with_nodes(cuts)
    old, at_jumps = trajectory.nodes, np.array([jump.time for jump in jumps])
    fixed = merged(model.breaks, np.append(model.switching_times(trajectory), at_jumps))
    others, holders = np.union1d(old, cuts), trajectory.states.locate(at_jumps)
    spoilt = np.zeros(len(old) - 1, dtype=bool)
    for jump in jumps:
        spoilt[intervals_of(jump)] = True
    # The error there is the jump's, and asks for too many cuts. But the jump may be an oscillation, so one is made.
    others = np.union1d(halved(old, spoilt), others[~spoilt[trajectory.states.locate(others)]])
    is_near = (np.abs(others[:, None] - at_jumps) < settings.near_a_jump * np.diff(old)[holders]).any(axis=1)
    guess = trajectory.resampled(merged(fixed, others[~is_near]))

    # Around a jump, each point takes the values of the nearest old point on its own side.
    before, after = Components.of(trajectory), Components.of(guess)
    times, old_times = times_in(guess.nodes, POINTS), times_in(old, POINTS).ravel()
    for jump in jumps:
        span = intervals_of(jump)
        is_affected = (times > old[span.start]) & (times < old[span.stop])
        nearest = np.abs(times[is_affected, None] - old_times).argmin(axis=1)
        sides = np.minimum(nearest, jump.before), np.maximum(nearest, jump.after)
        interval, point = np.divmod(np.where(times[is_affected] < jump.time, *sides), DEGREE)
        for new, previous in zip(after, before, strict=True):
            new[:, is_affected] = previous[:, interval, point]
    return after.applied_to(guess)


def with_moved_switches(model: Model, guess: Trajectory, found: Trajectory, settings: Settings) -> Trajectory | None:
    """For a solver that cannot move nodes. None if the switches of the guess have stayed where they were.

    Where a lever switches between its bounds too early or too late, the solver takes it off them beside the switch.
    A sharp switch at another time has the same integral.
    """
    before, after = guess.controls_within(POINTS), found.controls_within(POINTS)
    nodes, widths = found.nodes.copy(), np.diff(found.nodes)
    on_a_bound = np.asarray(model.at_bounds_within(guess, 1e-9).any(axis=-1))
    for node in np.searchsorted(nodes, model.switching_times(guess)):
        heights, sides = before[node, 0] - before[node - 1, -1], slice(node - 1, node + 1)
        lever = np.abs(heights / model.lever_scale).argmax()
        if on_a_bound[sides, :, lever].all():
            delay = widths[sides] @ (before - after)[sides, :, lever] @ WEIGHTS / heights[lever]
            nodes[node] += np.clip(delay, *(settings.near_a_jump * widths[sides] * [-1, 1]))
            after[sides, :, lever] = before[sides, :, lever]
    if np.abs(nodes - found.nodes).max() < NARROWEST * model.horizon:
        return None
    return replace(found.resampled(nodes), controls=Piecewise.through(nodes, POINTS, after))
