"""From counts to the best fit and its intervals."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, evenly_spread
from ..collocation.mesh import find_junctions, subdivided
from ..solvers.outcome import Stalled
from .climbing import Climbed, climb
from .combinations import tied_sets
from .likelihoods import logarithmic
from .prediction import excess_errors
from .profiles import BetterPoint, profile_end
from .surface import Point, Surface
from .unknowns import DISPERSION, WEEKDAY

# Guesses are scattered this far around the user's, in the unknowns' coordinates, and the best few are climbed from.
_SCATTER, _SCATTER_OF_SHARES = 1.6, 5.0
_GUESSES_AN_UNKNOWN, _SCATTERED_STARTS = 6, 3
_ROUGH_TOLERANCE, _TOLERANCE = 1e-3, 1e-9
# Rough fits whose means differ by less than this, relatively, are one.
_SAME_MEANS = 0.05
_MOST_REFINEMENTS = 6
# If more than this share of the intervals is too coarse, all are cut. Otherwise those are, into at most so many.
_WIDESPREAD, _MOST_PIECES = 0.3, 4
_MOST_RESTARTS = 5

Report = Callable[[str, int, float | None], object]


class Estimated(NamedTuple):
    best: Point
    ends: dict[str, tuple[float | None, float | None]]  # of the intervals that are known, as coordinates
    rivals: list[Point]  # other local maxima


def _scattered(surface: Surface, guess: Array) -> Iterator[Array]:
    """Evenly in a box around the guess."""
    reach = np.array(
        [
            _SCATTER_OF_SHARES if "initial" in u.name else _SCATTER * (u.role not in (DISPERSION, WEEKDAY))
            for u in surface.unknowns
        ]
    )
    low, high = np.maximum(guess - reach, surface.lower), np.minimum(guess + reach, surface.upper)
    fractions, moving = np.zeros(len(guess)), np.flatnonzero(reach)
    for point in islice(evenly_spread(len(moving)), _GUESSES_AN_UNKNOWN * len(moving)):
        fractions[moving] = point
        yield low + (high - low) * fractions


def _are_alike(one: Point, other: Point) -> bool:
    return bool(np.abs(np.log1p(one.means) - np.log1p(other.means)).max() < _SAME_MEANS)


def _rough_fits(surface: Surface, report: Report) -> list[Point]:
    """The distinct maxima of a smoother stand-in for the likelihood, best first."""
    rough = surface.with_likelihood(logarithmic)
    guess = np.array([unknown.coordinate(unknown.guess) for unknown in surface.unknowns])
    report("scattering guesses", 0, None)
    own = rough.at(guess)
    scattered = sorted(filter(None, map(rough.at, _scattered(surface, guess))), key=lambda point: -point.value)
    if not (starts := [point for point in (own, *scattered[:_SCATTERED_STARTS]) if point]):
        raise Stalled(f"the model has no answer at or around the guess ({rough.failure})")
    found: list[Point] = []
    free = np.array([unknown.role != DISPERSION for unknown in surface.unknowns])
    for number, start in enumerate(starts, 1):
        report("fitting roughly", number, None)
        point = climb(rough, start, free, _ROUGH_TOLERANCE).point
        found += [point] * (not any(_are_alike(point, other) for other in found))
    return sorted(found, key=lambda point: -point.value)


def _with_dispersion(surface: Surface, point: Point) -> Array:
    """The coordinates, with the dispersion that suits these means best on a coarse grid."""
    coordinates = point.coordinates.copy()
    for i, unknown in enumerate(surface.unknowns):
        if unknown.role == DISPERSION:
            grid = np.linspace(surface.lower[i] + 1, surface.upper[i] - 4, 15)
            coordinates[i] = max(
                grid,
                key=lambda x: surface.scores(point.means, point.values | {unknown.name: unknown.value(x)}).values.sum(),
            )
    return coordinates


def _climbed_from(surface: Surface, coordinates: Array) -> Climbed | None:
    start = surface.at(coordinates)
    return None if start is None else climb(surface, start, np.ones(len(coordinates), dtype=bool), _TOLERANCE)


def _refine_mesh(surface: Surface, point: Point) -> bool:
    """Whether the mesh had to change. Nodes go to where a response meets its clip, and where it is too coarse."""
    predictor, model, path = surface.predictor, point.prediction.model, point.prediction.path
    excess = excess_errors(model, path)
    if excess.max() <= 1:
        return False

    def regime(times: Array, intervals: np.ndarray) -> np.ndarray:
        seen = model.observe(path, times, intervals)
        return np.concatenate([seen.raw_responses < -1e-10, seen.raw_responses > 1 + 1e-10, seen.kinks > 0], axis=-1)

    pieces = np.clip(1.1 * excess**0.2, 1.2, _MOST_PIECES)
    predictor.corners = np.append(predictor.corners, find_junctions(path.nodes, excess > 1, regime))
    if (excess > 1).mean() > _WIDESPREAD:
        predictor.fineness *= min(float(np.median(pieces[excess > 1])), 2.0)
    else:
        cut = subdivided(path.nodes, np.where(excess > 1, np.ceil(pieces), 1).astype(np.intp), np.empty(0))
        predictor.corners = np.append(predictor.corners, np.setdiff1d(cut, path.nodes))
    return True


def _accurate_maximum(surface: Surface, climbed: Climbed | None) -> Point:
    for _ in range(_MOST_REFINEMENTS):
        if climbed and _refine_mesh(surface, climbed.point):
            climbed = _climbed_from(surface, climbed.point.coordinates)
        else:
            break
    if climbed is None or not climbed.converged:
        raise Stalled("the likelihood's maximum was not reached" + f" ({surface.failure})" * bool(surface.failure))
    return climbed.point


def _with_intervals(surface: Surface, found: Estimated, report: Report) -> Iterator[Estimated]:
    """After each interval. One that cannot be found stays missing."""
    tied = {i for members in tied_sets(surface, found.best) for i in members}
    for i, unknown in enumerate(surface.unknowns):
        if unknown.role != WEEKDAY:
            report(f"finding the interval of {unknown.name}", 0, found.best.value)
            with suppress(Stalled):
                low, high = (profile_end(surface, found.best, i, side, i in tied) for side in (-1, 1))
                yield (found := found._replace(ends={**found.ends, unknown.name: (low, high)}))


def estimate(surface: Surface, report: Report) -> Iterator[Estimated]:
    """The maximum as soon as it is known, and again with each interval. Raises Stalled if none is reached.

    If the search for the intervals keeps finding better fits, the last comes without any.
    """
    climbs: list[Climbed] = []
    for number, rough in enumerate(_rough_fits(surface, report), 1):
        report("fitting", number, max((each.point.value for each in climbs), default=None))
        climbs += filter(None, [_climbed_from(surface, _with_dispersion(surface, rough))])
    climbs.sort(key=lambda each: -each.point.value)
    best = _accurate_maximum(surface, climbs[0] if climbs else None)
    for _ in range(_MOST_RESTARTS):
        yield (found := Estimated(best, {}, _rivals(best, climbs)))
        try:
            yield from _with_intervals(surface, found, report)
            return
        except BetterPoint as better:
            best = _accurate_maximum(surface, _climbed_from(surface, better.point.coordinates))
    yield Estimated(best, {}, _rivals(best, climbs))


def _rivals(best: Point, climbs: Sequence[Climbed]) -> list[Point]:
    return [each.point for each in climbs if each.converged and not _are_alike(each.point, best)]
