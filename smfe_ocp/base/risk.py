"""The conditional value at risk: the weighted mean of the worst share of some values."""

import numpy as np

from .arrays import Array


def tail_weights(probabilities: Array, risk: float | None) -> Array:
    """The most that each draw can count for. Without a risk, the worst one counts alone."""
    return np.minimum(probabilities / risk, 1.0) if risk else np.ones(len(probabilities))


def value_at_risk(values: Array, weights: Array) -> float:
    """The least value of the tail. `weights` are the `tail_weights`."""
    order = np.argsort(-values)
    return float(values[order[np.count_nonzero(np.cumsum(weights[order])[:-1] < 1 - 1e-12)]])


def tail_mean(values: Array, weights: Array) -> float:
    """In the form of Rockafellar and Uryasev (2000)."""
    threshold = value_at_risk(values, weights)
    return threshold + float(weights @ np.maximum(values - threshold, 0.0))
