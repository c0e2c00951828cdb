"""Newton's system as one band matrix, for LAPACK's Cholesky factorisation.

With the Hessian W and the equations' Jacobian J, the matrix is W + Jᵀ J / δ. For a small δ it is positive definite
exactly if W is on the null space of J (Debreu, 1952), so a factorisation that succeeds also proves that the step is
one of descent. The δ changes the steps a little, and their limit not at all (Wright, 1998).

The continuity rows are linear, and eliminate the states at each interval's last Gauss point. A value that is shared
keeps one variable for each of its slots, each tied to the one before, so that the band stays narrow.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices, summed
from ..assembly import Placement
from ..evaluation import Evaluation
from ..structure import Structure

FIXED = 1e40
# Up to this width, one call for all blocks beats a call of BLAS for each.
_NARROW = 24


class Scatter(NamedTuple):
    """Where the values of one placement go: the `sources` of each block's, times the `factors`, to its `targets`."""

    sources: Indices
    factors: Array
    targets: Indices


class Assembly:
    """Adds up the values of all placements in an array of this size."""

    def __init__(self, scatters: list[Scatter], size: int) -> None:
        self._scatters, self._size = scatters, size
        self._targets = np.concatenate([scatter.targets.ravel() for scatter in scatters])

    def __call__(self, values: list[Array]) -> Array:
        terms = [
            (own.reshape(len(targets), -1)[:, sources] * factors).ravel()
            for (sources, factors, targets), own in zip(self._scatters, values, strict=True)
        ]
        return summed(self._targets, np.concatenate(terms), self._size)


def band_width(where: Structure) -> int:
    """An interval's variables and the next one's first states, or else those of the terminal term."""
    return max(where.stride, where.terminal.term.size)


def band_size(where: Structure) -> int:
    """The time of an iteration goes by this."""
    return where.intervals * where.stride * band_width(where)


class Layout:
    """Each interval is a block of variables and of rows, and the terminal term is one more.

    Entry (i, j) of a block's upper triangle lies i × width + j after the block's start in LAPACK's storage.
    """

    def __init__(self, where: Structure) -> None:
        self.blocks, self.length, self.width = where.intervals + 1, where.stride - where.state_count, band_width(where)
        self.columns = self.blocks * self.length + self.width
        self._place_variables(where)
        self._place_rows(where)
        self.windows = self.length * np.arange(self.blocks)[:, None] + np.arange(self.width)
        self.upper = np.triu(np.ones((self.width, self.width)))
        hessians, jacobians = (
            [part(place, where) for place in where.placements] for part in (self._hessian, self._jacobian)
        )
        self.hessian = Assembly(hessians, self.columns * (self.width + 1))
        self.jacobian = Assembly(jacobians, self.blocks * self.height * self.width)

    def _place_variables(self, where: Structure) -> None:
        """Each slot is a sum of `_variables` with `_factors`, of which only an eliminated state has more than one."""
        right_end, eliminated = where.scheme.right_end, where.state_slots[:, -2]
        is_kept = np.ones(len(where.unknown_of_slot), dtype=bool)
        is_kept[eliminated] = False
        variable = np.cumsum(is_kept) - 1
        self._variables = np.repeat(variable[:, None], len(right_end), axis=1)
        self._factors = np.tile(np.eye(len(right_end))[0], (len(variable), 1))
        self._variables[eliminated] = variable[np.delete(where.state_slots, -2, axis=1)].swapaxes(1, 2)
        self._factors[eliminated] = np.append(-right_end[:-1], 1.0) / right_end[-1]

        by_unknown = np.argsort(where.unknown_of_slot, kind="stable")
        repeats = np.diff(where.unknown_of_slot[by_unknown], prepend=-1) == 0
        self.tied, self.tied_to = variable[by_unknown[repeats]], variable[by_unknown[np.roll(repeats, -1)]]
        first_slots = by_unknown[~repeats]
        self._unknowns, entry = np.nonzero(self._factors[first_slots])
        self._sums = (
            self._variables[first_slots[self._unknowns], entry],
            self._factors[first_slots[self._unknowns], entry],
        )
        self.own_unknown = np.flatnonzero(is_kept[first_slots])
        self.own_variable = variable[first_slots[self.own_unknown]]
        self.kept_unknowns = where.unknown_of_slot[is_kept]

    def _place_rows(self, where: Structure) -> None:
        running = [place for place in where.placements if place is not where.terminal]
        by_interval = np.hstack([place.rows.reshape(where.intervals, -1) for place in running])
        self.height = max(by_interval.shape[1], where.terminal.rows.size)
        self._row = np.zeros(where.shape[0], dtype=np.intp)
        self._row[by_interval] = self.height * np.arange(where.intervals)[:, None] + np.arange(by_interval.shape[1])
        self._row[where.terminal.rows] = self.height * where.intervals + np.arange(where.terminal.rows.size)
        self.equations, self.limits = where.dynamics_rows.ravel(), self._row[where.equalities :]
        self.equation_rows = self._row[self.equations]
        states = where.state_slots[0, :-1]
        slopes = np.kron(where.scheme.slopes, np.eye(states.shape[1]))
        basis = np.zeros((states.size, self.width))
        np.add.at(
            basis, (np.arange(states.size)[:, None], self._variables[states.ravel()]), self._factors[states.ravel()]
        )
        self.linear = -slopes @ basis

    def _first_block(self, place: Placement, where: Structure) -> tuple[Indices, int]:
        """The blocks that a placement has points in, and how many in each."""
        if place is where.terminal:
            return np.array([where.intervals]), 1
        return np.arange(where.intervals), len(place.slots) // where.intervals

    def _jacobian(self, place: Placement, where: Structure) -> Scatter:
        (blocks, points), (_, rows, columns) = self._first_block(place, where), place.term.jacobian
        slots, rows = place.slots[:points, columns].ravel(), self._row[place.rows[:points, rows]].ravel()
        sources, entry = np.nonzero(self._factors[slots])
        local = (
            rows[sources] % self.height * self.width + self._variables[slots[sources], entry] - blocks[0] * self.length
        )
        return Scatter(
            sources, self._factors[slots[sources], entry], blocks[:, None] * self.height * self.width + local
        )

    def _hessian(self, place: Placement, where: Structure) -> Scatter:
        (blocks, points), (_, rows, columns) = self._first_block(place, where), place.term.hessian
        one, other = (place.slots[:points, index].ravel() for index in (rows, columns))
        products = self._factors[one][:, :, None] * self._factors[other][:, None, :]
        sources, a, b = np.nonzero(products)
        i, j = self._variables[one[sources], a], self._variables[other[sources], b]
        # An entry off the diagonal stands for its mirror image too.
        factors = products[sources, a, b] * np.where(one == other, 0.5, 1.0)[sources] * np.where(i == j, 2.0, 1.0)
        first = np.minimum(i, j) * self.width + np.maximum(i, j)
        return Scatter(sources, factors, (blocks - blocks[0])[:, None] * self.length * (self.width + 1) + first)

    def on_variables(self, gradient: Array) -> Array:
        variables, factors = self._sums
        return summed(variables, factors * gradient[self._unknowns], self.columns)

    def on_unknowns(self, step: Array) -> Array:
        variables, factors = self._sums
        return summed(self._unknowns, factors * step[variables])


def _layout(where: Structure) -> Layout:
    if "band" not in where.solvers:
        where.solvers["band"] = Layout(where)
    return where.solvers["band"]


def _add_squares(layout: Layout, band: Array, jacobians: Array, weights: Array) -> None:
    """Add Jᵀ diag(weights) J to each block of the band."""
    from scipy.linalg.blas import dsyrk

    width, stride = layout.width, layout.length * (layout.width + 1)
    factors = np.sqrt(np.abs(weights)).reshape(layout.blocks, -1, 1)
    if width > _NARROW:
        for k in np.flatnonzero(factors.any(axis=(1, 2))).tolist():
            block = band[k * stride : k * stride + width**2].reshape(width, width)
            dsyrk(1.0, (factors[k] * jacobians[k]).T, beta=1.0, c=block.T, lower=True, overwrite_c=True)
        return
    products = ((factors**2 * jacobians).swapaxes(1, 2) @ jacobians * layout.upper).reshape(layout.blocks, -1)
    for first in range(0, width**2, stride):  # the last corner of a block lies in the next
        part = products[:, first : first + stride]
        band[first : first + layout.blocks * stride].reshape(layout.blocks, stride)[:, : part.shape[1]] += part


# (gradient, residual) -> the changes of the unknowns, of the equations' multipliers and of the limits. The last are
# those of the tied variables: a stiff limit would magnify the little that a tie gives.
Solve = Callable[[Array, Array], tuple[Array, Array, Array]]
Factorise = Callable[[Array, Array | None], Solve | None]


class NewtonSystem:
    """Each equation and limit adds half of its squared change times its `stiffness`.

    So does each tie, times `least_tie` or, if that is more, its variable's own curvature times `tie_factor`.
    """

    def __init__(
        self, point: Evaluation, hessians: list[Array], stiffness: Array, least_tie: float, tie_factor: float
    ) -> None:
        self._layout = layout = _layout(point.task.structure)
        self._rigidity, self._is_free = stiffness[layout.equations], point.task.lower < point.task.upper
        self._jacobian = layout.jacobian(point.jacobians).reshape(layout.blocks, layout.height, layout.width)
        self._jacobian[:-1, : len(layout.linear)] += layout.linear
        weights = np.zeros(layout.blocks * layout.height)
        weights[layout.equation_rows], weights[layout.limits] = self._rigidity, stiffness[len(point.residual) :]
        band = layout.hessian(hessians)
        self._band = band.reshape(layout.columns, layout.width + 1)
        of_ties = np.maximum(least_tie, tie_factor * np.abs(self._band[layout.tied, 0]))
        _add_squares(layout, band, self._jacobian, weights)
        if len(layout.tied):
            self._band[layout.tied, 0] += of_ties
            self._band[layout.tied_to, 0] += of_ties
            self._band[layout.tied_to, layout.tied - layout.tied_to] -= of_ties
        self._band[: len(layout.kept_unknowns), 0] += FIXED * ~self._is_free[layout.kept_unknowns]
        self._band[len(layout.kept_unknowns) :, 0] = 1.0

    def factorised(self, diagonal: Array, stiffness: Array | None = None) -> Solve | None:
        """With `diagonal` added for the inputs, and more `stiffness` for the limits. None unless positive definite."""
        from scipy.linalg.lapack import dpbtrf, dpbtrs

        layout, band = self._layout, self._band.copy()
        band[layout.own_variable, 0] += diagonal[layout.own_unknown]
        if stiffness is not None and stiffness.any():
            weights = summed(layout.limits, stiffness, layout.blocks * layout.height)
            _add_squares(layout, band.ravel(), self._jacobian, weights)
        factor, status = dpbtrf(band.T, lower=True, overwrite_ab=True)
        if status or not np.isfinite(factor[0, -layout.width - layout.length :]).all():
            return None

        def solve(gradient: Array, residual: Array) -> tuple[Array, Array, Array]:
            rows = np.zeros(layout.blocks * layout.height)
            rows[layout.equation_rows] = forces = self._rigidity * residual[layout.equations]
            pull = rows.reshape(layout.blocks, 1, -1) @ self._jacobian
            right = layout.on_variables(gradient) + summed(layout.windows.ravel(), pull.ravel(), layout.columns)
            step = dpbtrs(factor, -right, lower=True, overwrite_b=True)[0]
            changes = (self._jacobian @ step[layout.windows, None]).ravel()
            multipliers = np.zeros(len(residual))
            multipliers[layout.equations] = forces + self._rigidity * changes[layout.equation_rows]
            return layout.on_unknowns(step) * self._is_free, multipliers, changes[layout.limits]

        return solve
