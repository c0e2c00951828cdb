"""The calls that solve, evaluate and compare."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

from .checks.audit import find_violations
from .comparison import Comparison
from .errors import InputError, SolveError
from .jobs import Job
from .options import Options
from .runtime import engine
from .scenario import Scenario
from .scenario.policy import BENCHMARKS, PolicySource, read_policy
from .solution import Solution

ScenarioSource: TypeAlias = Scenario | str | os.PathLike[str]


def as_scenario(source: ScenarioSource) -> Scenario:
    return source if isinstance(source, Scenario) else Scenario.load(source)


def solve(
    scenario: ScenarioSource = "paper",
    *,
    method: str = "direct",
    starts: int | None = None,
    tolerance: float | None = None,
    intervals: int | None = None,
    guess: Solution | None = None,
    time_limit: float | None = None,
    damping: float | None = None,
) -> Solution:
    """The government's best policy, with its certificate.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or a built-in name.
        method: `direct` (collocation and IPOPT), `indirect` (Pontryagin's conditions) or `algorithm1` (the paper's).
        starts: How many starting policies to search from; 5 by default. 1 is the recommended policy alone.
        tolerance: The relative error of the objective, 1e-6 by default. For `algorithm1`, its stopping rule, 1e-3.
        intervals: A fixed uniform mesh in place of refinement. For `algorithm1`, its Euler steps.
        guess: An earlier solution, tried before the other starts, or alone with `starts=1`.
        time_limit: In seconds.
        damping: The share of its update that `algorithm1` takes; 0.1 by default.

    Raises:
        InputError: The scenario or an option is not valid.
        SolveError: No certified optimum was found. Only with `intervals` or `algorithm1`, which fix the accuracy,
            is a solution with a failed certificate returned.
    """
    scenario = as_scenario(scenario)
    options = Options(method, starts, tolerance, intervals, time_limit, damping)
    options.check(scenario)
    if guess is not None:
        if not isinstance(guess, Solution):
            raise InputError("guess: must be a Solution; evaluate(scenario, policy) turns a policy into one")
        if method == "algorithm1":
            raise InputError("guess: Algorithm 1 always starts from the recommended policy")
        if len(guess.scenario._members) not in (1, len(scenario._members)):
            raise InputError(
                f"guess: has {len(guess.scenario.groups)} groups, and the scenario has {len(scenario.groups)}"
            )
    with engine(time_limit) as clock:
        return Job(scenario, options, clock).optimise(guess)


def evaluate(
    scenario: ScenarioSource,
    policy: PolicySource,
    *,
    interpolate: str = "linear",
    tolerance: float | None = None,
    intervals: int | None = None,
    time_limit: float | None = None,
) -> Solution:
    """The agents' equilibrium and the government's cost under a given policy.

    `policy` is `light`, `noreg`, the path of a CSV file, or a DataFrame. Between rows it is `linear`, or with
    `interpolate="hold"` constant. A policy that breaks a hard limit is evaluated, and fails that check of its
    certificate.
    """
    scenario = as_scenario(scenario)
    options = Options(tolerance=tolerance, intervals=intervals, time_limit=time_limit)
    options.check(scenario)
    given = read_policy(policy, scenario, interpolate)
    with engine(time_limit) as clock:
        return Job(scenario, options, clock).evaluate(given)[0]


def benchmarks(scenario: Scenario) -> dict[str, Any]:
    """The headline numbers of the two benchmark policies, or None for one that cannot be evaluated."""
    results: dict[str, Any] = dict.fromkeys(BENCHMARKS)
    for name in BENCHMARKS:
        try:
            solution = evaluate(scenario, name)
        except SolveError:
            continue
        results[name] = {key: getattr(solution, key) for key in ("objective", "final_budget", "peak_prevalence")}
        results[name] |= {"meets_limits": solution.certificate.passed, "moved_into_bounds": bool(solution.notes)}
    return results


def outcome(run: Callable[[], Solution]) -> Solution:
    """The solution, or the last iterate of a failed solve."""
    try:
        return run()
    except SolveError as error:
        if error.solution is None:
            raise
        return error.solution


def compare(
    scenario: ScenarioSource = "paper",
    policy: PolicySource | None = None,
    *,
    interpolate: str = "linear",
    starts: int | None = None,
    tolerance: float | None = None,
    intervals: int | None = None,
    time_limit: float | None = None,
) -> Comparison:
    """Solve by both methods on one mesh and measure the gaps. With `policy`, also audit that against the optimum.

    The indirect solver takes only the mesh from the direct one. A solver that fails does not raise here: the
    comparison says so. `time_limit` is for the whole call.
    """
    scenario = as_scenario(scenario)
    options = Options("direct", starts, tolerance, intervals, time_limit)
    options.check(scenario)
    given = None if policy is None else read_policy(policy, scenario, interpolate)
    with engine(time_limit) as clock:
        direct = outcome(Job(scenario, options, clock).optimise)
        nodes = direct.mesh if direct.status == "converged" else None
        job = Job(scenario, replace(options, method="indirect"), clock)
        comparison = Comparison(direct=direct, indirect=outcome(lambda: job.optimise(nodes=nodes)))
        if given is None or (optimum := comparison._best) is None:
            return comparison
        audited, path = Job(scenario, replace(options, intervals=None), clock).evaluate(given)
        limited = any(optimum.limit_prices.values())
        violations = find_violations(job.model, path, optimum._path, optimum.tolerance, limited)
        return replace(comparison, audited=audited, _violations=violations)
