"""Approaching a mixture of two policies by pulses.

Each cycle of a fixed grid is a pulse of one policy and a pause on the other, and only the pulse's end may move. That
end then acts like the share of the mixture, and what faster alternation would gain falls with the square of a cycle.
"""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...collocation.jumps import resampled
from ...collocation.mesh import graded, merged, times_in
from ...collocation.scheme import POINTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from .chattering import Alternation, interpolated

# The first grid has a cycle for each interval, within these bounds.
_FIRST_CYCLES = (8, 40)
# From one grid to the next, cycles get faster by no more than this on average, so that each is a good guess.
_MOST_GROWTH = 6.0
# Locally they may get slower, or faster, by these factors.
_LOCAL_GROWTH = (0.7, 2 * _MOST_GROWTH)
# Shares of a cycle: the least that a pulse or a pause is given, and that below which the solver has done away with it.
_LEAST_DUTY, _COLLAPSED = 0.02, 1e-3
# A lever whose two levels are closer than this share of its scale goes on as before.
_TAKES_PART = 1e-3


def _wanted_density(stretch: Alternation, ends: Array, aim: float) -> Array:
    """The fewest cycles per unit of time, around each of the pulses' `ends`, that leave an error of `aim`."""
    lengths, so_far = np.gradient(ends), np.append(0.0, np.cumsum(stretch.gain * np.diff(stretch.edges)))
    before, after = np.interp([ends - lengths, ends + lengths], stretch.edges, so_far)
    difficulty = np.cbrt((after - before) / (2 * lengths) / lengths**2)
    return np.asarray(difficulty * np.sqrt(difficulty @ lengths / aim))


def _grid(model: Model, trajectory: Trajectory, stretch: Alternation, aim: float) -> Array:
    """Where the cycles start and end. The stretch may have to grow, so they reach beyond it, as far as other jumps."""
    start, end = stretch.edges[[0, -1]]
    ends = trajectory.pulse_ends[(trajectory.pulse_ends >= start) & (trajectory.pulse_ends <= end)]
    if len(ends) > 1:
        lengths, density = np.gradient(ends), _wanted_density(stretch, ends, aim)
        growth = max(1.0, density @ lengths / len(ends))
        passes = max(1.0, np.ceil(np.log(growth) / np.log(_MOST_GROWTH)))
        density = np.clip(density * lengths * growth ** (1 / passes - 1), *_LOCAL_GROWTH) / lengths
    else:
        intervals = np.count_nonzero((trajectory.nodes > start) & (trajectory.nodes < end))
        ends, lengths = np.array([start]), np.array([(end - start) / np.clip(intervals, *_FIRST_CYCLES)])
        density = 1 / lengths
    held = trajectory.held_on(trajectory.nodes)
    walls = np.concatenate([[0.0, model.horizon], trajectory.nodes[:-1][held], trajectory.nodes[1:][held]])
    start, end = max(start - lengths[0], *walls[walls <= start]), min(end + lengths[-1], *walls[walls >= end])
    breaks = merged(np.array([start, end]), model.breaks[(model.breaks > start) & (model.breaks < end)])
    return graded(breaks, np.concatenate([[start], (ends[1:] + ends[:-1]) / 2, [end]]), density)


def _corner(times: Array, spent: Array, outer_share: float) -> Array:
    """A mixture sets in at once. So follow the line of the last two of three points back to the pure policy's."""
    first, second = np.diff(spent) / np.diff(times) - outer_share
    pure = (1 - first / second) * (times[1] - times[0]) if 0 < first * second < second**2 else 0.0
    return np.array([times[0] + pure, spent[0] + outer_share * pure])


def _time_spent_high(model: Model, trajectory: Trajectory, stretch: Alternation, ends: Array) -> Array:
    """A row of times between the two `ends`, and a row of how long the mixture has been high by each."""
    high, low = stretch.high[[0, -1]], stretch.low[[0, -1]]
    off_centre = trajectory.controls_at(ends) - (high + low) / 2
    outer_shares = 1.0 * ((off_centre * (high - low) / model.lever_scale**2).sum(axis=1) > 0)
    share, edges = np.insert(outer_shares, 1, stretch.share), np.insert(ends, 1, stretch.edges)
    # In the middle of a pulse or a pause, the old policy has spent as long on each side as the mixture.
    switches = edges[1:-1][np.diff(share > 0.5)]
    times = np.insert(ends, 1, (switches[1:] + switches[:-1]) / 2)
    spent = np.interp(times, edges, np.append(0.0, np.cumsum(share * np.diff(edges))))
    outermost = [0, 1, 2], [-1, -2, -3]
    corners = [_corner(times[near], spent[near], outer) for near, outer in zip(outermost, outer_shares, strict=True)]
    return np.sort(np.column_stack([[times, spent], *corners]))


def _pulse_ends(grid: Array, times: Array, so_far: Array) -> Array:
    """So that the time spent on the high policy keeps up with the mixture's, in the middle of each pause."""
    widths = np.diff(np.interp(grid, times, so_far))
    wanted = np.interp((grid[:-1] + widths + grid[1:]) / 2, times, so_far)
    wanted[-1], spent = so_far[-1], 0.0
    for k, length in enumerate(np.diff(grid)):
        widths[k] = min(max(wanted[k] - spent, _LEAST_DUTY * length), (1 - _LEAST_DUTY) * length)
        spent += widths[k]
    return np.asarray(grid[:-1] + widths)


def with_pulses(
    model: Model, trajectory: Trajectory, cuts: Array, stretch: Alternation, aim: float
) -> tuple[Trajectory, Array]:
    """A guess with faster pulses, on the way to an error of `aim`, and those of the `cuts` that lie beyond them."""
    grid = _grid(model, trajectory, stretch, aim)
    ends = _pulse_ends(grid, *_time_spent_high(model, trajectory, stretch, grid[[0, -1]]))

    def beyond(times: Array) -> Array:
        return times[(times < grid[0]) | (times > grid[-1])]

    nodes = merged(merged(model.breaks, np.append(grid, ends)), beyond(trajectory.nodes))
    times = times_in(nodes, POINTS)
    is_inside = (times > grid[0]) & (times < grid[-1])
    is_high = np.searchsorted(grid, times) > np.searchsorted(ends, times)
    high, low = (interpolated(times, stretch.times, policy) for policy in (stretch.high, stretch.low))
    takes_part = is_inside[..., None] & (np.abs(high - low) > _TAKES_PART * model.lever_scale)
    policy = np.where(takes_part, np.where(is_high[..., None], high, low), trajectory.controls_at(times))
    guess = resampled(trajectory, nodes, policy, trajectory.held_on(nodes) & ~is_inside[:, 0])
    return replace(guess, pulse_ends=np.union1d(beyond(trajectory.pulse_ends), ends)), beyond(cuts)


def without_collapsed_pulses(trajectory: Trajectory) -> Trajectory:
    """They are too short to have an effect, so the states and the cost stay."""
    nodes, widths = trajectory.nodes, np.diff(trajectory.nodes)
    ends = np.flatnonzero(np.isin(nodes, trajectory.pulse_ends))
    pulses, pauses = widths[ends - 1], widths[ends]
    collapsed = ends[np.minimum(pulses, pauses) < _COLLAPSED * (pulses + pauses)]
    if not len(collapsed):
        return trajectory
    kept = np.delete(nodes, collapsed)
    tidy = resampled(trajectory, kept, trajectory.controls_at(times_in(kept, POINTS)), trajectory.held_on(kept))
    return replace(tidy, pulse_ends=np.setdiff1d(trajectory.pulse_ends, nodes[collapsed]))
