"""A limit that holds only for the mean peak of a tail of the draws.

Each draw's rows of the limit are lowered by a level of its own: a threshold, plus its excess over that. The threshold
plus the weighted excesses is zero (Rockafellar and Uryasev, 2000). The levels minimise the augmented cost.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from ...base.risk import value_at_risk
from .multipliers import Multipliers

_ROUNDING = 1e-14


class Levels(NamedTuple):
    threshold: float
    excesses: Array


class _Masses:
    """The sum of each draw's multipliers, as it falls with its level. `tops` are the levels at which they vanish."""

    def __init__(self, tops: Array, penalties: Array) -> None:
        order = np.argsort(-tops, axis=1)
        self._tops, penalties = (np.take_along_axis(each, order, axis=1) for each in (tops, penalties))
        self._slopes = np.cumsum(penalties, axis=1)
        self._at_tops = np.cumsum(np.pad(-np.diff(self._tops) * self._slopes[:, :-1], ((0, 0), (1, 0))), axis=1)
        self._draws, self.highest = np.arange(len(tops)), self._tops[:, 0]

    def at(self, level: float) -> Array:
        last = self._draws, np.maximum(np.count_nonzero(self._tops > level, axis=1) - 1, 0)
        return np.asarray(self._at_tops[last] + self._slopes[last] * np.maximum(self._tops[last] - level, 0.0))

    def levels(self, masses: Array) -> Array:
        last = self._draws, np.count_nonzero(self._at_tops <= masses[:, None], axis=1) - 1
        return np.asarray(self._tops[last] - (masses - self._at_tops[last]) / self._slopes[last])


class Tail(NamedTuple):
    """`rows` has a line for each draw. No draw has more of the multiplier than its share in `weights`."""

    rows: Indices
    weights: Array

    def best_levels(self, levels: Array, multipliers: Multipliers) -> Levels:
        from scipy.optimize import brentq  # too slow to import for a run that does not need it

        penalties = multipliers.penalties[self.rows]
        masses = _Masses(levels[self.rows] + multipliers.values[self.rows] / penalties, penalties)

        def for_price(price: float) -> Levels:
            own = masses.levels(price * self.weights)
            if price:

                def surplus(level: float) -> float:
                    return float(np.minimum(masses.at(level) / price, self.weights).sum()) - 1

                is_all = surplus(own.min()) <= 1e3 * _ROUNDING
                threshold = own.min() if is_all else brentq(surplus, own.min(), masses.highest.max(), xtol=_ROUNDING)
            else:
                threshold = value_at_risk(own, self.weights)
            return Levels(threshold, np.maximum(own - threshold, 0.0))

        def mean(price: float) -> float:
            threshold, excesses = for_price(price)
            return threshold + float(self.weights @ excesses)

        price = 0.0
        if mean(0.0) > _ROUNDING:
            most = float((masses.at(0.0) / self.weights).max() + masses.at(0.0).sum())
            price = brentq(mean, 0.0, 2 * most, xtol=_ROUNDING * most)
        excesses = for_price(price).excesses
        return Levels(-float(self.weights @ excesses), excesses)
