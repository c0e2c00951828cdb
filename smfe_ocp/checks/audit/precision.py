"""Telling the imprecision of a table from a mistake in it."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...scenario.policy_rows import Schedule

ROUNDING, TIME_STEP = "rounding", "time_step"

# A column with fewer decimals than these was typed, not rounded.
_DECIMALS = range(2, 9)
# What a lever may be off by in any case, against its scale, since the optimum has an error too.
_EXACT = 2e-4
# A time step times the model's fastest rate. Above this no method converges to anything, so the step excuses nothing.
_COARSEST_STEP = 0.5
# A first-order method is off by about that product, times this share of the column's range.
_FIRST_ORDER = 0.5
_WINDOW = np.linspace(-1, 1, 5)


def rounding_error(values: Array, decimals: range = _DECIMALS) -> float:
    """Half a unit of the last decimal that any of the values has."""
    values = values[np.isfinite(values)]
    if len(np.unique(values)) < 2:
        return 0.0
    return next((0.5 * 10.0**-d for d in decimals if np.allclose(values, values.round(d), rtol=1e-13, atol=0)), 0.0)


def rounding_errors(values: Array) -> Array:
    """For each value of a computed column, whether that was rounded to decimals or to significant digits."""
    magnitude, decimals = 10.0 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-300))), range(_DECIMALS.stop)
    return np.maximum(rounding_error(values, decimals), rounding_error(values / magnitude, decimals) * magnitude)


def time_step(schedule: Schedule) -> float:
    steps = np.diff(np.unique(schedule.times))
    return float(np.median(steps)) if len(steps) else np.inf


def step_error(model: Model, schedule: Schedule) -> float:
    """The relative error that a first-order method would leave with the table's time step; zero if that is huge."""
    product = time_step(schedule) * model.fastest_rate
    return _FIRST_ORDER * product if product <= _COARSEST_STEP else 0.0


def _group_cause(
    model: Model, schedule: Schedule, group: int, given: Trajectory, optimum: Trajectory, has_slip: bool
) -> str | None:
    inside = (schedule.times >= 0) & (schedule.times <= model.horizon)
    times, entries = schedule.times[inside], slice(group, None, model.groups)
    if not len(times):
        return None
    rows = given.controls_at(times)[:, entries]
    rounded = {column: rounding_error(values) for column, values in schedule.values.items()}
    # A column that is constant shows no precision of its own.
    finest = min(filter(None, rounded.values()), default=0.0)
    rounding = np.array([rounded[column] or finest if column in rounded else 0.0 for column in model.levers.blocks])
    exact = _EXACT * model.lever_scale[entries]
    off = np.abs(rows - optimum.controls_at(times)[:, entries])
    if (off <= exact).all():
        return TIME_STEP
    if (off <= exact + rounding).all():
        return ROUNDING
    if has_slip or not (relative := step_error(model, schedule)):
        return None
    around = np.clip(times[:, None] + time_step(schedule) * _WINDOW, 0, model.horizon)
    nearby = optimum.controls_at(around)[..., entries]
    off = np.maximum(rows - nearby.max(axis=1), nearby.min(axis=1) - rows)
    return TIME_STEP if (off <= exact + rounding + relative * np.ptp(nearby, axis=(0, 1))).all() else None


def harmless_cause(
    model: Model, schedules: Sequence[Schedule], given: Trajectory, optimum: Trajectory, has_slip: bool = False
) -> str | None:
    """Why a table differs from an optimum, if all its rows are that optimum but for rounding or the time step.

    Once an equation is known to have a slip, the error of a first-order method is no longer an excuse.
    """
    causes = {_group_cause(model, each, group, given, optimum, has_slip) for group, each in enumerate(schedules)}
    return None if not causes or None in causes else ROUNDING if ROUNDING in causes else TIME_STEP
