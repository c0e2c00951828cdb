"""The layout of a discrete problem's unknowns and constraint rows.

An interval of width h has the states X_0 at its left end and X_j, with controls U_j, at its Gauss points:

    h f(t_j, X_j, U_j) − Σ_l SLOPES[j, l] X_l = 0        Σ_l RIGHT_END[l] X_l − (the next X_0) = 0

The multipliers of these rows are the costates at the Gauss points, times their weights, and at the right end.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Indices
from .assembly import Nlp, Placement
from .problem import Place, Problem, Sharing
from .scheme import DEGREE, POINTS, RIGHT_END, SLOPES
from .terms import limit_term, stage_term, terminal_term

# The fractions of an interval at which something is evaluated, and the Gauss point whose controls each one sees.
SITES = np.concatenate([[0.0], POINTS, [1.0]])
_NEAREST_POINT = [0, *range(DEGREE), DEGREE - 1]
# Intervals times the square of the states. Many structures below this are worth keeping, and few above it.
_SMALL = 20_000


class LimitPoints(NamedTuple):
    """Where one limit is imposed: each point's interval, and its place among the SITES of that interval."""

    placement: Placement
    intervals: Indices
    sites: Indices
    place: Place


class Structure:
    """All that depends on the number of intervals but on no other number, and so can be reused.

    Unknowns and rows are ordered by time, which keeps the matrices banded. On a `moving` mesh the shift of each node
    is an unknown too. The `inputs` of a point are its controls and the shifts of its interval's ends.
    """

    def __init__(self, problem: Problem, intervals: int, sharing: Sharing, moving: bool) -> None:
        self._place_unknowns(problem, intervals, sharing, moving)
        states = len(self.final)
        rows = np.arange(intervals * (DEGREE + 1) * states).reshape(intervals, DEGREE + 1, states)
        self.dynamics_rows, self.continuity_rows, self.equalities = rows[:, :-1], rows[:, -1], rows.size

        at_sites = np.concatenate(
            [np.hstack([self.states, self.right_ends[:, None]]), self.inputs[:, _NEAREST_POINT]], axis=-1
        )
        at_points = at_sites[:, 1:-1].reshape(intervals * DEGREE, -1)
        self.stage = Placement(stage_term(problem.stage, moving), at_points, self.dynamics_rows.reshape(-1, states))
        terminal = terminal_term(problem.terminal, self.controls.shape[-1])
        height = rows.size + terminal.row_count
        self.terminal = Placement(
            terminal, np.append(self.final, self.statics)[None], np.arange(rows.size, height)[None]
        )
        self.limits: dict[str, LimitPoints] = {}
        for limit in problem.limits:
            term, (owners, sites) = limit_term(limit.function, moving), _limit_sites(limit.place, intervals, sharing)
            if len(owners):
                own_rows = height + np.arange(len(owners) * term.row_count).reshape(len(owners), -1)
                self.limits[limit.name] = LimitPoints(
                    Placement(term, at_sites[owners, sites], own_rows), owners, sites, limit.place
                )
                height += own_rows.size
        self.shape = height, int(max(self.terminal.unknowns.max(), self.inputs.max())) + 1
        self.is_small = _is_small(problem, intervals)
        # Solvers built for this structure live and die with it.
        self.solvers: dict[Any, Any] = {}

    def _place_unknowns(self, problem: Problem, intervals: int, sharing: Sharing, moving: bool) -> None:
        """Give every value a slot, let shared controls take their leader's, and number the slots that are left."""
        states, controls = problem.stage.numel_in(1), problem.stage.numel_in(2)
        stride = states + DEGREE * (states + controls + 2 * moving)
        slots = np.arange(intervals * stride + states + problem.terminal.numel_in(2))
        by_interval = slots[: intervals * stride].reshape(intervals, stride)
        at_points = by_interval[:, states:].reshape(intervals, DEGREE, -1)
        inputs, owner = at_points[..., states:], slots.copy()
        leaders = inputs[..., list(sharing.leaders)]
        if sharing.periods:
            first = leaders[np.searchsorted(sharing.periods, sharing.periods), :1]
            leaders = np.where(np.array(sharing.varying or [False])[:, None, None], leaders, first)
        owner[inputs[..., : len(sharing.leaders)]] = leaders
        owner[inputs[..., list(sharing.constant)]] = inputs[0, 0, list(sharing.constant)]
        if moving:
            nodes = np.append(inputs[:, 0, -2], inputs[-1, 0, -1])
            owner[inputs[..., -2]], owner[inputs[..., -1]] = nodes[:-1, None], nodes[1:, None]
        unknown = np.unique(owner, return_inverse=True)[1]

        self.final, self.statics = np.split(unknown[intervals * stride :], [states])
        self.states = np.concatenate([unknown[by_interval[:, None, :states]], unknown[at_points[..., :states]]], axis=1)
        self.right_ends = np.vstack([self.states[1:, 0], self.final])
        self.inputs = unknown[inputs]
        self.controls = self.inputs[..., :controls]
        self.shifts = unknown[nodes] if moving else np.empty(0, dtype=np.intp)

    @property
    def placements(self) -> list[Placement]:
        return [self.stage, self.terminal, *(points.placement for points in self.limits.values())]

    def nlp(self) -> Nlp:
        blocks = [
            np.broadcast_arrays(self.dynamics_rows[:, :, None], self.states[:, None], -SLOPES[..., None]),
            np.broadcast_arrays(self.continuity_rows[:, None], self.states, RIGHT_END[:, None]),
            np.broadcast_arrays(self.continuity_rows, self.right_ends, np.array(-1.0)),
        ]
        rows, columns, entries = (np.concatenate([block[i].ravel() for block in blocks]) for i in range(3))
        return Nlp(self.shape, (rows, columns, entries), self.placements)


def _is_small(problem: Problem, intervals: int) -> bool:
    return intervals * problem.stage.numel_in(1) ** 2 < _SMALL


def _limit_sites(place: Place, intervals: int, sharing: Sharing) -> tuple[Indices, Indices]:
    owners, sites = np.arange(intervals), np.arange(1, DEGREE + 1 + (place is Place.POINTS_AND_NODES))
    if place is Place.STEP_ENDS:
        owners = owners[~np.array(sharing.varying)] if sharing.varying else owners[: len(sharing.periods)]
        sites = np.array([0, DEGREE + 1])
    return np.repeat(owners, len(sites)), np.tile(sites, len(owners))


_small_structures = lru_cache(maxsize=40)(Structure)
_large_structures = lru_cache(maxsize=2)(Structure)


def structure(problem: Problem, intervals: int, sharing: Sharing, moving: bool) -> Structure:
    kept = _small_structures if _is_small(problem, intervals) else _large_structures
    return kept(problem, intervals, sharing, moving)
