"""Finding the best policy."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..base.errors import InputError
from ..base.runtime import Clock, engine
from ..results.reading import Reading
from ..scenario import Scenario
from ..solvers.branches import Optimum
from ..solvers.options import Options
from .errors import unless_failed
from .running import OnProgress, Run, ScenarioSource, as_scenario
from .solution import Solution, reading_of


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
    progress: OnProgress = None,
) -> Solution:
    """The government's best policy, with its certificate.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or a built-in name.
        method: `direct` (collocation and IPOPT), `indirect` (a fixed point of Pontryagin's conditions) or
            `algorithm1` (the paper's).
        starts: How many starting policies to search from. 1 is the recommended policy alone, and from 5 on the
            neighbours of the best are tried too. By default 3 and the neighbours, and 16 if several optima turn up.
        tolerance: The relative error of the objective, 1e-6 by default. For `algorithm1`, its stopping rule, 1e-3.
        intervals: A fixed uniform mesh in place of refinement. For `algorithm1`, its Euler steps.
        guess: An earlier solution, tried before the other starts, or alone with `starts=1`. A note then says if the
            optimum is on another branch.
        time_limit: In seconds. An optimum that is certified by then is returned, with `search_complete` false.
        damping: The share of its update that `algorithm1` takes; 0.1 by default.
        progress: Called now and then with an object that has the `phase`, the number of the `start`, the best
            `objective` so far, its `estimated_error`, and the `seconds` used.

    Raises:
        InputError: The scenario or an option is not valid.
        SolveError: No certified optimum was found. Only with `intervals` or `algorithm1`, which fix the accuracy,
            is a solution with a failed certificate returned.
        KeyboardInterrupt: It has the best certified optimum so far, or None, as `solution`.
    """
    scenario = as_scenario(scenario)
    options = Options(method, starts, tolerance, intervals, time_limit, damping)
    options.check(scenario)
    if guess is not None:
        _check_guess(guess, scenario, method)
    with keeping_the_best() as runs, engine():
        clock = Clock(time_limit)
        runs.append(Run(scenario, options, clock, progress))
        record = runs[0].optimise(None if guess is None else Optimum(guess.scenario, reading_of(guess).path))
    return unless_failed(Solution(Reading(record), clock.limit - clock.elapsed))


def _check_guess(guess: Solution, scenario: Scenario, method: str) -> None:
    if not isinstance(guess, Solution):
        raise InputError("guess: must be a Solution; evaluate(scenario, policy) turns a policy into one")
    if method == "algorithm1":
        raise InputError("guess: Algorithm 1 always starts from the recommended policy")
    if not reading_of(guess).has_iterate:
        raise InputError("guess: was stopped before it had a policy")
    if len(guess.scenario.groups) not in (0, 1, len(scenario.groups)):
        raise InputError(f"guess: has {len(guess.scenario.groups)} groups, and the scenario has {len(scenario.groups)}")


@contextmanager
def keeping_the_best() -> Iterator[list[Run]]:
    """Ctrl-C leaves with the first certified optimum of the runs that are put in this list."""
    runs: list[Run] = []
    try:
        yield runs
    except KeyboardInterrupt as interrupt:
        record = next(filter(None, (run.best_so_far("it was interrupted") for run in runs)), None)
        vars(interrupt)["solution"] = record and Solution(Reading(record), seconds_left=0.0)
        raise
