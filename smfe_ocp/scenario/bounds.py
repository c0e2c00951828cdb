"""The levers' bounds, as the limits on uniformity and revision leave them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..collocation.mesh import merged, times_in
from .events import events
from .numeric import Sample
from .statement import Statement
from .times import Revisions

_FRACTIONS, _ZOOMS = np.linspace(0, 1, 65), 3
# The way in which the lower and the upper bound get tighter.
_INWARD = np.array([1.0, -1.0])


def tightest(bounds: Array, axis: int) -> Array:
    """What the bounds along an axis have in common. `axis` counts without the leading one of (lower, upper)."""
    return np.array([bounds[0].max(axis=axis), bounds[1].min(axis=axis)])


@dataclass(frozen=True, eq=False)
class LeverBounds:
    """The bounds at any times, shaped (2, *times.shape, levers × groups).

    A `uniform` lever must keep within the bounds of all groups, and one that is revised only now and then within
    those of its whole period.
    """

    statement: Statement
    uniform: tuple[str, ...] = ()
    revisions: Revisions | None = None

    def __call__(self, times: Array) -> Array:
        if self.revisions is None or not self.revisions.hold_at_all:
            return self._at(times)
        held = self._by_period[:, self.revisions.period_at(times)]
        if self.revisions.hold_throughout:
            return held
        return np.where(np.asarray(times)[..., None] >= self.revisions.held_from, held, self._at(times))

    @cached_property
    def _by_period(self) -> Array:
        assert self.revisions is not None
        revisions = self.revisions.times
        nodes = merged(revisions, events(self.statement).nodes)
        lower, upper = self._tightest_between(nodes)
        first = np.searchsorted(nodes, revisions[:-1])
        return np.array([np.maximum.reduceat(lower, first), np.minimum.reduceat(upper, first)])

    def _tightest_between(self, nodes: Array) -> Array:
        """For each piece. An extreme that lies between two samples is closed in on."""
        times = times_in(nodes, _FRACTIONS)
        inward = _INWARD[:, None, None, None] * self._at(times)
        extremes, best = inward.max(axis=2), inward.argmax(axis=2)
        side, piece, entry = np.nonzero((best > 0) & (best < len(_FRACTIONS) - 1))
        times, best, rows = times[piece], best[side, piece, entry], np.arange(len(piece))
        for _ in range(_ZOOMS * bool(len(rows))):
            left, right = (times[rows, np.clip(best + step, 0, len(_FRACTIONS) - 1)] for step in (-1, 1))
            times = np.linspace(left, right, len(_FRACTIONS), axis=1)
            values = _INWARD[side, None] * self._at(times)[side, rows, :, entry]
            extremes[side, piece, entry], best = values.max(axis=1), values.argmax(axis=1)
        return _INWARD[:, None, None] * extremes

    def _at(self, times: Array) -> Array:
        bounds, groups = Sample(self.statement, times).bounds(), self.statement.blueprint.groups
        for i, lever in enumerate(self.statement.blueprint.levers):
            if lever.name in self.uniform:
                own = bounds[..., i * groups : (i + 1) * groups]
                own[:] = tightest(own, axis=-1)[..., None]
        return bounds
