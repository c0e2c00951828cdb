"""Controls that jump inside an interval.

A polynomial through such values says nothing true about the times between them. Gauss quadrature gives each
value a share of the interval, though, and a step function over those shares has the effect that the discrete
problem assumed. The steps become intervals of their own, on which the controls are held constant from then on.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Mask, runs
from .mesh import merged, times_in
from .piecewise import Piecewise
from .scheme import POINTS, SUPPORT, WEIGHTS
from .trajectory import Trajectory

_SHARE_ENDS = np.cumsum(WEIGHTS)[:-1]
# Switches further apart than this share of the horizon are not part of one alternation.
_LONGEST_PHASE = 0.05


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


def _switches(trajectory: Trajectory, jump: Array) -> Mask:
    """The inner nodes at which a control changes by more than `jump`."""
    ends = trajectory.controls_within(POINTS[[0, -1]])
    return np.asarray((np.abs(ends[1:, 0] - ends[:-1, 1]) > jump).any(axis=1))


def held_at_jumps(trajectory: Trajectory, jump: Array) -> Trajectory:
    """With steps only on both sides of each switch, so that they follow one that has moved."""
    if trajectory.held is None:
        return trajectory
    switches = _switches(trajectory, jump)
    held = np.append(switches, False) | np.append(False, switches)
    return replace(trajectory, held=held if held.any() else None)


class Cycle(NamedTuple):
    """A pulse of one policy, and the parts of the other that belong to it on both sides."""

    start: float
    rise: float
    fall: float
    end: float


def cycles_to_speed_up(trajectory: Trajectory, gaining: Mask, jump: Array) -> list[Cycle]:
    """Those in which the other policy would be better in the middle of the pulse or of a pause."""
    nodes, cycles = trajectory.nodes, []
    times = nodes[1:-1][_switches(trajectory, jump)]
    for first, last in runs(np.diff(times) < _LONGEST_PHASE * nodes[-1]):
        edges = times[first : last + 1]
        rises, falls = edges[: len(edges) // 2 * 2].reshape(-1, 2).T
        pauses = edges[2::2] - falls[: len(edges[2::2])]
        outer = pauses if len(pauses) else falls - rises
        before, after = np.append(outer[0], pauses)[: len(rises)] / 2, np.append(pauses, outer[-1])[: len(rises)] / 2
        for cycle in map(Cycle, np.maximum(rises - before, 0), rises, falls, np.minimum(falls + after, nodes[-1])):
            if gaining[
                trajectory.states.locate(np.array([cycle.start, (cycle.rise + cycle.fall) / 2, cycle.end]))
            ].any():
                cycles.append(cycle)
    return cycles


def with_faster_cycles(trajectory: Trajectory, cycles: list[Cycle]) -> tuple[Trajectory, Mask]:
    """Run each cycle twice in its time. Also says which intervals changed.

    Where the Hamiltonian has two minima at once, the optimum is only approached by ever faster alternation, and
    no local change of the steps adds a cycle.
    """
    old = trajectory.nodes
    start, rise, fall, end = np.array(cycles).T
    half = (end - start) / 2
    first = np.column_stack([start + rise, start + fall]) / 2
    joined = np.isclose(start[1:], end[:-1], rtol=1e-12)
    outer = np.append(start[np.append(True, ~joined)], end[np.append(~joined, True)])
    replaced = ((old[:, None] > start) & (old[:, None] < end)).any(axis=1) | np.isin(old, start[1:][joined])
    nodes = merged(old[~replaced], np.concatenate([outer, first.ravel(), (first + half[:, None]).ravel()]))
    times, middles = times_in(nodes, POINTS), (nodes[:-1] + nodes[1:]) / 2
    k = np.maximum(np.searchsorted(start, middles) - 1, 0)
    inside = (middles > start[k]) & (middles < end[k])
    times[inside] = (start[k] + 2 * ((middles - start[k]) % half[k]))[inside, None]
    changed = ((old[1:, None] > start) & (old[:-1, None] < end)).any(axis=1)
    return _resampled(trajectory, nodes, times, inside | trajectory.held_on(nodes)), np.asarray(changed)
