"""The times that every mesh needs as nodes, so that it steps over nothing that a formula does.

Steps are read off the formula. For the rest the horizon is bisected, until interval arithmetic shows for each
operation of the formula that a piece can hold no kink, and nothing much narrower than the piece itself.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base import ceilings
from ..base.arrays import Array, Mask
from ..collocation.mesh import NARROWEST, merged
from .formula import Node, parse
from .names import Kind
from .numeric import Sample, generic_names, step_times
from .statement import Statement, shown_key
from .survey import Course, Survey

# A mesh and the certificate see whatever lasts for this share of the horizon without any help.
_FIRST_PIECES = 8
# As a share of the horizon. Refinement needs room to cut such a piece further.
_FINEST_PIECE = 100 * NARROWEST
_LEAST_SEARCH = 4000  # pieces
# Times that are closer than this share of the horizon differ only by rounding.
_SAME_TIME = 1e-14
_BEFORE_WITHIN_AFTER = np.array([-0.1, 0.5, 1.1])


class Events(NamedTuple):
    corners: Array  # 0, T, and the times of steps and kinks
    nodes: Array  # those, and the nodes around narrow smooth features
    fault: str | None  # what could not be resolved


class Found(NamedTuple):
    """In one formula. With a `fault`, the search ended early."""

    kinks: Array
    others: Array  # the further nodes that it needs
    fault: str | None


def _too_brief(time: float, horizon: float) -> str:
    return (
        f"changes too abruptly at t = {time:.6g} for a mesh to resolve it. An event must last for "
        f"{_FINEST_PIECE:g} of the horizon, here {_FINEST_PIECE * horizon:.2g}; write a jump as `A if t < C else B`"
    )


def _too_often(nodes: Array, most: int) -> str:
    return f"changes so often that by t = {nodes[most]:.6g} a mesh passes the limit of {most} intervals"


def _most_intervals(statement: Statement) -> int:
    return ceilings.most_intervals(statement.blueprint.groups, len(statement.blueprint.states))


def find_events(statement: Statement, tree: Node, applies: Mask, known: Array, course: Course) -> Found:
    """Those of a formula in the groups that it `applies` to. The `known` nodes include those of the `course`."""
    horizon, most, fault = statement.horizon, _most_intervals(statement), None
    nodes, cut = merged(known, np.linspace(0, horizon, _FIRST_PIECES + 1)), np.empty(0)
    while True:
        survey = Survey(statement, nodes, tree, applies, course)
        widths, middles = np.diff(nodes) / horizon, (nodes[:-1] + nodes[1:]) / 2
        # A kink or a turn that is no node yet may be all that is amiss with its piece.
        finer = merged(merged(nodes, survey.kinks), survey.turns)
        if len(finer) == len(nodes):
            is_stuck = survey.hides_a_feature & (widths < _FINEST_PIECE)
            is_stuck |= survey.hides_a_kink & (widths < 2 * NARROWEST)
            fault = _too_brief(middles[is_stuck][0], horizon) if is_stuck.any() else None
            cut = np.concatenate([cut, *(times[survey.hides_a_feature] for times in (nodes[:-1], middles, nodes[1:]))])
            finer = np.union1d(nodes, middles[survey.hides_a_feature | survey.hides_a_kink])
        if len(finer) > max(2 * most, _LEAST_SEARCH):
            fault = fault or _too_often(finer, most)
        if fault or len(finer) == len(nodes):
            break
        nodes = finer
    varies = survey.varying.any(axis=1)
    needed = np.intersect1d(cut, np.append(nodes[:-1][varies], nodes[1:][varies]))
    return Found(survey.kinks, np.append(needed, survey.turns), fault)


def _closeness_fault(statement: Statement, tree: Node, kinks: Array) -> str | None:
    """A mesh would take two steps or kinks that all but coincide for one, and lose what lies between them."""
    scope, horizon = Sample(statement, np.zeros(1)).scope, statement.horizon
    steps = [np.ravel(scope.evaluate(time, {})) for time in tree.step_times()]
    times = np.unique(np.clip(np.concatenate([[0.0, horizon], kinks, *steps]), 0, horizon))
    gaps = np.diff(times) / horizon
    for i in np.flatnonzero((gaps > _SAME_TIME) & (gaps <= NARROWEST)):
        beside = times[i] + _BEFORE_WITHIN_AFTER * (times[i + 1] - times[i])
        values = Sample(statement, beside, generic_names(statement)).scope.evaluate(tree, {}) + np.zeros((3, 1))
        before, within, after = np.abs(values) * ((beside > 0) & (beside < horizon))[:, None]
        # That loses nothing unless it stands out, which a guard such as max(t, 1e-9) does not.
        if (within > 2 * np.fmax(before, after)).any():
            return _too_brief(times[i], horizon)
    return None


@lru_cache(maxsize=16)
def events(statement: Statement) -> Events:
    blueprint, most = statement.blueprint, _most_intervals(statement)
    corners = nodes = step_times(statement)
    for key in blueprint.keys_in_order if blueprint.varies_in_time else ():
        texts = blueprint.formulas[key]
        if key.startswith("final_costs.") or not blueprint.uses(Kind.TIME, key):
            continue
        for text in filter(None, dict.fromkeys(texts)):
            with np.errstate(all="ignore"):
                kinks, others, fault = find_events(statement, parse(text), np.array(texts) == text, nodes, {})
                fault = fault or _closeness_fault(statement, parse(text), kinks)
            more_corners = merged(corners, kinks)
            more_nodes = merged(merged(more_corners, nodes), others)
            if fault or len(more_nodes) > most + 1:
                return Events(corners, nodes, f"{shown_key(key)}: {fault or _too_often(more_nodes, most)}")
            corners, nodes = more_corners, more_nodes
    return Events(corners, nodes, None)
