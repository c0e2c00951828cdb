"""Given policies: the two benchmarks, and a user's table of lever values over time."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .. import ceilings
from ..arrays import Array
from ..errors import InputError
from .policy_table import find_columns, frame_rows, rows_by_group
from .scenario import Scenario
from .schema import LEVER_COLUMNS, LEVERS
from .tables import NumberReader, Row, read_rows

if TYPE_CHECKING:
    import pandas as pd

PolicySource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

BENCHMARKS = ("light", "noreg")
_NO_REGULATION = (0.95, 0.95, 0.95, 0.0)
# Values that miss a bound or the horizon by rounding alone are moved onto it.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Policy:
    """Lever values that are linear between `times`.

    `starts` and `ends` hold the values at the two ends of each piece, shaped (pieces, levers, groups).
    """

    name: str
    times: Array
    starts: Array
    ends: Array
    notes: tuple[str, ...] = ()


def lever_values(scenario: Scenario, table: str) -> Array:
    """One of the groups' lever tables, shaped (levers, groups), or (levers, groups, 2) for bounds."""
    return np.array([[getattr(getattr(group, table), lever) for group in scenario._members] for lever in LEVERS])


def read_policy(source: PolicySource, scenario: Scenario, interpolate: str = "linear") -> Policy:
    if interpolate not in ("linear", "hold"):
        raise InputError(f"interpolate: must be linear or hold, not {interpolate!r}")
    if isinstance(source, str) and source.lower() in BENCHMARKS:
        return _benchmark(source.lower(), scenario)
    if isinstance(source, str | os.PathLike):
        if not Path(source).suffix and not os.path.exists(source):
            raise InputError(f"{source}: no such file; a policy is light, noreg or a CSV file")
        return _from_rows(str(source), read_rows(Path(source)), scenario, interpolate)
    if not hasattr(source, "columns"):
        raise InputError(f"policy: must be light, noreg, a path or a DataFrame, not {source!r:.60}")
    return _from_rows("policy table", frame_rows(source), scenario, interpolate)


def _within_bounds(levels: Array, scenario: Scenario, levers: list[int]) -> tuple[Array, list[str]]:
    bounds = lever_values(scenario, "bounds")
    inside = np.clip(levels, bounds[..., 0], bounds[..., 1])
    moved = [LEVER_COLUMNS[LEVERS[i]] for i in levers if (inside[i] != levels[i]).any()]
    return inside, [f"{', '.join(moved)} moved to the nearest level within the bounds"] * bool(moved)


def _benchmark(name: str, scenario: Scenario) -> Policy:
    levels = lever_values(scenario, "recommended")
    if name == "noreg":
        levels[:] = np.array(_NO_REGULATION)[:, None]
    levels, notes = _within_bounds(levels, scenario, list(range(len(LEVERS))))
    return Policy(name, np.array([0.0, scenario.horizon]), levels[None], levels[None], tuple(notes))


def _checked_times(times: Array, rows: list[Row], horizon: float, interpolate: str) -> Array:
    for edge in (0.0, horizon):
        times[np.abs(times - edge) <= _ROUNDING * horizon] = edge
    steps = np.diff(times)
    if (wrong := np.flatnonzero(steps < 0)).size:
        i = wrong[0] + 1
        raise InputError(f"{rows[i].place}: t = {times[i]:g} is out of order, after t = {times[i - 1]:g}")
    if (wrong := np.flatnonzero((steps[:-1] == 0) & (steps[1:] == 0))).size:
        i = wrong[0] + 2
        raise InputError(f"{rows[i].place}: is the third row at t = {times[i]:g}; a jump takes two rows")
    if times[0] > 0:
        raise InputError(f"{rows[0].place}: the policy starts at t = {times[0]:g} and must cover the horizon from 0")
    if interpolate == "linear" and times[-1] < horizon:
        raise InputError(
            f"{rows[-1].place}: the policy ends at t = {times[-1]:.10g} and does not cover the horizon, "
            f"{horizon:.10g}; add a row there, or use the interpolation `hold` to keep each row until the next"
        )
    return times


def _checked_levels(levels: Array, rows: list[Row], column: str, bounds: Array) -> Array:
    inside = np.clip(levels, *bounds)
    if (wrong := np.flatnonzero(np.abs(inside - levels) > _ROUNDING)).size:
        raise InputError(
            f"{rows[wrong[0]].place}: {column} = {levels[wrong[0]]:.10g} is outside its bounds "
            f"[{bounds[0]:g}, {bounds[1]:g}]"
        )
    return inside


def _piece_ends(times: Array, levels: Array, cuts: Array, interpolate: str) -> tuple[Array, Array]:
    """The values at the start and at the end of each piece between `cuts`."""
    row = np.searchsorted(times, (cuts[:-1] + cuts[1:]) / 2, side="right") - 1
    if interpolate == "hold":
        return levels[row], levels[row]
    slope = (levels[row + 1] - levels[row]) / (times[row + 1] - times[row])[:, None]
    start, end = (levels[row] + slope * (edge - times[row])[:, None] for edge in (cuts[:-1], cuts[1:]))
    return start, end


def _from_rows(name: str, rows: list[Row], scenario: Scenario, interpolate: str) -> Policy:
    columns, body = find_columns(name, rows)
    by_group = rows_by_group(name, body, columns.pop("group", None), scenario)
    most = ceilings.most_intervals(len(by_group))
    too_long = InputError(f"{name}: has more than the limit of {most} distinct times")
    if max(map(len, by_group)) > 2 * most + 2:
        raise too_long
    number = NumberReader(row.cells[index] for row in body for index in columns.values())
    missing = [i for i, lever in enumerate(LEVERS) if LEVER_COLUMNS[lever] not in columns]
    defaults, notes = _within_bounds(lever_values(scenario, "recommended"), scenario, missing)
    if missing:
        listed = ", ".join(LEVER_COLUMNS[LEVERS[i]] for i in missing)
        notes.insert(0, f"{listed} not in the policy, so kept at the recommended level")

    bounds = lever_values(scenario, "bounds")
    tables = []
    for k, own in enumerate(by_group):
        read = {
            column: np.array([number(row.cells[index], f"{row.place}, column {column}") for row in own])
            for column, index in columns.items()
        }
        levels = np.tile(defaults[:, k], (len(own), 1))
        for i, column in enumerate(LEVER_COLUMNS.values()):
            if column in read:
                levels[:, i] = _checked_levels(read[column], own, column, bounds[i, k])
        tables.append((_checked_times(read["t"], own, scenario.horizon, interpolate), levels))

    inner = np.unique(np.concatenate([times for times, _ in tables]))
    cuts = np.concatenate([[0.0], inner[(inner > 0) & (inner < scenario.horizon)], [scenario.horizon]])
    cuts = cuts[np.append(True, np.diff(cuts) > 1e-13 * scenario.horizon)]  # the same time, but for rounding
    if len(cuts) > most + 1:
        raise too_long
    starts, ends = zip(*(_piece_ends(times, levels, cuts, interpolate) for times, levels in tables), strict=True)
    return Policy(Path(name).name, cuts, np.stack(starts, axis=-1), np.stack(ends, axis=-1), tuple(notes))
