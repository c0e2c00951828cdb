"""Moving to the first neighbouring sequence that is better, until none is."""

import math
from collections.abc import Iterable, Iterator, Sequence

from ...collocation.piecewise import Piecewise
from ...model.tiers import Tiers
from ..local import Solver
from .sequences import by_predicted_cost, neighbours
from .trials import Trial, Trials


class LocalSearch:
    """`start` has the free levers for a sequence that has no neighbour's to go by."""

    def __init__(self, solver: Solver, trials: Trials, start: Piecewise) -> None:
        self._solver, self._trials, self.start = solver, trials, start

    def _around(self, trial: Trial) -> Iterator[Trial]:
        """At the low order, the most promising first."""
        model, optimum = self._solver.model, trial.trajectory
        sequences = list(neighbours(trial.tiers, len(model.tier_levels)))
        for tiers in by_predicted_cost(model, optimum, sequences) if optimum else sequences:
            yield self._trials.coarse(tiers, optimum.controls if optimum else self.start)

    def _descend(self, trial: Trial) -> Trial:
        while better := next((each for each in self._around(trial) if each.rank < trial.rank), None):
            trial = better
        return trial

    def _may_go_on(self) -> bool:
        solver, settings = self._solver, self._solver.settings
        neighbourhood = len(solver.model.tier_levels) * (len(solver.model.revisions.times) - 1)
        most = settings.tier_trials + settings.tier_neighbourhoods * neighbourhood
        return len(self._trials) < most and solver.effort.work < settings.exploring_work

    def explore(self, sequences: Sequence[Tiers]) -> list[Trial]:
        """The best few at the low order, of which the first is a local optimum there.

        It descends from each of the sequences, and then looks around the best that it has not yet looked around. All
        but the first descent are within a budget, unless no sequence is known that keeps the limits.
        """
        starts = sorted((self._trials.coarse(tiers, self.start) for tiers in sequences), key=lambda each: each.rank)
        for start in starts:
            if start is starts[0] or self._may_go_on() or self._trials.ranked()[0].violation:
                self._descend(start)
        surrounded: set[Tiers] = set()
        while self._may_go_on() and (left := [each for each in self._trials.ranked() if each.tiers not in surrounded]):
            surrounded.add(left[0].tiers)
            for _ in self._around(left[0]):
                if not self._may_go_on():
                    break
        self._descend(self._trials.ranked()[0])
        return self._trials.ranked()[: self._solver.settings.tier_contenders]

    def contenders(self, best: Trial, others: Iterable[Trial]) -> Iterator[Trial]:
        """Those of the others that the low order cannot rule out, solved as precisely as tells them from the best."""
        solver, settings = self._solver, self._solver.settings
        own = self._trials.coarse(best.tiers, self.start).cost
        off = abs(own - best.cost) / solver.model.cost_scale(best.cost) if math.isfinite(own + best.cost) else 0.0
        for other in others:
            if other.violation:
                is_out = settings.tier_violation < other.violation < math.inf
            else:
                is_out = solver.is_lower(best.cost, other.cost, settings.tier_margin + settings.error_bars * off)
            if not is_out:
                yield self._trials.fine(other, best.cost)

    def rivals(self, best: Trial) -> Iterator[Trial]:
        return self.contenders(best, self._around(best))

    def _is_better(self, trial: Trial, best: Trial) -> bool:
        if trial.violation or best.violation:
            return trial.violation < best.violation
        return self._solver.is_lower(trial.cost, best.cost, 2 * self._solver.tolerance)

    def settle(self, best: Trial, others: Sequence[Trial] = ()) -> Trial:
        """From a precise trial to one that neither a neighbour nor one of the `others` beats."""
        for other in others:
            best = next((each for each in self.contenders(best, [other]) if self._is_better(each, best)), best)
        while better := next((each for each in self.rivals(best) if self._is_better(each, best)), None):
            best = better
        return best
