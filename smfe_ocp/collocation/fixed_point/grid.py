"""Where on a mesh the conditions are evaluated, and the way between their arrays and trajectories."""

import numpy as np

from ...base.arrays import Array, Mask
from ..mesh import times_in
from ..piecewise import Piecewise
from ..problem import Instance, Place, Problem, Sharing
from ..scheme import Scheme
from ..trajectory import Trajectory
from .hamiltonian import hamiltonian, terminal_cost


class Grid:
    """The sites of an interval are its Gauss points, and those of its ends at which a limit is imposed.

    A policy has a row of the free controls for each Gauss point, or for each period in which they are constant.
    An end sees the row of the nearest point. States and controls are divided by their scales.
    """

    def __init__(self, problem: Problem, instance: Instance, nodes: Array, sharing: Sharing, scheme: Scheme) -> None:
        self.problem, self.instance, self.nodes, self.scheme = problem, instance, nodes, scheme
        clearances = {lifts.name for lifts in problem.lifts}
        self.limits = tuple(
            limit
            for limit in problem.limits
            if limit.name not in clearances and (limit.place is not Place.STEP_ENDS or sharing.periods)
        )
        self.hamiltonian = hamiltonian(problem, self.limits, sharing.leaders)
        self.terminal_cost = terminal_cost(problem.terminal, problem.final_lifts)
        self.shared = np.concatenate([instance.parameters, instance.state_scale, instance.control_scale])
        self.forward: Mask = ~np.isnan(instance.initial)

        intervals, degree, places = len(nodes) - 1, scheme.degree, {limit.place for limit in self.limits}
        # Counted from the left end of an interval, which is 0, over its points to its right end.
        self.sites = np.arange(not places & {Place.STEP_ENDS, Place.STARTS}, degree + 1 + bool(places - {Place.POINTS}))
        self.points = slice(1 - self.sites[0], 1 - self.sites[0] + degree)
        # Where H depends on the controls.
        self.controlled = slice(None) if Place.STEP_ENDS in places else self.points
        self.widths = np.diff(nodes)
        self.times = times_in(nodes, np.concatenate([[0.0], scheme.points, [1.0]])[self.sites])
        self.weights = np.outer(self.widths, np.pad(scheme.weights, 1)[self.sites])
        self.state_rows = (degree + 1) * np.arange(intervals)[:, None] + self.sites
        self.policy_rows = degree * np.arange(intervals)[:, None] + np.clip(self.sites - 1, 0, degree - 1)
        if sharing.periods:
            periods = np.array(sharing.periods)
            free, held = np.count_nonzero(periods < 0), np.unique(periods[periods >= 0], return_inverse=True)[1]
            self.policy_rows[free:] = degree * free + held[:, None]
        self._first_sites = np.flatnonzero(np.diff(self.policy_rows[:, self.controlled].ravel(), prepend=-1))
        self.durations = self.integrated(self.weights[:, self.controlled])
        self.spans = self.durations[:, None] / nodes[-1]
        self.lower, self.upper = self._bounds()

    def integrated(self, values: Array) -> Array:
        """From values at the `controlled` sites, the sum for each row of the policy."""
        values = values.reshape(len(values) * values.shape[1], *values.shape[2:])
        return values if len(values) == len(self._first_sites) else np.add.reduceat(values, self._first_sites)

    def is_imposed(self, place: Place) -> Mask:
        """At each site of an interval."""
        is_end = (self.sites == 0) | (self.sites > self.scheme.degree)
        at_ends = {Place.STEP_ENDS: is_end, Place.STARTS: self.sites == 0}
        return (at_ends | {Place.POINTS: ~is_end, Place.POINTS_AND_NODES: self.sites > 0})[place]

    def _bounds(self) -> tuple[Array, Array]:
        """A shared control keeps within the bounds of all its points."""
        free, rows = self.hamiltonian.free, self.policy_rows[:, self.points]
        bounds = (self.instance.box.at(self.times[:, self.points]) / self.instance.control_scale)[..., free]
        lower, upper = np.broadcast_to(bounds, (2, *rows.shape, len(free))).reshape(2, rows.size, -1)
        firsts = np.flatnonzero(np.diff(rows.ravel(), prepend=-1))
        return np.maximum.reduceat(lower, firsts), np.minimum.reduceat(upper, firsts)

    def clip(self, policy: Array) -> Array:
        return np.minimum(np.maximum(policy, self.lower), self.upper)

    def hold(self, held: Mask, policy: Array) -> None:
        """Keep the controls that are `held` in an interval at their values in this policy."""
        rows = np.zeros(policy.shape, dtype=bool)
        rows[self.policy_rows] = self.of_free(held)[:, None]
        self.lower[rows] = self.upper[rows] = policy[rows]

    def of_free(self, values: Array | Mask) -> Array:
        """From values for all controls, the sum over those that copy each free one."""
        return np.asarray(values @ self.hamiltonian.copies)

    def by_interval(self, values: Array) -> Array:
        """From a value for each row of the policy, each interval's share."""
        return np.asarray(((values / self.durations)[self.policy_rows] * self.weights).sum(axis=1))

    def policy(self, controls: Array) -> Array:
        """From all controls at the Gauss points."""
        free, at_sites = self.hamiltonian.free, np.zeros((*self.times.shape, len(self.hamiltonian.free)))
        at_sites[:, self.points] = (controls / self.instance.control_scale)[..., free]
        means = self.integrated((at_sites * self.weights[..., None])[:, self.controlled]) / self.durations[:, None]
        return self.clip(means)

    def controls(self, policy: Array) -> Array:
        """All of them at the Gauss points, still scaled. Those of the lifts mean nothing."""
        return policy[self.policy_rows[:, self.points]][..., self.hamiltonian.source]

    def states(self, guess: Trajectory) -> Array:
        """Those of a trajectory on any mesh, with the conditions at both ends."""
        instance, on_support = self.instance, guess.states.on(self.nodes, self.scheme.support)
        states = np.vstack([on_support.reshape(-1, len(self.forward)), guess.final])
        states[0, self.forward] = instance.initial[self.forward]
        states[-1, ~self.forward] = instance.final[~self.forward]
        return states / instance.state_scale

    def costates(self, scaled: Array) -> Piecewise:
        return Piecewise.through(self.nodes, np.append(self.scheme.points, 1.0), scaled / self.instance.state_scale)

    def trajectory(self, states: Array, policy: Array, costates: Array, cost: float) -> Trajectory:
        nodes, scheme, instance = self.nodes, self.scheme, self.instance
        on_support = states[:-1].reshape(len(self.widths), -1, len(self.forward)) * instance.state_scale
        return Trajectory(
            states=Piecewise.through(nodes, scheme.support, on_support),
            controls=Piecewise.through(nodes, scheme.points, self.controls(policy) * instance.control_scale),
            box=instance.box,
            cost=cost,
            costates=self.costates(costates),
        )
