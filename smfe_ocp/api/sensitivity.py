"""Which assumptions matter."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..base.runtime import Clock, OutOfTime, engine
from ..results.sensitivities import OUTPUTS, SensitivityRecord
from .derivatives import FAILURES, Rows, differentiated
from .errors import SolveError
from .running import OnProgress, ScenarioSource, as_scenario, without_draws
from .solution import Solution, reading_of
from .solve import solve

if TYPE_CHECKING:
    import pandas as pd

# Another optimum is close if its J is within this share of the best.
_CLOSE_IN_COST = 0.2
# Of a time limit, the solve gets this share.
_SOLVING_SHARE = 0.8
_NOT_REFINED = (
    "the times at which bounds and limits start to act could not be resolved finely, so the derivatives of the peak "
    "and the budget may be off by some per cent"
)


def sensitivity(
    scenario: ScenarioSource | Solution = "paper",
    *,
    method: str = "direct",
    starts: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    progress: OnProgress = None,
) -> pd.DataFrame:
    """The derivatives of the optimal J, peak and final budget by every number of a scenario, from one solve.

    The policy is re-optimised. Where a bound acts for a part of the time, the optimum's mesh is refined there first.
    There is one row a dotted key, with its `value`, the derivatives `objective`,
    `peak_prevalence` and `final_budget`, and the elasticity of each. `attrs["notes"]` says if they hold only nearby.
    A `Solution` in place of the scenario spares the solve. The options are those of `solve`.
    """
    options = {"method": method, "starts": starts, "tolerance": tolerance, "progress": progress}
    return solution_and_sensitivities(scenario, time_limit, options)[1].frame()


def solution_and_sensitivities(
    source: ScenarioSource | Solution, time_limit: float | None, options: dict[str, Any]
) -> tuple[Solution, SensitivityRecord]:
    if options["method"] == "algorithm1" or (
        isinstance(source, Solution) and source.method not in ("direct", "indirect")
    ):
        raise InputError("method: sensitivities need an optimum of the method direct or indirect")
    source = source if isinstance(source, Solution) else as_scenario(source)
    without_draws(
        source.scenario if isinstance(source, Solution) else source, "sensitivities are taken at one set of values"
    )
    with engine():
        clock = Clock(time_limit if isinstance(time_limit, int | float) else None)
        limit = _SOLVING_SHARE * clock.limit if 0 < clock.limit < math.inf else time_limit
        solution = source if isinstance(source, Solution) else solve(source, time_limit=limit, **options)
        if not (solution.status == "converged" and solution.certificate and solution.curvature):
            raise InputError("sensitivity: needs a certified optimum")
        try:
            derivatives, margins, is_refined = differentiated(reading_of(solution).record, clock)
        except FAILURES as error:
            cause = f"the time limit of {time_limit:g} s ran out" if isinstance(error, OutOfTime) else error
            raise SolveError(f"the sensitivities could not be found: {cause}") from None
    doubts = [] if is_refined else [_NOT_REFINED]
    outputs = {name: getattr(solution, name) for name in OUTPUTS}
    return solution, SensitivityRecord(outputs, derivatives, (*_notes(solution, derivatives, margins), *doubts))


def _notes(solution: Solution, derivatives: Rows, margins: list[str]) -> tuple[str, ...]:
    notes = [f"these hold only nearby, because {margin}" for margin in margins]
    for other in solution.local_optima[1:2]:
        if (gap := (other - solution.objective) / abs(solution.objective)) < _CLOSE_IN_COST:
            notes.insert(
                0,
                f"these hold only nearby, because another optimum is close in cost: J = {other:.6g}, {gap:.1%} more. "
                "Where it takes over, the policy, the peak and the budget jump",
            )
    if solution.curvature and solution.curvature.verdict != "strict_minimum":
        notes.append(
            f"the curvature is {solution.curvature.verdict}, so the policy may not follow smoothly: trust the "
            "derivatives of J, and those of the peak and the budget less"
        )
    if solution.scenario.tiers:
        notes.append("the sequence of tiers is held fixed; where another one takes over, the peak and the budget jump")
    if not solution.search_complete:
        notes.append("the search was cut short, so these may not be of the best optimum")
    if undefined := [key for key, row in derivatives.items() if None in row.values()]:
        notes.append(
            f"{', '.join(undefined)}: a change of any size alters the problem's form, so there is no derivative"
        )
    return tuple(notes)
