"""The layout of a discrete problem's unknowns and constraint rows.

An interval of width h has the states X_0 at its left end and X_j, with controls U_j, at its Gauss points:

    h f(t_j, X_j, U_j) − Σ_l slopes[j, l] X_l = 0        Σ_l right_end[l] X_l − (the next X_0) = 0

The multipliers of these rows are the costates at the Gauss points, times their weights, and at the right end.
"""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from .assembly import Nlp, Placement
from .problem import Place, Problem, Sharing
from .scheme import Scheme
from .terms import Term, limit_term, stage_term, terminal_term

# Points times the square of the states. Many structures below this are worth keeping, and few above it.
_SMALL = 80_000


class LimitPoints(NamedTuple):
    """Where one limit is imposed: each point's interval, and its place among the `sites` of that interval."""

    placement: Placement
    intervals: Indices
    sites: Indices
    place: Place


class Structure:
    """All that depends on the number of intervals but on no other number, and so can be reused.

    Every value has a slot, in the order of time, and values that are shared are one unknown. If `arcs` numbers the arc
    of each interval, the shifts of the arcs' ends are unknowns too. The `inputs` of a point are its controls and then
    the shifts of its arc's two ends.
    """

    draws = 1

    def __init__(
        self, problem: Problem, scheme: Scheme, intervals: int, sharing: Sharing, arcs: tuple[int, ...]
    ) -> None:
        self.scheme, self.intervals, degree = scheme, intervals, scheme.degree
        # The fractions of an interval at which something is evaluated.
        self.sites: Array = np.concatenate([[0.0], scheme.points, [1.0]])
        at_sites, at_end = self._place_unknowns(problem, sharing, arcs)
        states = self.state_count = len(self.final)
        rows = np.arange(intervals * (degree + 1) * states).reshape(intervals, degree + 1, states)
        self.dynamics_rows, self.continuity_rows, self.equalities = rows[:, :-1], rows[:, -1], rows.size

        def placed(term: Term, slots: Indices, own_rows: Indices) -> Placement:
            return Placement(term, slots, self.unknown_of_slot[slots], own_rows)

        at_points = at_sites[:, 1:-1].reshape(intervals * degree, -1)
        self.stage = placed(stage_term(problem.stage, bool(arcs)), at_points, self.dynamics_rows.reshape(-1, states))
        terminal = terminal_term(problem.terminal, self.controls.shape[-1])
        height = rows.size + terminal.row_count
        self.terminal = placed(terminal, at_end[None], np.arange(rows.size, height)[None])
        self.limits: dict[str, LimitPoints] = {}
        for limit in problem.limits:
            if limit.place is not Place.STEP_ENDS or sharing.periods:
                term, (owners, sites) = limit_term(limit.function, bool(arcs)), self._limit_sites(limit.place)
                own_rows = height + np.arange(len(owners) * term.row_count).reshape(len(owners), -1)
                placement = placed(term, at_sites[owners, sites], own_rows)
                self.limits[limit.name] = LimitPoints(placement, owners, sites, limit.place)
                height += own_rows.size
        self.placements = [self.stage, self.terminal, *(points.placement for points in self.limits.values())]
        self.shape = height, int(self.unknown_of_slot.max()) + 1
        self.is_small = _is_small(problem, scheme, intervals)
        # Solvers built for this structure live and die with it.
        self.solvers: dict[Any, Any] = {}

    def _place_unknowns(self, problem: Problem, sharing: Sharing, arcs: tuple[int, ...]) -> tuple[Indices, Indices]:
        """Returns the slots that each site of each interval sees, and those of the terminal term."""
        states, controls, degree = problem.stage.numel_in(1), problem.stage.numel_in(2), self.scheme.degree
        self.stride = states + degree * (states + controls + 2 * bool(arcs))
        slots = np.arange(self.intervals * self.stride + states + problem.terminal.numel_in(2))
        by_interval = slots[: self.intervals * self.stride].reshape(self.intervals, -1)
        at_end = slots[self.intervals * self.stride :]
        at_points = by_interval[:, states:].reshape(self.intervals, degree, -1)
        inputs, owner = at_points[..., states:], slots.copy()
        leaders = inputs[..., list(sharing.leaders)]
        if sharing.periods:
            firsts = leaders[np.searchsorted(sharing.periods, sharing.periods), :1]
            leaders = np.where(np.array(sharing.periods)[:, None, None] < 0, leaders, firsts)
        owner[inputs[..., : len(sharing.leaders)]] = leaders
        owner[inputs[..., list(sharing.constant)]] = inputs[0, 0, list(sharing.constant)]
        arc, ends = np.array(arcs, dtype=np.intp), np.empty(0, dtype=np.intp)
        if arcs:
            ends = np.append(inputs[0, 0, -2], inputs[np.flatnonzero(np.diff(arc, prepend=-1)), 0, -1])
            owner[inputs[..., -2]], owner[inputs[..., -1]] = ends[arc, None], ends[arc + 1, None]
        self.unknown_of_slot = unknown = (np.cumsum(owner == slots) - 1)[owner]

        left_ends = by_interval[:, None, :states]
        self.state_slots = np.concatenate([left_ends, at_points[..., :states], left_ends + self.stride], axis=1)
        self.states, self.right_ends = unknown[self.state_slots[:, :-1]], unknown[self.state_slots[:, -1]]
        self.final, self.statics = unknown[at_end[:states]], unknown[at_end[states:]]
        self.inputs, self.shifts = unknown[inputs], unknown[ends]
        self.controls = self.inputs[..., :controls]
        nearest_point = [0, *range(degree), degree - 1]
        return np.concatenate([self.state_slots, inputs[:, nearest_point]], axis=-1), at_end

    def _limit_sites(self, place: Place) -> tuple[Indices, Indices]:
        last = len(self.sites) - 1
        sites = np.arange(1, last + (place is Place.POINTS_AND_NODES))
        sites = {Place.STEP_ENDS: np.array([0, last]), Place.STARTS: np.array([0])}.get(place, sites)
        return np.repeat(np.arange(self.intervals), len(sites)), np.tile(sites, self.intervals)

    @cached_property
    def nlp(self) -> Nlp:
        slopes, right_end = self.scheme.slopes, self.scheme.right_end
        blocks = [
            np.broadcast_arrays(self.dynamics_rows[:, :, None], self.states[:, None], -slopes[..., None]),
            np.broadcast_arrays(self.continuity_rows[:, None], self.states, right_end[:, None]),
            np.broadcast_arrays(self.continuity_rows, self.right_ends, np.array(-1.0)),
        ]
        rows, columns, entries = (np.concatenate([block[i].ravel() for block in blocks]) for i in range(3))
        return Nlp(self.shape, (rows, columns, entries), self.placements, self.draws)


def _is_small(problem: Problem, scheme: Scheme, intervals: int) -> bool:
    return intervals * scheme.degree * problem.stage.numel_in(1) ** 2 < _SMALL


_small_structures = lru_cache(maxsize=64)(Structure)
_large_structures = lru_cache(maxsize=2)(Structure)


def structure(problem: Problem, scheme: Scheme, intervals: int, sharing: Sharing, arcs: tuple[int, ...]) -> Structure:
    kept = _small_structures if _is_small(problem, scheme, intervals) else _large_structures
    return kept(problem, scheme, intervals, sharing, arcs)
