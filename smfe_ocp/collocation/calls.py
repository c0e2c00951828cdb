"""Calling CasADi functions on NumPy arrays without copying them."""

from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from ..arrays import Array


def _run(function: ca.Function, arguments: tuple[Array | float, ...]) -> tuple[list[Array], Any]:
    buffer, run = function.buffer()
    inputs = [np.ascontiguousarray(argument, dtype=float).reshape(-1) for argument in arguments]
    outputs = [np.full(function.nnz_out(i), np.nan) for i in range(function.n_out())]
    for i, values in enumerate(inputs):
        if values.size != function.nnz_in(i):
            raise ValueError(f"input {i} of {function.name()} takes {function.nnz_in(i)} values, not {values.size}")
        buffer.set_arg(i, values.data)
    for i, values in enumerate(outputs):
        buffer.set_res(i, values.data)
    run()
    return outputs, buffer


def call(function: ca.Function, *arguments: Array | float) -> list[Array]:
    """The nonzeros of each output. Arguments hold the nonzeros of each input, in C order."""
    return _run(function, arguments)[0]


def call_with_stats(function: ca.Function, *arguments: Array) -> tuple[list[Array], dict[str, Any]]:
    outputs, buffer = _run(function, arguments)
    return outputs, buffer.stats()


def mapped(function: ca.Function, count: int) -> ca.Function:
    """`function` applied to `count` columns of every input but the last, which they share."""
    shared = [False] * (function.n_in() - 1) + [True]
    return function.map(count, shared, [False] * function.n_out())


class Pointwise:
    """A function of one point, evaluated at many. Its last input, the parameters, is the same for all."""

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._mapped = lru_cache(maxsize=64)(lambda count: mapped(function, count))

    def __call__(self, times: Array, *arguments: Array) -> list[Array]:
        """Each output has the shape of `times`, and then an axis of features."""
        if not times.size:
            return [np.empty((*times.shape, self.function.nnz_out(i))) for i in range(self.function.n_out())]
        outputs = call(self._mapped(times.size), times, *arguments)
        return [values.reshape(*times.shape, -1) for values in outputs]


def sx_function(name: str, inputs: list[ca.SX], outputs: list[ca.SX]) -> ca.Function:
    return ca.Function(name, inputs, [ca.densify(ca.SX(output)) for output in outputs], {"cse": True})
