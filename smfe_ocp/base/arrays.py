"""Array types and a few helpers. Points run along the first axes and features along the last."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def summed(indices: Indices, values: Array, size: int = 0) -> Array:
    """The sum of the values at each index."""
    return np.asarray(np.bincount(indices, values, size), dtype=float)


def evenly_spread(dimensions: int) -> Iterator[Array]:
    """A Kronecker sequence, with the generalised golden ratio. It fills the unit cube and needs no seed."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)
    return ((0.5 + i * steps) % 1 for i in count(1))


def runs(flags: Mask) -> list[tuple[int, int]]:
    """The index ranges on which `flags` is true, each from its first index to one past its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
