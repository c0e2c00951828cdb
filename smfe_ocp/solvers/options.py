"""The options of a solve, checked once."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..base import ceilings
from ..base.errors import InputError
from ..scenario import Scenario
from ..scenario.numeric import Sample
from ..scenario.scenario import draws_of, most_intervals, preferences, statement_of
from ..scenario.schema import PART_TABLES

METHODS = ("direct", "indirect", "algorithm1")
TOLERANCE = 1e-6


def check_range(name: str, value: Any, lowest: float, highest: float, whole: bool = False) -> None:
    if value is None:
        return
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and lowest <= value <= highest):
        limit = f"from {lowest:g} to the limit of {highest:g}" if math.isfinite(highest) else "above zero"
        raise InputError(f"{name}: must be {'a whole' if whole else 'a'} number {limit}, not {value!r}")


@dataclass(frozen=True)
class Options:
    """None stands for the method's default."""

    method: str = "direct"
    starts: int | None = None
    tolerance: float | None = None
    intervals: int | None = None
    time_limit: float | None = None
    damping: float | None = None

    def check(self, scenario: Scenario) -> None:
        if self.method not in METHODS:
            raise InputError(f"method: must be one of {', '.join(METHODS)}, not {self.method!r}")
        check_range("starts", self.starts, 1, ceilings.STARTS, whole=True)
        check_range("tolerance", self.tolerance, *ceilings.TOLERANCES)
        check_range("intervals", self.intervals, 1, most_intervals(scenario), whole=True)
        check_range("time_limit", self.time_limit, 1e-300, math.inf)
        check_range("damping", self.damping, 1e-3, 1)
        if self.method == "algorithm1":
            _check_for_algorithm1(scenario)
        elif self.damping is not None:
            raise InputError("damping: applies to the method algorithm1 only")


def _check_for_algorithm1(scenario: Scenario) -> None:
    remedy = "use the method direct or indirect"
    if draws_of(scenario):
        raise InputError(f"draws: Algorithm 1 is the paper's, and takes one set of values; {remedy}")
    if len(scenario.groups) > 1:
        raise InputError(f"groups: Algorithm 1 is the paper's, and takes one population; {remedy}")
    for name in ("deficit", "prevalence", "revision_interval", "last_revision", "doses", "states"):
        if getattr(scenario.limits, name) not in (None, {}):
            raise InputError(f"limits.{name}: Algorithm 1 is the paper's, and knows no hard limits; {remedy}")
    keys, statement = scenario.to_dict(), statement_of(scenario)
    extensions = [
        key for key in ("levers", "states", "transitions", *PART_TABLES, "discount_rate", "budget_noise") if key in keys
    ]
    extensions += [f"people.{key}" for key in preferences(scenario)]
    extensions += ["mixing.layers"] * bool(statement.blueprint.layers)
    extensions += ["disease.vaccine_hesitancy"] * statement.blueprint.hesitant
    extensions += ["a formula in t"] * statement.blueprint.varies_in_time
    if extensions:
        raise InputError(f"{extensions[0]}: Algorithm 1 is the paper's, and solves only the paper's model; {remedy}")
    for lever in statement.blueprint.columns:
        if not Sample(statement, np.zeros(1))[f"weights.{lever}"].all():
            raise InputError(f"weights.{lever}: Algorithm 1 divides by this weight, which is 0; {remedy}")
