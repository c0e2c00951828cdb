"""The fixed policies that an optimum is shown beside."""

import math
from typing import Any

from ..base.runtime import Clock, engine
from ..model import Model
from ..results.reading import Reading
from ..scenario import Scenario
from ..scenario.policy import BENCHMARKS, read_policy
from ..solvers.options import Options
from .running import Run

# They get what the solve left of its time limit, but no less than this.
_LEAST_SECONDS = 0.5


def benchmarks(scenario: Scenario, seconds: float = math.inf) -> dict[str, Any]:
    """The headline numbers of each, or None for one that cannot be evaluated in time."""
    results: dict[str, Any] = dict.fromkeys(BENCHMARKS)
    with engine():
        clock = Clock(max(seconds, _LEAST_SECONDS))
        for name in (name for name in BENCHMARKS if not clock.must_stop):
            policy = read_policy(name, scenario)
            reading = Reading(Run(scenario, Options(time_limit=clock.limit), clock).evaluate(policy))
            if reading.converged:
                results[name] = {
                    "objective": reading.objective,
                    "final_budget": reading.feature(Model.final_budget),
                    "peak_prevalence": reading.peak()[1],
                    "meets_limits": reading.certificate.passed,
                    "moved_into_bounds": bool(policy.notes),
                }
    return results
