"""Searching the horizon and the levers' bounds for the extremes of a formula."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np

from ..base.arrays import Array, evenly_spread
from .levers import Lever
from .numeric import Sample, compliance
from .statement import Statement
from .times import sample_times

# Each zoom narrows the search for an extreme tenfold, so a pole between two samples is found.
_ZOOMS, _ZOOM_SAMPLES = 7, 21
# Points in the levers' box, and sweeps along its edges from the lowest of them.
_POINTS, _SWEEPS = 512, 2
# An upper bound is often far away, so a lever is also tried ever closer to its lower one.
_ALONG_AN_EDGE = np.union1d(np.linspace(0, 1, 513), np.geomspace(1e-9, 1e-2, 64))

Values = Callable[[Sample], Array]
# Where each lever is between its bounds, from 0 to 1. Those that are left out are as recommended.
Fractions = Mapping[Lever, Array | float]


def sample_with(statement: Statement, times: Array, shares: Mapping[str, Array], fractions: Fractions) -> Sample:
    plain, levels = Sample(statement, times), []
    for lever in statement.blueprint.levers:
        lower, upper = (plain[f"bounds.{lever.name}.{side}"] for side in ("lower", "upper"))
        if lever in fractions:
            fraction = np.asarray(fractions[lever])[..., None]
            levels.append((1 - fraction) * lower + fraction * upper)
        else:
            levels.append(np.clip(plain[f"recommended.{lever.name}"], lower, upper))
    return Sample(statement, times, compliance(statement, shares, levels))


@lru_cache(maxsize=32)
def _box_points(dimensions: int) -> Array:
    """Half of the coordinates are on a bound, where most extremes are."""
    return np.clip(2 * np.array(list(islice(evenly_spread(dimensions), _POINTS))) - 0.5, 0, 1)


def lowest_corner(statement: Statement, levers: Sequence[Lever], values_of: Values) -> Fractions:
    """Where in the box of these levers a quantity is least, or not finite. By sampling, and a coordinate search."""
    if not levers:
        return {}
    times = sample_times(statement)

    def lowest(points: Array) -> Array:
        """Each row has a time, and then the fractions."""
        fractions = dict(zip(levers, points.T[1:], strict=True))
        values = values_of(sample_with(statement, points[:, 0], statement.positive_initial, fractions))
        return np.asarray(points[np.where(np.isfinite(values), values, -np.inf).min(axis=1).argmin()])

    def along(best: Array, axis: int, line: Array) -> Array:
        points = np.tile(best, (len(line) + 1, 1))
        points[1:, axis] = line
        return lowest(points)

    spread = times[np.linspace(0, len(times) - 1, _POINTS).astype(int)]
    best = lowest(np.column_stack([spread, _box_points(len(levers))]))
    for _ in range(_SWEEPS):
        best = along(best, 0, times) if len(times) > 1 else best
        for axis in range(1, len(best)):
            best = along(best, axis, _ALONG_AN_EDGE)
    return dict(zip(levers, best[1:], strict=True))


class OverTime:
    """With the initial shares and the levers at their `fractions`, or without those for what depends on time alone."""

    def __init__(self, statement: Statement, groups: tuple[str, ...], fractions: Fractions | None = None) -> None:
        self._statement, self._groups, self._fractions = statement, groups, fractions
        self._times = sample_times(statement)
        self._whole = self._sample(self._times)

    def _sample(self, times: Array) -> Sample:
        if self._fractions is None:
            return Sample(self._statement, times)
        return sample_with(self._statement, times, self._statement.positive_initial, self._fractions)

    def lowest(self, values_of: Values, levers: Sequence[Lever] = ()) -> tuple[float, str]:
        """The lowest value, with NaN lower than any, and where it is. That includes the levels of these `levers`."""
        times = self._times
        for _ in range(_ZOOMS if len(times) > 1 else 1):
            sample = self._whole if times is self._times else self._sample(times)
            values = values_of(sample)
            i, k = divmod(int(values.argmin()), values.shape[1])
            value, time = float(values[i, k]), times[i]
            is_level = (values[i : i + 3, k] == value).sum() == 3
            if is_level or not np.isfinite(value):
                break
            around = times[max(i - 1, 0)], times[min(i + 1, len(times) - 1)]
            times = np.union1d(np.linspace(*around, _ZOOM_SAMPLES), [time])
        place = f" at t = {time:.6g}" * (len(self._times) > 1)
        place += f" in the group {self._groups[k]}" * (len(self._groups) > 1)
        levels = " and ".join(f"{each.column} = {sample.scope.known[each.column][i, k]:.6g}" for each in levers)
        keys = " and ".join(f"bounds.{lever.name}" for lever in levers)
        return value, place + f" with {levels}, which is within {keys}" * bool(levers)
