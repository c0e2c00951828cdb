"""The times and the values in the rows of a policy table, in the scenario's units."""

import re
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..tables.dates import are_serial_dates, from_serial, is_date, read_dates
from ..tables.numbers import NumberReader, is_number
from ..tables.row import Row
from ..tables.text import find_name, name_key
from .calendar import required_calendar
from .policy_table import TIER, Column
from .scenario import Scenario, statement_of
from .units import is_percent, lever_factor, time_factor

# What a number can be off by after it was kept in single precision. Within that it is moved onto a bound.
ROUNDING = 2e-7
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")


def _percent_factors(column: Column, cells: list[str]) -> Array:
    """A percentage counts once: in the cell if that has the sign, and else in the header."""
    return np.where([is_percent(column.unit) and not cell.endswith("%") for cell in cells], 0.01, 1.0)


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
            claims[name] = values * _percent_factors(column, cells)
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
        self._columns, self._scenario = {key: column for key, column in columns.items() if key != TIER}, scenario
        self._tier, columns = columns.get(TIER), self._columns
        self._guidelines = {lever.column for lever in statement_of(scenario).blueprint.levers if lever.is_guideline}
        self.notes: list[str] = []
        self._dates = self._read_dates(name, body)
        numeric = {key: column for key, column in columns.items() if key != "t" or not self._dates}
        self._number = NumberReader(row.cell(column.position) for row in body for column in numeric.values())
        self._factors = {key: self._factor(key, column) for key, column in numeric.items()}
        for key, column in numeric.items():
            cells = [row.cell(column.position) for row in body]
            if (factor := self._factors[key] * _percent_factors(column, cells).min()) != 1:
                self.notes.append(f"{key} was converted from the unit {column.unit!r}, by a factor of {factor:.6g}")
            if key in self._guidelines:
                self._refuse_shares_under_percent(column, cells)

    def _read_dates(self, name: str, body: list[Row]) -> dict[str, float]:
        """The time of each cell, unless they are plain times."""
        cells, places = [row.cell(self._columns["t"].position) for row in body], [row.place for row in body]
        if is_date(cells[0]):
            calendar = required_calendar(self._scenario, name)
            return dict(zip(cells, calendar.times(read_dates(cells, places)), strict=True))
        # A policy starts at t = 0 or before, so these can be no plain times.
        numbers = [float(cell.replace(",", ".")) if _SERIAL.fullmatch(cell) else 0.0 for cell in cells]
        if not are_serial_dates(numbers):
            return {}
        dates = [from_serial(number) for number in numbers]
        reading = f"{cells[0]} is a spreadsheet's number for {dates[0]:%Y-%m-%d}"
        self.notes.append(f"the times were read as dates: {reading}")
        return dict(zip(cells, required_calendar(self._scenario, f"{name} ({reading})").times(dates), strict=True))

    def _factor(self, key: str, column: Column) -> float:
        time_unit = self._scenario.time_unit
        if key == "t":
            return time_factor(column.unit, time_unit, column.place)
        return lever_factor(column.unit, key not in self._guidelines, time_unit, column.place)

    def _refuse_shares_under_percent(self, column: Column, cells: list[str]) -> None:
        """A spreadsheet's 70% becomes 0.7 when it is exported, and the header keeps its %."""
        plain = (
            [cell for cell in cells if is_number(cell) and not cell.endswith("%")] if is_percent(column.unit) else []
        )
        if 0 < (largest := max((self._number(cell, column.place) for cell in plain), default=0.0)) <= 1:
            raise InputError(
                f"{column.place}: is in per cent, but its largest number is {largest:g}, which could be {largest:g}% "
                f"or {100 * largest:g}%; write the % in the cells, or drop it from the header"
            )

    def _read(self, key: str, rows: list[Row]) -> Array:
        column = self._columns[key]
        cells = [row.cell(column.position) for row in rows]
        if key not in self._factors:
            return np.array([self._dates[cell] for cell in cells])
        values = [self._number(cell, f"{row.place}, column {key}") for cell, row in zip(cells, rows, strict=True)]
        return np.array(values) * self._factors[key] * _percent_factors(column, cells)

    def _of_tiers(self, column: Column, rows: list[Row], given: dict[str, Array]) -> dict[str, Array]:
        """The levers that each row's tier sets. Those that are `given` too must agree."""
        tiers, columns = self._scenario.tiers, statement_of(self._scenario).blueprint.columns
        names, index = list(tiers), {name_key(name): i for i, name in enumerate(tiers)}
        values = {columns[lever]: np.empty(len(rows)) for lever in tiers[names[0]]}
        for i, row in enumerate(rows):
            if (found := find_name(cell := row.cell(column.position), index)) is None:
                raise InputError(f"{row.place}: {cell!r} is not the name of a tier; the tiers are {', '.join(names)}")
            for lever, level in tiers[names[found]].items():
                key = columns[lever]
                values[key][i] = level
                if key in given and abs(given[key][i] - level) > ROUNDING * abs(level):
                    raise InputError(f"{row.place}: {key} is {given[key][i]:g}, but {level:g} in the tier {cell}")
        return values

    def schedule(self, rows: list[Row], others: dict[str, Column], interpolate: str) -> Schedule:
        times = self._read("t", rows)
        if self._dates and (np.diff(times) < 0).all():
            rows, times = rows[::-1], times[::-1]
        values = {key: self._read(key, rows) for key in self._columns if key != "t"}
        values |= self._of_tiers(self._tier, rows, values) if self._tier else {}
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
