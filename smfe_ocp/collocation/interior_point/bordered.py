"""Newton's system for stacked draws, in a time that is in proportion to their number.

The matrix is that of `banded`. With the shared controls held, it falls apart into a band for each draw. So each draw's
own unknowns are eliminated, which leaves a dense Schur complement for the border of shared ones. It is summed by the
recursion of Andersson, Frasch, Vukov and Diehl (2013), whose work grows only with the square of the intervals.

The border's factors grow with its cube. So a few draws on a fine mesh are factorised together, in the order of time.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ...base.arrays import Array, Indices, summed
from ..evaluation import Evaluation
from ..newton.blocks import times, transposed
from ..problem import Place
from ..stacked import StackedStructure
from .banded import FIXED, Solve
from .blocks import Blocks, interval_blocks, terminal_blocks
from .frontal import Frontal

# So many entries of blocks are worked on together, and stay in the processor's cache.
_AT_ONCE = 100_000


class _Inner:
    """The inner unknowns of blocks, eliminated. Raises LinAlgError unless their matrices are positive definite.

    What is left has its rows for a draw's own unknowns in `own`, and the rest summed over the draws in `shared`.
    """

    def __init__(
        self, blocks: Blocks, terms: tuple[list[Array], list[Array], Array], diagonal: Array, draws: int, own: int
    ) -> None:
        (count, width), inner = blocks.unknowns.shape, blocks.inner
        self._inner, self._outer, each = blocks.unknowns[:, :inner], blocks.unknowns[:, inner:], count // draws
        self._inverses, self._couplings = np.empty((count, inner, inner)), np.empty((count, inner, width - inner))
        rows, self.shared = np.empty((count, own, width - inner)), np.zeros((each, *(width - inner - own,) * 2))
        step = each * max(1, _AT_ONCE // (each * width**2))
        for part in (slice(first, first + step) for first in range(0, count, step)):
            matrices = blocks.matrices(*terms, part)
            matrices[:, range(inner), range(inner)] += diagonal[self._inner[part]]
            self._inverses[part] = np.linalg.inv(np.linalg.cholesky(matrices[:, :inner, :inner]))
            couplings = self._couplings[part] = self._inverses[part] @ matrices[:, :inner, inner:]
            left = matrices[:, inner:, inner:] - transposed(couplings) @ couplings
            rows[part] = left[:, :own]
            self.shared += left[:, own:, own:].reshape(len(left) // each, *self.shared.shape).sum(axis=0)
        self.own = rows.reshape(draws, each, own, -1)

    def eliminate(self, right: Array) -> None:
        right[self._inner] = inner = times(self._inverses, right[self._inner])
        right -= summed(self._outer.ravel(), times(transposed(self._couplings), inner).ravel(), len(right))

    def substitute(self, right: Array) -> None:
        inner = right[self._inner] - times(self._couplings, right[self._outer])
        right[self._inner] = times(transposed(self._inverses), inner)


class _Nodes:
    """Cholesky's factor for the states at the nodes. The blocks are shaped (draws, nodes, states, states)."""

    def __init__(self, diagonal: Array, below: Array) -> None:
        size = diagonal.shape[-1]
        columns = np.concatenate([diagonal, np.pad(below, ((0, 0), (0, 1), (0, 0), (0, 0))), 0 * diagonal], axis=-2)
        self._entries = np.arange(size)[:, None] + np.arange(2 * size), np.arange(size)[:, None]
        band = columns[..., self._entries[0], self._entries[1]].reshape(-1, 2 * size)
        self._factor, self._shape = linalg.cholesky_banded(band.T, lower=True, check_finite=False), columns.shape

    def solve(self, right: Array) -> Array:
        """`right` is shaped (draws, nodes, states, columns)."""
        flat = right.reshape(self._factor.shape[1], right.shape[-1])
        return linalg.cho_solve_banded((self._factor, True), flat, check_finite=False).reshape(right.shape)

    def projected(self, at_left: Array, at_right: Array) -> Array:
        """Cᵀ A⁻¹ C, where A is this matrix, and the columns of C that belong to an interval touch only its two ends."""
        draws, intervals, size, each = at_left.shape
        factor = np.zeros(self._shape)
        factor[..., self._entries[0], self._entries[1]] = self._factor.T.reshape(draws, intervals + 1, size, 2 * size)
        inverses, below = np.linalg.inv(factor[..., :size, :]), factor[:, :-1, size : 2 * size]
        # A column of L⁻¹ C starts at the two ends of its interval, and then goes on by the transfers.
        first, transfers = inverses[:, :-1] @ at_left, -inverses[:, 1:] @ below
        second = inverses[:, 1:] @ at_right + transfers @ first
        sums = np.tile(np.eye(size), (draws, intervals, 1, 1))  # of the squares of all transfers from each right end on
        for k in reversed(range(1, intervals)):
            sums[:, k - 1] += transposed(transfers[:, k]) @ sums[:, k] @ transfers[:, k]
        onward = sums @ second
        own = (transposed(first) @ first + transposed(second) @ onward).sum(axis=0)
        weights = (first + transposed(transfers) @ onward).transpose(1, 3, 0, 2).reshape(intervals, each, -1)
        lower, columns = np.zeros((intervals * each,) * 2), np.empty((draws, size, 0))
        for k in range(intervals):
            span = slice(k * each, (k + 1) * each)
            lower[span, : span.start], lower[span, span] = weights[k] @ columns.reshape(draws * size, -1), own[k] / 2
            following = np.empty((draws, size, span.stop))
            np.matmul(transfers[:, k], columns, out=following[..., : span.start])
            following[..., span], columns = second[:, k], following
        return lower + lower.T


def _at_nodes(ends: Array) -> Array:
    """From values for the states at both ends of each interval, their sums at each node."""
    left, right = np.split(ends, 2, axis=2)
    sums = np.concatenate([left, 0 * left[:, :1]], axis=1)
    sums[:, 1:] += right
    return sums


class _Layout:
    """`border` has the shared unknowns and then the excesses. `of_intervals` has those of each block, by draw."""

    def __init__(self, where: StackedStructure) -> None:
        self.intervals, self.terminal, size = interval_blocks(where), terminal_blocks(where), where.state_count
        outer = self.intervals.unknowns[:, self.intervals.inner :].reshape(where.draws, where.one.intervals, -1)
        self.nodes = np.concatenate([outer[..., :size], outer[:, -1:, size : 2 * size]], axis=1)
        self.of_intervals, tails = outer[..., 2 * size :], len(where.tails)
        self.border: Indices = np.append(np.arange(where.shared_unknowns), self.of_intervals[:, 0, :tails])
        columns = self.of_intervals[0, :, tails:].ravel()
        self.sums = sparse.csr_matrix((np.ones(len(columns)), (columns, np.arange(len(columns)))))
        # The limits of the tails, with their positions among all placements.
        self.once = [(2 + i, at.placement) for i, at in enumerate(where.limits.values()) if at.place is Place.ONCE]
        self.frontal = self._frontal(outer, 2 * size + tails, where.shape[1]) if where.is_better_by_time else None

    def _frontal(self, outer: Indices, own: int, count: int) -> Frontal:
        """Its blocks are in the order of `_Draws.by_time`."""
        last = np.full(count, -1)
        np.maximum.at(last, outer, np.arange(outer.shape[1])[:, None])
        pairs = [(outer[..., :own], outer), (outer[..., own:], outer[..., :own]), (outer[0, :, own:],) * 2]
        pairs += [(self.nodes[:, -1],) * 2, (np.flatnonzero(last >= 0)[:, None],) * 2]
        pairs += [(place.unknowns,) * 2 for _, place in self.once]
        return Frontal([(rows[..., None], columns[..., None, :]) for rows, columns in pairs], last)


class _Draws:
    """All unknowns but the border's, eliminated. Raises LinAlgError unless their matrix is positive definite."""

    def __init__(
        self, where: StackedStructure, layout: _Layout, terms: tuple[list[Array], list[Array], Array], diagonal: Array
    ) -> None:
        self._size, self._layout, self._tails, self._diagonal = where.state_count, layout, len(where.tails), diagonal
        self._running = _Inner(layout.intervals, terms, diagonal, where.draws, 2 * self._size + self._tails)
        self._terminal = _Inner(layout.terminal, terms, diagonal, where.draws, self._size)
        self._to_border = self._running.own[:, :, : 2 * self._size, 2 * self._size :]

    @cached_property
    def _nodes(self) -> _Nodes:
        size, own = self._size, self._running.own
        blocks = _at_nodes(
            np.concatenate([own[:, :, :size, :size], own[:, :, size : 2 * size, size : 2 * size]], axis=2)
        )
        blocks[:, -1:] += self._terminal.own
        blocks[..., range(size), range(size)] += self._diagonal[self._layout.nodes]
        return _Nodes(blocks, own[:, :, size : 2 * size, :size])

    @cached_property
    def _schur_complement(self) -> Array:
        tails, sums, (draws, intervals, ends, _) = self._tails, self._layout.sums, self._to_border.shape
        of_inputs = -self._nodes.projected(*np.split(self._to_border[..., tails:], 2, axis=2))
        each = self._running.shared.shape[-1]
        of_inputs.reshape(intervals, each, intervals, each)[range(intervals), :, range(intervals)] += (
            self._running.shared
        )
        shared = sums @ (sums @ of_inputs).T
        if not tails:
            return np.asarray(shared)
        followers = self._nodes.solve(_at_nodes(self._to_border[..., :tails]))
        at_ends = np.concatenate([followers[:, :-1], followers[:, 1:]], axis=2)
        rows = self._running.own[:, :, ends:, ends:] - transposed(at_ends) @ self._to_border
        mixed = sums @ rows[..., tails:].transpose(1, 3, 0, 2).reshape(intervals * each, draws * tails)
        return np.block([[shared, mixed], [mixed.T, linalg.block_diag(*rows[..., :tails].sum(axis=1))]])

    def by_border(self, diagonal: Array, of_tails: list[Array]) -> Callable[[Array], None]:
        """What turns a right side of the states at the nodes and the border into their solution."""
        layout, border, matrix = self._layout, self._layout.border, self._schur_complement.copy()
        matrix[np.diag_indices_from(matrix)] += diagonal[border]
        for (_, place), block in zip(layout.once, of_tails, strict=True):
            entries = np.searchsorted(border, place.unknowns[0])
            matrix[np.ix_(entries, entries)] += block
        factor = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        if not np.isfinite(factor[0].diagonal()).all():
            raise np.linalg.LinAlgError("not finite")

        def solve(right: Array) -> None:
            right[layout.nodes] = nodes = self._nodes.solve(right[layout.nodes, None])[..., 0]
            pulls = times(transposed(self._to_border), np.concatenate([nodes[:, :-1], nodes[:, 1:]], axis=2))
            right -= summed(layout.of_intervals.ravel(), pulls.ravel(), len(right))
            right[border] = linalg.cho_solve(factor, right[border], check_finite=False)
            of_border = _at_nodes(self._to_border @ right[layout.of_intervals, None])
            right[layout.nodes] -= self._nodes.solve(of_border)[..., 0]

        return solve

    def by_time(self, frontal: Frontal, diagonal: Array, of_tails: list[Array]) -> Callable[[Array], None]:
        """As `by_border`."""
        own, order = self._running.own, frontal.order
        blocks = [own, transposed(own[..., own.shape[2] :]), self._running.shared, self._terminal.own]
        solve = frontal.factorised([*blocks, diagonal[np.sort(order)], *of_tails])
        return lambda right: np.put(right, order, solve(right[order]))

    def solve(self, right: Array, for_the_outer: Callable[[Array], None]) -> None:
        """`right` becomes the solution."""
        for inner in (self._running, self._terminal):
            inner.eliminate(right)
        for_the_outer(right)
        for inner in (self._running, self._terminal):
            inner.substitute(right)


class BorderedSystem:
    """As `NewtonSystem`."""

    def __init__(self, point: Evaluation, where: StackedStructure, hessians: list[Array], stiffness: Array) -> None:
        if "border" not in where.solvers:
            where.solvers["border"] = _Layout(where)
        self._layout: _Layout = where.solvers["border"]
        self._point, self._where, self._hessians, self._stiffness = point, where, hessians, stiffness
        self._is_free = point.task.lower < point.task.upper
        self._last: tuple[Array, _Draws] | None = None

    def _draws(self, diagonal: Array, stiffness: Array) -> _Draws:
        """They are eliminated anew only if more has changed than the border's diagonal."""
        numbers = np.append(np.delete(diagonal, self._layout.border), stiffness[: self._where.rows_of.size])
        if self._last is None or not np.array_equal(self._last[0], numbers):
            self._last = None  # to free its memory
            terms = self._hessians, self._point.jacobians, stiffness
            self._last = numbers, _Draws(self._where, self._layout, terms, diagonal)
        return self._last[1]

    def factorised(self, diagonal: Array, stiffness: Array | None = None) -> Solve | None:
        point, where, frontal = self._point, self._where, self._layout.frontal
        of_rows, diagonal = self._stiffness.copy(), diagonal + FIXED * ~self._is_free
        of_rows[where.equalities :] += 0.0 if stiffness is None else stiffness
        of_tails = [of_rows[at.rows] * (point.jacobians[i].T @ point.jacobians[i]) for i, at in self._layout.once]
        try:
            draws = self._draws(diagonal, of_rows)
            outer = draws.by_time(frontal, diagonal, of_tails) if frontal else draws.by_border(diagonal, of_tails)
        except np.linalg.LinAlgError:
            return None
        rigidity, shares = np.zeros(where.equalities), np.append(-where.scheme.right_end[:-1], 1.0)
        rigidity[where.dynamics_rows] = self._stiffness[where.dynamics_rows]
        last, others = where.states[:, -1], np.hstack([where.states[:, :-1], where.right_ends[:, None]])
        shares = shares[:, None] / where.scheme.right_end[-1]

        def solve(gradient: Array, residual: Array) -> tuple[Array, Array, Array]:
            step = -gradient - point.equation_gradient(rigidity * residual)
            step += summed(others.ravel(), (shares * step[last][:, None]).ravel(), len(step))
            draws.solve(step, outer)
            step[last] = (shares * step[others]).sum(axis=1)
            step *= self._is_free
            return step, rigidity * (residual + point.equation_change(step)), point.limit_change(step)

        return solve
