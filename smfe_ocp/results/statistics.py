"""Means and quantiles over weighted draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array

# A sum of weights that is this close to a quantile's level is at it.
_ROUNDING = 1e-12


def weighted_mean(values: Sequence[Any], weights: Sequence[float]) -> Any:
    """Of numbers or arrays, also within lists and dictionaries of one shape. Their text stays as it is."""
    first = values[0]
    if isinstance(first, dict):
        return {key: weighted_mean([each[key] for each in values], weights) for key in first}
    if isinstance(first, list | tuple):
        return type(first)(weighted_mean(column, weights) for column in zip(*values, strict=True))
    if isinstance(first, str) or all(np.array_equal(each, first) for each in values):
        return first
    mean = np.tensordot(weights, np.array(values), axes=1)
    return mean if mean.ndim else float(mean)


def weighted_quantiles(values: Array, weights: Sequence[float], levels: Sequence[float]) -> Array:
    """Along the first axis, by definition 2 of Hyndman and Fan (1996), under which a weight of 2 is a repeated draw."""
    order = np.argsort(values, axis=0)
    ordered, shares = np.take_along_axis(values, order, axis=0), np.cumsum(np.array(weights)[order], axis=0)[:-1]

    def first_above(level: float) -> Array:
        return np.asarray(np.take_along_axis(ordered, np.sum(shares < level, axis=0, keepdims=True), axis=0)[0])

    return np.array([(first_above(level - _ROUNDING) + first_above(level + _ROUNDING)) / 2 for level in levels])
