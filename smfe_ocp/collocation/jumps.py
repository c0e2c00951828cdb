"""Controls that jump inside an interval.

A polynomial through such values says nothing true about the times between them. Gauss quadrature gives each
value a share of the interval, though, and a step function over those shares has the effect that the discrete
problem assumed. The steps become intervals of their own, on which the controls are held constant from then on.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, Mask, runs
from .mesh import merged, times_in
from .piecewise import Piecewise
from .scheme import POINTS, SUPPORT, WEIGHTS
from .trajectory import Trajectory

_SHARE_ENDS = np.cumsum(WEIGHTS)[:-1]


def roughness(controls: Piecewise) -> Array:
    """How far each control is from a straight line in each interval."""
    return np.abs(controls.coefficients[:, 2:]).sum(axis=1)


def _resampled(trajectory: Trajectory, nodes: Array, control_times: Array, held: Mask) -> Trajectory:
    def resampled(polynomial: Piecewise) -> Piecewise:
        return Piecewise.through(nodes, SUPPORT, polynomial.on(nodes, SUPPORT))

    states, costates = resampled(trajectory.states), trajectory.costates and resampled(trajectory.costates)
    controls = Piecewise.through(nodes, POINTS, trajectory.controls_at(control_times))
    return replace(trajectory, states=states, controls=controls, costates=costates, held=held)


def as_steps(trajectory: Trajectory, jumping: Mask) -> Trajectory:
    """The trajectory with the controls of the `jumping` intervals as steps. It serves as a guess."""
    old = trajectory.nodes
    nodes = merged(old, times_in(old, _SHARE_ENDS)[jumping].ravel())
    middles = (nodes[:-1] + nodes[1:]) / 2
    parent = trajectory.states.locate(middles)
    share = np.searchsorted(_SHARE_ENDS, (middles - old[parent]) / np.diff(old)[parent])
    times = np.where(jumping[parent, None], times_in(old, POINTS)[parent, share, None], times_in(nodes, POINTS))
    return _resampled(trajectory, nodes, times, jumping[parent] | trajectory.held_on(nodes))


def with_faster_cycles(trajectory: Trajectory, marked: Mask, jump: Array) -> tuple[Trajectory, Mask]:
    """Where marked steps go back and forth, run each cycle twice in its time. Also says which intervals changed.

    Where the Hamiltonian has two minima at once, the optimum is only approached by ever faster alternation, and
    no local change of the steps adds a cycle. A change of a control by more than `jump` is a switch.
    """
    old, levels = trajectory.nodes, trajectory.controls_within(np.array([0.5]))[:, 0]
    changed, cuts, sources = np.zeros(len(levels), dtype=bool), [], []
    for first, last in runs(trajectory.held_on(old)):
        switches = first + 1 + np.flatnonzero((np.abs(np.diff(levels[first:last], axis=0)) > jump).any(axis=1))
        if len(switches) < 3 or not marked[first:last].any():
            continue
        for start, middle, end in zip(switches[:-2:2], switches[1:-1:2], switches[2::2], strict=True):
            a, b, c = old[[start, middle, end]]
            cuts += [a, (a + b) / 2, (a + c) / 2, (b + c) / 2]
            sources += [(a + b) / 2, (b + c) / 2] * 2
            changed[start:end] = True
    if not cuts:
        return trajectory, changed
    nodes = merged(old[np.append(~changed, True)], np.array(cuts))
    times = times_in(nodes, POINTS)
    inside = changed[trajectory.states.locate(times[:, 0])]
    times[inside] = np.array(sources)[np.searchsorted(cuts, times[inside, 0]) - 1, None]
    return _resampled(trajectory, nodes, times, trajectory.held_on(nodes)), changed
