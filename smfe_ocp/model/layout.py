"""Named blocks of flat vectors."""

from collections.abc import Mapping
from itertools import accumulate

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, Indices, Mask


def costate_name(state: str) -> str:
    """As in the paper: φ for a share, ψ for a value, and χ for the budget."""
    kind, _, name = state.partition("_")
    return {"p": f"phi_{name}", "u": f"psi_{name}", "B": "chi"}[kind]


class Layout:
    """`layout["p_I"]` is the slice of that block."""

    def __init__(self, sizes: Mapping[str, int]) -> None:
        ends = accumulate(sizes.values())
        self.blocks = {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
        self.size = sum(sizes.values())

    def __getitem__(self, name: str) -> slice:
        return self.blocks[name]

    def mask(self, *names: str) -> Mask:
        return self.pack(dict.fromkeys(names, 1.0), fill=0.0) > 0

    def indices(self, *names: str) -> Indices:
        return np.array([i for name in names for i in range(self.size)[self[name]]], dtype=np.intp)

    def pack(self, values: Mapping[str, ArrayLike], fill: float = np.nan) -> Array:
        vector = np.full(self.size, fill)
        for name, value in values.items():
            vector[self[name]] = np.ravel(value)
        return vector

    def split(self, vector: ca.SX) -> dict[str, ca.SX]:
        return {name: vector[block] for name, block in self.blocks.items()}

    def join(self, symbols: Mapping[str, ca.SX]) -> ca.SX:
        return ca.vertcat(ca.SX(0, 1), *(symbols[name] for name in self.blocks))
