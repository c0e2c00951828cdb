"""Several draws of one problem on one mesh, as one NLP in which they share their controls.

The draws' intervals follow each other, as if the horizon were so many times as long. The cost is the sum of theirs.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..base.arrays import Array, Indices, Mask, summed
from .assembly import Placement
from .problem import Place
from .structure import LimitPoints, Structure
from .terms import Term
from .transcription import Transcription

# A sparse factorisation takes about so many times as long as a dense one with as many operations.
_SPARSE_COST = 3


class Tail(NamedTuple):
    """Two controls that are constant in time: a `threshold` of all draws, and each draw's own `excess` over it.

    The threshold plus a weighted sum of the excesses must not be positive (Rockafellar and Uryasev, 2000).
    """

    threshold: int
    excess: int


def _weighted_sum(size: int, shared: int) -> Term:
    unknowns, weights = ca.SX.sym("unknowns", size), ca.SX.sym("weights", size)
    return Term(unknowns, weights, ca.SX.sym("shared", shared), ca.SX(0), ca.dot(weights, unknowns))


class StackedStructure(Structure):
    """Of `draws` like `one`. Each has its states and statics to itself, and the controls that are its `own`.

    `unknowns_of[draw]` and `rows_of[draw]` are in the order of `one`. The unknowns that all share come first.
    """

    def __init__(self, one: Structure, draws: int, own: Indices, tails: Sequence[Tail]) -> None:
        self.one, self.draws, self.tails = one, draws, tails
        self.scheme, self.sites, self.stride, self.state_count = one.scheme, one.sites, one.stride, one.state_count
        self.intervals, self.equalities = draws * one.intervals, draws * one.equalities
        self.is_own: Mask = np.isin(np.arange(one.inputs.shape[-1]), [*own, *(tail.excess for tail in tails)])
        self._number(one)
        unknowns, rows = self._unknowns, self._rows
        self.states, self.right_ends, self.inputs = unknowns(one.states), unknowns(one.right_ends), unknowns(one.inputs)
        self.final = unknowns(one.final)
        self.statics = unknowns(one.statics)
        self.shifts = self.unknowns_of[0, one.shifts]
        self.controls = self.inputs[..., : one.controls.shape[-1]]
        self.dynamics_rows, self.continuity_rows = rows(one.dynamics_rows), rows(one.continuity_rows)

        def placed(place: Placement) -> Placement:
            return Placement(place.term, place.slots, unknowns(place.unknowns), rows(place.rows), draws)

        self.stage, self.terminal = placed(one.stage), placed(one.terminal)
        self.limits = {
            name: LimitPoints(
                placed(at.placement),
                (at.intervals + one.intervals * np.arange(draws)[:, None]).ravel(),
                np.tile(at.sites, draws),
                at.place,
            )
            for name, at in one.limits.items()
        }
        self.limits |= {f"tail {number}": self._sum_of(tail, number) for number, tail in enumerate(tails)}
        self.placements = [self.stage, self.terminal, *(points.placement for points in self.limits.values())]
        self.shape = self.rows_of.size + len(tails), int(self.unknowns_of.max()) + 1
        self.is_small, self.solvers = False, {}

    @property
    def is_better_by_time(self) -> bool:
        """Whether Newton's system is factorised faster interval by interval than draw by draw."""
        front = 2 * self.draws * self.state_count + self.shared_unknowns / self.one.intervals
        return bool(_SPARSE_COST * self.one.intervals * front**3 < self.shared_unknowns**3)

    def _number(self, one: Structure) -> None:
        is_shared, draw = np.zeros(one.shape[1], dtype=bool), np.arange(self.draws)[:, None]
        is_shared[one.inputs[..., ~self.is_own]] = True
        self.shared_unknowns = int(is_shared.sum())
        own = self.shared_unknowns + draw * np.count_nonzero(~is_shared) + np.cumsum(~is_shared) - 1
        self.unknowns_of: Indices = np.where(is_shared, np.cumsum(is_shared) - 1, own)
        sizes = np.array([one.equalities, *(place.rows.size for place in one.placements[1:])])
        firsts, sizes = np.repeat(np.cumsum(sizes) - sizes, sizes), np.repeat(sizes, sizes)
        self.rows_of: Indices = (self.draws - 1) * firsts + draw * sizes + np.arange(one.shape[0])

    def _unknowns(self, of_one: Indices) -> Indices:
        return self.unknowns_of[:, of_one].reshape(self.draws * len(of_one), *of_one.shape[1:])

    def _rows(self, of_one: Indices) -> Indices:
        return self.rows_of[:, of_one].reshape(self.draws * len(of_one), *of_one.shape[1:])

    def _sum_of(self, tail: Tail, number: int) -> LimitPoints:
        threshold, excess = self.one.controls[0, 0, list(tail)]
        unknowns = np.append(self.unknowns_of[0, threshold], self.unknowns_of[:, excess])[None]
        term, first = _weighted_sum(unknowns.size, self.one.stage.term.values.numel_in(2)), np.zeros(1, dtype=np.intp)
        return LimitPoints(
            Placement(term, unknowns, unknowns, np.array([[self.rows_of.size + number]])), first, first, Place.ONCE
        )


class StackedTranscription(Transcription):
    """Of `parts` with one structure and the same bounds and proximal term for their shared controls.

    `tail_weights` are those of the excesses. Trajectories are a matter for the parts.
    """

    structure: StackedStructure

    def __init__(
        self, parts: Sequence[Transcription], own: Indices, tails: Sequence[Tail], tail_weights: Array
    ) -> None:
        self._parts, first = parts, parts[0]
        self.structure = where = StackedStructure(first.structure, len(parts), own, tails)
        self.instance, self.nodes, self.arcs = first.instance, first.nodes, first.arcs
        self.times, self.cost_unit = np.tile(first.times, (len(parts), 1)), first.cost_unit / len(parts)
        self.shared = np.array([part.shared for part in parts])
        self.data = [np.tile(data, (len(parts), 1)) for data in first.data]
        self.data += [np.append(1.0, tail_weights)[None]] * len(tails)
        self.lower = self.joined([each.lower for each in parts])
        self.upper = self.joined([each.upper for each in parts])
        self.proximal_centre = self.joined([part.proximal_centre for part in parts])
        weights = np.ravel([part.proximal_weights for part in parts])
        self.proximal_weights = summed(where.unknowns_of.ravel(), weights)

    def joined(self, of_parts: Sequence[Array]) -> Array:
        """From a value for each unknown of each part."""
        values = np.empty(self.structure.shape[1])
        values[self.structure.unknowns_of] = of_parts
        return values

    @property
    def parameters(self) -> Array:
        proximal = self.proximal_weights, self.proximal_centre
        return np.concatenate([self.shared.ravel(), *proximal, *(data.ravel() for data in self.data)])

    @cached_property
    def spans(self) -> Array:
        return summed(self.structure.unknowns_of.ravel(), np.tile(self._parts[0].spans, len(self._parts)))

    @cached_property
    def limit_spans(self) -> Array:
        where = self.structure
        spans = np.full(where.shape[0], float(where.intervals))
        spans[where.rows_of[:, where.one.equalities :]] = self._parts[0].limit_spans
        return spans[where.equalities :]
