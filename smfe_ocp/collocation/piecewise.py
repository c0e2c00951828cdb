"""Vector-valued piecewise polynomials of time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array, Indices
from .mesh import times_in
from .scheme import differentiation, powers


@lru_cache
def _fitting(fractions: tuple[float, ...]) -> Array:
    return np.linalg.inv(powers(np.array(fractions), len(fractions))).astype(float)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """`coefficients` is shaped (intervals, powers, features), in the basis of `scheme.powers`."""

    nodes: Array
    coefficients: Array

    @classmethod
    def through(cls, nodes: Array, fractions: Array, values: Array) -> Piecewise:
        """Interpolate `values`, shaped (intervals, fractions, features)."""
        first = values[:, :1]  # taken out so that a constant stays constant to the last bit
        coefficients = _fitting(tuple(fractions)) @ (values - first)
        coefficients[:, :1] += first
        return cls(nodes, coefficients)

    @classmethod
    def linear(cls, nodes: Array, starts: Array, ends: Array) -> Piecewise:
        return cls.through(nodes, np.array([0.0, 1.0]), np.stack([starts, ends], axis=1))

    def within(self, fractions: Array) -> Array:
        """Values at the same fractions of every interval, shaped (intervals, fractions, features)."""
        return powers(fractions, self.coefficients.shape[1]) @ self.coefficients

    def locate(self, times: Array) -> Indices:
        """The interval of each time. A node belongs to the interval that it starts."""
        return np.clip(np.searchsorted(self.nodes, times, side="right") - 1, 0, len(self.nodes) - 2)

    def __call__(self, times: Array, intervals: Indices | None = None) -> Array:
        intervals = self.locate(times) if intervals is None else intervals
        left, right = self.nodes[intervals], self.nodes[intervals + 1]
        centred = (2 * (times - left) / (right - left) - 1)[..., None]
        values = self.coefficients[intervals, -1] * np.ones_like(centred)
        for power in range(self.coefficients.shape[1] - 2, -1, -1):
            values = values * centred + self.coefficients[intervals, power]
        return values

    def on(self, nodes: Array, fractions: Array) -> Array:
        """Like `within`, on another mesh."""
        return self(times_in(nodes, fractions))

    def derivative(self) -> Piecewise:
        coefficients = differentiation(self.coefficients.shape[1]) @ self.coefficients
        return Piecewise(self.nodes, coefficients / np.diff(self.nodes)[:, None, None])

    def features(self, which: slice) -> Piecewise:
        return Piecewise(self.nodes, self.coefficients[..., which])
