"""A few draws that stand for many while the search explores."""

from itertools import pairwise

import numpy as np

from ...model.ensemble import Ensemble
from ..rough import rough_equilibrium
from .starts import recommended_policy


def representatives(model: Ensemble, strata: int) -> Ensemble:
    """By stratified sampling on the peak under the recommended policy. Raises Stalled if that has no equilibrium.

    The draw that presses hardest on each limit is a stratum of its own, and a tail is cut from the rest.
    """
    policy = recommended_policy(model)
    paths = [(draw, rough_equilibrium(draw, policy)) for draw in model.draws]
    pressures = [[draw.peak_use(path, name) for draw, path in paths] for name in model.caps]
    pressures += [[draw.shortfall(path) for draw, path in paths]] * (model.limits.deficit is not None)
    hardest = np.unique([np.argmax(each) for each in pressures]).astype(np.intp)
    peaks = pressures[model.caps.index(model.caps_at_risk[0])] if model.caps_at_risk else None
    order = np.lexsort(([path.cost for _, path in paths], peaks or [draw.peak(path) for draw, path in paths]))
    order = order[~np.isin(order, hardest)]
    middles = np.cumsum(model.probabilities[order]) - model.probabilities[order] / 2
    edges = np.union1d(np.linspace(0, 1, strata + 1), [1 - (model.limits.risk or 0.0)])
    chosen, weights = list(hardest), list(model.probabilities[hardest])
    for first, last in pairwise(np.unique(np.searchsorted(middles, edges))):
        chosen.append(order[(first + last) // 2])
        weights.append(model.probabilities[order[first:last]].sum())
    return model.only(np.array(chosen), np.array(weights))
