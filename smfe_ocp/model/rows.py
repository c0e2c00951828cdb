"""The times at which a trajectory is tabulated."""

import numpy as np

from ..base.arrays import Array, Indices
from ..collocation.mesh import NARROWEST, inside, merged, subdivided
from ..collocation.trajectory import Trajectory
from ..scenario.scenario import most_intervals
from .model import Model

# The polynomials of an optimum never meet exactly. A smaller step than this share of a lever's scale is no jump.
_JUMP = 1e-3
_LEAST_ROWS, _ROWS_AN_INTERVAL = 350, 6
# What straight lines between rows may add to the states' errors, in tolerances. A hard limit is checked to 10.
_ERROR, _ERROR_UNDER_LIMITS = 20.0, 3.0
_PASSES, _MOST_PIECES = 6, 16
# They make a file of about 40 MB.
_ROWS_OF_ALL_DRAWS = 100_000


def fine_times(nodes: Array, overall: int, most_each: int) -> Array:
    """The mesh with up to `most_each` pieces an interval, and a uniform grid of `overall` steps."""
    pieces = np.clip(overall * most_each // (10 * len(nodes)), 1, most_each)
    uniform = merged(nodes, np.linspace(0, nodes[-1], overall + 1))
    narrow = np.diff(nodes) < pieces * nodes[-1] / overall
    return merged(uniform, subdivided(nodes, np.where(narrow, pieces, 1), np.empty(0)))


def _jumps(model: Model, trajectory: Trajectory, exact: bool) -> Indices:
    """The intervals at whose right end the policy jumps."""
    ends = trajectory.controls_within(np.array([0.0, 1.0])) / model.lever_scale
    least = np.where(exact | model.is_held(trajectory.nodes)[1:], 1e-7, _JUMP)
    return np.flatnonzero(np.abs(ends[1:, 0] - ends[:-1, 1]).max(axis=1) > least)


def _with_jumps(trajectory: Trajectory, times: Array, jumps: Indices) -> tuple[Array, Indices]:
    intervals = np.append(jumps, trajectory.states.locate(times))
    times = np.append(trajectory.nodes[jumps + 1], times)
    order = np.lexsort((intervals, times))
    return times[order], intervals[order]


def figure_times(model: Model, trajectory: Trajectory, exact: bool) -> tuple[Array, Indices]:
    """Enough times for a smooth line, with their intervals. A time appears twice where the policy jumps."""
    times = fine_times(trajectory.nodes, _LEAST_ROWS, _ROWS_AN_INTERVAL)
    return _with_jumps(trajectory, times, _jumps(model, trajectory, exact))


def _line_errors(model: Model, trajectory: Trajectory, times: Array, jumps: Indices) -> Array:
    """What a straight line across each step adds to the states' and the cost's errors, against their sizes."""
    intervals = trajectory.states.locate((times[:-1] + times[1:]) / 2)
    at_jump = np.isin(times[1:], trajectory.nodes[jumps + 1])
    left = trajectory.controls_at(times[:-1], intervals)
    right = trajectory.controls_at(times[1:], np.where(at_jump, intervals, trajectory.states.locate(times[1:])))
    errors = np.zeros(len(intervals))
    for fraction in (0.25, 0.75):
        at, states, policy = model.point(trajectory, times[:-1] + fraction * np.diff(times), intervals)
        line = trajectory.box.clip(left + fraction * (right - left), inside(trajectory.nodes, at, intervals))
        (rates, cost), (exact_rates, exact_cost) = (
            model.equations.stage(at, states, each, model.parameters) for each in (line, policy)
        )
        off = np.abs(
            np.hstack(
                [(rates - exact_rates) / model.state_scale, (cost - exact_cost) / model.cost_scale(trajectory.cost)]
            )
        )
        errors += off.max(axis=1) * np.diff(times) / 2
    return np.nan_to_num(errors, posinf=0.0)


def table_times(
    model: Model, trajectory: Trajectory, exact: bool, tolerance: float | None, draws: int = 1
) -> tuple[Array, Indices]:
    """The same, with rows added until the table can be fed back as a policy within about the `tolerance`."""
    nodes, most = trajectory.nodes, most_intervals(model.scenario)
    most = min(most, _ROWS_OF_ALL_DRAWS // (draws * model.groups)) if draws > 1 else most
    times, jumps = fine_times(nodes, _LEAST_ROWS, _ROWS_AN_INTERVAL), _jumps(model, trajectory, exact)
    if len(times) > most:
        times = nodes
    has_limits = bool(model.caps) or model.limits.deficit is not None
    allowed = (tolerance or np.inf) * (_ERROR_UNDER_LIMITS if has_limits else _ERROR)
    for _ in range(_PASSES):
        errors = _line_errors(model, trajectory, times, jumps)
        if errors.sum() <= allowed:
            break
        # A step cut in n leaves 1/n² of its error. These n reach what is allowed with the fewest rows.
        roots = np.cbrt(errors) * (np.diff(times) > 1e3 * NARROWEST * model.horizon)
        pieces = np.clip(np.ceil(roots * np.sqrt(roots.sum() / allowed)), 1, _MOST_PIECES)
        if pieces.sum() > most:
            pieces = 1 + np.floor((pieces - 1) * max(0, most - len(pieces)) / (pieces.sum() - len(pieces) or 1))
        times = subdivided(times, pieces.astype(np.intp), np.empty(0))
    return _with_jumps(trajectory, times, jumps)
