"""A problem on a mesh: the layout of its unknowns, and the way between vectors and trajectories.

An interval of width h has the states X_0 at its left end and X_j, with controls U_j, at its Gauss points:

    h f(t_j, X_j, U_j) − Σ_l SLOPES[j, l] X_l = 0        Σ_l RIGHT_END[l] X_l − (the next X_0) = 0

The multipliers of these rows are the costates at the Gauss points, times their weights, and at the right end.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Array, Indices
from .assembly import Nlp, Placement
from .mesh import times_in
from .piecewise import Piecewise
from .problem import Instance, Problem, Sharing, Trajectory
from .scheme import DEGREE, POINTS, RIGHT_END, SLOPES, SUPPORT, WEIGHTS
from .terms import terms

_COSTATE_SUPPORT = np.append(POINTS, 1.0)


class Structure:
    """All that depends on the number of intervals but on no other number, and so can be reused.

    Unknowns and rows are ordered by time, which keeps the matrices banded.
    """

    def __init__(self, problem: Problem, intervals: int, sharing: Sharing) -> None:
        stage, terminal, limit = terms(problem)
        nx, nu = problem.stage.numel_in(1), problem.stage.numel_in(2)
        stride = nx + DEGREE * (nx + nu)
        slots = np.arange(intervals * stride + nx + problem.terminal.numel_in(1))
        block = slots[: intervals * stride].reshape(intervals, stride)
        at_points = block[:, nx:].reshape(intervals, DEGREE, nx + nu).copy()
        controls = at_points[..., nx : nx + len(sharing.leaders)]
        shared = controls[..., list(sharing.leaders)]
        if sharing.periods:
            first = shared[np.searchsorted(sharing.periods, sharing.periods), :1]
            shared = np.where(np.array(sharing.varying or [False])[:, None, None], shared, first)
        owner = slots.copy()
        owner[controls] = shared
        unknown = np.unique(owner, return_inverse=True)[1]

        self.final, self.statics = np.split(unknown[intervals * stride :], [nx])
        self.states = np.concatenate([unknown[block[:, None, :nx]], unknown[at_points[..., :nx]]], axis=1)
        self.controls = unknown[at_points[..., nx:]]

        height = DEGREE * stage.row_count + nx
        rows = np.arange(intervals * height).reshape(intervals, height)
        stage_rows = rows[:, :-nx].reshape(intervals, DEGREE, stage.row_count)
        self.dynamics_rows, self.continuity_rows = stage_rows[..., :nx], rows[:, -nx:]
        self.equalities = rows.size
        self.terminal_rows = rows.size + np.arange(terminal.row_count)
        self.limit_rows = rows.size + terminal.row_count + np.arange(intervals * (DEGREE + 1) if limit else 0)

        points = intervals * DEGREE
        placements = [
            Placement(stage, unknown[at_points].reshape(points, -1), stage_rows.reshape(points, -1)),
            Placement(terminal, unknown[None, intervals * stride :], self.terminal_rows[None]),
        ]
        if limit:
            limited = np.vstack([self.states.reshape(-1, nx)[1:], self.final])
            unknowns = np.hstack([limited, np.tile(self.statics, (len(limited), 1))])
            placements.append(Placement(limit, unknowns, self.limit_rows[:, None]))
        shape = (rows.size + len(self.terminal_rows) + len(self.limit_rows), int(unknown.max()) + 1)
        self.nlp = Nlp(shape, self._linear_part(), placements)
        # Solvers built for this structure live and die with it.
        self.solvers: dict[Any, Any] = {}

    def _linear_part(self) -> tuple[Indices, Indices, Array]:
        following = np.vstack([self.states[1:, 0], self.final])
        blocks = [
            np.broadcast_arrays(self.dynamics_rows[:, :, None], self.states[:, None], -SLOPES[..., None]),
            np.broadcast_arrays(self.continuity_rows[:, None], self.states, RIGHT_END[:, None]),
            np.broadcast_arrays(self.continuity_rows, following, np.array(-1.0)),
        ]
        rows, columns, entries = (np.concatenate([block[i].ravel() for block in blocks]) for i in range(3))
        return rows, columns, entries


# Many small structures are worth keeping, and few large ones.
_small_structures = lru_cache(maxsize=40)(Structure)
_large_structures = lru_cache(maxsize=2)(Structure)


class Transcription:
    """One instance of a problem on one mesh."""

    def __init__(self, problem: Problem, instance: Instance, nodes: Array, sharing: Sharing | None = None) -> None:
        intervals = len(nodes) - 1
        cache = _small_structures if intervals * len(instance.initial) ** 2 < 4_000 else _large_structures
        self.structure = cache(problem, intervals, sharing or Sharing())
        self.nlp = self.structure.nlp
        self._held = ~np.array(sharing.varying) if sharing and sharing.varying else None
        self.instance, self.nodes = instance, nodes
        # With a cost of about one per interval, multipliers keep their size as the mesh is refined.
        self.cost_unit = instance.cost_scale / intervals
        self.limit_times = np.append(times_in(nodes, SUPPORT).ravel()[1:], nodes[-1])[: len(self.structure.limit_rows)]

        times = times_in(nodes, POINTS)
        self.parameters = np.concatenate(
            [
                *(instance.parameters, instance.state_scale, instance.control_scale, instance.static_scale),
                [self.cost_unit],
                np.stack(np.broadcast_arrays(times, np.diff(nodes)[:, None], WEIGHTS), axis=-1).ravel(),
                np.repeat(np.append(nodes[-1], self.limit_times), 3),
            ]
        )
        self.lower, self.upper = (self._bound(side) for side in (0, 1))

    def _vector(self, states: Array, final: Array, controls: Array, statics: Array) -> Array:
        where, instance = self.structure, self.instance
        vector = np.empty(self.nlp.shape[1])
        vector[where.states] = states / instance.state_scale
        vector[where.final] = final / instance.state_scale
        vector[where.controls] = controls / instance.control_scale
        vector[where.statics] = statics / instance.static_scale
        return vector

    def _bound(self, side: int) -> Array:
        instance = self.instance
        states = instance.state_bounds[side]
        vector = self._vector(states, states, instance.control_bounds[side], instance.static_bounds[side])
        for where, values in ((self.structure.states[0, 0], instance.initial), (self.structure.final, instance.final)):
            vector[where] = np.where(np.isnan(values), vector[where], values / instance.state_scale)
        return vector

    def unknowns(self, guess: Trajectory) -> Array:
        """The scaled unknowns for a trajectory on any mesh, moved inside the bounds."""
        statics = guess.statics if len(guess.statics) else np.zeros(len(self.structure.statics))
        controls = guess.controls_at(times_in(self.nodes, POINTS))
        vector = self._vector(guess.states.on(self.nodes, SUPPORT), guess.final, controls, statics)
        return np.clip(vector, self.lower, self.upper)

    def multipliers(self, guess: Trajectory) -> Array:
        """The constraints' multipliers for a trajectory on any mesh, as far as it knows them."""
        where = self.structure
        vector = np.zeros(self.nlp.shape[0])
        if guess.costates is not None:
            costates = guess.costates.on(self.nodes, _COSTATE_SUPPORT) * self.instance.state_scale
            vector[where.dynamics_rows] = costates[:, :-1] * WEIGHTS[:, None]
            vector[where.continuity_rows] = costates[:, -1]
        if len(guess.limit_times) and len(self.limit_times):
            so_far = np.interp(self.limit_times, guess.limit_times, np.cumsum(guess.limit_masses), left=0.0)
            vector[where.limit_rows] = np.diff(so_far, prepend=0.0)
        return vector / self.cost_unit

    def trajectory(self, unknowns: Array, cost: float, multipliers: Array | None = None) -> Trajectory:
        where, instance = self.structure, self.instance
        costates, masses = None, np.zeros(len(self.limit_times))
        if multipliers is not None:
            at_points = multipliers[where.dynamics_rows] / WEIGHTS[:, None]
            values = np.concatenate([at_points, multipliers[where.continuity_rows][:, None]], axis=1)
            costates = Piecewise.through(self.nodes, _COSTATE_SUPPORT, values * self.cost_unit / instance.state_scale)
            masses = multipliers[where.limit_rows] * self.cost_unit
        return Trajectory(
            states=Piecewise.through(self.nodes, SUPPORT, unknowns[where.states] * instance.state_scale),
            controls=Piecewise.through(self.nodes, POINTS, unknowns[where.controls] * instance.control_scale),
            control_bounds=instance.control_bounds,
            cost=float(cost * self.cost_unit),
            costates=costates,
            statics=unknowns[where.statics] * instance.static_scale,
            limit_times=self.limit_times,
            limit_masses=masses,
            held=self._held,
        )
