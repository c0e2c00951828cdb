"""What can be read from a record: its numbers, arcs and tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from ..base.arrays import Array, Indices
from ..base.runtime import engine
from ..checks.examination import Relaxed
from ..collocation.mesh import inside
from ..collocation.trajectory import Trajectory
from ..model import Model, features, rows
from ..model.columns import Columns
from ..model.tiers import GivenTiers
from ..scenario import Scenario
from ..scenario.calendar import calendar_of
from ..scenario.scenario import drawn, draws_of
from .records import Record
from .statistics import weighted_mean

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
P = ParamSpec("P")


def _once(method: Callable[[Reading], T]) -> Callable[[Reading], T]:
    """Like cached_property, whose own lock on Python 3.11 could deadlock with the engine's."""

    @wraps(method)
    def remembered(self: Reading) -> T:
        if method.__name__ not in self.known:
            with engine(), np.errstate(all="ignore"):  # a failed iterate may hold anything
                self.known[method.__name__] = method(self)
        return self.known[method.__name__]

    return remembered


class Reading:
    """Of the first of a record's results. A `model` takes the place of its scenario's own.

    With draws, the model is that of their mean, and the `path` speaks for all only in its policy.
    """

    def __init__(self, record: Record, model: Model | None = None) -> None:
        self.record, self.scenario, self.result = record, record.scenario, record.results[0]
        self.path, self.certificate = self.result.trajectory, self.result.certificate
        self.objective = sum(self.result.costs.values())
        self.converged, self.has_draws = record.status == "converged", draws_of(record.scenario) is not None
        self.known: dict[str, Any] = {"model": model} if model else {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Reading, (self.record,)  # without CasADi's objects

    @property
    def is_optimum(self) -> bool:
        return self.path.costates is not None

    @property
    def has_iterate(self) -> bool:
        """A solver that was stopped early may have left none."""
        return not np.isnan(self.path.controls.coefficients).all()

    @property
    def alternatives(self) -> list[Reading]:
        record, message = self.record, "the necessary conditions hold"
        return [
            Reading(
                replace(
                    record,
                    results=(other,),
                    notes=(),
                    message=message if other.certificate else "the certificate failed",
                )
            )
            for other in record.results[1:]
        ]

    @property
    def local_optima(self) -> tuple[float, ...]:
        return tuple(sum(result.costs.values()) for result in self.record.results) if self.is_optimum else ()

    @_once
    def model(self) -> Model:
        model = Model(drawn(self.scenario).mean, self.record.offsets)
        return GivenTiers.of(model, self.path) if self.scenario.tiers and self.is_optimum and self.converged else model

    @property
    def relaxed(self) -> Relaxed | None:
        return self.result.relaxed or self.result.averaged_tiers

    @property
    def weights(self) -> tuple[float, ...]:
        return drawn(self.scenario).weights

    def draws(self) -> tuple[Reading, ...]:
        """The distinct ones. A result without draws is its own only one."""
        return self._draws() if self.has_draws else (self,)

    @_once
    def _draws(self) -> tuple[Reading, ...]:
        scenarios, record = drawn(self.scenario).scenarios, self.record
        results = self.result.draws or (self.result,) * len(scenarios)
        return tuple(
            Reading(replace(record, scenario=scenario, results=(result,), offsets=offsets, offsets_of_draws=()))
            for scenario, result, offsets in zip_longest(scenarios, results, record.offsets_of_draws)
        )

    @property
    def finest(self) -> Reading:
        """The draw that has the `path`."""
        return max(self.draws(), key=lambda draw: len(draw.path.nodes))

    def feature(
        self, function: Callable[Concatenate[Model, Trajectory, P], T], *arguments: P.args, **options: P.kwargs
    ) -> T:
        """In the weighted mean over the draws. One of the policy alone is that of the `finest`."""
        with engine(), np.errstate(all="ignore"):
            values = [function(draw.model(), draw.path, *arguments, **options) for draw in self.draws()]
            return weighted_mean(values, self.weights) if len(values) > 1 else values[0]

    def tiers(self) -> list[str | None]:
        return self.finest.feature(features.tier_names) if self.scenario.tiers and self.has_iterate else []

    @_once
    def peak(self) -> tuple[float, float]:
        """Its time and its value."""
        if not self.has_draws:
            return features.peak(self.model(), self.path)
        time, value = weighted_mean([draw.peak() for draw in self.draws()], self.weights)
        return time, value

    @_once
    def _limit_prices(self) -> dict[str, float]:
        paths = [(draw.model(), draw.path) for draw in self.draws()]
        return features.prices_over_draws(paths, np.array(self.weights))

    def limit_prices(self) -> dict[str, float]:
        return dict(self._limit_prices()) if self.is_optimum else {}

    @_once
    def figure_times(self) -> tuple[Array, Indices]:
        return rows.figure_times(self.finest.model(), self.path, exact=self.record.method == "evaluate")

    @_once
    def table_times(self) -> tuple[Array, Indices]:
        tolerance = self.result.tolerance if self.converged else None
        is_exact, draws = self.record.method == "evaluate", len(drawn(self.scenario).of_rows)
        return rows.table_times(self.finest.model(), self.path, is_exact, tolerance, draws)

    @_once
    def _columns(self) -> Columns:
        # In a certified trajectory, normalising moves the shares by less than their error.
        return Columns(self.model(), self.path, self.record.method != "algorithm1", normalised=self.certificate.passed)

    def columns(self, times: Array, intervals: Indices | None = None) -> dict[str, Array]:
        assert not self.has_draws, "each has its own"
        with engine(), np.errstate(all="ignore"):
            return self._columns()(times, intervals)

    def intervals_of(self, draw: Reading, times: Array, intervals: Indices | None) -> Indices | None:
        """From those of the `path`. A draw may have a mesh of its own, and must be on the same side of each jump."""
        if intervals is None or np.array_equal(draw.path.nodes, self.path.nodes):
            return intervals
        return draw.path.states.locate(inside(self.path.nodes, times, intervals))

    def frame(self, times: Array, intervals: Indices | None = None) -> pd.DataFrame:
        import pandas as pd

        each = [draw.columns(times, self.intervals_of(draw, times, intervals)) for draw in self.draws()]
        frames = [as_frame(self.scenario, times, columns) for columns in each]
        if not self.has_draws:
            return frames[0]
        of_rows = drawn(self.scenario).of_rows
        frame = pd.concat([frames[number] for number in of_rows], ignore_index=True)
        frame.insert(0, "draw", np.repeat(np.arange(len(of_rows)) + 1, len(frames[0])))
        return frame


def as_frame(scenario: Scenario, times: Array, columns: Mapping[str, Array]) -> pd.DataFrame:
    """In long form, from columns that are shaped (times, groups)."""
    import pandas as pd

    groups = max(1, len(scenario.groups))
    data: dict[str, Any] = {"t": np.tile(times, groups)}
    if calendar := calendar_of(scenario):
        data["date"] = calendar.moments(data["t"])
    if scenario.groups:
        data["group"] = [group.name for group in scenario.groups for _ in times]
    for name, values in columns.items():
        data[name] = np.broadcast_to(values, (len(times), groups)).T.ravel()
    return pd.DataFrame(data)
