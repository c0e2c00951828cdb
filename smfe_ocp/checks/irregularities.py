"""Where an optimum is not one smooth, unique policy: chattering, singular arcs, and ties."""

from typing import Any

import numpy as np

from ..base.arrays import runs
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.features import Arcs, of_group
from .curvature import FLAT
from .second_variation import SecondVariation

Arc = dict[str, Any]

# A lever chatters if it jumps by this share of its scale, back and forth, at least so many times in a row.
_JUMP, _LEAST_JUMPS = 0.1, 4
_OFF_BOUND = 1e-3
_SHORTEST_SINGULAR_ARC = 0.01  # of the horizon
# A smooth change is free of cost if this share of it lies in the flat directions.
_FREE_SHARE = 0.3


def _arc(model: Model, kind: str, entry: int, start: float, end: float) -> Arc:
    lever, group = model.lever_of(entry).name, entry % model.groups
    return {"kind": kind, "lever": lever, **of_group(model, group), "start": float(start), "end": float(end)}


def chattering(model: Model, trajectory: Trajectory) -> list[Arc]:
    if model.revisions.hold_throughout:
        return []
    ends, found = trajectory.controls_within(np.array([0.0, 1.0])) / model.lever_scale, []
    for entry, change in enumerate((ends[1:, 0] - ends[:-1, 1]).T):
        is_jump = np.abs(change) > _JUMP
        times, directions = trajectory.nodes[1:-1][is_jump], np.sign(change[is_jump])
        for first, last in runs(np.diff(times) < model.longest_phase):
            if np.count_nonzero(np.diff(directions[first : last + 1])) + 1 >= _LEAST_JUMPS:
                arc = _arc(model, "chattering", entry, times[first], times[last])
                found.append(arc | {"switches": last + 1 - first})
    return found


def _undetermined(model: Model, trajectory: Trajectory) -> list[tuple[int, Arc]]:
    """The arcs on which a lever whose cost has no curvature is between its bounds."""
    arcs = Arcs(model, trajectory)
    between = np.asarray(~model.at_bounds(arcs.seen.policy, arcs.times, _OFF_BOUND).any(axis=-1))
    if "doses" in model.caps:  # this limit sets one group's rate, and leaves open only how several share
        doses = model.use(trajectory, "doses", arcs.times)[:, None]
        rates = between[:, model.levers["v"]]
        rates &= (doses < 1 - _OFF_BOUND) | (rates.sum(axis=1, keepdims=True) > 1)
    return [
        (entry, arc)
        for entry in np.flatnonzero((model.weights == 0) & ~model.is_settled).tolist()
        for arc in arcs.where(between[:, entry])
        if arc["end"] - arc["start"] > _SHORTEST_SINGULAR_ARC * model.horizon
    ]


def _can_change_freely(variation: SecondVariation, entry: int, arc: Arc) -> bool:
    """On a singular arc only fast changes cost next to nothing. If a slow one does too, the optimum is not unique."""
    metric, times = variation.metric(), variation.task.times
    factors = variation.factors(variation.touching, FLAT * metric)
    position = (times - arc["start"]) / (arc["end"] - arc["start"])
    for waves in range(3):
        change = np.zeros(len(metric))
        change[variation.levers[..., entry]] = np.cos(np.pi * waves * position) * (position > 0) * (position < 1)
        kept = FLAT * variation.response(factors, -metric * change)
        if kept @ (metric * change) > _FREE_SHARE * (change @ (metric * change)):
            return True
    return False


def irregularities(variation: SecondVariation, is_flat: bool) -> list[Arc]:
    model, trajectory = variation.model, variation.trajectory
    found = chattering(model, trajectory)
    for entry, arc in _undetermined(model, trajectory) if is_flat else ():
        if _can_change_freely(variation, entry, arc):
            found.append(_arc(model, "not_unique", entry, arc["start"], arc["end"]))
        elif arc["start"] < model.revisions.held_from:
            found.append(_arc(model, "singular", entry, arc["start"], arc["end"]))
    return found
