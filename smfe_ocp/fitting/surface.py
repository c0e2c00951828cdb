"""The log-likelihood as a function of the unknowns' coordinates."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..solvers.outcome import Stalled
from .likelihoods import LEAST_MEAN, Likelihood, Scores
from .prediction import Prediction, Predictor
from .reporting import Reporter
from .unknowns import DISPERSION, POPULATION, Unknown

# Of a coordinate, for central differences by the numbers of an observation model. They need no new equilibrium.
_NUDGE = 1e-5


class Surface:
    """`fixed` has the population and the numbers of the observation models, for those that are not unknowns."""

    def __init__(
        self,
        predictor: Predictor,
        reporters: Sequence[Reporter],
        unknowns: Sequence[Unknown],
        fixed: dict[str, float],
        likelihood: Likelihood,
    ) -> None:
        self.predictor, self.reporters, self.unknowns, self.fixed = predictor, reporters, unknowns, fixed
        self.likelihood, self._sizes = likelihood, [len(each.counts.times) for each in reporters]
        self.lows = np.concatenate([each.counts.lows for each in reporters])
        self.highs = np.concatenate([each.counts.highs for each in reporters])
        self.lower = np.array([unknown.coordinate(unknown.low) for unknown in unknowns])
        self.upper = np.array([unknown.coordinate(unknown.high) for unknown in unknowns])
        self.failure = ""  # why the model last had no answer
        # For each count and each unknown, whether that is its dispersion.
        self.is_dispersion = np.repeat(
            [[unknown.name == each.model.dispersion for unknown in unknowns] for each in reporters], self._sizes, axis=0
        )

    def with_likelihood(self, likelihood: Likelihood) -> "Surface":
        return Surface(self.predictor, self.reporters, self.unknowns, self.fixed, likelihood)

    def by_column(self, values: Array) -> list[Array]:
        """From values for all counts, along the last axis."""
        return np.split(values, np.cumsum(self._sizes)[:-1], axis=-1)

    def counted(self, shares: Array, values: Mapping[str, float]) -> Array:
        """The means of the counts, from the shares in the predictor's windows."""
        parts = np.split(shares, np.cumsum([len(each.windows.times) for each in self.reporters])[:-1])
        own = [each.counted(part, values) for each, part in zip(self.reporters, parts, strict=True)]
        return values[POPULATION] * np.concatenate(own)

    def dispersions(self, values: Mapping[str, float]) -> Array:
        return np.repeat([values.get(each.model.dispersion, math.nan) for each in self.reporters], self._sizes)

    def scores(self, means: Array, values: Mapping[str, float]) -> Scores:
        return self.likelihood(self.lows, self.highs, means, self.dispersions(values))

    def at(self, coordinates: Array) -> "Point | None":
        """None where the model has no answer."""
        self.predictor.clock.check()
        coordinates = np.clip(coordinates, self.lower, self.upper)
        values = {
            unknown.name: unknown.value(x) for unknown, x in zip(self.unknowns, coordinates.tolist(), strict=True)
        }
        try:
            prediction = self.predictor([values[key.name] for key in self.predictor.keys])
        except (InputError, Stalled) as error:
            self.failure = str(error)
            return None
        point = Point(self, coordinates, self.fixed | values, prediction)
        return point if np.isfinite(point.value) else None


class Point:
    def __init__(self, surface: Surface, coordinates: Array, values: dict[str, float], prediction: Prediction) -> None:
        self._surface, self.coordinates, self.values, self.prediction = surface, coordinates, values, prediction
        self.means = np.maximum(surface.counted(prediction.shares, values), 0.0) + LEAST_MEAN
        self.scores = surface.scores(self.means, values)
        self.value = float(self.scores.values.sum())

    @cached_property
    def value_slopes(self) -> Array:
        return np.array([unknown.slope(x) for unknown, x in zip(self._surface.unknowns, self.coordinates, strict=True)])

    def _slope(self, unknown: Unknown, value_slope: float) -> Array:
        """Of the means by the value of an unknown."""
        surface, prediction = self._surface, self.prediction
        if unknown.key:
            position = [key.name for key in surface.predictor.keys].index(unknown.name)
            return surface.counted(prediction.slopes[:, position], self.values) * (self.means > LEAST_MEAN)
        if unknown.role == DISPERSION:
            return np.zeros_like(self.means)
        value, change = self.values[unknown.name], _NUDGE * value_slope
        above, below = (
            surface.counted(prediction.shares, self.values | {unknown.name: value + side * change}) for side in (1, -1)
        )
        return (above - below) / (2 * change) * (self.means > LEAST_MEAN)

    @cached_property
    def jacobian(self) -> Array:
        """Of the means by the coordinates."""
        return np.column_stack(list(map(self._slope, self._surface.unknowns, self.value_slopes))) * self.value_slopes

    @cached_property
    def gradient(self) -> Array:
        by_dispersions = self.scores.by_dispersion @ self._surface.is_dispersion * self.value_slopes
        return self.scores.slopes @ self.jacobian + by_dispersions

    @cached_property
    def information(self) -> Array:
        of_means = self.jacobian.T @ (self.scores.information[:, None] * self.jacobian)
        return of_means + np.diag(self.scores.on_dispersion @ self._surface.is_dispersion * self.value_slopes**2)
