"""When the indirect method falls back from its fixed point on the interior-point method, and what it then returns."""

from dataclasses import replace

from ..model import Model
from .outcome import Outcome

_NONE_LOWER = "the interior-point method searched too, and found no lower J. Its steps are in the history"


def why_fall_back(outcome: Outcome) -> str | None:
    """None if the fixed point's outcome stands, or there is no time for another."""
    if outcome.cut_short or outcome.status == "infeasible":
        return None
    if outcome.status != "converged":
        return outcome.message.partition(". ")[0]
    return None if outcome.unfinished_cost is None else "a candidate that may be better could not be finished"


def fallback_note(reason: str) -> str:
    return f"the fixed-point iteration failed ({reason}), so the interior-point method of the direct one took over"


def the_better(first: Outcome, second: Outcome, model: Model, tolerance: float) -> Outcome:
    """The fixed point's `first` optimum stands unless the fallback has found a lower one."""
    if first.status != "converged":
        return second
    cost = first.results[0].infimum
    if second.status == "converged" and second.results[0].infimum < cost - 2 * tolerance * model.cost_scale(cost):
        return second
    notes = (*first.notes, _NONE_LOWER)
    return replace(first, notes=notes, iterations=second.iterations, history=second.history, cut_short=second.cut_short)
