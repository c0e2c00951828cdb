"""Linear systems with a stack of square matrices, one for each interval.

SciPy's LAPACK keeps its factors, and is up to three times as fast as NumPy here. But it takes longer to import than
an easy scenario takes to solve, so small problems are left to NumPy.
"""

from functools import cached_property

import numpy as np

from ...base.arrays import Array, Indices
from .blocks import times

# From so many states or intervals on, the import pays.
_MANY_STATES, _MANY_INTERVALS = 12, 64


class Stack:
    """Matrix k may be changed in place until its first solve. A singular one raises LinAlgError."""

    def __init__(self, matrices: Array) -> None:
        self._matrices = matrices

    def solve_one(self, k: int, right: Array) -> Array:
        return np.asarray(np.linalg.solve(self._matrices[k], right), dtype=np.float64)

    def solve(self, right: Array) -> Array:
        """`right` is shaped (matrices, rows, columns)."""
        return np.asarray(np.linalg.solve(self._matrices, right), dtype=np.float64)

    def solve_vectors(self, right: Array) -> Array:
        return times(self.inverses, right)

    @cached_property
    def inverses(self) -> Array:
        return np.asarray(np.linalg.inv(self._matrices), dtype=np.float64)

    def negative_eigenvalues(self) -> int:
        """Of symmetric matrices. They are scaled so that no entry dwarfs the others, which keeps the signs."""
        matrices = self._matrices
        for _ in range(3):
            scale = 1 / np.sqrt(np.abs(matrices).max(axis=-1, initial=1e-300))
            matrices = matrices * scale[..., None] * scale[..., None, :]
        return int((np.linalg.eigvalsh(matrices) < 0).sum())


class FactoredStack(Stack):
    def __init__(self, matrices: Array) -> None:
        from scipy.linalg import lapack

        super().__init__(matrices)
        self._lapack, self._workspace = lapack, 64 * matrices.shape[-1]  # room for LAPACK's blocked algorithms
        self._factors: dict[int, tuple[Array, Indices]] = {}

    def _factorised(self, k: int) -> tuple[Array, Indices]:
        factors, pivots, status = self._lapack.dgetrf(self._matrices[k])
        if status:
            raise np.linalg.LinAlgError("a block is singular")
        return factors, pivots

    def solve_one(self, k: int, right: Array) -> Array:
        if k not in self._factors:
            self._factors[k] = self._factorised(k)
        return self._lapack.dgetrs(*self._factors[k], right)[0]

    def solve(self, right: Array) -> Array:
        solutions = np.empty(right.shape)
        for k, columns in enumerate(right):
            solutions[k] = self.solve_one(k, columns)
        return solutions

    def solve_vectors(self, right: Array) -> Array:
        return self.solve(right)

    @cached_property
    def inverses(self) -> Array:
        inverses = np.empty_like(self._matrices)
        for k in range(len(inverses)):
            inverses[k] = self._lapack.dgetri(*self._factorised(k), self._workspace, overwrite_lu=True)[0]
        return inverses

    def negative_eigenvalues(self) -> int:
        """By Sylvester's law, those of D in LDLᵀ. Each 2 × 2 block of D has one, and two negative pivot numbers."""
        diagonals, pivots = np.empty((2, *self._matrices.shape[:2]))
        for k, matrix in enumerate(self._matrices):
            factors, pivots[k], _ = self._lapack.dsytrf(matrix.T, lwork=self._workspace)
            diagonals[k] = factors.diagonal()
        if not np.isfinite(diagonals).all():
            raise np.linalg.LinAlgError("a block is not finite")
        return int((diagonals[pivots > 0] < 0).sum() + (pivots < 0).sum() // 2)


def stack(matrices: Array, states: int) -> Stack:
    is_large = states >= _MANY_STATES or len(matrices) >= _MANY_INTERVALS
    return FactoredStack(matrices) if is_large and matrices.size else Stack(matrices)
