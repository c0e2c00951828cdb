"""Likely sets of values, by randomised maximum likelihood (Oliver, He and Reynolds, 1996).

A set is drawn from the normal approximation at the maximum. Where keys trade off along a curve, that draw is far from
likely. So it is then fitted to the counts that the linearised model gave it.
"""

from functools import partial

import numpy as np

from ..base.arrays import Array
from .climbing import climb
from .likelihoods import Scores, without_dispersion
from .surface import Point, Surface
from .unknowns import DISPERSION

# Where the data say nothing, a coordinate is given this deviation, which is a factor of about 4.
_VAGUE = 1.4
# A draw is fitted until it is off by less than this in log-likelihood.
_NEAR_ENOUGH = 0.1


def covariance(point: Point, vague: float = _VAGUE) -> Array:
    """Of the coordinates."""
    size = np.sqrt(np.diag(point.information) + 1 / vague**2)
    scaled = (point.information + np.eye(len(size)) / vague**2) / np.outer(size, size)
    return np.asarray(np.linalg.pinv(scaled, 1e-15, hermitian=True) / np.outer(size, size))


def _standard_normals(count: int, size: int, rng: np.random.Generator) -> Array:
    """In opposite pairs, and with exactly the right covariance."""
    half = np.linalg.qr(rng.standard_normal((max(count // 2, size), size)))[0]
    return np.vstack([half, -half]) * np.sqrt(len(half))


def _distance(targets: Array, weights: Array, _lows: Array, _highs: Array, means: Array, _dispersions: Array) -> Scores:
    residuals = targets - np.log(means)
    return without_dispersion(-weights * residuals**2 / 2, weights * residuals / means, weights / means**2)


def likely_points(surface: Surface, best: Point, count: int, rng: np.random.Generator) -> list[Point]:
    """Those for which the model has no answer are left out. The points' own values are no likelihoods."""
    variances, axes = np.linalg.eigh(covariance(best))
    changes = _standard_normals(count, len(variances), rng) * np.sqrt(np.maximum(variances, 0.0)) @ axes.T
    free, points = np.array([unknown.role != DISPERSION for unknown in surface.unknowns]), []
    for change in changes:
        targets = np.log(best.means) + best.jacobian @ change / best.means
        nearness = surface.with_likelihood(partial(_distance, targets, best.scores.information * best.means**2))
        if point := nearness.at(best.coordinates + change):
            points.append(point if point.value > -_NEAR_ENOUGH else climb(nearness, point, free, _NEAR_ENOUGH).point)
    return points
