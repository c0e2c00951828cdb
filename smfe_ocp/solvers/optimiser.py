"""What both optimising methods share: posing the problem on a mesh, and again until the answer fits the posing."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.runtime import Clock
from ..collocation.newton.descent import Descent
from ..collocation.newton.steps import Round
from ..collocation.scheme import POINTS
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.posing import Posed, Terms, corners_in_play, optimising_form
from .outcome import MOST_STEADYING, Effort, OverBudget, Stalled
from .settling import settle

# While only the basin matters: the width over which corners are rounded, and the barrier's first and last height.
_EXPLORING_SMOOTHING, _COLD_HEIGHT, _EXPLORING_PRECISION = 0.02, 3e-3, 1e-5
# A cold barrier lifts a vaccination rate of zero far enough to vaccinate everyone over a long horizon. This one does
# not, so that a start which is there to try a bound stays near it.
_GENTLE_HEIGHT = 1e-4
# The barrier's first height for a guess that solves a similar problem.
_WARM_HEIGHT = 1e-5
_MOST_ROUNDS = 200
# Switching times in a flat valley would crawl on. After the first number of rounds they stay where they have got to,
# unless the last few have lowered J by more than the tolerance.
_SWITCHING_ROUNDS, _MOST_SWITCHING_ROUNDS, _RECENT_ROUNDS = 35, 100, 10
# The fines for exceeding a limit, tried in turn until the relative excess is this small.
_FINES, _WITHIN_LIMITS = (10.0, 300.0, 1e4), 1e-3
# A coarse mesh shows that a limit can be met if it leaves this much room. Else it takes fine ones.
ENOUGH_ROOM = 0.01
# The search for the least violation aims for more (see `Terms`), since it stops a little short of its aim.
_AIMED_ROOM = 1.5 * ENOUGH_ROOM
# Against the cost of a poor start the barrier would be so strong as to erase the start. So no more than this multiple
# of the best cost so far is expected.
_MOST_EXPECTED = 3.0
# Fines go by the cost of the guess, which may be none. They count at least this multiple of the cost's floor.
_LEAST_FINED_COST = 1e11
# The penalty that enforces lifted corners, in units of the mean running cost.
_FIRST_PENALTY, _PENALTY_GROWTH, _LAST_PENALTY = 30.0, 30.0, 1e7
_MOST_POSINGS = 8
# An interior-point method stays off the bounds. Scaled controls this close to one are put on it.
_ON_BOUND = 1e-7

IsKnown = Callable[[Array], bool]


class Solved(NamedTuple):
    unknowns: Array
    multipliers: Array
    failure: str | None


# What each problem that was posed came to, with the iterations and the history that it took.
Memory = dict[bytes, tuple[Solved, int, list[dict[str, float]]]]


class Optimiser(ABC):
    """`aim` is one of those of `Terms`."""

    def __init__(self, model: Model, tolerance: float, clock: Clock, memory: Memory, aim: str = "cost") -> None:
        self.model, self.tolerance, self.clock, self.memory, self._aim = model, tolerance, clock, memory, aim
        self.effort = Effort()
        self.precision = float(np.clip(1e-3 * tolerance, 1e-12, 1e-9))
        self._penalty, self._least_cost = _FIRST_PENALTY, np.inf

    @abstractmethod
    def minimise(self, posed: Posed, is_warm: bool) -> Solved:
        """To full precision. `is_warm` says that the guess solves a similar problem."""

    def approach(self, posed: Posed, is_known: IsKnown, gently: bool) -> Solved:
        """From afar, and only as precisely as tells the basin. It may stop at a policy that `is_known`."""
        return self.descend(posed, _GENTLE_HEIGHT if gently else _COLD_HEIGHT, _EXPLORING_PRECISION, is_known)

    def on_round(self, posed: Posed, now: Round) -> None:  # noqa: B027
        """For a method that keeps a history."""

    @contextmanager
    def applied_to(self, model: Model) -> Iterator["Optimiser"]:
        """The same method for a related model. Its work counts as this one's, and its iterates do not."""
        other = type(self)(model, self.tolerance, self.clock, self.memory, self._aim)
        other.effort.ceiling = self.effort.ceiling - self.effort.work
        try:
            yield other
        finally:
            self.effort.iterations += other.effort.iterations
            self.effort.work += other.effort.work

    def explore(self, guess: Trajectory, nodes: Array, is_known: IsKnown, gently: bool = False) -> Trajectory | None:
        """Descend from a distant guess, with rounded corners. None if its policy comes close to one that `is_known`.

        A guess is left `gently` if it matters which of its levers are on their bounds.
        """
        guess = replace(guess, costates=None, measures={})
        # Exceeding a limit is only fined at first, since from far outside it no step would be worth its risk.
        is_limited = self.model.caps or self.model.limits.deficit is not None
        least = _LEAST_FINED_COST * self.model.cost_floor if is_limited else 0.0
        for fine in _FINES if self._aim != "excess" else (1.0,):
            cost = max(self._expected(guess), least)
            expected = max(min(cost, _MOST_EXPECTED * self._least_cost), least)
            terms = Terms(
                expected,
                _EXPLORING_SMOOTHING,
                steadying=MOST_STEADYING,
                fine=fine * cost / expected,
                aim=self._aim,
                room=_AIMED_ROOM * (self._aim != "cost"),
            )
            posed = self._posed((), terms, guess, nodes)
            solved = self._remembered(posed, partial(self.approach, posed, is_known, gently))
            if is_known(posed.policy(solved.unknowns)):
                return None
            guess = self._found(posed, solved)
            if self._aim == "excess" or posed.violation(solved.unknowns) < _WITHIN_LIMITS:
                self._least_cost = min(self._least_cost, self._expected(guess))
                return guess
        raise Stalled("no policy near this start keeps the hard limits")

    def polish(self, guess: Trajectory, nodes: Array, steadying: float = 0.0, leash: float = np.inf) -> Trajectory:
        """Solve, and solve again for as long as the answer shows that the problem was posed too simply."""
        model = self.model
        lifted = set(corners_in_play(model, model.observe_within(guess, POINTS), margin=1.0))
        moves_switches, surcharge = True, 1.0
        for _ in range(_MOST_POSINGS):
            expected = self._expected(guess)
            terms = Terms(
                expected,
                unclipped=True,
                penalty=surcharge * self._penalty,
                steadying=max(100 * self.precision, steadying),
                fine=float(self._aim == "excess"),
                aim=self._aim,
                moves_switches=moves_switches,
                leash=leash,
            )
            posed = self._posed(tuple(lifted), terms, guess, nodes)
            solved = self._remembered(posed, partial(self.minimise, posed, guess.costates is not None))
            found = posed.trajectory(self._on_bounds(posed, solved.unknowns), solved.multipliers)
            if solved.failure and posed.moves_switches and not self.effort.is_spent:
                guess, nodes, moves_switches = found, found.nodes, False
                continue
            if crossed := set(corners_in_play(model, model.observe_within(found, POINTS), margin=0.0)) - lifted:
                lifted |= crossed
                if solved.failure:
                    continue
            guess = self._found(posed, solved, found)
            nodes = guess.nodes
            if crossed:
                continue
            if posed.mismatch(solved.unknowns, found) > 100 * self.precision and self._penalty < _LAST_PENALTY:
                self._penalty *= _PENALTY_GROWTH
            elif posed.defect(solved.unknowns, found) > self.tolerance and terms.penalty < _LAST_PENALTY:
                surcharge *= _PENALTY_GROWTH  # not kept, since it would hold the corners in place on the next mesh
            elif expected < 100 * self._expected(guess):
                break
        return guess

    def descend(self, posed: Posed, height: float, precision: float, is_known: IsKnown | None = None) -> Solved:
        """By Newton's method on Pontryagin's conditions."""
        task, costs = posed.task, []

        def on_round(now: Round) -> bool:
            self.effort.count(len(task.nodes))
            self.on_round(posed, now)
            costs.append(now.settled_cost)
            joined = is_known is not None and is_known(posed.policy(now.evaluation.unknowns))
            is_done = joined or self._spends_little_enough(posed, now)
            return is_done or self.effort.is_spent or self._has_had_its_rounds(posed, costs)

        floor = (self.model.cost_floor if self._aim == "cost" else 0.01) / task.cost_unit
        limits = np.maximum(posed.multipliers[task.structure.equalities :], 0.0)
        with np.errstate(all="ignore"):  # a trial step may lead anywhere, and is then refused
            start = settle(posed, self.clock)
            last, failure = Descent(task, self.clock, on_round, floor).run(start, limits, height, precision)
        if self._spends_little_enough(posed, last):
            failure = None
        elif failure and self._has_had_its_rounds(posed, costs):
            failure = f"the iteration did not settle in {len(costs)} rounds"
        return Solved(last.evaluation.unknowns, last.multipliers, failure)

    def descend_fully(self, posed: Posed, is_warm: bool) -> Solved:
        return self.descend(posed, _WARM_HEIGHT if is_warm else _COLD_HEIGHT, self.precision / 100)

    def _spends_little_enough(self, posed: Posed, now: Round) -> bool:
        model, evaluation, room = self.model, now.evaluation, posed.terms.room
        if self._aim != "spending" or not room or model.limits.deficit is None:
            return False
        excess = posed.violation(evaluation.unknowns) + evaluation.limits.max(initial=0.0)
        allowed = (model.scenario.budget + model.limits.deficit) / model.money
        return bool(excess < _WITHIN_LIMITS and now.settled_cost * posed.task.cost_unit < allowed - room)

    def _has_had_its_rounds(self, posed: Posed, costs: list[float]) -> bool:
        if not posed.moves_switches:
            return len(costs) >= _MOST_ROUNDS
        if len(costs) < _SWITCHING_ROUNDS:
            return False
        crawls = costs[-1 - _RECENT_ROUNDS] - costs[-1] <= self.tolerance * abs(costs[-1])
        return crawls or len(costs) >= _MOST_SWITCHING_ROUNDS

    def _expected(self, guess: Trajectory) -> float:
        return self.model.cost_scale(guess.cost) if self._aim == "cost" else 1.0

    def _posed(self, lifted: tuple[str, ...], terms: Terms, guess: Trajectory, nodes: Array) -> Posed:
        self.clock.check()
        self.effort.check()
        self.clock.check_size(len(nodes), self.model.states.size)
        return Posed(self.model, optimising_form(self.model, lifted, terms), terms, guess, nodes)

    def _remembered(self, posed: Posed, solve: Callable[[], Solved]) -> Solved:
        """No problem is solved twice, also when the job has moved to another process. Its work counts each time."""
        effort, task = self.effort, posed.task
        arrays = posed.unknowns, posed.multipliers, task.parameters, task.lower, task.upper
        key = hashlib.sha256(b"".join([type(self).__name__.encode(), *(array.tobytes() for array in arrays)])).digest()
        if key in self.memory:
            solved, iterations, history = self.memory[key]
            effort.count(len(task.nodes), iterations)
            effort.history += history
            return solved
        iterations, rows = effort.iterations, len(effort.history)
        solved = solve()
        self.clock.check()
        self.memory[key] = solved, effort.iterations - iterations, effort.history[rows:]
        return solved

    def _on_bounds(self, posed: Posed, unknowns: Array) -> Array:
        unknowns, controls = unknowns.copy(), posed.task.structure.controls
        for bound in (posed.task.lower[controls], posed.task.upper[controls]):
            near = np.abs(unknowns[controls] - bound) < min(_ON_BOUND, 100 * self.precision)
            unknowns[controls] = np.where(near, bound, unknowns[controls])
        return unknowns

    def _found(self, posed: Posed, solved: Solved, found: Trajectory | None = None) -> Trajectory:
        self.effort.last = found or posed.trajectory(solved.unknowns, solved.multipliers)
        if solved.failure:
            raise OverBudget("it took too many iterations") if self.effort.is_spent else Stalled(solved.failure)
        return self.effort.last
