"""Calling CasADi functions on NumPy arrays, through buffers that are bound once."""

from bisect import bisect_left
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from ..base.arrays import Array

# Points are evaluated in batches of a few sizes, so that few buffers are ever made.
_BATCHES = (1, 16, 32, 48, 64, 96, 128, 160, 192, 256, 384, 512)
# A function with more outputs than this gets small batches only.
_WIDE = 5_000


class Compiled:
    """A CasADi function of arrays. Arguments and results hold the nonzeros of its matrices, column by column.

    An ordinary call spends longer on converting small arrays than on computing with them.
    """

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._buffer, self.run = function.buffer()
        self.inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, values in enumerate(self.inputs):
            self._buffer.set_arg(i, values.data)
        for i, values in enumerate(self.outputs):
            self._buffer.set_res(i, values.data)

    def __call__(self, *arguments: Array | float) -> list[Array]:
        for values, argument in zip(self.inputs, arguments, strict=True):
            values[:] = np.reshape(argument, values.shape)
        for values in self.outputs:
            values.fill(np.nan)  # what a failed evaluation leaves
        self.run()
        return [values.copy() for values in self.outputs]

    def stats(self) -> dict[str, Any]:
        return self._buffer.stats()


def mapped(function: ca.Function, count: int) -> ca.Function:
    """`function` applied to `count` columns of every input but the last, which they share."""
    shared = [False] * (function.n_in() - 1) + [True]
    return function.map(count, shared, [False] * function.n_out())


class Pointwise:
    """A function of one point, evaluated at many. Its last input, the parameters, is the same for all."""

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._batch = lru_cache(maxsize=None)(lambda size: Compiled(mapped(function, size)))
        self._widths_in = [function.nnz_in(i) for i in range(function.n_in() - 1)]
        self._widths = [function.nnz_out(i) for i in range(function.n_out())]
        self._most = _BATCHES[-1] if sum(self._widths) < _WIDE else _BATCHES[1]

    def __call__(self, times: Array, *arguments: Array) -> list[Array]:
        """Each output has the shape of `times`, and then an axis of features."""
        return [rows.reshape(*times.shape, rows.shape[1]) for rows in self.in_rows(times.size, times, *arguments)]

    def in_rows(self, points: int, *arguments: Array) -> list[Array]:
        """Each output has one row a point."""
        given = [values.reshape(points, width) for values, width in zip(arguments, self._widths_in, strict=False)]
        results = [np.empty((points, width)) for width in self._widths]
        for first in range(0, points, self._most):
            count = min(self._most, points - first)
            batch = self._batch(_BATCHES[bisect_left(_BATCHES, count)])
            for buffer, values in zip(batch.inputs, given, strict=False):
                buffer[: count * values.shape[1]] = values[first : first + count].ravel()
            batch.inputs[-1][:] = arguments[-1]
            batch.run()
            for result, buffer in zip(results, batch.outputs, strict=True):
                result[first : first + count] = buffer[: count * result.shape[1]].reshape(count, result.shape[1])
        return results


def sx_function(name: str, inputs: list[ca.SX], outputs: list[ca.SX]) -> ca.Function:
    return ca.Function(name, inputs, [ca.densify(ca.SX(output)) for output in outputs], {"cse": True})
