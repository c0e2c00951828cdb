"""Profile-likelihood intervals: how far an unknown can go, with the others re-fitted, before the fit is too poor."""

import math

import numpy as np

from ..solvers.outcome import Stalled
from .climbing import climb
from .surface import Point, Surface

# The 97.5% point of the normal distribution. Twice the fall of the log-likelihood at an end is its square.
_CRITICAL = 1.959963984540054
# An end is taken from a last Newton step once the root of that fall is this close, which leaves about its square.
_CLOSE = 0.01
_MOST_POINTS, _LONGEST_STEP, _RESOLUTION = 40, 2.0, 1e-4
_TOLERANCE = 1e-5
# Where that root is smaller than this, the profile is level and its slope is noise.
_LEVEL = 0.05
# A profile that gets this much above the maximum shows that it was none.
_BETTER = 1e-3
# Tied keys can make the model ever faster, and each solve ever longer. Their interval is open from this factor.
_FASTER = 4.0


class BetterPoint(Exception):
    def __init__(self, point: Point) -> None:
        super().__init__()
        self.point = point


def _refitted(surface: Surface, near: Point, i: int, coordinate: float) -> Point | None:
    """The others start where the information says that they would go, or else where they are."""
    free = np.arange(len(near.coordinates)) != i
    others = near.information[np.ix_(free, free)]
    others = others + np.diag(1e-8 * np.diag(others) + 1e-6)
    shift = np.zeros(len(free))
    shift[i] = coordinate - near.coordinates[i]
    shift[free] = np.clip(
        -np.linalg.solve(others, near.information[free, i] * shift[i]), -2 * _LONGEST_STEP, 2 * _LONGEST_STEP
    )
    start = surface.at(near.coordinates + shift) or surface.at(near.coordinates + shift * ~free)
    if start is None:
        return None
    point, converged = climb(surface, start, free, _TOLERANCE)
    return point if converged else None


def _has_run_off(surface: Surface, point: Point, i: int) -> bool:
    """Whether another unknown has followed so far that only the end of the search's range holds it back."""
    pulled = (other for j, other in enumerate(surface.unknowns) if j != i and abs(point.gradient[j]) > _BETTER)
    return any(point.values[other.name] in other.far_ends for other in pulled)


def profile_end(surface: Surface, best: Point, i: int, side: int, is_tied: bool) -> float | None:
    """The coordinate at which the interval ends below (−1) or above (1); None if the data leave that side open.

    The root of twice the fall is nearly linear in the coordinate, so Newton's method is applied to that.
    """
    limit = surface.upper[i] if side > 0 else surface.lower[i]
    variance = np.linalg.inv(best.information + np.diag(1e-9 * np.diag(best.information) + 1e-6))[i, i]
    inside = best
    outside: float | None = None
    unsolved: float | None = None
    wanted = best.coordinates[i] + side * _CRITICAL * math.sqrt(variance)
    for _ in range(_MOST_POINTS):
        reached, barrier = inside.coordinates[i], unsolved if outside is None else outside
        if barrier is not None and abs(barrier - reached) < _RESOLUTION:
            return outside
        if side * (limit - reached) <= 0:
            return None
        coordinate = reached + side * min(abs(wanted - reached), _LONGEST_STEP)
        coordinate = limit if side * (coordinate - limit) > 0 else coordinate
        if barrier is not None and (side * (coordinate - barrier) >= 0 or side * (wanted - reached) <= 0):
            coordinate = (reached + barrier) / 2
        if (point := _refitted(surface, inside, i, coordinate)) is None:
            if abs(coordinate - reached) < 100 * _RESOLUTION:
                return outside
            outside, unsolved, wanted = None, coordinate, (reached + coordinate) / 2
            continue
        if point.value > best.value + _BETTER:
            raise BetterPoint(point)
        if _has_run_off(surface, point, i) and not _has_run_off(surface, best, i):
            return None
        root = math.sqrt(2 * max(0.0, best.value - point.value))
        slope = -side * point.gradient[i] / root if root > _LEVEL else 0.0
        wanted = coordinate + side * (
            (_CRITICAL - root) / slope if slope > 0 else math.copysign(math.inf, _CRITICAL - root)
        )
        if abs(root - _CRITICAL) < _CLOSE and abs(wanted - coordinate) < 10 * _CLOSE:
            return wanted if side * (limit - wanted) > 0 else None
        if root < _CRITICAL:
            if is_tied and point.prediction.model.fastest_rate > _FASTER * best.prediction.model.fastest_rate:
                return None
            inside = point
        else:
            outside = coordinate
    raise Stalled(f"the interval of {surface.unknowns[i].name} was not found")
