"""Newton's system for the optimality conditions, with the states inside each interval eliminated.

What is left are the outer unknowns (states at the nodes, and controls) and the costates at the nodes. Small
dense solves, done for all intervals at once, replace most of a large sparse one.
"""

import numpy as np

from ..arrays import Array, Indices, summed
from .newton import sparse_solve
from .transcription import Structure


class _Layout:
    """Where each entry of the Jacobian and the Hessian goes in its interval's dense blocks."""

    def __init__(self, where: Structure) -> None:
        intervals, (height, size) = len(where.states), where.nlp.shape
        self.inner = where.states[:, 1:].reshape(intervals, -1)
        self.local = np.hstack([where.states[:, 0], where.controls.reshape(intervals, -1)])
        interval, rank = np.full(size, -1), np.zeros(size, dtype=np.intp)
        interval[self.inner], rank[self.inner] = np.indices(self.inner.shape)
        self.outer = np.flatnonzero(interval < 0)
        self.position = np.cumsum(interval < 0) - 1
        keys, first = np.unique(np.arange(intervals)[:, None] * size + self.local, return_index=True)

        def column(k: Indices, unknown: Indices) -> Indices:
            """In a block whose columns are the inner unknowns and then the local ones."""
            slot = first[np.minimum(np.searchsorted(keys, k * size + unknown), len(keys) - 1)] % self.local.shape[1]
            return np.where(interval[unknown] >= 0, rank[unknown], self.inner.shape[1] + slot)

        _, rows, columns = where.nlp.jacobian
        k, row = np.divmod(rows, height // intervals)
        self.following = np.vstack([where.states[1:, 0], where.final])
        self.in_jacobian = (columns[:, None] != self.following[k]).all(axis=1)
        self.jacobian = tuple(index[self.in_jacobian] for index in (k, row, column(k, columns)))

        _, rows, columns = where.nlp.hessian
        mirror = np.flatnonzero(rows != columns)
        source = np.append(np.arange(len(rows)), mirror)
        rows, columns = np.append(rows, columns[mirror]), np.append(columns, rows[mirror])
        inside, outside = interval[rows] >= 0, (interval[rows] < 0) & (interval[columns] < 0)
        self.in_hessian, self.passed_on = source[inside], source[outside]
        k = interval[rows[inside]]
        self.hessian = k, rank[rows[inside]], column(k, columns[inside])

        local, following = self.position[self.local], self.position[self.following]
        costates = len(self.outer) + np.arange(following.size).reshape(following.shape)
        links = [np.broadcast_arrays(costates[..., None], local[:, None]), (costates, following)]
        blocks = [
            (self.position[rows[outside]], self.position[columns[outside]]),
            np.broadcast_arrays(local[..., None], local[:, None]),
            *links,
            *(link[::-1] for link in links),
            (np.arange(len(self.outer)),) * 2,
        ]
        self.size = len(self.outer) + following.size
        rows, columns = (np.concatenate([block[i].ravel() for block in blocks]) for i in (0, 1))
        entries, self.targets = np.unique(columns * self.size + rows, return_inverse=True)
        self.columns, self.rows = np.divmod(entries, self.size)
        self.diagonal = self.targets[-len(self.outer) :]


class NewtonSystem:
    """At a point that solves the state and costate equations of a problem without inequality constraints."""

    def __init__(self, where: Structure, jacobian: Array, hessian: Array) -> None:
        if "condensing" not in where.solvers:
            where.solvers["condensing"] = _Layout(where)
        layout: _Layout = where.solvers["condensing"]
        (intervals, n), width = layout.inner.shape, layout.inner.shape[1] + layout.local.shape[1]
        A, H = np.zeros((intervals, n + len(where.final), width)), np.zeros((intervals, n, width))
        A[layout.jacobian], H[layout.hessian] = jacobian[layout.in_jacobian], hessian[layout.in_hessian]
        self._layout, self._response = layout, -np.linalg.solve(A[:, :n, :n], A[:, :n, n:])
        half = self._response.swapaxes(1, 2) @ (H[..., :n] @ self._response / 2 + H[..., n:])
        links = [A[:, n:, :n] @ self._response + A[:, n:, n:], np.full(layout.following.size, -1.0)]
        blocks = [hessian[layout.passed_on], half + half.swapaxes(1, 2), *links, *links, np.zeros(len(layout.outer))]
        self._entries = summed(layout.targets, np.concatenate([block.ravel() for block in blocks]))

    def step(self, slope: Array, damping: Array, held: Array) -> tuple[Array, Array]:
        """Newton's step, and the slope that it leaves on each unknown. Raises RuntimeError if there is none.

        `damping` is added to the diagonal. `held` prescribes the step of some outer unknowns, and is NaN elsewhere.
        """
        layout, count = self._layout, len(self._layout.outer)
        rows, columns, entries = layout.rows, layout.columns, self._entries.copy()
        entries[layout.diagonal] += damping[layout.outer]
        solution = np.append(held[layout.outer], np.full(layout.size - count, np.nan))
        free = np.isnan(solution)
        solution[free] = 0.0
        gradient = np.append(slope[layout.outer], np.zeros(layout.size - count))
        right = -gradient - summed(rows, entries * solution[columns])
        kept, position = free[rows] & free[columns], np.cumsum(free) - 1
        solution[free] = sparse_solve(position[rows[kept]], position[columns[kept]], entries[kept], right[free])
        if not np.abs(solution).max() < 1e100:
            raise RuntimeError("the system is singular")

        step, remaining = np.zeros((2, len(slope)))
        step[layout.outer] = solution[:count]
        step[layout.inner] = (self._response @ step[layout.local][..., None])[..., 0]
        remaining[layout.outer] = (gradient + summed(rows, entries * solution[columns]))[:count]
        return step, remaining
