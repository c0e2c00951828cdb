"""Whether the count after a gap holds the gap's cases, as far as the counts around it show.

An epidemic's rate is smooth. So a reading of the gaps is judged by how far each count's logarithmic rate is from the
line between its neighbours.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...base.arrays import Array, Mask

# A step has a gap in it if another of the usual steps would fit in, to the nearest whole number.
_GAP = 1.5
# So many equal steps in a row are a cadence, and no chance.
_CADENCE = 3
# The usual step is the lower quartile over so many counts to each side. That holds with half of the rows lost.
_NEIGHBOURS = 10
# A reading gives way to one that is 20 times as likely for each that was tried.
_ODDS = 20.0
# The residuals are taken to be Student's t, so that one odd count decides little.
_FREEDOM = 4
# Without gaps, the curvature of an epidemic still leaves about this much.
_LEAST_SCATTER = 0.02
# Beside a count below this, a zero is plausible.
_FEW = 10


class Reading(NamedTuple):
    """For each count, the length of its period, and what is before it: a gap that it includes, or one that is left."""

    lengths: Array
    is_accumulated: Mask
    follows_hole: Mask

    @classmethod
    def missing(cls, own: Array, steps: Array) -> "Reading":
        return cls(own, np.zeros(len(own), dtype=bool), steps >= _GAP * own)


def _runs(steps: Array) -> Iterator[slice]:
    """Of equal steps."""
    edges = np.flatnonzero(~np.isclose(np.diff(steps, prepend=np.nan, append=np.nan), 0, atol=1e-9 * steps[-1]))
    return map(slice, edges[:-1], edges[1:])


def _usual(steps: Array) -> Array:
    windows = sliding_window_view(np.pad(steps, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    return np.asarray(np.quantile(windows, 0.25, axis=1, method="lower"))


class _Smoothness:
    """`readings` are lengths under which the scatter is estimated. The least counts."""

    def __init__(self, ends: Array, counts: Array, readings: list[Array]) -> None:
        self._given = counts >= 0
        self._ends, self._counts = ends[self._given], counts[self._given] + 0.5
        self._scatter = _LEAST_SCATTER
        if len(self._counts) > 2:
            self._scatter = max(_LEAST_SCATTER, min(map(self._scatter_beyond_poisson, readings)))

    def _residuals(self, lengths: Array) -> tuple[Array, Array, Array]:
        """With their variance from Poisson's noise, and from a unit of scatter."""
        lengths = lengths[self._given]
        times, rates, noise = self._ends - lengths / 2, np.log(self._counts / lengths), 1 / self._counts
        late = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        residuals = rates[1:-1] - (1 - late) * rates[:-2] - late * rates[2:]
        poisson = noise[1:-1] + (1 - late) ** 2 * noise[:-2] + late**2 * noise[2:]
        return residuals, poisson, 1 + (1 - late) ** 2 + late**2

    def _scatter_beyond_poisson(self, lengths: Array) -> float:
        residuals, poisson, unit = self._residuals(lengths)
        scatters = np.geomspace(_LEAST_SCATTER, 2, 25)
        return float(min(scatters, key=lambda scatter: _misfit(residuals, poisson + unit * scatter**2)))

    def misfit(self, lengths: Array) -> float:
        residuals, poisson, unit = self._residuals(lengths)
        return _misfit(residuals, poisson + unit * self._scatter**2)


def _misfit(residuals: Array, variances: Array) -> float:
    """Minus the log-likelihood, but for a constant."""
    return float(((_FREEDOM + 1) * np.log1p(residuals**2 / (_FREEDOM * variances)) + np.log(variances)).sum() / 2)


def _judged(smoothness: _Smoothness, own: Array, steps: Array, is_gap: Mask, in_cadence: Mask) -> Mask:
    """Which gaps are accumulated. They are tried together first, then by their length, by runs, and one by one."""
    index, chosen = np.arange(len(steps)), is_gap & in_cadence
    loose = is_gap & ~in_cadence
    by_length = [index[loose & (steps == step)] for step in np.unique(steps[loose])]
    cadences = [index[run][is_gap[run]] for run in _runs(steps) if (is_gap & in_cadence)[run].any()]
    best = smoothness.misfit(np.where(chosen, steps, own))
    for groups in ([index[loose]], by_length, cadences, list(index[loose, None])):
        for group in filter(len, groups):
            trial = chosen.copy()
            trial[group] = ~chosen[group[0]]
            misfit = smoothness.misfit(np.where(trial, steps, own))
            if misfit < best - math.log(_ODDS * len(groups)):
                chosen, best = trial, misfit
    return chosen


def read_gaps(ends: Array, counts: Array, own: Array, leading: float, is_stated: bool, accumulate: bool) -> Reading:
    """`own` is each count's time since the row before, or its length if that `is_stated`.

    `leading` is the time that the first count covers together with the blank rows before it.
    """
    if len(ends) < 2:
        return Reading.missing(np.array([leading]) if accumulate else own, own)
    steps = np.diff(ends, prepend=2 * ends[0] - ends[1])
    in_cadence = np.zeros(len(steps), dtype=bool)
    for run in _runs(steps):
        count = run.stop - run.start
        is_even = count - (run.start == 0) >= _CADENCE or count == len(steps) > 2
        in_cadence[run] = is_even and (not is_stated or count == len(steps))
    if not is_stated:
        usual = _usual(np.where(in_cadence, steps, own))
        own = np.where(steps < _GAP * usual, steps, usual)
    is_gap = steps >= _GAP * own
    smoothness = _Smoothness(ends, counts, [own, np.where(is_gap, steps, own)])
    chosen = is_gap if accumulate else _judged(smoothness, own, steps, is_gap, in_cadence)
    lengths = np.where(chosen, steps, own)
    if is_stated:
        lengths[0] = min(lengths[0], max(leading, own[0]))
    elif len(others := np.unique(lengths[1 : 1 + _NEIGHBOURS])) > 1 or chosen.any():
        lengths[0] = _first_length(smoothness, lengths, np.append(others, leading) if chosen.any() else others)
    is_gap[0] = False
    return Reading(lengths, chosen & is_gap, is_gap & ~chosen)


def _first_length(smoothness: _Smoothness, lengths: Array, others: Array) -> float:
    """No row shows when the first period began. Where the periods differ, it is the one that suits the counts."""
    return float(min([lengths[0], *others], key=lambda first: smoothness.misfit(np.append(first, lengths[1:]))))


def zeros_are_left_out(counts: Array, lengths: Array, follows_hole: Mask) -> Mask:
    """The holes among small counts, if a table that lists its zeros would all but surely have had one."""
    given = np.nan_to_num(counts, nan=np.inf)
    if len(counts) < 3 or (given == 0).any():
        return np.zeros(len(counts), dtype=bool)
    rates = np.pad(given / lengths, 1, "reflect")
    chances = np.exp(-np.maximum((rates[:-2] + rates[2:]) / 2 * lengths, 1))
    is_surprising = -np.log1p(-chances).sum() > 2 * math.log(_ODDS)
    return np.asarray(follows_hole & is_surprising & (np.minimum(given, np.roll(given, 1)) < _FEW))
