"""Events whose time depends on shares or levers, as in exp(-(t - 900 * p_I)^2). Only a trajectory shows them."""

from functools import lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..collocation.mesh import merged, times_in
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import PROBES
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..scenario.events import find_events
from ..scenario.formula import Node, parse
from ..scenario.names import OF_TIME, Kind
from ..scenario.statement import Blueprint, shown_key
from .sampling import scope_along

_KEEPING_WIDTHS = ("+", "-", "*", "negative", "if", "total")
# Of the cubics that stand in for a share or a lever, against its size. It is far below the briefest event.
_ACCURACY = 1e-9


class MovingEvents(NamedTuple):
    nodes: Array  # the model's breaks, and those that these events need
    fault: str | None  # what could not be resolved
    briefest: str | None  # the key and the time of the narrowest that could


def _is_dynamic(blueprint: Blueprint, spelling: str) -> bool:
    return blueprint.vocabulary.kind(spelling) not in {*OF_TIME, Kind.FLOW}


def _may_move(blueprint: Blueprint, node: Node) -> bool:
    """Whether an operation has the time, and shares or levers, and is no polynomial in those."""
    is_polynomial = np.isfinite(node.degree(partial(_is_dynamic, blueprint)))
    return not (is_polynomial or node.operator in _KEEPING_WIDTHS) and Kind.TIME in blueprint.kinds_in(node)


@lru_cache(maxsize=16)
def _formulas(blueprint: Blueprint) -> dict[str, Node]:
    """All groups share those that may have shares or levers."""
    trees = {key: parse(texts[0]) for key, texts in blueprint.definitions if texts[0] and blueprint.varies_in_time}
    running = {key: tree for key, tree in trees.items() if not key.startswith("final_costs.")}
    return {key: tree for key, tree in running.items() if any(_may_move(blueprint, node) for node in tree.walk())}


def _course(model: Model, trajectory: Trajectory, name: str) -> Piecewise:
    def values(times: Array) -> Array:
        return np.asarray(scope_along(model, trajectory, times).name(name) + np.zeros((*times.shape, model.groups)))

    size = np.abs(values(times_in(trajectory.nodes, PROBES))).max()
    return Piecewise.following(values, trajectory.nodes, _ACCURACY * size)


def moving_events(model: Model, trajectory: Trajectory) -> MovingEvents:
    nodes, faults, briefest = zip(*(_of_one_draw(*each) for each in model.each(trajectory)), strict=True)
    return MovingEvents(reduce(merged, nodes), *(next(filter(None, each), None) for each in (faults, briefest)))


def _of_one_draw(model: Model, trajectory: Trajectory) -> MovingEvents:
    blueprint, everybody = model.statement.blueprint, np.ones(model.groups, dtype=bool)
    nodes, briefest, least_width = model.breaks, None, np.inf
    for key, tree in _formulas(blueprint).items():
        spellings = (node.leaf for node in tree.names() if _is_dynamic(blueprint, node.leaf))
        names = {str(blueprint.vocabulary.find(spelling)) for spelling in spellings}
        with np.errstate(all="ignore"):
            course = {name: _course(model, trajectory, name) for name in names}
            known = merged(model.breaks, np.concatenate([each.nodes for each in course.values()]))
            kinks, others, fault = find_events(model.statement, tree, everybody, known, course)
        if fault:
            return MovingEvents(nodes, f"{shown_key(key)}: {fault}", briefest)
        nodes, own = merged(merged(nodes, kinks), others), np.union1d(kinks, others)
        if len(others) and (widths := np.diff(own)).min(initial=np.inf) < least_width:
            least_width, briefest = widths.min(), f"{shown_key(key)} has an event at t = {own[widths.argmin()]:.4g}"
    return MovingEvents(nodes, None, briefest)
