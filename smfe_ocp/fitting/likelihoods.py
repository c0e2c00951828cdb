"""How likely counts are, given their means."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.arrays import Array

# No mean is taken to be lower, so that a count where the model has none is unlikely but not impossible.
LEAST_MEAN = 1e-10


class Scores(NamedTuple):
    """The log-likelihood, its slope by each mean, and each mean's Fisher information."""

    value: float
    slopes: Array
    information: Array
    by_dispersion: tuple[float, float] = (0.0, 0.0)  # its slope, and the information on it


def poisson(counts: Array, means: Array, _: float) -> Scores:
    value = special.xlogy(counts, means) - means - special.gammaln(counts + 1)
    return Scores(float(value.sum()), counts / means - 1, 1 / means)


def negbin(counts: Array, means: Array, dispersion: float) -> Scores:
    """The variance is mean + mean² / dispersion."""
    k, total = dispersion, dispersion + means
    combinations = -special.betaln(counts + 1, k) - np.log(counts + k)  # which keeps its digits for any k
    value = combinations - k * np.log1p(means / k) + special.xlogy(counts, means / total)
    by_k = special.digamma(counts + k) - special.digamma(k) - np.log1p(means / k) + (means - counts) / total
    information = k / (means * total)
    # Where counts are large, log k has an information of about one half from each. Fewer tell less.
    on_k = float(((means / total) ** 2).sum()) / (2 * k**2)
    return Scores(float(value.sum()), (counts - means) * information, information, (float(by_k.sum()), on_k))


def residual_variance(counts: Array, means: Array) -> float:
    return max(float(np.mean((counts - means) ** 2)), 1e-20 * float(np.mean(counts**2)), 1e-300)


def normal(counts: Array, means: Array, _: float) -> Scores:
    """With the one variance that fits best."""
    variance = residual_variance(counts, means)
    value = -len(counts) * (math.log(2 * math.pi * variance) + 1) / 2
    return Scores(value, (counts - means) / variance, np.full(len(counts), 1 / variance))


def logarithmic(counts: Array, means: Array, _: float) -> Scores:
    """Least squares on log(1 + count). From a poor guess it is far less rugged than any true likelihood."""
    residuals = np.log1p(counts) - np.log1p(means)
    return Scores(-float(residuals @ residuals) / 2, residuals / (1 + means), 1 / (1 + means) ** 2)


LIKELIHOODS = {"negbin": negbin, "poisson": poisson, "normal": normal}


def draws(likelihood: str, means: Array, spread: float, rng: np.random.Generator) -> Array:
    """Counts with these means. `spread` is the dispersion, or the normal's variance."""
    if likelihood == "normal":
        return rng.normal(means, math.sqrt(spread))
    return rng.poisson(means if likelihood == "poisson" else rng.gamma(spread, means / spread)).astype(float)
