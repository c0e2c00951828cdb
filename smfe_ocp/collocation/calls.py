"""Calling CasADi functions on NumPy arrays, through buffers that are bound once."""

from bisect import bisect_left
from functools import cache, lru_cache, partial
from typing import Any

import casadi as ca
import numpy as np

from ..base.arrays import Array

# CasADi takes as long to interpret an operation as to do it for this many points, so it does them together.
_LANES = 64
# Rewriting a function for that changes no bit of its results. It costs as much as it saves at so many points, so it is
# done once they have been evaluated.
_POINTS_THAT_REPAY = 5000
# A longer function would take too much memory, so it gets small batches and is never rewritten.
_MOST_OPERATIONS = 100_000
# Points are evaluated in batches of a few sizes, so that few buffers are ever made.
_BATCHES, _BATCHES_OF_LONG_FUNCTIONS = (1, *range(_LANES, 8 * _LANES + 1, _LANES)), (1, 2, 4, 8)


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


@lru_cache(maxsize=256)
def _vectorised(function: ca.Function) -> ca.Function:
    """An SX function for _LANES points, with each of its operations applied to all of them at once."""
    last = function.n_in() - 1
    inputs = [ca.MX.sym("input", function.nnz_in(i), 1 if i == last else _LANES) for i in range(last + 1)]
    entries = [ca.horzsplit(symbol.T) for symbol in inputs]
    outputs = [[ca.MX()] * function.nnz_out(i) for i in range(function.n_out())]
    work: dict[int, ca.MX] = {}
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        sources, targets = function.instruction_input(k), function.instruction_output(k)
        if operation == ca.OP_CONST:
            work[targets[0]] = ca.MX(function.instruction_constant(k))
        elif operation == ca.OP_INPUT:
            work[targets[0]] = entries[sources[0]][sources[1]]
        elif operation == ca.OP_OUTPUT:
            value = ca.densify(work[sources[0]])
            outputs[targets[0]][targets[1]] = ca.repmat(value, _LANES // value.numel())
        else:
            apply = ca.MX.unary if len(sources) == 1 else ca.MX.binary
            work[targets[0]] = apply(operation, *(work[source] for source in sources))
    return ca.Function("vectorised", inputs, [ca.horzcat(ca.MX(_LANES, 0), *columns).T for columns in outputs])


def mapped(function: ca.Function, count: int) -> ca.Function:
    """A function applied to `count` columns of every input but the last, which they share."""
    return function.map(count, [False] * (function.n_in() - 1) + [True], [False] * function.n_out())


def _batch(function: ca.Function, size: int, is_vectorised: bool) -> Compiled:
    return Compiled(mapped(_vectorised(function), size // _LANES) if is_vectorised else mapped(function, size))


class Pointwise:
    """A function of one point, evaluated at many. Its last input, the parameters, is the same for all.

    If that has rows, each is for an equal part of the points, in turn.
    """

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._batch, self._points_so_far = cache(partial(_batch, function)), 0
        self._widths_in = [function.nnz_in(i) for i in range(function.n_in() - 1)]
        self._widths = [function.nnz_out(i) for i in range(function.n_out())]
        self._sizes = _BATCHES_OF_LONG_FUNCTIONS if function.n_instructions() > _MOST_OPERATIONS else _BATCHES

    def __call__(self, times: Array, *arguments: Array) -> list[Array]:
        """Each output has the shape of `times`, and then an axis of features."""
        return [rows.reshape(*times.shape, rows.shape[1]) for rows in self.in_rows(times.size, times, *arguments)]

    def in_rows(self, points: int, *arguments: Array) -> list[Array]:
        """Each output has one row a point."""
        given = [values.reshape(points, width) for values, width in zip(arguments, self._widths_in, strict=False)]
        results = [np.empty((points, width)) for width in self._widths]
        if arguments[-1].ndim == 1:
            self._fill(results, given, range(points), arguments[-1])
        else:
            each = points // len(arguments[-1])
            for number, parameters in enumerate(arguments[-1]):
                self._fill(results, given, range(number * each, (number + 1) * each), parameters)
        return results

    def _fill(self, results: list[Array], given: list[Array], points: range, parameters: Array) -> None:
        for first in points[:: self._sizes[-1]]:
            count = min(self._sizes[-1], points.stop - first)
            size = self._sizes[bisect_left(self._sizes, count)]
            self._points_so_far += size
            batch = self._batch(size, size >= _LANES and self._points_so_far > _POINTS_THAT_REPAY)
            for buffer, values in zip(batch.inputs, given, strict=False):
                buffer[: count * values.shape[1]] = values[first : first + count].ravel()
            batch.inputs[-1][:] = parameters
            batch.run()
            for result, buffer in zip(results, batch.outputs, strict=True):
                result[first : first + count] = buffer[: count * result.shape[1]].reshape(count, result.shape[1])


def sx_function(name: str, inputs: list[ca.SX], outputs: list[ca.SX]) -> ca.Function:
    return ca.Function(name, inputs, [ca.densify(ca.SX(output)) for output in outputs], {"cse": True})
