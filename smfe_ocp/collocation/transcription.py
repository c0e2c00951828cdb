"""A problem on a mesh: its numbers in the layout of a Structure, and the way between vectors and trajectories."""

from functools import cached_property

import numpy as np

from ..base.arrays import Array, Mask
from .mesh import inside, times_in
from .piecewise import Piecewise
from .problem import Instance, Problem, Sharing
from .scheme import POINTS, SUPPORT, WEIGHTS
from .structure import SITES, structure
from .trajectory import Measure, Trajectory

# The name of the measure that holds the multipliers of the terminal rows.
TERMINAL = "terminal"

_COSTATE_SUPPORT = np.append(POINTS, 1.0)
# The share of an interval by which its ends may move in: each of two, or one alone. They come close, but do not meet.
FURTHEST_SHIFT, _FURTHEST_LONE_SHIFT = 0.49, 0.9995
# Bounds that close in smoothly, as in the tail of a pulse, fix a scaled control once no barrier fits between them.
_NO_ROOM = 1e-10


class Transcription:
    """One instance of a problem on one mesh. `data` has the local data of each of the structure's placements.

    The solver may shift the `movable` nodes. That is how it places a jump of the controls.
    """

    def __init__(
        self,
        problem: Problem,
        instance: Instance,
        nodes: Array,
        sharing: Sharing | None = None,
        movable: Mask | None = None,
    ) -> None:
        intervals, widths = len(nodes) - 1, np.diff(nodes)
        self._movable = movable if movable is not None and movable.any() else None
        self.structure = structure(problem, intervals, sharing or Sharing(), self._movable is not None)
        self._held = ~np.array(sharing.varying) if sharing and sharing.varying else None
        self.instance, self.nodes, self.times = instance, nodes, times_in(nodes, POINTS)
        # With a cost of about one per interval, multipliers keep their size as the mesh is refined.
        self.cost_unit = instance.cost_scale / intervals
        self.time_unit = 1.0 if self._movable is None else float(np.mean(widths[self._movable[1:]]))
        scales = instance.state_scale, instance.control_scale, [self.cost_unit, self.time_unit]
        self.shared = np.concatenate([instance.parameters, *scales])
        self.limit_times = self._limit_times(nodes)
        self.data = [
            np.stack(np.broadcast_arrays(self.times, widths[:, None], WEIGHTS, POINTS), axis=-1).reshape(-1, 4),
            np.array([[nodes[-1], 0.0, 0.0, 1.0]]),
        ]
        for name, points in self.structure.limits.items():
            columns = self.limit_times[name], widths[points.intervals], 0 * points.sites, SITES[points.sites]
            self.data.append(np.column_stack(columns))
        self.lower, self.upper = self._bound(0), self._bound(1)
        if instance.box.varying is not None:
            is_shut = np.abs(self.upper - self.lower) < _NO_ROOM
            self.upper[is_shut] = self.lower[is_shut]

    @cached_property
    def parameters(self) -> Array:
        """As the structure's NLP takes them."""
        return np.concatenate([self.shared, *(data.ravel() for data in self.data)])

    def _limit_times(self, nodes: Array) -> dict[str, Array]:
        return {
            name: inside(nodes, nodes[owners] + SITES[sites] * np.diff(nodes)[owners], owners)
            for name, (_, owners, sites, _) in self.structure.limits.items()
        }

    def _vector(self, states: Array, final: Array, controls: Array, statics: Array) -> Array:
        where, instance = self.structure, self.instance
        vector = np.zeros(where.shape[1])
        vector[where.states] = states / instance.state_scale
        vector[where.final] = final / instance.state_scale
        vector[where.controls] = controls / instance.control_scale
        vector[where.statics] = statics
        return vector

    def _bound(self, side: int) -> Array:
        where, instance = self.structure, self.instance
        states = instance.state_bounds[side]
        vector = self._vector(states, states, instance.box.widest[side], instance.static_bounds[side])
        if instance.box.varying is not None:  # a shared control keeps within the bounds of all its points
            tighten = np.minimum if side else np.maximum
            vector[where.controls] = np.inf if side else -np.inf
            tighten.at(vector, where.controls, instance.box.at(self.times)[side] / instance.control_scale)
        if self._movable is not None:
            both_move = self._movable[:-1] & self._movable[1:]
            is_step = both_move if self._held is None else both_move | self._held
            room = np.diff(self.nodes) * np.where(is_step, FURTHEST_SHIFT, _FURTHEST_LONE_SHIFT) / self.time_unit
            vector[where.shifts] = self._movable * (np.append(room, 0.0) if side else -np.append(0.0, room))
        for ends, values in ((where.states[0, 0], instance.initial), (where.final, instance.final)):
            vector[ends] = np.where(np.isnan(values), vector[ends], values / instance.state_scale)
        return vector

    def unknowns(self, guess: Trajectory) -> Array:
        """The scaled unknowns for a trajectory on any mesh, moved inside the bounds."""
        statics = guess.statics if len(guess.statics) else np.zeros(len(self.structure.statics))
        vector = self._vector(guess.states.on(self.nodes, SUPPORT), guess.final, guess.controls_at(self.times), statics)
        return np.clip(vector, self.lower, self.upper)

    def with_states_of(self, guess: Trajectory, unknowns: Array) -> Array:
        """These unknowns with the states of a trajectory on any mesh in place of their own."""
        where, scale, unknowns = self.structure, self.instance.state_scale, unknowns.copy()
        unknowns[where.states] = guess.states.on(self.nodes, SUPPORT) / scale
        unknowns[where.final] = guess.final / scale
        return np.clip(unknowns, self.lower, self.upper)

    def multipliers(self, guess: Trajectory) -> Array:
        """The constraints' multipliers for a trajectory on any mesh, as far as it knows them."""
        where = self.structure
        vector = np.zeros(where.shape[0])
        if guess.costates is not None:
            costates = guess.costates.on(self.nodes, _COSTATE_SUPPORT) * self.instance.state_scale
            vector[where.dynamics_rows] = costates[:, :-1] * WEIGHTS[:, None]
            vector[where.continuity_rows] = costates[:, -1]
        for name in where.limits.keys() & guess.measures.keys():
            rows = where.limits[name].placement.rows
            if guess.measures[name].masses.shape[1] == rows.shape[1]:
                vector[rows] = _moved(guess.measures[name], self.limit_times[name])
        if TERMINAL in guess.measures and guess.measures[TERMINAL].masses.shape == where.terminal.rows.shape:
            vector[where.terminal.rows] = guess.measures[TERMINAL].masses
        return vector / self.cost_unit

    def trajectory(self, unknowns: Array, cost: float, multipliers: Array | None = None) -> Trajectory:
        where, instance, nodes = self.structure, self.instance, self.nodes
        if self._movable is not None:
            nodes = nodes + unknowns[where.shifts] * self.time_unit
        costates, measures = None, {}
        if multipliers is not None:
            at_points = multipliers[where.dynamics_rows] / WEIGHTS[:, None]
            values = np.concatenate([at_points, multipliers[where.continuity_rows][:, None]], axis=1)
            costates = Piecewise.through(nodes, _COSTATE_SUPPORT, values * self.cost_unit / instance.state_scale)
            measures[TERMINAL] = Measure(nodes[-1:], multipliers[where.terminal.rows] * self.cost_unit)
            for name, times in self._limit_times(nodes).items():
                measures[name] = Measure(times, multipliers[where.limits[name].placement.rows] * self.cost_unit)
        return Trajectory(
            states=Piecewise.through(nodes, SUPPORT, unknowns[where.states] * instance.state_scale),
            controls=Piecewise.through(nodes, POINTS, unknowns[where.controls] * instance.control_scale),
            box=instance.box,
            cost=float(cost * self.cost_unit),
            costates=costates,
            statics=unknowns[where.statics],
            measures=measures,
            held=self._held,
        )


def _moved(measure: Measure, times: Array) -> Array:
    """The masses at other times, each of which takes what lies nearer to it than to its neighbours."""

    def edges(points: Array) -> Array:
        return np.concatenate([[0.0], (points[:-1] + points[1:]) / 2, [max(times[-1], measure.times[-1]) * (1 + 1e-9)]])

    so_far = np.cumsum(np.vstack([0 * measure.masses[:1], measure.masses]), axis=0)
    new, old = edges(times), edges(measure.times)
    return np.diff([np.interp(new, old, column) for column in so_far.T]).T
