"""Whether a warm start has stayed on the branch of optima that its guess is on.

Along a branch the policy changes continuously with the scenario. So the way between the two scenarios is halved, always
towards the larger change of policy. A change that does not shrink with the way is a jump to another branch.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.runtime import OutOfTime
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.ensemble import model_of
from ..scenario import Scenario
from ..scenario.scenario import quietly_made
from ..scenario.schema import plain
from .local import Solver
from .outcome import Effort, Stalled
from .rough import rough_equilibrium
from .search.descent import descend
from .search.starts import warm_start

# Policies are close if no lever's mean distance is above this share of its scale.
_CLOSE = 0.05
_MOST_HALVINGS = 8
_FRACTIONS = (np.arange(200) + 0.5) / 200


class Optimum(NamedTuple):
    scenario: Scenario
    trajectory: Trajectory


def _halfway(one: Any, other: Any) -> Any:
    """Between two scenarios' keys. Raises InputError if they differ in more than numbers."""
    if one == other:
        return one
    if isinstance(one, dict) and isinstance(other, dict) and one.keys() == other.keys():
        return {key: _halfway(one[key], other[key]) for key in one}
    if isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        return [_halfway(*pair) for pair in zip(one, other, strict=True)]
    if isinstance(one, float) and isinstance(other, float):
        return float(np.sqrt(one * other)) if min(one, other) > 0 else (one + other) / 2
    raise InputError("there is no scenario between these")


def _keys(scenario: Scenario) -> dict[str, Any]:
    """Without the susceptible share, which is the remainder, and with the numbers that are listed only when set."""
    keys: dict[str, Any] = {
        "discount_rate": 0.0,
        "budget_noise": 0.0,
        "people": plain(scenario.people),
    } | scenario.to_dict()
    for table in (keys, *keys.get("groups", ())):
        table.get("initial", {}).pop("susceptible", None)
    return keys


def _distance(model: Model, one: Optimum, other: Optimum) -> float:
    first, second = (each.trajectory.controls_at(_FRACTIONS * each.scenario.horizon) for each in (one, other))
    return float((np.abs(first - second).mean(axis=0) / model.lever_scale).max())


def _followed(solver: Solver, scenario: Scenario, guess: Trajectory) -> Optimum:
    """Roughly the optimum that a guess leads to, by the solver's method. The work does not count as the solver's."""
    other = replace(solver, model=model_of(scenario), effort=Effort(solver.effort.clock))
    start = rough_equilibrium(other.model, warm_start(other.model, guess))
    return Optimum(scenario, descend(other, start, solver.settings.neighbour_barrier))


def _jumps(solver: Solver, start: Optimum, end: Optimum) -> bool:
    for _ in range(_MOST_HALVINGS):
        if _distance(solver.model, start, end) <= _CLOSE or start.scenario == end.scenario:
            break
        scenario = quietly_made(_halfway(_keys(start.scenario), _keys(end.scenario)))
        middle = _followed(solver, scenario, start.trajectory)
        start, end = max((start, middle), (middle, end), key=lambda ends: _distance(solver.model, *ends))
    return _distance(solver.model, start, end) > _CLOSE


def branch_notes(solver: Solver, guess: Optimum, found: Trajectory) -> list[str]:
    """None if the way cannot be followed, as between scenarios that differ in more than numbers."""
    with suppress(InputError, Stalled, OutOfTime):
        _halfway(_keys(guess.scenario), _keys(solver.model.scenario))  # or their policies may not be comparable
        if _jumps(solver, guess, Optimum(solver.model.scenario, found)):
            return [
                "this optimum is on another branch than the guess: the policy jumps on the way from the guess's "
                "scenario to this one. The guess's branch may end there; solve with more starts to see all optima"
            ]
    return []
