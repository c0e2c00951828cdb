"""A problem on a mesh: its numbers in the layout of a Structure, and the way between vectors and trajectories."""

from functools import cached_property

import numpy as np

from ..base.arrays import Array, Indices, summed
from .arcs import Arcs
from .mesh import inside, times_in
from .piecewise import Piecewise
from .problem import Instance, Problem, Sharing
from .scheme import GAUSS, Scheme
from .structure import structure
from .trajectory import TERMINAL, Measure, Trajectory

# Bounds that close in smoothly, as in the tail of a pulse, fix a scaled control once no barrier fits between them.
_NO_ROOM = 1e-10


class Transcription:
    """One instance of a problem on one mesh. `data` has the local data of each of the structure's placements.

    The cost has the proximal term Σ proximal_weights (unknowns − proximal_centre)² / 2, which is zero at first.
    """

    def __init__(
        self,
        problem: Problem,
        instance: Instance,
        nodes: Array,
        sharing: Sharing | None = None,
        scheme: Scheme = GAUSS,
        arcs: Arcs | None = None,
    ) -> None:
        intervals = len(nodes) - 1
        self.structure = where = structure(
            problem, scheme, intervals, sharing or Sharing(), arcs.numbers if arcs else ()
        )
        self.instance, self.nodes, self.arcs, self.times = instance, nodes, arcs, times_in(nodes, scheme.points)
        # With a cost of about one per interval, multipliers keep their size as the mesh is refined.
        self.cost_unit = instance.cost_scale / intervals
        scales = instance.state_scale, instance.control_scale, [self.cost_unit]
        self.shared = np.concatenate([instance.parameters, *scales])
        self.limit_times = self._limit_times(nodes)
        self.data = [
            self._data(
                self.times.ravel(), np.repeat(np.arange(intervals), scheme.degree), np.tile(scheme.weights, intervals)
            ),
            np.array([[nodes[-1], 0.0, 0.0]]),
            *(
                self._data(self.limit_times[name], at.intervals, np.zeros(len(at.sites)))
                for name, at in where.limits.items()
            ),
        ]
        self.lower, self.upper = self._bound(0), self._bound(1)
        self.upper = np.where(self.upper - self.lower < _NO_ROOM, self.lower, self.upper)
        self.proximal_weights, self.proximal_centre = np.zeros((2, where.shape[1]))

    @property
    def parameters(self) -> Array:
        """As the structure's NLP takes them."""
        proximal = self.proximal_weights, self.proximal_centre
        return np.concatenate([self.shared, *proximal, *(data.ravel() for data in self.data)])

    @cached_property
    def spans(self) -> Array:
        """The weight of each unknown in the mean square over time, times the number of intervals. States have none."""
        where, per_time = self.structure, self.structure.intervals / self.nodes[-1]
        times = np.outer(np.diff(self.nodes), where.scheme.weights)[..., None] * per_time
        weights = np.broadcast_to(times * self.instance.control_shares, where.controls.shape)
        spans = summed(where.controls.ravel(), weights.ravel(), where.shape[1])
        spans[where.statics] = where.intervals
        if self.arcs:
            spans[where.shifts] = self.arcs.units * per_time
        return spans

    @cached_property
    def limit_spans(self) -> Array:
        """The same for each row of the limits."""
        where, widths = self.structure, np.diff(self.nodes) / self.nodes[-1]
        rows = (np.repeat(widths[at.intervals], at.placement.term.row_count) for at in where.limits.values())
        running = (row / where.scheme.degree for row in rows)
        return where.intervals * np.concatenate([np.ones(where.terminal.rows.size), *running])

    def _data(self, times: Array, intervals: Indices, weights: Array) -> Array:
        columns = [times, np.diff(self.nodes)[intervals], weights]
        return np.column_stack(columns + (self.arcs.derivatives(times, intervals) if self.arcs else []))

    def _limit_times(self, nodes: Array) -> dict[str, Array]:
        fractions = self.structure.sites
        return {
            name: inside(nodes, nodes[owners] + fractions[sites] * np.diff(nodes)[owners], owners)
            for name, (_, owners, sites, _) in self.structure.limits.items()
        }

    def vector(self, states: Array, final: Array, controls: Array, statics: Array) -> Array:
        """The scaled unknowns for these states on the scheme's support and these controls at its points."""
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
        vector = self.vector(states, states, instance.box.widest[side], instance.static_bounds[side])
        if instance.box.varying is not None:  # a shared control keeps within the bounds of all its points
            tighten = np.minimum if side else np.maximum
            vector[where.controls] = np.inf if side else -np.inf
            tighten.at(vector, where.controls, instance.box.at(self.times)[side] / instance.control_scale)
        if self.arcs:
            vector[where.shifts] = self.arcs.bounds[side]
        for ends, values in ((where.states[0, 0], instance.initial), (where.final, instance.final)):
            vector[ends] = np.where(np.isnan(values), vector[ends], values / instance.state_scale)
        return vector

    def unknowns(self, guess: Trajectory) -> Array:
        """The scaled unknowns for a trajectory on any mesh, moved inside the bounds."""
        statics = guess.statics if len(guess.statics) else np.zeros(len(self.structure.statics))
        states = guess.states.on(self.nodes, self.structure.scheme.support)
        return np.clip(self.vector(states, guess.final, guess.controls_at(self.times), statics), self.lower, self.upper)

    @property
    def costate_support(self) -> Array:
        return np.append(self.structure.scheme.points, 1.0)

    def multipliers(self, guess: Trajectory) -> Array:
        """The constraints' multipliers for a trajectory on any mesh, as far as it knows them."""
        where = self.structure
        vector = np.zeros(where.shape[0])
        if guess.costates is not None:
            costates = guess.costates.on(self.nodes, self.costate_support) * self.instance.state_scale
            vector[where.dynamics_rows] = costates[:, :-1] * where.scheme.weights[:, None]
            vector[where.continuity_rows] = costates[:, -1]
        for name in where.limits.keys() & guess.measures.keys():
            rows = where.limits[name].placement.rows
            if guess.measures[name].masses.shape[1] == rows.shape[1]:
                vector[rows] = guess.measures[name].moved(self.limit_times[name])
        if TERMINAL in guess.measures and guess.measures[TERMINAL].masses.shape == where.terminal.rows.shape:
            vector[where.terminal.rows] = guess.measures[TERMINAL].masses
        return vector / self.cost_unit

    def costates(self, multipliers: Array) -> Array:
        """Their values on the `costate_support`."""
        where = self.structure
        at_points = multipliers[where.dynamics_rows] / where.scheme.weights[:, None]
        values = np.concatenate([at_points, multipliers[where.continuity_rows][:, None]], axis=1)
        return values * self.cost_unit / self.instance.state_scale

    def trajectory(self, unknowns: Array, cost: float, multipliers: Array | None = None) -> Trajectory:
        where, instance = self.structure, self.instance
        nodes = self.arcs.shifted(unknowns[where.shifts]) if self.arcs else self.nodes
        costates, measures = None, {}
        if multipliers is not None:
            costates = Piecewise.through(nodes, self.costate_support, self.costates(multipliers))
            measures[TERMINAL] = Measure(nodes[-1:], multipliers[where.terminal.rows] * self.cost_unit)
            for name, times in self._limit_times(nodes).items():
                measures[name] = Measure(times, multipliers[where.limits[name].placement.rows] * self.cost_unit)
        return Trajectory(
            states=Piecewise.through(nodes, where.scheme.support, unknowns[where.states] * instance.state_scale),
            controls=Piecewise.through(nodes, where.scheme.points, unknowns[where.controls] * instance.control_scale),
            box=instance.box,
            cost=float(cost * self.cost_unit),
            costates=costates,
            statics=unknowns[where.statics],
            measures=measures,
        )
