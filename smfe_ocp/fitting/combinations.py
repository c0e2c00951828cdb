"""Keys that the data cannot tell apart, and the combinations of them that the data do fix."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from .sampling import covariance
from .surface import Point, Surface
from .unknowns import DISPERSION, WEEKDAY

# In place of an infinite deviation of a coordinate.
_UNBOUNDED = 1e3
# A coordinate is loose if its standard error is above this, which makes its interval span a factor of 50.
_LOOSE = 1.0
# It is tied to others if it would be so many times more precise with them known. A combination must be, too.
_TIED = 10.0
_LONGEST = 3


class Combination(NamedTuple):
    formula: str
    value: float
    standard_error: float


class Tie(NamedTuple):
    names: list[str]
    fixed: list[Combination]


def tied_sets(surface: Surface, point: Point) -> list[list[int]]:
    """Loose unknowns that trade off against each other."""
    from scipy.sparse.csgraph import connected_components

    matrix = covariance(point, _UNBOUNDED)
    errors = np.sqrt(np.diag(matrix))
    is_tied = (errors > _LOOSE) & (errors * np.sqrt(np.diag(point.information)) > _TIED)
    tied = np.flatnonzero(is_tied & [unknown.role not in (DISPERSION, WEEKDAY) for unknown in surface.unknowns])
    count, labels = connected_components(np.abs(matrix / np.outer(errors, errors))[np.ix_(tied, tied)] > 0.5)
    return [members for label in range(count) if len(members := tied[labels == label].tolist()) > 1]


def _candidates(names: Sequence[str], values: Array, members: Sequence[int]) -> Iterator[tuple[str, float, Array]]:
    """Differences, sums, products and ratios, with their values and gradients. The shortest come first."""
    for size in range(2, _LONGEST + 1):
        for chosen, signs in product(map(list, combinations(members, size)), product((-1, 1), repeat=size - 1)):
            weights = np.zeros(len(values))
            weights[chosen] = 1, *signs
            for symbols in ({-1: " − ", 1: " + "}, {-1: " / ", 1: " × "}):
                formula = names[chosen[0]] + "".join(
                    symbols[sign] + names[i] for i, sign in zip(chosen[1:], signs, strict=True)
                )
                if symbols[1] == " + ":
                    yield formula, float(weights @ values), weights
                elif (values[chosen] > 0).all():
                    value = float(np.prod(values[chosen] ** weights[chosen]))
                    yield formula, value, value * weights / np.where(weights != 0, values, 1.0)


def tie_of(surface: Surface, point: Point, members: Sequence[int]) -> Tie:
    """Standard errors are by the delta method."""
    names, matrix = [unknown.name for unknown in surface.unknowns], covariance(point, _UNBOUNDED)
    values, errors = np.array([point.values[name] for name in names]), np.sqrt(np.diag(matrix))
    fixed: list[Combination] = []
    directions = np.empty((0, len(names)))
    for formula, value, gradient in _candidates(names, values, members):
        slopes = gradient * point.value_slopes
        error = math.sqrt(max(float(slopes @ matrix @ slopes), 0.0))
        parts = np.abs(slopes * errors)[gradient != 0]
        wider = np.vstack([directions, slopes / np.linalg.norm(slopes)])
        is_new = len(wider) < len(members) and np.linalg.matrix_rank(wider, 0.05) == len(wider)
        if is_new and _TIED * error < parts.min():
            fixed, directions = [*fixed, Combination(formula, value, error)], wider
    return Tie([names[i] for i in members], fixed)
