"""How likely counts are, given their means."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.arrays import Array

# No mean is taken to be lower, so that a count where the model has none is unlikely but not impossible.
LEAST_MEAN = 1e-10


class Scores(NamedTuple):
    """For each count: its log-likelihood, and the slope and Fisher's information for its mean and its dispersion."""

    values: Array
    slopes: Array
    information: Array
    by_dispersion: Array
    on_dispersion: Array


# From the lows and the highs of the counts, their means and their dispersions.
Likelihood = Callable[[Array, Array, Array, Array], Scores]


def without_dispersion(values: Array, slopes: Array, information: Array) -> Scores:
    return Scores(values, slopes, information, np.zeros_like(values), np.zeros_like(values))


def _poisson(counts: Array, means: Array, _: Array) -> Scores:
    values = special.xlogy(counts, means) - means - special.gammaln(counts + 1)
    return without_dispersion(values, counts / means - 1, 1 / means)


def _negbin(counts: Array, means: Array, dispersions: Array) -> Scores:
    """The variance is mean + mean² / dispersion."""
    k, total = dispersions, dispersions + means
    combinations = -special.betaln(counts + 1, k) - np.log(counts + k)  # which keeps its digits for any k
    values = combinations - k * np.log1p(means / k) + special.xlogy(counts, means / total)
    by_k = special.digamma(counts + k) - special.digamma(k) - np.log1p(means / k) + (means - counts) / total
    information = k / (means * total)
    # Where counts are large, log k has an information of about one half from each. Fewer tell less.
    return Scores(values, (counts - means) * information, information, by_k, (means / total) ** 2 / (2 * k**2))


def _censored(
    exact: Callable[[Array, Array, Array], Scores], lows: Array, highs: Array, means: Array, dispersions: Array
) -> Scores:
    """A range has the probability of all its counts. Its slope and information are those of Louis (1982)."""
    scores = exact(lows, means, dispersions)
    if not (ranges := lows < highs).any():
        return scores
    counts = lows[ranges] + np.arange((highs - lows).max() + 1)[:, None]
    each = exact(counts, means[ranges], dispersions[ranges])
    values = np.where(counts <= highs[ranges], each.values, -np.inf)
    scores.values[ranges] = total = special.logsumexp(values, axis=0)
    weights = np.exp(values - total)
    scores.slopes[ranges] = slopes = (weights * each.slopes).sum(axis=0)
    scores.by_dispersion[ranges] = (weights * each.by_dispersion).sum(axis=0)
    lost = (weights * (each.slopes - slopes) ** 2).sum(axis=0)
    scores.information[ranges] = np.maximum(scores.information[ranges] - lost, 0.0)
    return scores


def residual_variance(lows: Array, highs: Array, means: Array) -> float:
    counts = np.clip(means, lows, highs)
    return max(float(np.mean((counts - means) ** 2)), 1e-20 * float(np.mean(counts**2)), 1e-300)


def _normal(lows: Array, highs: Array, means: Array, _: Array) -> Scores:
    """With the one variance that fits best. A range counts by its nearest end."""
    variance = residual_variance(lows, highs, means)
    values = np.full(len(means), -(math.log(2 * math.pi * variance) + 1) / 2)
    slopes = (np.clip(means, lows, highs) - means) / variance
    return without_dispersion(values, slopes, np.full(len(means), 1 / variance))


def logarithmic(lows: Array, highs: Array, means: Array, _: Array) -> Scores:
    """Least squares on log(1 + count). From a poor guess it is far less rugged than any true likelihood."""
    residuals = np.log1p(np.clip(means, lows, highs)) - np.log1p(means)
    return without_dispersion(-(residuals**2) / 2, residuals / (1 + means), 1 / (1 + means) ** 2)


LIKELIHOODS: dict[str, Likelihood] = {
    "negbin": partial(_censored, _negbin),
    "poisson": partial(_censored, _poisson),
    "normal": _normal,
}


def log_probabilities(likelihood: str, lows: Array, highs: Array, means: Array, spreads: Array) -> Array:
    """Of new counts. `spreads` are the dispersions, or the normal's variance."""
    if likelihood == "normal":
        return -(np.log(2 * math.pi * spreads) + (np.clip(means, lows, highs) - means) ** 2 / spreads) / 2
    return LIKELIHOODS[likelihood](lows, highs, means, spreads).values


def draws(likelihood: str, means: Array, spreads: Array, rng: np.random.Generator) -> Array:
    """Counts with these means."""
    if likelihood == "normal":
        return np.asarray(rng.normal(means, np.sqrt(spreads)))
    rates = means if likelihood == "poisson" else rng.gamma(spreads, means / spreads)
    return np.asarray(rng.poisson(np.minimum(rates, 1e18)), dtype=float)
