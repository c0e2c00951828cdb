"""Draws from a fit: likely sets of values, each with the shares that it leads to on the last date."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.isolation import Listener
from ..base.runtime import Clock
from ..model.features import shares_at
from ..scenario import Scenario
from ..solvers.job import Progress
from ..solvers.outcome import Stalled
from .request import Request
from .sampling import likely_points
from .surface import Point, Surface
from .unknowns import WEEKDAY


class FitDraws(NamedTuple):
    values: dict[str, list[float]]
    shares: list[dict[str, Array]]
    failures: int  # sets that were replaced, since the model has no answer for them


def for_drawing(request: Request, surface: Surface, best: Point) -> dict[str, Any]:
    """All that `draw` needs, as plain data."""
    mesh = {"fineness": surface.predictor.fineness, "corners": surface.predictor.corners.tolist()}
    return request.to_dict() | mesh | {"coordinates": best.coordinates.tolist()}


def draw(
    saved: Mapping[str, Any], fitted: Scenario, likelihood: str, count: int, seed: int, clock: Clock, listener: Listener
) -> FitDraws:
    """Raises Stalled if the model has no answer for most of the likely values."""
    request = Request.from_dict(saved, fitted, likelihood)
    surface, rng = request.surface(clock), np.random.default_rng(seed)
    surface.predictor.fineness, surface.predictor.corners = saved["fineness"], np.array(saved["corners"])
    last = max(float(each.times[-1]) for each in request.data)
    values: dict[str, list[float]] = {each.name: [] for each in surface.unknowns if each.role != WEEKDAY}
    shares: list[dict[str, Array]] = []
    failures = 0
    with np.errstate(all="ignore"):  # a trial step may lead anywhere, and is then refused
        best = surface.at(np.array(saved["coordinates"]))
        while len(shares) < count:
            if best is None or failures > count:
                raise Stalled(f"the model has no answer for most of the likely values ({surface.failure})")
            for point in likely_points(surface, best, count - len(shares), rng):
                failures += point is None
                if point:
                    for name, own in values.items():
                        own.append(point.values[name])
                    shares.append(shares_at(point.prediction.model, point.prediction.path, last))
                listener(Progress(f"drawing, {len(shares)} of {count}", 0, None, None, clock.elapsed))
    return FitDraws(values, shares, failures)
