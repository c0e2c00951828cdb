"""A transcription's functions and their derivatives at one vector of unknowns, point by point."""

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

    def _hessian(self, i: int, multipliers: Array, stiffness: Array) -> Array:
        place = self._placements[i]
        function, rows, columns = place.term.hessian
        weights = np.column_stack([np.ones(len(place.rows)), multipliers[place.rows]])
        dense = np.zeros((len(place.rows), place.term.size, place.term.size))
        dense[:, rows, columns] = dense[:, columns, rows] = self._call(i, function, weights)[0]
        if i != _STAGE and place.term.row_count:
            jacobian = self._jacobians[i]
            dense += transposed(jacobian) @ (stiffness[place.rows - self.task.structure.equalities, None] * jacobian)
        return dense

    def slope_change(self, multipliers: Array, step: Array) -> Array:
        """Of the Lagrangian's gradient, to first order."""
        change, no_stiffness = np.zeros(len(step)), np.zeros(len(self.limits))
        for i, place in enumerate(self._placements):
            local = times(self._hessian(i, multipliers, no_stiffness), step[place.unknowns])
            change += summed(place.unknowns.ravel(), local.ravel(), len(step))
        return change

    def curvature(self, multipliers: Array, stiffness: Array) -> Curvature:
        """Of the Lagrangian, plus half of each limit's squared change times its `stiffness`."""
        points = self._hessian(_STAGE, multipliers, stiffness)
        points, ends = points.reshape(-1, DEGREE, *points.shape[1:]), None
        for i, (_, intervals, sites, _) in enumerate(self.task.structure.limits.values(), 2):
            blocks, at_end = self._hessian(i, multipliers, stiffness), (sites == 0) | (sites == len(SITES) - 1)
            points[intervals[~at_end], sites[~at_end] - 1] += blocks[~at_end]
            if at_end.any():
                ends = np.zeros_like(points[:, :2]) if ends is None else ends
                ends[intervals[at_end], np.minimum(sites[at_end], 1)] += blocks[at_end]
        return Curvature(points, ends, self._hessian(_TERMINAL, multipliers, stiffness)[0])
