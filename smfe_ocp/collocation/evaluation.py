"""A transcription's functions and their derivatives at one vector of unknowns, point by point."""

from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..base.arrays import Array, summed
from .problem import Place
from .transcription import Transcription

_STAGE, _TERMINAL = 0, 1


class Curvature(NamedTuple):
    """Second derivatives by the states and inputs of single points. The ends have none unless a limit is there."""

    points: Array  # shaped (intervals, Gauss points, ·, ·)
    ends: Array | None  # shaped (intervals, 2, ·, ·)
    terminal: Array


class Evaluation:
    """`rows` has the residuals of the equations, and then the limits, which must not be positive."""

    def __init__(self, task: Transcription, unknowns: Array) -> None:
        where = task.structure
        self.task, self.unknowns, self._placements = task, unknowns, where.placements
        self._local = [unknowns[place.unknowns] for place in self._placements]
        self._pull = task.proximal_weights * (unknowns - task.proximal_centre)
        self.cost, self.rows = float(self._pull @ (unknowns - task.proximal_centre)) / 2, np.empty(where.shape[0])
        for i, place in enumerate(self._placements):
            costs, self.rows[place.rows] = self._call(i, place.term.values)
            self.cost += float(costs.sum())
        states = unknowns[where.states]
        self.rows[where.dynamics_rows] -= where.scheme.slopes @ states
        self.rows[where.continuity_rows] = where.scheme.right_end @ states - unknowns[where.right_ends]
        self.residual, self.limits = self.rows[: where.equalities], self.rows[where.equalities :]

    def _call(self, i: int, function: ca.Function, *leading: Array) -> list[Array]:
        place, shared = self._placements[i], self.task.shared
        arguments = *leading, self._local[i], self.task.data[i], shared if shared.ndim == 1 else shared[: place.draws]
        return place.term.pointwise(function).in_rows(len(self._local[i]), *arguments)

    @cached_property
    def gradient(self) -> Array:
        gradient = self._pull.copy()
        for i, place in enumerate(self._placements[: _TERMINAL + 1]):
            gradient += summed(place.unknowns.ravel(), self._call(i, place.term.gradient)[0].ravel(), len(gradient))
        return gradient

    @cached_property
    def jacobians(self) -> list[Array]:
        """The nonzeros of each placement, with one row a point."""
        return [self._call(i, place.term.jacobian.function)[0] for i, place in enumerate(self._placements)]

    def hessians(self, multipliers: Array) -> list[Array]:
        """The same for the upper triangle of the Lagrangian's, without the proximal term."""
        found = []
        for i, place in enumerate(self._placements):
            weights = np.ones((len(place.rows), 1 + place.term.row_count))
            weights[:, 1:] = multipliers[place.rows]
            found.append(self._call(i, place.term.hessian.function, weights)[0])
        return found

    def _transposed_product(self, first: int, multipliers: Array) -> Array:
        """With the Jacobian of the placements from the `first` on."""
        product = np.zeros(len(self.unknowns))
        for place, values in zip(self._placements[first:], self.jacobians[first:], strict=True):
            rows, columns = place.jacobian_entries
            product += summed(columns, values.ravel() * multipliers[rows], len(product))
        return product

    def equation_change(self, step: Array) -> Array:
        """Of the rows at the Gauss points, to first order."""
        where, (rows, columns) = self.task.structure, self._placements[_STAGE].jacobian_entries
        change = summed(rows, self.jacobians[_STAGE].ravel() * step[columns], where.equalities)
        change[where.dynamics_rows] -= where.scheme.slopes @ step[where.states]
        return change

    def equation_gradient(self, multipliers: Array) -> Array:
        """Of the same rows, weighted by their multipliers."""
        where, (rows, columns) = self.task.structure, self._placements[_STAGE].jacobian_entries
        gradient = summed(columns, self.jacobians[_STAGE].ravel() * multipliers[rows], len(self.unknowns))
        gradient[where.states] -= where.scheme.slopes.T @ multipliers[where.dynamics_rows]
        return gradient

    def limit_change(self, step: Array) -> Array:
        change = np.zeros(len(self.rows))
        for place, values in zip(self._placements[_TERMINAL:], self.jacobians[_TERMINAL:], strict=True):
            rows, columns = place.jacobian_entries
            change += summed(rows, values.ravel() * step[columns], len(change))
        return change[len(self.residual) :]

    def limit_gradient(self, multipliers: Array) -> Array:
        """Of the limits, weighted by their multipliers."""
        return self._transposed_product(_TERMINAL, np.concatenate([self.residual, multipliers]))

    def lagrangian_gradient(self, multipliers: Array) -> Array:
        where, gradient = self.task.structure, self.gradient + self._transposed_product(_STAGE, multipliers)
        at_points, at_nodes = multipliers[where.dynamics_rows], multipliers[where.continuity_rows]
        gradient[where.states] += (
            where.scheme.right_end[:, None] * at_nodes[:, None] - where.scheme.slopes.T @ at_points
        )
        gradient[where.right_ends] -= at_nodes
        return gradient

    def slope_change(self, multipliers: Array, step: Array) -> Array:
        """Of the Lagrangian's gradient, to first order."""
        change = np.zeros(len(step))
        for place, blocks in zip(self._placements, self._dense_hessians(multipliers), strict=True):
            change += summed(place.unknowns.ravel(), (blocks @ step[place.unknowns, None]).ravel(), len(step))
        return change

    def _dense_jacobian(self, i: int) -> Array:
        term = self._placements[i].term
        dense = np.zeros((len(self._local[i]), term.row_count, term.size))
        dense[:, term.jacobian.rows, term.jacobian.columns] = self.jacobians[i]
        return dense

    def _dense_hessians(self, multipliers: Array) -> list[Array]:
        found = []
        for place, values in zip(self._placements, self.hessians(multipliers), strict=True):
            dense, (_, rows, columns) = np.zeros((len(values), place.term.size, place.term.size)), place.term.hessian
            dense[:, rows, columns] = dense[:, columns, rows] = values
            found.append(dense)
        return found

    @cached_property
    def rate_jacobian(self) -> Array:
        """Of h f, shaped (intervals, Gauss points, states, states + inputs)."""
        dense = self._dense_jacobian(_STAGE)
        return dense.reshape(self.task.structure.intervals, -1, *dense.shape[1:])

    def control_curvature(self, hessians: list[Array], stiffness: Array) -> Array:
        """The part of `curvature` that is by the controls of one Gauss point alone."""
        where = self.task.structure
        first, size = where.state_count, where.controls.shape[-1]
        blocks = np.zeros((self.task.times.size, size, size))
        at_points = (i for i, at in enumerate(where.limits.values(), _TERMINAL + 1) if at.place is Place.POINTS)
        for i in (_STAGE, *at_points):
            place, (_, rows, columns) = self._placements[i], self._placements[i].term.hessian
            own = (rows >= first) & (columns < first + size)
            blocks[:, rows[own] - first, columns[own] - first] += hessians[i][:, own]
            if i != _STAGE:
                jacobian = self._dense_jacobian(i)[..., first : first + size]
                blocks += np.triu(jacobian.swapaxes(1, 2) @ (stiffness[place.rows - where.equalities, None] * jacobian))
        return (blocks + np.triu(blocks, 1).swapaxes(1, 2)).reshape(*where.controls.shape, size)

    def curvature(self, multipliers: Array, stiffness: Array) -> Curvature:
        """Of the Lagrangian, plus half of each limit's squared change times its `stiffness`."""
        where, blocks = self.task.structure, self._dense_hessians(multipliers)
        for i, place in enumerate(self._placements[_TERMINAL:], _TERMINAL):
            jacobian = self._dense_jacobian(i)
            blocks[i] += jacobian.swapaxes(1, 2) @ (stiffness[place.rows - where.equalities, None] * jacobian)
        points, ends = blocks[_STAGE].reshape(where.intervals, -1, *blocks[_STAGE].shape[1:]), None
        for own, (_, intervals, sites, _) in zip(blocks[_TERMINAL + 1 :], where.limits.values(), strict=True):
            at_end = (sites == 0) | (sites == len(where.sites) - 1)
            points[intervals[~at_end], sites[~at_end] - 1] += own[~at_end]
            if at_end.any():
                ends = np.zeros_like(points[:, :2]) if ends is None else ends
                ends[intervals[at_end], np.minimum(sites[at_end], 1)] += own[at_end]
        return Curvature(points, ends, blocks[_TERMINAL][0])
