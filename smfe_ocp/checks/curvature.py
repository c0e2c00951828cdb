"""Whether a solution of the necessary conditions is a minimum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..collocation.piecewise import Piecewise
from .second_variation import SecondVariation

# Curvature below this, in the metric of `SecondVariation`, cannot be told from the error of the discretisation.
FLAT = 1e-3
_MOST_SHIFT, _SHIFT_GROWTH, _INVERSE_ITERATIONS = 1e12, 2.0, 20


@dataclass(frozen=True)
class Curvature:
    """The verdict of the second variation: `strict_minimum`, `flat`, `saddle` or `unknown`, and what it rests on."""

    verdict: str
    reason: str

    def __getitem__(self, key: str) -> str:
        return self.to_dict()[key]

    def to_dict(self) -> dict[str, Any]:
        return {"verdict": self.verdict, "reason": self.reason}


def unknown(reason: str) -> Curvature:
    return Curvature("unknown", reason)


def judge(variation: SecondVariation) -> Curvature:
    """Raises LinAlgError if the linearised conditions are singular."""
    margin = -FLAT * variation.metric(by_weights=True)
    if not variation.factors(variation.pressed, margin).downward_directions:
        return Curvature("strict_minimum", "J rises in every direction that the bounds and limits leave open")
    if (count := variation.factors(variation.touching, FLAT * variation.metric()).downward_directions) > 0:
        return Curvature(
            "saddle", f"J falls in {count} independent direction{'s' * (count > 1)}, so this is no optimum"
        )
    if variation.factors(variation.touching, margin).downward_directions:
        return Curvature("flat", "to second order J falls in no direction, but in some it does not rise either")
    if not variation.factors(variation.pressed, FLAT * variation.metric()).downward_directions:
        return Curvature("flat", "to second order J falls in no direction, but may not rise on leaving a bound")
    return unknown("a bound or a limit is only just active, and the verdict depends on whether it holds")


def falling_direction(variation: SecondVariation) -> Piecewise:
    """At a saddle, the change of the levers along which J falls fastest. Its largest entry is one lever's scale."""
    metric, shift = variation.metric(), FLAT
    while (
        factors := variation.factors(variation.touching, shift * metric)
    ).downward_directions and shift < _MOST_SHIFT:
        shift *= _SHIFT_GROWTH
    direction = np.cos(np.arange(len(metric)))  # any start will do that is unlikely to be orthogonal to the answer
    for _ in range(_INVERSE_ITERATIONS):
        direction = variation.response(factors, -metric * direction)
        levers = direction[variation.levers].ravel()
        direction /= levers[np.abs(levers).argmax()] or 1.0
    return variation.as_levers(direction)
