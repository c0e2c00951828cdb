"""Array types. Points run along the first axes and features along the last."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def summed(indices: Indices, values: Array, size: int = 0) -> Array:
    """The sum of the values at each index."""
    return np.asarray(np.bincount(indices, values, size), dtype=float)
