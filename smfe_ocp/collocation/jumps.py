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

_SHARE_ENDS = np.cumsum(WEIGHTS)[:-1]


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


def _switches(trajectory: Trajectory, jump: Array) -> Mask:
    """The inner nodes at which a control changes by more than `jump`."""
    ends = trajectory.controls_within(POINTS[[0, -1]])
    return np.asarray((np.abs(ends[1:, 0] - ends[:-1, 1]) > jump).any(axis=1))


def with_movable_jumps(trajectory: Trajectory, jump: Array, fixed: Array) -> Trajectory:
    """Refinement may leave a jump on an ordinary node. Unless that is `fixed`, it may now move like a pulse's end."""
    nodes = trajectory.nodes
    is_plain = (roughness(trajectory.controls) < jump / 2).all(axis=1) & ~trajectory.in_pulses
    between_steps = trajectory.held_on(nodes)[1:] & trajectory.held_on(nodes)[:-1]
    found = nodes[1:-1][_switches(trajectory, jump) & is_plain[1:] & is_plain[:-1] & ~between_steps]
    return replace(trajectory, pulse_ends=np.union1d(trajectory.pulse_ends, np.setdiff1d(found, fixed)))


def held_at_jumps(trajectory: Trajectory, jump: Array) -> Trajectory:
    """With steps only on both sides of each switch, so that they follow one that has moved. Pulses need none."""
    if trajectory.held is None:
        return trajectory
    switches = _switches(trajectory, jump)
    held = (np.append(switches, False) | np.append(False, switches)) & ~trajectory.in_pulses
    return replace(trajectory, held=held if held.any() else None)
