"""What people could achieve together."""

from ..base.errors import InputError
from ..base.runtime import Clock, engine
from ..model.planner import Planner
from ..results.reading import Reading
from ..results.social_optima import planner_record
from ..solvers.options import Options
from .errors import SolveError, unless_failed
from .evaluate import PolicySource, as_policy
from .running import OnProgress, Run, ScenarioSource, as_scenario, without_draws
from .social_optimum import SocialOptimum
from .solution import Solution


def planner(
    scenario: ScenarioSource,
    policy: PolicySource,
    *,
    interpolate: str = "linear",
    method: str = "indirect",
    starts: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    progress: OnProgress = None,
) -> SocialOptimum:
    """The contacts and the acceptance that minimise `people_cost` under a given policy, and the price of anarchy.

    `policy` and `interpolate` are those of `evaluate`, and the other options those of `solve`. The government's costs
    and hard limits play no part.
    """
    scenario, options = as_scenario(scenario), Options(method, starts, tolerance, time_limit=time_limit)
    if method not in ("direct", "indirect"):
        raise InputError(f"method: must be direct or indirect for the planner, not {method!r}")
    options.check(without_draws(scenario, "the planner's problem is solved for one set of values"))
    with engine():
        clock, given = Clock(time_limit), as_policy(policy, scenario, interpolate)
        selfish = Reading(Run(scenario, options, clock, progress).evaluate(given))
        equilibrium = unless_failed(Solution(selfish))
        record = Run(scenario, options, clock, progress).plan(given, selfish.path)
        if record.status != "converged":
            raise SolveError(f"the planner's problem was not solved: {record.message}", record.status)
        return SocialOptimum(planner_record(Reading(record, Planner(scenario, given.levers)), selfish), equilibrium)
