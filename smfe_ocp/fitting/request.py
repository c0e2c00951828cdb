"""What is to be fitted, and the same as plain data, from which a fit's likelihood can be set up again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..base.runtime import Clock
from ..collocation.piecewise import Piecewise
from ..scenario import Scenario
from ..scenario.numeric_keys import numeric_key
from ..scenario.policy import following_the_scenario
from ..scenario.scenario import restored, statement_of
from . import likelihoods
from .observations import Observed
from .options import Specification
from .prediction import Predictor
from .reporting import ObservationModel, Reporter
from .surface import Surface
from .unknowns import POPULATION, Unknown

_INTERVALS_OF_SET_UP = 100
_OF_AN_UNKNOWN = ("name", "guess", "low", "high", "knee")
_ARRAYS = ("times", "starts", "lows", "highs")


@dataclass(frozen=True)
class Request:
    """`past` is the scenario without the plan's limits. Where `policy` is NaN, it is at the recommended level."""

    scenario: Scenario
    past: Scenario
    policy: Piecewise
    data: tuple[Observed, ...]
    ahead: tuple[Observed, ...]  # the periods of each column to forecast, if any
    specification: Specification
    people: float
    likelihood: str

    def policy_of(self, scenario: Scenario) -> Piecewise:
        return following_the_scenario(self.policy, scenario).joined()

    def reporters(self, columns: Sequence[Observed]) -> list[Reporter]:
        models = self.specification.models
        return [Reporter(counts, model, self.past) for counts, model in zip(columns, models, strict=False)]

    def surface(self, clock: Clock) -> Surface:
        blueprint, (_, unknowns, fixed) = statement_of(self.past).blueprint, self.specification
        clock.check_size(_INTERVALS_OF_SET_UP, 2 * blueprint.groups * len(blueprint.states))
        reporters, keys = self.reporters(self.data), [unknown.key for unknown in unknowns if unknown.key]
        end = max(float(each.windows.times[-1]) for each in (*reporters, *self.reporters(self.ahead)))
        predictor = Predictor(self.past, self.policy_of, [each.windows for each in reporters], keys, end, clock)
        likelihood = likelihoods.LIKELIHOODS[self.likelihood]
        return Surface(predictor, reporters, unknowns, fixed | {POPULATION: self.people}, likelihood)

    def to_dict(self) -> dict[str, Any]:
        """Without the forecast, and without what a fit's record has anyway."""
        models, unknowns, fixed = self.specification
        levels = self.policy.coefficients
        return {
            "past": self.past.to_dict(),
            "policy_nodes": self.policy.nodes.tolist(),
            "policy": np.where(np.isnan(levels), np.array(None), levels).tolist(),
            "data": [
                {"name": each.name, "kind": each.kind, "states": list(each.states), "group": each.group}
                | {name: None if (values := getattr(each, name)) is None else values.tolist() for name in _ARRAYS}
                for each in self.data
            ],
            "models": [asdict(model) | {"weekdays": list(model.weekdays)} for model in models],
            "unknowns": [
                {name: getattr(each, name) for name in _OF_AN_UNKNOWN} | {"is_key": each.key is not None}
                for each in unknowns
            ],
            "fixed": fixed,
            "people": self.people,
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any], scenario: Scenario, likelihood: str) -> Request:
        past = restored(saved["past"])
        policy = Piecewise(np.array(saved["policy_nodes"]), np.array(saved["policy"], dtype=float))
        data = (
            Observed(
                **each
                | {name: None if each[name] is None else np.array(each[name], dtype=float) for name in _ARRAYS}
                | {"states": tuple(each["states"]), "places": ("",) * len(each["times"])}
            )
            for each in saved["data"]
        )
        models = (ObservationModel(**each | {"weekdays": tuple(each["weekdays"])}) for each in saved["models"])
        unknowns = (
            Unknown(
                **{name: each[name] for name in _OF_AN_UNKNOWN},
                key=numeric_key(past, each["name"]) if each["is_key"] else None,
            )
            for each in saved["unknowns"]
        )
        specification = Specification(tuple(models), tuple(unknowns), dict(saved["fixed"]))
        return cls(scenario, past, policy, tuple(data), (), specification, saved["people"], likelihood)
