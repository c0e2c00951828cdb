"""The times and the values in the rows of a policy table, in the scenario's units."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..tables.dates import is_date, read_dates
from ..tables.numbers import NumberReader
from ..tables.row import Row
from .calendar import required_calendar
from .policy_table import Column
from .scenario import Scenario
from .units import lever_factor, time_factor

# What a number can be off by after it was kept in single precision. Within that it is moved onto a bound.
ROUNDING = 2e-7


class Schedule(NamedTuple):
    """One group's rows, in order of time."""

    rows: list[Row]
    times: Array
    values: dict[str, Array]
    others: dict[str, Column]  # states, responses and costates, which only an audit reads

    def claimed(self) -> dict[str, Array]:
        """The other columns' numbers. A blank cell is NaN."""
        number = NumberReader(row.cell(column.position) for row in self.rows for column in self.others.values())
        claims = {}
        for name, column in self.others.items():
            cells = [row.cell(column.position) for row in self.rows]
            places = (f"{row.place}, column {name}" for row in self.rows)
            values = np.array(
                [number(cell, place) if cell else np.nan for cell, place in zip(cells, places, strict=True)]
            )
            claims[name] = values / (100 if column.unit == "%" and not any("%" in cell for cell in cells) else 1)
        return claims

    def piece_ends(self, column: str, cuts: Array, interpolate: str) -> tuple[Array, Array]:
        """A column's values at the start and at the end of each piece between `cuts`."""
        times, values = self.times, self.values[column]
        row = np.searchsorted(times, (cuts[:-1] + cuts[1:]) / 2, side="right") - 1
        if interpolate == "hold":
            return values[row], values[row]
        slope = (values[row + 1] - values[row]) / (times[row + 1] - times[row])
        return values[row] + slope * (cuts[:-1] - times[row]), values[row] + slope * (cuts[1:] - times[row])


class ScheduleReader:
    def __init__(self, name: str, columns: dict[str, Column], body: list[Row], scenario: Scenario) -> None:
        self._columns, self._scenario = columns, scenario
        time = columns["t"]
        self._dates: dict[str, float] = {}
        if is_date(body[0].cell(time.position)):
            cells = [row.cell(time.position) for row in body]
            calendar = required_calendar(scenario, name)
            self._dates = dict(zip(cells, calendar.times(read_dates(cells, [row.place for row in body])), strict=True))
        numeric = {key: column for key, column in columns.items() if key != "t" or not self._dates}
        self._number = NumberReader(row.cell(column.position) for row in body for column in numeric.values())
        self._factors = {key: self._factor(key, column, body) for key, column in numeric.items()}
        self.notes = [
            f"{key} was converted from the unit {columns[key].unit!r}, by a factor of {factor:.6g}"
            for key, factor in self._factors.items()
            if factor != 1
        ]

    def _factor(self, key: str, column: Column, body: list[Row]) -> float:
        time_unit = self._scenario.time_unit
        if key == "t":
            return time_factor(column.unit, time_unit, column.place)
        percent_cells = any(
            row.cell(column.position).endswith("%") for row in body
        )  # which are divided as they are read
        return lever_factor(column.unit, key == "v", time_unit, column.place, percent_cells)

    def _read(self, key: str, rows: list[Row]) -> Array:
        index = self._columns[key].position
        if key not in self._factors:
            return np.array([self._dates[row.cell(index)] for row in rows])
        values = [self._number(row.cell(index), f"{row.place}, column {key}") for row in rows]
        return np.array(values) * self._factors[key]

    def schedule(self, rows: list[Row], others: dict[str, Column], interpolate: str) -> Schedule:
        times = self._read("t", rows)
        if self._dates and (np.diff(times) < 0).all():
            rows, times = rows[::-1], times[::-1]
        values = {key: self._read(key, rows) for key in self._columns if key != "t"}
        return Schedule(rows, _checked_times(times, rows, self._scenario.horizon, interpolate), values, others)


def _checked_times(times: Array, rows: list[Row], horizon: float, interpolate: str) -> Array:
    times[np.abs(times) <= 1e-9 * horizon] = 0.0
    if abs(times[-1] - horizon) <= ROUNDING * horizon:
        times[times == times[-1]] = horizon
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
