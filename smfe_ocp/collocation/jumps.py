"""Controls that jump inside an interval.

A polynomial through such values says nothing true about the times between them. Gauss quadrature gives each
value a share of the interval, though, and a step function over those shares has the effect that the discrete
problem assumed. The steps become intervals of their own, on which the controls are held constant from then on.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, Mask
from .mesh import merged, times_in
from .piecewise import Piecewise
from .scheme import POINTS, SUPPORT, WEIGHTS
from .trajectory import Trajectory
from .transcription import FURTHEST_SHIFT

_SHARE_ENDS = np.cumsum(WEIGHTS)[:-1]
# An interior-point method stays a little off a bound.
_ALL_THE_ROOM = 0.995


def roughness(controls: Piecewise) -> Array:
    """How far each control is from a straight line in each interval."""
    return np.abs(controls.coefficients[:, 2:]).sum(axis=1)


def resampled(trajectory: Trajectory, nodes: Array, controls: Array, held: Mask) -> Trajectory:
    """A guess on other nodes, with these controls at their Gauss points."""

    def moved(polynomial: Piecewise) -> Piecewise:
        return Piecewise.through(nodes, SUPPORT, polynomial.on(nodes, SUPPORT))

    return replace(
        trajectory,
        states=moved(trajectory.states),
        controls=Piecewise.through(nodes, POINTS, controls),
        costates=trajectory.costates and moved(trajectory.costates),
        held=held if held.any() else None,
    )


def as_steps(trajectory: Trajectory, jumping: Mask) -> Trajectory:
    """The trajectory with the controls of the `jumping` intervals as steps. It serves as a guess."""
    old = trajectory.nodes
    nodes = merged(old, times_in(old, _SHARE_ENDS)[jumping].ravel())
    middles = (nodes[:-1] + nodes[1:]) / 2
    parent = trajectory.states.locate(middles)
    share = np.searchsorted(_SHARE_ENDS, (middles - old[parent]) / np.diff(old)[parent])
    times = np.where(jumping[parent, None], times_in(old, POINTS)[parent, share, None], times_in(nodes, POINTS))
    return resampled(trajectory, nodes, trajectory.controls_at(times), jumping[parent] | trajectory.held_on(nodes))


def switches(trajectory: Trajectory, jump: Array) -> Mask:
    """The inner nodes at which a control changes by more than `jump`."""
    ends = trajectory.controls_within(POINTS[[0, -1]])
    return np.asarray((np.abs(ends[1:, 0] - ends[:-1, 1]) > jump).any(axis=1))


def blocked_jumps(trajectory: Trajectory, posed_on: Array, jump: Array) -> Array:
    """For each node, how far it has moved from `posed_on` if it is a jump that used up its room. Otherwise 0."""
    nodes, held = trajectory.nodes, trajectory.held_on(trajectory.nodes) & ~trajectory.in_pulses
    if len(nodes) != len(posed_on):
        return np.zeros(len(nodes))
    moves, widths = (nodes - posed_on)[1:-1], np.diff(posed_on)
    room = FURTHEST_SHIFT * np.where(moves > 0, widths[1:], widths[:-1])
    is_blocked = switches(trajectory, jump) & held[1:] & held[:-1] & (np.abs(moves) > _ALL_THE_ROOM * room)
    return np.pad(moves * is_blocked, 1)


def with_longer_step(guess: Trajectory, nodes: Array, start: float, end: float) -> tuple[Trajectory, Array]:
    """With one step from the jump at `start` to `end`, at the level that follows the jump on that side."""
    left, right = sorted((start, end))
    nodes = merged(nodes[(nodes <= left) | (nodes >= right)], np.array([end]))
    times, middles = times_in(nodes, POINTS), (nodes[:-1] + nodes[1:]) / 2
    is_step = (middles > left) & (middles < right)
    level = guess.controls_at(np.array([np.nextafter(start, end)]))
    controls = np.where(is_step[:, None, None], level, guess.controls_at(times))
    return resampled(guess, nodes, controls, guess.held_on(nodes) | is_step), nodes


def with_movable_jumps(trajectory: Trajectory, jump: Array, fixed: Array) -> Trajectory:
    """Refinement may leave a jump on an ordinary node. Unless that is `fixed`, it may now move like a pulse's end."""
    nodes = trajectory.nodes
    is_plain = (roughness(trajectory.controls) < jump / 2).all(axis=1) & ~trajectory.in_pulses
    between_steps = trajectory.held_on(nodes)[1:] & trajectory.held_on(nodes)[:-1]
    found = nodes[1:-1][switches(trajectory, jump) & is_plain[1:] & is_plain[:-1] & ~between_steps]
    return replace(trajectory, pulse_ends=np.union1d(trajectory.pulse_ends, np.setdiff1d(found, fixed)))


def held_at_jumps(trajectory: Trajectory, jump: Array) -> Trajectory:
    """With steps only on both sides of each switch, so that they follow one that has moved. Pulses need none."""
    if trajectory.held is None:
        return trajectory
    is_switch = switches(trajectory, jump)
    held = (np.append(is_switch, False) | np.append(False, is_switch)) & ~trajectory.in_pulses
    return replace(trajectory, held=held if held.any() else None)
