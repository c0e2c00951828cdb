"""The log-likelihood as a function of the unknowns' coordinates."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..solvers.outcome import Stalled
from .likelihoods import LEAST_MEAN, Scores
from .prediction import Prediction, Predictor
from .unknowns import DISPERSION, POPULATION, REPORTING, Unknown

Likelihood = Callable[[Array, Array, float], Scores]


class Surface:
    """`fixed` has the population and the reporting, for when they are not among the unknowns."""

    def __init__(
        self, predictor: Predictor, unknowns: Sequence[Unknown], fixed: dict[str, float], likelihood: Likelihood
    ) -> None:
        self.predictor, self.unknowns, self.fixed, self.likelihood = predictor, unknowns, fixed, likelihood
        self.counts = np.concatenate([each.counts for each in predictor.data])
        self.lower = np.array([unknown.coordinate(unknown.low) for unknown in unknowns])
        self.upper = np.array([unknown.coordinate(unknown.high) for unknown in unknowns])
        self.failure = ""  # why the model last had no answer

    def at(self, coordinates: Array) -> "Point | None":
        """None where the model has no answer."""
        self.predictor.clock.check()
        coordinates = np.clip(coordinates, self.lower, self.upper)
        values = {
            unknown.name: unknown.value(x) for unknown, x in zip(self.unknowns, coordinates.tolist(), strict=True)
        }
        try:
            point = Point(
                self,
                coordinates,
                self.fixed | values,
                self.predictor([values[key.name] for key in self.predictor.keys]),
            )
        except (InputError, Stalled) as error:
            self.failure = str(error)
            return None
        return point if np.isfinite(point.value) else None


class Point:
    def __init__(self, surface: Surface, coordinates: Array, values: dict[str, float], prediction: Prediction) -> None:
        self._surface, self.coordinates, self.values, self.prediction = surface, coordinates, values, prediction
        self._counted_people = values[POPULATION] * values[REPORTING]
        self.means = np.maximum(self._counted_people * prediction.shares, 0.0) + LEAST_MEAN
        self.scores = surface.likelihood(surface.counts, self.means, values.get(DISPERSION, np.nan))
        self.value = self.scores.value

    @cached_property
    def _value_slopes(self) -> Array:
        return np.array([unknown.slope(x) for unknown, x in zip(self._surface.unknowns, self.coordinates, strict=True)])

    @cached_property
    def jacobian(self) -> Array:
        """Of the means by the coordinates."""
        keys = [key.name for key in self._surface.predictor.keys]
        columns = {name: self.means / self.values[name] for name in (POPULATION, REPORTING)} | {
            DISPERSION: 0 * self.means
        }
        columns |= dict(
            zip(keys, self._counted_people * self.prediction.slopes.T * (self.prediction.shares > 0), strict=True)
        )
        return np.column_stack([columns[unknown.name] for unknown in self._surface.unknowns]) * self._value_slopes

    @cached_property
    def _is_dispersion(self) -> Array:
        return np.array([unknown.name == DISPERSION for unknown in self._surface.unknowns]) * self._value_slopes

    @cached_property
    def gradient(self) -> Array:
        return self.scores.slopes @ self.jacobian + self.scores.by_dispersion[0] * self._is_dispersion

    @cached_property
    def information(self) -> Array:
        of_means = self.jacobian.T @ (self.scores.information[:, None] * self.jacobian)
        return of_means + np.diag(self.scores.by_dispersion[1] * self._is_dispersion**2)
