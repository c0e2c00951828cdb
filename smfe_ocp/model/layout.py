"""The names of the states, levers and parameters, and their places in flat vectors."""

from collections.abc import Mapping

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Mask
from ..scenario.schema import LEVER_COLUMNS

SHARES = ("p_S", "p_I", "p_R")
VALUES = ("u_S", "u_I", "u_R")
POLICY = tuple(LEVER_COLUMNS.values())
COSTATES = {"p_S": "phi_S", "p_I": "phi_I", "p_R": "phi_R", "u_S": "psi_S", "u_I": "psi_I", "u_R": "psi_R", "B": "chi"}

Symbols = Mapping[str, ca.SX]


class Layout:
    """Named blocks of a vector. `layout["p_I"]` is the slice of that block."""

    def __init__(self, sizes: Mapping[str, int]) -> None:
        ends = np.cumsum(list(sizes.values())).tolist()
        self.blocks = {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
        self.size: int = ends[-1]

    def __getitem__(self, name: str) -> slice:
        return self.blocks[name]

    def mask(self, *names: str) -> Mask:
        return self.pack(dict.fromkeys(names, 1.0), fill=0.0) > 0

    def pack(self, values: Mapping[str, ArrayLike], fill: float = np.nan) -> Array:
        vector = np.full(self.size, fill)
        for name, value in values.items():
            vector[self[name]] = np.ravel(value)
        return vector

    def split(self, vector: ca.SX) -> dict[str, ca.SX]:
        return {name: vector[block] for name, block in self.blocks.items()}

    def join(self, symbols: Symbols) -> ca.SX:
        return ca.vertcat(*(symbols[name] for name in self.blocks))


def state_layout(groups: int) -> Layout:
    return Layout(dict.fromkeys(SHARES + VALUES, groups) | {"B": 1})


def policy_layout(groups: int) -> Layout:
    return Layout(dict.fromkeys(POLICY, groups))


def parameter_layout(groups: int) -> Layout:
    of_group = ["beta", "gamma", "eta", "infection_cost", "share", "severity", "offset", "reachable"]
    of_group += [f"{table}.{lever}" for table in ("recommended", "weights", "prices") for lever in POLICY]
    shared = {"contacts": groups**2, "prevalence_weight": 1, "deficit_weight": 1, "budget": 1}
    return Layout(dict.fromkeys(of_group, groups) | shared)
