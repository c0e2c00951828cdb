"""The part of the second variation that comes from the moving of single instants.

The time at which a kink is crossed, or a cap is touched, moves with any change. A mesh cannot show that, however fine
it is: its points either miss the instant, or pin it. So each such instant becomes a spring.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices, Mask, runs
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import DEGREE, POINTS, WEIGHTS
from ..model.problems import CLEARANCE
from .second_variation import Closed, SecondVariation

# Up to so many points on a kink or a cap are an instant and not an arc, as are any within this share of the horizon.
_FEW_POINTS, _INSTANT = 2, 1e-3
# A stay on a kink is brief if it lasts less than this share of an illness.
_BRIEF = 0.1
# Beside a touch, a barrier leaves multipliers below this share of its own.
_FAINT = 1e-3
# A kink is jumped over if this share of the way across it is discontinuous.
_JUMPED = 0.3
# A limit that binds along an arc need not do so at each of its points. So many in a row may be missing.
_MOST_MISSING = 3


class Spring(NamedTuple):
    """Its extension is a weighted sum of the changes of the limits and of the unknowns."""

    stiffness: float
    on_limits: Array
    on_unknowns: Array


def without_gaps(binds: Mask) -> Mask:
    """With the short gaps in each column filled."""
    filled = binds.copy()
    for column in filled.T:
        for first, last in runs(~column):
            column[first:last] = first > 0 and last < len(column) and last - first <= _MOST_MISSING
    return filled


def _is_an_instant(times: Array, horizon: float) -> bool:
    return len(times) <= _FEW_POINTS or times[-1] - times[0] < _INSTANT * horizon


class Junctions:
    """`closed` is what the variation has pressed, but for the points whose place the `springs` take.

    `grazed` has the times at which a kink is reached and left again at once. No spring stands in for those.
    """

    def __init__(self, variation: SecondVariation) -> None:
        self._variation, self._horizon = variation, variation.model.horizon
        self._multipliers = variation.discrete.multipliers[variation.where.equalities :]
        self.closed = Closed(*(mask.copy() for mask in variation.pressed))
        self.springs: list[Spring] = []
        self.grazed: list[float] = []
        for rows, lifts in self._kinks():
            self._add_crossings(rows, lifts)
        for name in (cap for cap in variation.model.caps if cap != "doses"):
            self._add_touches(name)

    def _rows(self, limit: str) -> Indices:
        where = self._variation.where
        return where.limits[limit].placement.rows - where.equalities

    def _kinks(self) -> Iterator[tuple[Indices, Indices]]:
        """The rows of each kink's clearance and the places of its lift, at all Gauss points."""
        variation = self._variation
        lifts = variation.where.controls[..., variation.model.levers.size :]
        rows = (column for name in variation.discrete.form.lifted for column in self._rows(CLEARANCE + name).T)
        return zip(rows, lifts.reshape(variation.task.times.size, -1).T, strict=True)

    def _add_spring(self, stiffness: float, rows: Indices, weights: Array, lifts: Indices | None = None) -> None:
        spring = Spring(stiffness, np.zeros(len(self.closed.rows)), np.zeros(len(self.closed.unknowns)))
        spring.on_limits[rows] = weights
        if lifts is not None:
            spring.on_unknowns[lifts] = weights
        self.springs.append(spring)

    def _add_crossings(self, rows: Indices, lifts: Indices) -> None:
        """Where w crosses zero, the integral of q max(0, w) has the second variation q δw² / |w'|."""
        variation, closed = self._variation, self.closed
        nodes, times = variation.task.nodes, variation.task.times.ravel()
        w = -variation.evaluation.limits[rows] - variation.discrete.unknowns[lifts]
        q = (variation.slope[lifts] + self._multipliers[rows]) / np.outer(np.diff(nodes), WEIGHTS).ravel()
        ends = Piecewise.through(nodes, POINTS, w.reshape(-1, DEGREE, 1)).within(np.array([0.0, 1.0]))[..., 0]
        jumps = np.abs(ends[1:, 0] - ends[:-1, 1])
        clear = np.flatnonzero(~(closed.rows[rows] & closed.unknowns[lifts]))
        pairs, crosses = np.column_stack([clear[:-1], clear[1:]]), w[clear[:-1]] * w[clear[1:]] < 0
        is_brief = (np.diff(clear) > 1) & (np.diff(times[clear]) < _BRIEF * variation.model.illness)
        self.grazed += times[pairs[is_brief & ~crosses]].mean(axis=1).tolist()
        for pair in pairs[crosses]:
            between, change = np.arange(pair[0] + 1, pair[1]), np.ptp(w[pair])
            is_jump = jumps[slice(*pair // DEGREE)].sum() > _JUMPED * change
            if _is_an_instant(times[between], self._horizon) and not is_jump:
                closed.rows[rows[between]], closed.unknowns[lifts[between]] = w[between] < 0, w[between] >= 0
                weights = np.abs(w[pair[::-1]]) / change
                self._add_spring(weights @ q[pair] * np.ptp(times[pair]) / change, rows[pair], weights, lifts[pair])

    def _add_touches(self, cap: str) -> None:
        """Where g has a peak, its height has the second variation δg'² / |g''| on top of that of g."""
        variation = self._variation
        rows, times = self._rows(cap)[:, 0], variation.task.limit_times[cap]
        g, reach = variation.evaluation.limits[rows], _INSTANT * self._horizon
        for first, last in runs(without_gaps(self.closed.rows[rows, None])[:, 0]):
            masses = self._multipliers[rows[first:last]]
            top, core = first + int(masses.argmax()), first + np.flatnonzero(masses > _FAINT * masses.max())
            before = min(int(core[0]), int(np.searchsorted(times, times[top] - reach))) - 1
            after = max(int(core[-1]) + 1, int(np.searchsorted(times, times[top] + reach)))
            if not _is_an_instant(times[core[0] : core[-1] + 1], self._horizon) or before < 0 or after >= len(rows):
                continue
            three = np.array([before, top, after])
            half_bend, slope = np.linalg.inv(np.vander(times[three] - times[top]))[:2]
            if (bend := -2 * half_bend @ g[three]) > 0:
                self.closed.rows[rows[first:last]] = np.arange(first, last) == top
                self._add_spring(masses.sum() / bend, rows[three], slope)
