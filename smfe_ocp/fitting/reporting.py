"""From what happens to what is counted: a share of the events is reported, after a delay, in a weekly rhythm."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse, special

from ..base.arrays import Array, Indices
from ..scenario import Scenario
from ..scenario.units import days_in
from .observations import Observed, Windows

# Delayed events are counted in at least so many equal cells. Their error falls with the fourth power of the width.
_LEAST_CELLS, _MOST_CELLS = 500, 20_000
_ROUNDING = 1e-9


@dataclass(frozen=True)
class ObservationModel:
    """The names of a column's numbers among a fit's values. Several columns may share one.

    `weekdays` has a name for each day from Monday, or None for a day that no count covers.
    """

    reporting: str
    dispersion: str
    delay: str | None = None
    deviation: float = 0.0
    weekdays: tuple[str | None, ...] = ()

    def factors(self, values: Mapping[str, float]) -> Array:
        """Of the weekdays, with a mean of 1."""
        sizes = np.array([math.nan if name is None else values[name] for name in self.weekdays])
        return np.nan_to_num(sizes / np.nanmean(sizes), nan=1.0)


def by_day(counts: Observed, scenario: Scenario) -> tuple[Array | None, Array, Indices, Indices]:
    """The periods cut at every midnight: the pieces' starts and ends, their counts, and their weekdays from Monday."""
    days, origin = days_in(scenario.time_unit) or 1.0, scenario.start_date.weekday() if scenario.start_date else 0
    last = np.ceil(counts.times * days - _ROUNDING).astype(np.intp)
    if counts.starts is None:
        return None, counts.times, np.arange(len(last)), (origin + last) % 7
    first = np.floor(counts.starts * days + _ROUNDING).astype(np.intp) + 1
    owners = np.repeat(np.arange(len(last)), last - first + 1)
    day = first[owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
    starts, ends = np.maximum((day - 1) / days, counts.starts[owners]), np.minimum(day / days, counts.times[owners])
    return starts, ends, owners, (origin + day) % 7


@lru_cache(maxsize=8)
def delay_weights(mean: float, deviation: float, width: float, count: int) -> Array:
    """The share of a cell's events that is counted so many cells later, for a gamma distribution of the delay.

    Events are spread evenly over their cell. The variance that the cells add is taken off the
    delay's own, as in Sheppard's correction.
    """
    variance = max(deviation**2 - width**2 / 6, (1e-3 * width) ** 2)
    shape, scale, lags = mean**2 / variance, variance / mean, width * np.arange(count + 1)
    # The mean excess of the delay over each lag, whose second difference is wanted.
    excess = mean * special.gammaincc(shape + 1, lags / scale) - lags * special.gammaincc(shape, lags / scale)
    return np.maximum(np.diff(np.append(mean + width, excess), 2) / width, 0.0)


class Reporter:
    """For one column. `windows` are what it needs of the epidemic."""

    def __init__(self, counts: Observed, model: ObservationModel, scenario: Scenario) -> None:
        self.counts, self.model, size = counts, model, len(counts.times)
        starts, ends, owners, self._weekdays = counts.starts, counts.times, np.arange(size), np.zeros(size, np.intp)
        if model.weekdays:
            starts, ends, owners, self._weekdays = by_day(counts, scenario)
        self._sums = sparse.csr_array((np.ones(len(owners)), (owners, np.arange(len(owners)))))
        self.windows, self._pieces = Windows(counts.states, counts.group, ends, starts), (starts, ends)
        if model.delay:
            shortest = float((np.diff(ends, prepend=0.0) if starts is None else ends - starts).min())
            width = max(shortest / math.ceil(_LEAST_CELLS * shortest / ends[-1]), ends[-1] / _MOST_CELLS)
            self._edges = width * np.arange(math.ceil(ends[-1] / width - _ROUNDING) + 1)
            edges = np.minimum(self._edges, scenario.horizon)
            cells = (edges, None) if starts is None else (edges[1:], edges[:-1])
            self.windows = Windows(counts.states, counts.group, *cells)

    def _delayed(self, shares: Array, mean: float) -> Array:
        (starts, ends), edges = self._pieces, self._edges
        weights = delay_weights(mean, self.model.deviation, edges[1], len(shares))
        if starts is None:  # who is in a state at t = 0 is taken to have been there before
            later = np.convolve(shares - shares[0], weights)[: len(shares)] + shares[0]
            return np.interp(ends, edges, later)
        so_far = np.append(0.0, np.cumsum(np.convolve(shares, weights)[: len(shares)]))
        return np.interp(ends, edges, so_far) - np.interp(starts, edges, so_far)

    def counted(self, shares: Array, values: Mapping[str, float]) -> Array:
        """The counts, as shares of the population, from the shares in the windows. It is linear in those."""
        model = self.model
        if model.delay:
            shares = self._delayed(shares, values[model.delay])
        if model.weekdays:
            shares = self._sums @ (shares * model.factors(values)[self._weekdays])
        return values[model.reporting] * shares
