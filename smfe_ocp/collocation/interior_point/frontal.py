"""A sum of dense blocks, factorised in the order of time, as by the frontal method (Irons, 1970)."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...base.arrays import Array, Indices


class Frontal:
    """`places` has the rows and the columns of each kind of block, shaped as its values are.

    `last` has the last interval in which each unknown appears, and −1 for those that are in no block.
    """

    def __init__(self, places: Sequence[tuple[Indices, Indices]], last: Indices) -> None:
        self.order = np.argsort(last, kind="stable")[np.count_nonzero(last < 0) :]
        position, size = np.zeros(len(last), dtype=np.int64), len(self.order)
        position[self.order] = np.arange(size)
        keys = np.concatenate([(size * position[columns] + position[rows]).ravel() for rows, columns in places])
        entries, self._targets = np.unique(keys, return_inverse=True)
        self._pattern = entries % size, np.searchsorted(entries, size * np.arange(size + 1))

    def factorised(self, values: Sequence[Array]) -> Callable[[Array], Array]:
        """For right sides in the `order`. Raises LinAlgError unless the sum is positive definite."""
        sums = np.bincount(self._targets, np.concatenate([each.ravel() for each in values]))
        matrix = sparse.csc_matrix((sums, *self._pattern))
        try:
            factors = splu(matrix, "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True, "Equil": False})
        except RuntimeError as failure:
            raise np.linalg.LinAlgError(str(failure)) from None
        # With all pivots on the diagonal, they have the signs of the eigenvalues.
        if not (np.array_equal(factors.perm_r, factors.perm_c) and (factors.U.diagonal() > 0).all()):
            raise np.linalg.LinAlgError("not positive definite")
        return factors.solve
