"""The functions of a sparse NLP, summed from small terms that are mapped over the mesh.

Differentiating one point and scattering the result costs milliseconds for any mesh, where differentiating
the whole graph would cost more than the solve.
"""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from ..base.arrays import Array, Indices
from .calls import mapped
from .terms import Term


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a term applies: for each point, the slots of its values, their unknowns, and its constraint rows.

    The points are those of so many `draws` in turn, each with shared numbers of its own.
    """

    term: Term
    slots: Indices
    unknowns: Indices
    rows: Indices
    draws: int = 1

    @cached_property
    def jacobian_entries(self) -> tuple[Indices, Indices]:
        """The row and the column of each nonzero, point after point."""
        return self.rows[:, self.term.jacobian.rows].ravel(), self.unknowns[:, self.term.jacobian.columns].ravel()


def _sparsity(shape: tuple[int, int], rows: Indices, columns: Indices) -> ca.Sparsity:
    """The pattern of entries that are sorted by column."""
    return ca.Sparsity(*shape, np.searchsorted(columns, np.arange(shape[1] + 1)).tolist(), rows.tolist())


def _constant(shape: tuple[int, int], rows: Indices, columns: Indices, entries: Array) -> ca.MX:
    order = np.lexsort((rows, columns))
    return ca.MX(ca.DM(_sparsity(shape, rows[order], columns[order]), entries[order].tolist()))


def _flat(arrays: list[Indices]) -> Indices:
    return np.concatenate([array.ravel() for array in arrays])


def _gather(vector: ca.MX, indices: Indices) -> ca.MX:
    return ca.reshape(vector.nz[indices.ravel().tolist()], indices.shape[1], indices.shape[0])


def _scatter(values: list[ca.MX], targets: Indices, size: int, factors: Array | None = None) -> ca.MX:
    """A vector of `size` with each value, times its factor, added at its target."""
    flat = ca.vertcat(*map(ca.vec, values))
    if factors is not None and (factors != 1).any():
        flat *= ca.DM(factors.tolist())
    if len(targets) == size and np.bincount(targets, minlength=1).max() == 1:
        return flat.nz[np.argsort(targets).tolist()]
    pattern = _sparsity((size, len(targets)), targets, np.arange(len(targets)))
    return ca.densify(ca.mtimes(ca.DM(pattern, 1.0), flat))


def _matrix(
    shape: tuple[int, int], values: list[ca.MX], rows: Indices, columns: Indices, factors: Array | None = None
) -> ca.MX:
    """A sparse matrix with each value, times its factor, added at its row and column."""
    entries, targets = np.unique(columns * shape[0] + rows, return_inverse=True)
    pattern = _sparsity(shape, entries % shape[0], entries // shape[0])
    return ca.sparsity_cast(_scatter(values, targets, len(entries), factors), pattern)


class Nlp:
    """Cost f(w, p) and constraints g(w, p) = linear · w + the placed terms, as the functions that `nlpsol` takes.

    `p` holds the terms' shared numbers, the weights and the centre of the proximal term, and then the local data of
    each placement. The first derivatives have a slot for f or g itself, which IPOPT never reads, so it is left empty.
    """

    def __init__(
        self, shape: tuple[int, int], linear: tuple[Indices, Indices, Array], placements: list[Placement], draws: int
    ) -> None:
        self.shape, self._linear = shape, _constant(shape, *linear)
        sizes = [draws * placements[0].term.values.numel_in(2), shape[1], shape[1]]
        sizes += [place.term.data_size * len(place.unknowns) for place in placements]
        self._w, self._p = ca.MX.sym("w", shape[1]), ca.MX.sym("p", sum(sizes))
        shared, self._weights, centre, *data = ca.vertsplit(self._p, np.cumsum([0, *sizes]).tolist())
        self._distance, shared = self._w - centre, ca.reshape(shared, -1, draws)
        self._arguments = {
            place: [
                _gather(self._w, place.unknowns),
                ca.reshape(local, place.term.data_size, -1),
                shared[:, : place.draws],
            ]
            for place, local in zip(placements, data, strict=True)
        }
        self._with_cost = [place for place in placements if place.term.has_cost]
        self._with_rows = [place for place in placements if place.term.row_count]

    def _at_points(self, function: ca.Function, place: Placement, *leading: ca.MX) -> ca.MX:
        of_a_draw = mapped(function, len(place.unknowns) // place.draws)
        return of_a_draw.map(place.draws).call([*leading, *self._arguments[place]])[0]

    @cached_property
    def values(self) -> ca.Function:
        """(w, p) -> (f, g)."""
        cost = sum(ca.sum2(self._at_points(place.term.cost, place)) for place in self._with_cost)
        cost += ca.dot(self._weights, self._distance**2) / 2
        parts = [self._at_points(place.term.rows, place) for place in self._with_rows]
        rows = _scatter(parts, _flat([place.rows for place in self._with_rows]), self.shape[0])
        return ca.Function(
            "nlp", [self._w, self._p], [cost, ca.mtimes(self._linear, self._w) + rows], ["x", "p"], ["f", "g"]
        )

    @cached_property
    def gradient(self) -> ca.Function:
        """(w, p) -> (nothing, gradient of f)."""
        parts = [self._at_points(place.term.gradient, place) for place in self._with_cost]
        gradient = _scatter(parts, _flat([place.unknowns for place in self._with_cost]), self.shape[1])
        return ca.Function("gradient", [self._w, self._p], [ca.MX(1, 1), gradient + self._weights * self._distance])

    @cached_property
    def jacobian(self) -> ca.Function:
        """(w, p) -> (nothing, Jacobian of g)."""
        places = self._with_rows
        parts = [self._at_points(place.term.jacobian.function, place) for place in places]
        rows, columns = (_flat([place.jacobian_entries[axis] for place in places]) for axis in (0, 1))
        matrix = self._linear + _matrix(self.shape, parts, rows, columns)
        return ca.Function("jacobian", [self._w, self._p], [ca.MX(self.shape[0], 1), matrix])

    @cached_property
    def hessian(self) -> ca.Function:
        """(w, p, weight of f, multipliers of g) -> upper triangle of the Lagrangian's Hessian."""
        places, size = list(self._arguments), self.shape[1]
        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", self.shape[0])
        both = ca.vertcat(weight, multipliers)
        parts = [
            self._at_points(place.term.hessian.function, place, _gather(both, np.insert(place.rows + 1, 0, 0, axis=1)))
            for place in places
        ]
        first = _flat([place.unknowns[:, place.term.hessian.rows] for place in places])
        second = _flat([place.unknowns[:, place.term.hessian.columns] for place in places])
        # Two local unknowns that are one shared unknown meet on the diagonal from both sides.
        mixed = _flat([np.tile(np.not_equal(*place.term.hessian[1:]), len(place.rows)) for place in places])
        factors = 1.0 + (mixed & (first == second))
        matrix = _matrix((size, size), parts, np.minimum(first, second), np.maximum(first, second), factors)
        matrix += ca.diag(weight * self._weights)
        return ca.Function("hessian", [self._w, self._p, weight, multipliers], [matrix])
