"""Vector-valued piecewise polynomials of time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..base.arrays import Array, Indices
from .mesh import halved, times_in
from .scheme import POINTS, PROBES, differentiation, powers

_MOST_HALVINGS, _MOST_PIECES = 28, 20_000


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

    @classmethod
    def following(cls, function: Callable[[Array], Array], breaks: Array, allowed: Array | float) -> Piecewise:
        """Cubics through `function`, on intervals that are halved until each feature is within what is `allowed`."""
        nodes = breaks
        for _ in range(_MOST_HALVINGS):
            cubics = cls.through(nodes, POINTS, function(times_in(nodes, POINTS)))
            rough = (np.abs(cubics.within(PROBES) - function(times_in(nodes, PROBES))) > allowed).any(axis=(1, 2))
            if not rough.any() or len(nodes) > _MOST_PIECES:
                break
            nodes = halved(nodes, np.asarray(rough))
        return cubics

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

    def restricted(self, nodes: Array) -> Piecewise:
        """The same polynomials on a mesh that has all of this one's nodes."""
        fractions = np.linspace(0, 1, self.coefficients.shape[1])
        times = nodes[:-1, None] + np.diff(nodes)[:, None] * fractions
        return self.through(nodes, fractions, self(times, self.locate((nodes[:-1] + nodes[1:]) / 2)[:, None]))

    def joined(self) -> Piecewise:
        """With neighbouring pieces that are the same constant made one."""
        constant = ~np.asarray(self.coefficients[:, 1:].any(axis=(1, 2)))
        repeats = constant[1:] & constant[:-1] & (self.coefficients[1:, 0] == self.coefficients[:-1, 0]).all(axis=1)
        kept = np.append(True, ~repeats)
        return Piecewise(self.nodes[np.append(kept, True)], self.coefficients[kept])

    def derivative(self) -> Piecewise:
        coefficients = differentiation(self.coefficients.shape[1]) @ self.coefficients
        return Piecewise(self.nodes, coefficients / np.diff(self.nodes)[:, None, None])

    def mapped(self, linear: Callable[[Array], Array]) -> Piecewise:
        """With other features, which are a linear function of these along the last axis."""
        return Piecewise(self.nodes, linear(self.coefficients))

    def features(self, which: slice | Indices) -> Piecewise:
        return Piecewise(self.nodes, self.coefficients[..., which])
