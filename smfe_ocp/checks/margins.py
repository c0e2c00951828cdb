"""The bounds and limits that a small change of the scenario would switch on or off."""

import numpy as np

from ..model import features
from .second_variation import SecondVariation

# Shares of a lever's scale, of a cap, or of the usual money.
_NEAR = 0.01
# A limit is only just active if relaxing it by its own size would, at its price, save less than this share of J.
_FAINT_PRICE = 0.05


def _bounds(variation: SecondVariation) -> list[str]:
    model, task, levers = variation.model, variation.task, variation.levers
    unknowns, found = variation.discrete.unknowns[levers], []
    # How far the slope of H would take each lever if nothing held it.
    charged = model.own_curvature(variation.trajectory.cost)
    wanted = unknowns - variation.slope[levers] / (variation.metric()[levers] * np.where(charged > 0, charged, 1.0))
    for side, beyond in (("lower", task.lower[levers] - wanted), ("upper", wanted - task.upper[levers])):
        furthest = np.where(task.lower[levers] < task.upper[levers], beyond, -np.inf).max(axis=(0, 1))
        for entry in np.flatnonzero((np.abs(furthest) < _NEAR) & ~model.is_settled).tolist():
            state = "only just" if furthest[entry] >= 0 else "almost"
            found.append(f"the {side} bound on {model.lever_of(entry).name} is {state} active")
    return list(dict.fromkeys(found))


def narrow_margins(variation: SecondVariation) -> list[str]:
    model, path = variation.model, variation.trajectory
    found, budget = _bounds(variation), model.final_budget(path)
    for name, price in features.limit_prices(model, path).items():
        if name == "deficit":
            size, room = model.money, (budget + (model.limits.deficit or 0.0)) / model.money
        else:
            size, room = model.cap_ranges[name][-1], 1 - model.peak_use(path, name)
        if room < _NEAR and price * size < _FAINT_PRICE * model.cost_scale(path.cost):
            found.append(f"limits.{name} is {'only just' if room < 1e-5 else 'almost'} active")
    return found
