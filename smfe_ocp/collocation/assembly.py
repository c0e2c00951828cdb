"""The functions of a sparse NLP, summed from small terms that are mapped over the mesh.

Differentiating one point and scattering the result costs milliseconds for any mesh, where differentiating
the whole graph would cost more than the solve.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..base.arrays import Array, Indices
from .calls import Compiled, mapped
from .terms import LOCAL_DATA, Term


@dataclass(frozen=True)
class Placement:
    """Where a term applies: for each point, the indices of its unknowns and of its constraint rows."""

    term: Term
    unknowns: Indices
    rows: Indices


class Matrix(NamedTuple):
    """A sparse matrix function, and the row and column of each nonzero, sorted by column."""

    values: Compiled
    rows: Indices
    columns: Indices


def sparsity(shape: tuple[int, int], rows: Indices, columns: Indices) -> ca.Sparsity:
    """The pattern of entries that are sorted by column."""
    return ca.Sparsity(*shape, np.searchsorted(columns, np.arange(shape[1] + 1)).tolist(), rows.tolist())


def _scatter(values: list[ca.MX], targets: Indices, size: int, factors: Array | None = None) -> ca.MX:
    """A vector of `size` with each value, times its factor, added at its target."""
    pattern = sparsity((size, len(targets)), targets, np.arange(len(targets)))
    matrix = ca.DM(pattern, 1.0) if factors is None else ca.DM(pattern, factors.tolist())
    return ca.densify(ca.mtimes(matrix, ca.vertcat(*map(ca.vec, values))))


def _flat(arrays: list[Indices]) -> Indices:
    return np.concatenate([array.ravel() for array in arrays])


def _gather(vector: ca.MX, indices: Indices) -> ca.MX:
    return ca.reshape(vector.nz[indices.ravel().tolist()], indices.shape[1], indices.shape[0])


class Nlp:
    """Cost f(w, p) and constraints g(w, p) = linear · w + the placed terms.

    `p` holds the terms' shared numbers and then the local data of each placement.
    """

    def __init__(
        self, shape: tuple[int, int], linear: tuple[Indices, Indices, Array], placements: list[Placement]
    ) -> None:
        self.shape, self._linear, self._placements = shape, linear, placements
        sizes = [placements[0].term.values.numel_in(2), *(LOCAL_DATA * len(place.unknowns) for place in placements)]
        self._w, self._p = ca.MX.sym("w", shape[1]), ca.MX.sym("p", sum(sizes))
        shared, *data = ca.vertsplit(self._p, np.cumsum([0, *sizes]).tolist())
        self._arguments = [
            [_gather(self._w, place.unknowns), ca.reshape(local, LOCAL_DATA, -1), shared]
            for place, local in zip(placements, data, strict=True)
        ]
        costs, residuals = zip(*self._each([place.term.values for place in placements]), strict=True)
        rows, columns, entries = linear
        self._f = sum(map(ca.sum2, costs))
        self._g = _scatter([self._w.nz[columns.tolist()]], rows, shape[0], entries) + _scatter(
            list(residuals), _flat([place.rows for place in placements]), shape[0]
        )
        self.values = Compiled(ca.Function("nlp", [self._w, self._p], [self._f, self._g], ["x", "p"], ["f", "g"]))

    def _each(self, functions: list[ca.Function], leading: list[ca.MX] | None = None) -> list[list[ca.MX]]:
        return [
            mapped(function, arguments[0].size2()).call([leading[i], *arguments] if leading else arguments)
            for i, (function, arguments) in enumerate(zip(functions, self._arguments, strict=True))
        ]

    def _summed(
        self, values: list[ca.MX], rows: Indices, columns: Indices, height: int, factors: Array | None = None
    ) -> tuple[ca.MX, Indices, Indices]:
        entries, targets = np.unique(columns * height + rows, return_inverse=True)
        columns, rows = np.divmod(entries, height)
        pattern = sparsity((height, self.shape[1]), rows, columns)
        return ca.sparsity_cast(_scatter(values, targets, len(entries), factors), pattern), rows, columns

    @cached_property
    def gradient(self) -> Compiled:
        """(w, p) -> (f, gradient of f)."""
        parts = [outputs[0] for outputs in self._each([place.term.gradient for place in self._placements])]
        gradient = _scatter(parts, _flat([place.unknowns for place in self._placements]), self.shape[1])
        return Compiled(ca.Function("gradient", [self._w, self._p], [self._f, gradient]))

    @cached_property
    def jacobian(self) -> Matrix:
        """(w, p) -> (g, Jacobian of g)."""
        places = self._placements
        parts = [outputs[0] for outputs in self._each([place.term.jacobian.function for place in places])]
        rows = _flat([self._linear[0], *(place.rows[:, place.term.jacobian.rows] for place in places)])
        columns = _flat([self._linear[1], *(place.unknowns[:, place.term.jacobian.columns] for place in places)])
        constant = ca.MX(ca.DM(self._linear[2].tolist()))
        matrix, rows, columns = self._summed([constant, *parts], rows, columns, self.shape[0])
        return Matrix(Compiled(ca.Function("jacobian", [self._w, self._p], [self._g, matrix])), rows, columns)

    @cached_property
    def hessian(self) -> Matrix:
        """(w, p, weight of f, multipliers of g) -> upper triangle of the Lagrangian's Hessian."""
        places = self._placements
        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", self.shape[0])
        both = ca.vertcat(weight, multipliers)
        weights = [_gather(both, np.insert(place.rows + 1, 0, 0, axis=1)) for place in places]
        parts = [outputs[0] for outputs in self._each([place.term.hessian.function for place in places], weights)]
        first, second = (_flat([place.unknowns[:, place.term.hessian[i]] for place in places]) for i in (1, 2))
        # Two local unknowns that are one shared unknown meet on the diagonal from both sides.
        mixed = _flat([np.tile(np.not_equal(*place.term.hessian[1:]), len(place.rows)) for place in places])
        factors = 1.0 + (mixed & (first == second))
        matrix, rows, columns = self._summed(
            parts, np.minimum(first, second), np.maximum(first, second), self.shape[1], factors
        )
        return Matrix(
            Compiled(ca.Function("hessian", [self._w, self._p, weight, multipliers], [matrix])), rows, columns
        )
