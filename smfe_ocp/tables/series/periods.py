"""The period that each count covers. Times are numbers here: a day's is that of its end."""

import datetime
import math
from typing import NamedTuple

import numpy as np

from ...base import ceilings
from ...base.arrays import Array, Indices, Mask
from ...base.errors import InputError
from .gaps import Reading, read_gaps, zeros_are_left_out
from .labels import month_days
from .series import Series
from .times import Time

GAPS = ("accumulated", "missing", "zero")

_OPTION = "--gaps accumulated, missing or zero (in Python, gaps)"
# Months and years differ in length by less than this share, and so count as even steps.
_NEARLY = 0.11
_MOST_STEPS = 0.8
# A report is taken to have been skipped only between counts of at least this size.
_FAR_FROM_ZERO = 20


class Periods(NamedTuple):
    """Each count is of the time after its start up to its end. It lies between `lows` and `highs`."""

    starts: Array
    ends: Array
    lows: Array
    highs: Array
    rows: Indices  # of the series; for a count that was filled in, the next row

    def only(self, kept: Mask | Indices) -> "Periods":
        return Periods(self.starts[kept], self.ends[kept], self.lows[kept], self.highs[kept], self.rows[kept])


def as_numbers(times: list[Time]) -> Array:
    return np.array([time.toordinal() if isinstance(time, datetime.date) else time for time in times], dtype=float)


def check_gaps(gaps: str | None) -> None:
    if gaps is not None and not (isinstance(gaps, str) and gaps in GAPS):
        raise InputError(f"gaps: must be one of {', '.join(GAPS)}, not {gaps!r:.60}")


def _row_step(times: Array, are_days: bool) -> float:
    """The longest step of which most steps are multiples."""
    steps = np.round(np.diff(times), 9)
    if not len(steps):
        return 1.0 if are_days else float(times[0])
    sizes, counts = np.unique(steps, return_counts=True)
    for step in sizes[np.argsort(-counts, kind="stable")[:20]].tolist():
        multiples = np.round(steps / step)
        if np.mean((multiples > 0) & (np.abs(steps / step - multiples) < _NEARLY)) >= _MOST_STEPS:
            return float(step)
    return float(np.gcd.reduce(steps.astype(int))) if not (steps % 1).any() else float(sizes[0])


def _month_starts(series: Series) -> Array | None:
    """If every date is the last of a month."""
    days = [time for time in series.times if isinstance(time, datetime.date)]
    if len(days) < 3 or any(month_days(day.year, day.month).last != day for day in days):
        return None
    starts = np.array([day.toordinal() - day.day for day in days], dtype=float)
    return starts if (starts[1:] == as_numbers(series.times[:-1])).mean() > 0.5 else None


def _stated_starts(series: Series) -> Array | None:
    return _month_starts(series) if series.firsts is None else as_numbers(list(series.firsts)) - 1


def _lengths(series: Series, times: Array, rows: Indices, gaps: str | None, stated: Array | None) -> Reading:
    """Of the periods of these `rows`, each of which ends at its time. The other rows are blank."""
    step = _row_step(times, series.is_dated)
    since_row, since_count = np.diff(times, prepend=times[0] - step), np.diff(times[rows], prepend=np.nan)
    own = np.where(since_row < 1.5 * step, since_row, step) if stated is None else stated
    leading = times[rows[0]] - times[0] + own[0]
    if gaps in ("missing", "zero"):
        return Reading.missing(own[rows], since_count)
    counts = (series.lows[rows] + series.highs[rows]) / 2
    known = since_row if stated is None else stated
    return read_gaps(times[rows], counts, known[rows], leading, stated is not None, gaps == "accumulated")


def rows_as_periods(series: Series, gaps: str | None = None) -> tuple[Array | None, Array]:
    """The start of each row's period, where the table states it, and its end."""
    times = as_numbers(series.times)
    if not series.are_starts:
        return _stated_starts(series), times
    # With time running backwards, a start is an end.
    starts, rows = times - series.is_dated, np.flatnonzero(~series.is_blank[::-1])
    if not len(rows):
        return starts, starts + _row_step(times, series.is_dated)
    backwards = series._replace(lows=series.lows[::-1], highs=series.highs[::-1])
    ends = np.append(starts[1:], starts[-1] + _row_step(times, series.is_dated))
    ends[::-1][rows] = starts[::-1][rows] + _lengths(backwards, -starts[::-1], rows, gaps, None).lengths
    return starts, ends


def _filled(series: Series, found: Periods, value: float, where: Mask | None = None) -> Periods:
    """With this value for the time between the periods, or only for that before those `where`."""
    holes = found.starts[1:] - found.ends[:-1]
    step = float(np.median(found.ends - found.starts))
    pieces = np.round(holes / step).astype(int) * (True if where is None else where[1:])
    if pieces.sum() > ceilings.SERIES_PERIODS:
        raise InputError(
            f"{series.places[found.rows[1 + pieces.argmax()]]}: the absent rows are more than the limit of "
            f"{ceilings.SERIES_PERIODS} that can be filled in; check for a mistyped date"
        )
    parts = [found]
    for i in np.flatnonzero(pieces > 0):
        edges = np.linspace(found.ends[i], found.starts[i + 1], pieces[i] + 1)
        if series.is_dated:
            edges = np.round(edges)
        if series.is_dated and abs(step / 30.4 - 1) < _NEARLY / 2 and (series.unit == "month" or not series.unit):
            edges = (
                np.array([_nearest_month_end(edge) for edge in edges]) if _stated_starts(series) is not None else edges
            )
        values = np.full(pieces[i], value)
        parts.append(Periods(edges[:-1], edges[1:], values, values, np.full(pieces[i], found.rows[i + 1])))
    joined = Periods(*map(np.concatenate, zip(*parts, strict=True)))
    return joined.only(np.argsort(joined.ends))


def _nearest_month_end(time: float) -> float:
    day = datetime.date.fromordinal(int(time) + 15)
    return day.toordinal() - day.day


def of_rows(series: Series, gaps: str | None) -> Periods:
    """A period for each row, and for each that is absent if `gaps` are missing or zero. The counts stay as they are."""
    starts, ends = rows_as_periods(series, gaps)
    rows = np.arange(len(ends))
    if starts is None:
        starts = ends - _lengths(series, ends, rows, "missing", None).lengths
    found = Periods(starts, ends, series.lows, series.highs, rows)
    if gaps == "zero":
        lows, highs = (np.where(series.is_blank, 0.0, values) for values in (series.lows, series.highs))
        return _filled(series, found._replace(lows=lows, highs=highs), 0.0)
    if gaps == "accumulated" or (series.are_starts and (starts[1:] < ends[:-1]).any()):
        return found.only(~series.is_blank)
    return _filled(series, found, math.nan) if gaps == "missing" else found


def _shown(places: list[str], flags: Mask, what: str) -> list[str]:
    count = int(flags.sum())
    return [f"{places[flags.argmax()]}: {what}" + f"; so too in {count - 1} more" * (count > 1)] if count else []


def new_counts(series: Series, gaps: str | None) -> tuple[Periods, list[str]]:
    """With how any gaps were read, unless `gaps` says so."""
    if gaps == "zero" or series.is_blank.all():
        return of_rows(series, gaps), []
    stated, ends = rows_as_periods(series, gaps)
    rows = np.flatnonzero(~series.is_blank)
    reading = _lengths(series, ends, rows, gaps, None if stated is None else ends - stated)
    found = Periods(ends[rows] - reading.lengths, ends[rows], series.lows[rows], series.highs[rows], rows)
    if (overlap := found.starts[1:] < found.ends[:-1] - 1e-9 * reading.lengths[1:]).any():
        raise InputError(
            f"{series.places[rows[1:][overlap][0]]}: its period overlaps the one before, so cases would count twice; "
            "keep rows whose periods follow each other"
        )
    if gaps:
        return found, []
    places, is_even = [series.places[row] for row in rows], np.ptp(reading.lengths) <= _NEARLY * reading.lengths.max()
    follows_blanks = np.diff(rows, prepend=rows[0] - 1) > 1
    is_longer = (reading.lengths > 1.5 * reading.lengths.min()) & (not is_even and series.firsts is None)
    accumulated = (reading.is_accumulated | follows_blanks | is_longer) & ~reading.follows_hole
    zeros = zeros_are_left_out(found.lows, reading.lengths, reading.follows_hole)
    covers = "until the next one" if series.are_starts else "since the one before"
    warnings = [
        *_shown(places, accumulated, f"the count is read as accumulated, covering the time {covers}"),
        *_shown(places, zeros, "the gap before it is read as zero, since the counts are small and yet never zero"),
        *_shown(places, reading.follows_hole & ~zeros, "the gap before it is read as missing"),
    ]
    return _filled(series, found, 0.0, zeros), [f"{each}. To say otherwise, use {_OPTION}" for each in warnings]


def increments(series: Series, gaps: str | None) -> Periods:
    """Of a running total. The first is the total itself, over the period that its row would have."""
    found = of_rows(series, "missing" if gaps == "zero" else None)
    totals = np.where(found.lows == found.highs, found.lows, np.nan)
    if gaps == "zero":  # no row, no new cases
        is_gap = series.is_blank[found.rows] | (np.diff(found.rows, append=-1) == 0)
        totals = np.nan_to_num(totals, nan=0.0) if is_gap.all() else totals
        latest = np.maximum.accumulate(np.where(is_gap, 0, np.arange(len(totals))))
        totals = totals[latest]
    found = found._replace(lows=totals).only(~np.isnan(totals))
    starts, counts = np.append(found.starts[:1], found.ends[:-1]), np.diff(found.lows, prepend=0.0)
    if len(starts) > 2 and np.ptp(steps := np.diff(found.ends)) == 0:
        starts[0] = found.ends[0] - steps[0]
    return Periods(starts, found.ends, counts, counts, found.rows)


def without_skipped_reports(series: Series, found: Periods) -> tuple[Periods, list[str]]:
    """A zero amid large counts joins the next count, if that is seen to hold its cases."""
    is_zero, index = found.highs == 0, np.arange(len(found.ends))
    before = np.maximum.accumulate(np.where(is_zero, 0, index))
    after = np.minimum.accumulate(np.where(is_zero, index[-1], index)[::-1])[::-1]
    is_whole = np.append(found.ends[:-1] == found.starts[1:], False)
    is_doubtful = is_zero & is_whole & (np.minimum(found.lows[before], found.lows[after]) >= _FAR_FROM_ZERO)
    if not is_doubtful.any():
        return found, []
    rest = found.only(~is_doubtful)
    reading = read_gaps(rest.ends, rest.lows, rest.ends - rest.starts, rest.ends[0] - rest.starts[0], True, False)
    joined = is_doubtful & np.isin(after, index[~is_doubtful][reading.is_accumulated])
    starts = found.starts.copy()
    np.minimum.at(starts, after[joined], found.starts[joined])
    places = [series.places[row] for row in found.rows]
    warnings = _shown(places, joined, "no new cases amid many is read as no report, and the next count as accumulated")
    return found._replace(starts=starts).only(~joined), [
        f"{each}. To keep the zeros, use --gaps zero (in Python, gaps)" for each in warnings
    ]
