"""A transcription's functions and their derivatives at one vector of unknowns, point by point."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from ...base.arrays import Array, summed
from ..scheme import DEGREE, RIGHT_END, SLOPES
from ..structure import SITES
from ..transcription import Transcription
from .blocks import times, transposed

_STAGE, _TERMINAL = 0, 1


class Curvature(NamedTuple):
    """Second derivatives by the states and inputs of single points. The ends have none unless a limit is there."""

    points: Array  # shaped (intervals, DEGREE, ·, ·)
    ends: Array | None  # shaped (intervals, 2, ·, ·)
    terminal: Array

    def plus(self, other: "Curvature") -> "Curvature":
        ends = None if self.ends is None or other.ends is None else self.ends + other.ends
        return Curvature(self.points + other.points, ends, self.terminal + other.terminal)


class Evaluation:
    """`rows` has the residuals of the equations, and then the limits, which must not be positive."""

    def __init__(self, task: Transcription, unknowns: Array) -> None:
        where = task.structure
        self.task, self.unknowns, self._placements = task, unknowns, where.placements
        self._local = [unknowns[place.unknowns] for place in self._placements]
        self.cost, self.rows = 0.0, np.empty(where.shape[0])
        for i, place in enumerate(self._placements):
            costs, self.rows[place.rows] = self._call(i, place.term.values)
            self.cost += float(costs.sum())
        states = unknowns[where.states]
        self.rows[where.dynamics_rows] -= SLOPES @ states
        self.rows[where.continuity_rows] = RIGHT_END @ states - unknowns[where.right_ends]
        self.residual, self.limits = self.rows[: where.equalities], self.rows[where.equalities :]

    def _call(self, i: int, function: ca.Function, *leading: Array) -> list[Array]:
        pointwise = self._placements[i].term.pointwise(function)
        return pointwise.in_rows(len(self._local[i]), *leading, self._local[i], self.task.data[i], self.task.shared)

    def settled_cost(self, multipliers: Array) -> float:
        """The costates turn what is left of the residual into the change of the cost that removing it would bring."""
        return float(self.cost + multipliers[: len(self.residual)] @ self.residual)

    @cached_property
    def gradient(self) -> Array:
        parts = (
            summed(
                self._placements[i].unknowns.ravel(),
                self._call(i, self._placements[i].term.gradient)[0].ravel(),
                len(self.unknowns),
            )
            for i in (_STAGE, _TERMINAL)
        )
        return sum(parts, np.zeros(len(self.unknowns)))

    @cached_property
    def _jacobians(self) -> list[Array]:
        """Of each placement, shaped (points, rows, local unknowns)."""
        found = []
        for i, place in enumerate(self._placements):
            dense = np.zeros((len(place.rows), place.term.row_count, place.term.size))
            if place.term.row_count:
                function, rows, columns = place.term.jacobian
                dense[:, rows, columns] = self._call(i, function)[0]
            found.append(dense)
        return found

    @property
    def rate_jacobian(self) -> Array:
        """Of h f at the Gauss points, shaped (intervals, DEGREE, states, states + inputs)."""
        return self._jacobians[_STAGE].reshape(-1, DEGREE, *self._jacobians[_STAGE].shape[1:])

    def limit_change(self, step: Array) -> Array:
        pairs = zip(self._placements[1:], self._jacobians[1:], strict=True)
        return np.concatenate([times(jacobian, step[place.unknowns]).ravel() for place, jacobian in pairs])

    def limit_gradient(self, multipliers: Array) -> Array:
        """Of the limits, weighted by their multipliers."""
        gradient, first = np.zeros(len(self.unknowns)), self.task.structure.equalities
        for place, jacobian in zip(self._placements[1:], self._jacobians[1:], strict=True):
            local = times(transposed(jacobian), multipliers[place.rows - first])
            gradient += summed(place.unknowns.ravel(), local.ravel(), len(gradient))
        return gradient

    def lagrangian_gradient(self, multipliers: Array) -> Array:
        where = self.task.structure
        gradient = self.gradient + self.limit_gradient(multipliers[where.equalities :])
        local = times(transposed(self._jacobians[_STAGE]), multipliers[where.stage.rows])
        gradient += summed(where.stage.unknowns.ravel(), local.ravel(), len(gradient))
        at_nodes = multipliers[where.continuity_rows]
        gradient[where.states] += RIGHT_END[:, None] * at_nodes[:, None] - SLOPES.T @ multipliers[where.dynamics_rows]
        gradient[where.right_ends] -= at_nodes
        return gradient

    def _hessian(self, i: int, multipliers: Array) -> Array:
        place = self._placements[i]
        function, rows, columns = place.term.hessian
        weights = np.column_stack([np.ones(len(place.rows)), multipliers[place.rows]])
        dense = self._zeros(i)
        dense[:, rows, columns] = dense[:, columns, rows] = self._call(i, function, weights)[0]
        return dense

    def _zeros(self, i: int) -> Array:
        place = self._placements[i]
        return np.zeros((len(place.rows), place.term.size, place.term.size))

    def slope_change(self, multipliers: Array, step: Array) -> Array:
        """Of the Lagrangian's gradient, to first order."""
        change = np.zeros(len(step))
        for i, place in enumerate(self._placements):
            local = times(self._hessian(i, multipliers), step[place.unknowns])
            change += summed(place.unknowns.ravel(), local.ravel(), len(step))
        return change

    def curvature(self, multipliers: Array, stiffness: Array) -> Curvature:
        """Of the Lagrangian, plus that of the `springs`."""
        return self._with_springs(lambda i: self._hessian(i, multipliers), stiffness)

    def springs(self, stiffness: Array) -> Curvature:
        """The curvature of half of each limit's squared change times its `stiffness`."""
        return self._with_springs(self._zeros, stiffness)

    def _with_springs(self, hessian: Callable[[int], Array], stiffness: Array) -> Curvature:
        def stiffened(i: int) -> Array:
            blocks, jacobian = hessian(i), self._jacobians[i]
            springs = stiffness[self._placements[i].rows - self.task.structure.equalities]
            sprung = slice(None) if springs.all() else springs.any(axis=1)
            blocks[sprung] += transposed(jacobian[sprung]) @ (springs[sprung, :, None] * jacobian[sprung])
            return blocks

        points = hessian(_STAGE)
        points, ends = points.reshape(-1, DEGREE, *points.shape[1:]), None
        for i, (_, intervals, sites, _) in enumerate(self.task.structure.limits.values(), 2):
            blocks, at_end = stiffened(i), (sites == 0) | (sites == len(SITES) - 1)
            points[intervals[~at_end], sites[~at_end] - 1] += blocks[~at_end]
            if at_end.any():
                ends = np.zeros_like(points[:, :2]) if ends is None else ends
                ends[intervals[at_end], np.minimum(sites[at_end], 1)] += blocks[at_end]
        return Curvature(points, ends, stiffened(_TERMINAL)[0])
