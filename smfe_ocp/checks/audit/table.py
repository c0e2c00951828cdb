"""A user's table as arrays, with how precisely each number is known."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...model import Model
from ...model.columns import Columns
from ...scenario.policy_rows import Schedule
from .claims import Claims, column_sizes, is_costate
from .precision import rounding_error, rounding_errors, step_error

# No solver's numbers are trusted beyond this share of themselves, plus so many tolerances of their column's size.
_TRUSTED, _TOLERANCES = 1e-4, 10
# A column with so few distinct values may have been typed, and shows no precision of its own.
_FEW_VALUES = 4
# A share of the horizon. The two rows of a jump are seen from this far to its left and to its right.
_MOMENT = 1e-12


class Table(NamedTuple):
    """Columns are shaped (rows, groups), or (rows, 1) for `t`, `B` and `chi`."""

    columns: Mapping[str, Array]
    errors: Mapping[str, Array]
    sizes: Mapping[str, Array]
    given: tuple[str, ...]  # the columns that the file has; the others are those of its policy
    lost: tuple[str, ...]  # those that it has too, but of which rounding has left nothing
    rounding: Mapping[str, Array]
    gaps: Mapping[str, float]  # of each column from that of the policy

    @property
    def times(self) -> Array:
        return self.columns["t"][:, 0]


def _rows(schedule: Schedule, horizon: float) -> dict[str, Array]:
    """A column that is mostly blank counts as missing. Rows with any other blank are left out."""
    inside = (schedule.times >= 0) & (schedule.times <= horizon)
    claimed = {name: values[inside] for name, values in schedule.claimed().items()}
    columns = {name: values for name, values in claimed.items() if 2 * np.isfinite(values).sum() > len(values)}
    columns |= {name: values[inside] for name, values in {"t": schedule.times, **schedule.values}.items()}
    is_whole = np.isfinite(np.stack(list(columns.values()))).all(axis=0)
    return {name: values[is_whole] for name, values in columns.items()}


def _on_common_times(groups: Sequence[dict[str, Array]]) -> dict[str, Array]:
    times = [group["t"] for group in groups]
    rows = [np.arange(len(own)) for own in times]
    if not all(np.array_equal(own, times[0]) for own in times):
        rows = [np.searchsorted(own, reduce(np.intersect1d, times), side="right") - 1 for own in times]
    names = [name for name in groups[0] if all(name in group for group in groups)]
    columns = {name: np.column_stack([g[name][own] for g, own in zip(groups, rows, strict=True)]) for name in names}
    return {name: values[:, :1] if name in ("t", "B", "chi") else values for name, values in columns.items()}


def _rounding(given: Mapping[str, Array]) -> dict[str, Array]:
    varied = [name for name, values in given.items() if name != "t" and len(np.unique(values)) > _FEW_VALUES]
    errors = {name: rounding_errors(given[name]) for name in varied}
    finest = min((rounding_error(given[name]) for name in varied), default=0.0)
    finest_share = min(((errors[name] / np.abs(given[name]).max()).max() for name in varied), default=0.0)
    steps = np.diff(np.unique(given["t"]))
    errors["t"] = rounding_errors(given["t"]) * (np.ptp(steps) > 1e-9 * steps.max())  # even steps are not rounded
    return {
        name: errors.get(name, np.maximum(finest, 10 * finest_share * np.abs(values))) for name, values in given.items()
    }


def _sides(times: Array, horizon: float) -> Array:
    """The first of two rows at one time is just before it, and the second just after."""
    is_repeated = np.diff(times, axis=0) == 0
    before, after = (np.pad(is_repeated, (pad, (0, 0))) for pad in ((0, 1), (1, 0)))
    return np.asarray(np.clip(times + _MOMENT * horizon * (1.0 * after - before), 0, horizon))


def _sizes(model: Model, given: Mapping[str, Array], true: Mapping[str, Array], cost: float) -> dict[str, Array]:
    larger = {name: np.maximum(np.abs(values), np.abs(given.get(name, 0.0))) for name, values in true.items()}
    by_group = [
        column_sizes(model, {name: values[:, k % values.shape[1]] for name, values in larger.items()}, cost)
        for k in range(model.groups)
    ]
    sizes = {name: np.array([each[name] for each in by_group])[: values.shape[1]] for name, values in true.items()}
    return sizes | {"B": np.maximum(sizes["B"], model.money)}


def read_table(
    model: Model, schedules: Sequence[Schedule], own: Columns, claims: Claims, cost: float, tolerance: float
) -> Table | None:
    """None unless every group has rows of its own, with more than the levers. `own` is the policy's equilibrium."""
    if not claims.gaps or (len(schedules) > 1 and schedules[0] is schedules[1]):
        return None
    given = _on_common_times([_rows(schedule, model.horizon) for schedule in schedules])
    if len(np.unique(given["t"])) < 2:
        return None
    times, rounding = _sides(given["t"], model.horizon), _rounding(given)
    true = own(times[:, 0])
    sizes = _sizes(model, given, true, cost)
    if claims.has_opposite_costates:
        given |= {name: -values for name, values in given.items() if is_costate(name)}
    lost = [name for name in given if name in claims.gaps and rounding[name].max() > sizes[name].max() / 2]
    given = {name: values for name, values in given.items() if name in true and name not in lost}

    columns = {name: values for name, values in true.items() if name not in model.responses.blocks} | given
    # The columns that stand in for missing ones are exact, and so do not fit the error that the file's step leaves.
    misfit = min(max(claims.gaps.values()), step_error(model, schedules[0]) or 1.0)
    errors = {name: misfit * sizes[name] * (name not in model.levers.blocks) for name in columns}
    errors |= {name: rounding[name] for name in given}
    shares = [name for name in model.equations.shares if name in given]
    missing = set(model.equations.shares) - set(shares)
    if len(missing) == 1:  # a solver that leaves one out uses the remainder
        remainder = missing.pop()
        columns[remainder] = 1 - np.sum([given[name] for name in shares], axis=0)
        errors[remainder] = np.sum([rounding[name] for name in shares], axis=0)
    for name, values in columns.items():
        errors[name] = errors[name] + _TRUSTED * np.abs(values) + _TOLERANCES * tolerance * sizes[name]
    errors["t"] = rounding["t"] + _MOMENT * model.horizon / 2
    return Table(columns | {"t": times}, errors, sizes, tuple(given), tuple(lost), rounding, claims.gaps)
