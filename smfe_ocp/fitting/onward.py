"""The scenario that goes on from where the data end."""

import datetime
from typing import Any

import numpy as np

from ..collocation.trajectory import Trajectory
from ..model import Model
from ..scenario import Scenario, paper
from ..scenario.calendar import calendar_of
from ..scenario.formula import restarted
from ..scenario.names import KEY_TABLES
from ..scenario.scenario import restored
from ..scenario.schema import PART_TABLES

_WITH_FORMULAS = (*KEY_TABLES, "bounds", "states", "transitions", *PART_TABLES)


def _delayed(value: Any, elapsed: float) -> Any:
    if isinstance(value, dict):
        return {key: item if key == "guideline" else _delayed(item, elapsed) for key, item in value.items()}
    if isinstance(value, list):
        return [_delayed(item, elapsed) for item in value]
    return restarted(value, elapsed) if isinstance(value, str) else value


def _restart(keys: dict[str, Any], shares: dict[str, float], elapsed: float) -> None:
    keys |= {table: _delayed(keys[table], elapsed) for table in _WITH_FORMULAS if table in keys}
    keys["initial"] = {name: shares[state] for state, name in paper.BASIC_STATES.items() if state != "S"}
    for state in (state for state in shares if state not in paper.BASIC_STATES):
        keys.setdefault("states", {}).setdefault(state, {})["initial"] = shares[state]


def onward(fitted: Scenario, model: Model, path: Trajectory, elapsed: float) -> Scenario:
    """With the shares at that time, and formulas that keep to the calendar. The horizon and the budget stay."""
    keys, states = fitted.to_dict(), model.observe(path, np.array([elapsed])).states[0]
    shares = np.maximum([states[model.states[name]] for name in model.chart.shares], 0.0)
    shares /= shares.sum(axis=0)
    _restart(keys, dict(zip(fitted.states, np.minimum(shares @ model.share, 1.0).tolist(), strict=True)), elapsed)
    for group, own in zip(keys.get("groups", ()), shares.T.tolist(), strict=False):
        _restart(group, dict(zip(fitted.states, own, strict=True)), elapsed)
    keys.pop("start_date", None)
    if calendar := calendar_of(fitted):
        keys["start_date"] = datetime.date.fromisoformat(calendar.day(elapsed))
    return restored(keys)
