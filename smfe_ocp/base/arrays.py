"""Array types and two helpers. Points run along the first axes and features along the last."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def summed(indices: Indices, values: Array, size: int = 0) -> Array:
    """The sum of the values at each index."""
    return np.asarray(np.bincount(indices, values, size), dtype=float)


def runs(flags: Mask) -> list[tuple[int, int]]:
    """The index ranges on which `flags` is true, each from its first index to one past its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
