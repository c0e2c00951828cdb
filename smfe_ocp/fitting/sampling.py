"""Likely sets of values, by randomised maximum likelihood (Oliver, He and Reynolds, 1996).

A set is drawn from the normal approximation at the maximum, or from Student's t if the spread of the counts was
estimated too. Where keys trade off along a curve, that draw is far from likely. So it is then fitted to the counts that
the linearised model gave it.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from ..base.arrays import Array
from .climbing import climb
from .likelihoods import LIKELIHOODS, Scores, without_dispersion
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
    """In opposite pairs, and with exactly the right covariance if there are enough."""
    half = np.linalg.qr(rng.standard_normal((max((count + 1) // 2, size), size)))[0]
    return np.hstack([half, -half]).reshape(-1, size)[:count] * np.sqrt(len(half))


def _for_an_unknown_spread(count: int, counts: int, keys: int, rng: np.random.Generator) -> Array:
    """The factors that make pairs of normal draws those of a regression's posterior, one from each stratum."""
    pairs = (count + 1) // 2
    squares = special.chdtri(max(1, counts - keys), (rng.permutation(pairs) + 0.5) / pairs)
    return np.repeat(np.sqrt(counts / squares), 2)[:count, None]


def _distance(targets: Array, weights: Array, _lows: Array, _highs: Array, means: Array, _dispersions: Array) -> Scores:
    residuals = targets - np.log(means)
    return without_dispersion(-weights * residuals**2 / 2, weights * residuals / means, weights / means**2)


def likely_points(surface: Surface, best: Point, count: int, rng: np.random.Generator) -> Iterator[Point | None]:
    """None stands for one for which the model has no answer. The points' own values are no likelihoods."""
    variances, axes = np.linalg.eigh(covariance(best))
    changes = _standard_normals(count, len(variances), rng) * np.sqrt(np.maximum(variances, 0.0)) @ axes.T
    free = np.array([unknown.role != DISPERSION for unknown in surface.unknowns])
    if surface.likelihood is not LIKELIHOODS["poisson"]:
        changes *= _for_an_unknown_spread(count, len(best.means), int(free.sum()), rng)
    for change in changes:
        targets = np.log(best.means) + best.jacobian @ change / best.means
        nearness = surface.with_likelihood(partial(_distance, targets, best.scores.information * best.means**2))
        point = nearness.at(best.coordinates + change)
        yield climb(nearness, point, free, _NEAR_ENOUGH).point if point and point.value < -_NEAR_ENOUGH else point
