"""The government's problem as one NLP, solved by IPOPT."""

from collections.abc import Callable
from contextlib import suppress

from ...base.arrays import Array
from ...collocation import ipopt
from ...model.posing import Posed
from ..optimiser import IsKnown, Optimiser, Solved
from ..outcome import Stalled

# From here on, the descent does most of the way wherever IPOPT would need many iterations to find the active bounds.
_MANY_STATES = 28
# Up to so many intervals times states it is the other way round, so IPOPT explores too. Once it needs more than so
# many iterations, as it does where bounds are met, the descent's longer steps win.
_SMALL_PROBLEM, _PATIENCE = 320, 45
# It also explores from so many states on, where the descent's dense blocks cost more than its sparse factors.
_VERY_MANY_STATES = 48
# Against the cost of the first start, which may be a thousand times that of the optimum.
_EXPLORING_TOLERANCE = 1e-6
# A warm start that takes more iterations than this has been lost. From then on, the descent goes first.
_POLISHING_PATIENCE = 40


class Direct(Optimiser):
    _is_easy, _wanders = True, False

    def approach(self, posed: Posed, is_known: IsKnown, gently: bool) -> Solved:
        is_small = len(posed.task.nodes) * self.model.states.size <= _SMALL_PROBLEM
        if self._is_easy and (is_small or self._is_wide(_VERY_MANY_STATES)):
            last = self.effort.iterations + _PATIENCE

            def is_over(unknowns: Array) -> bool:
                return self.effort.iterations >= last or is_known(posed.policy(unknowns))

            start = "gentle" if gently else "cold"
            solved = self._run(posed, posed.unknowns, posed.multipliers, start, _EXPLORING_TOLERANCE, is_over)
            if not solved.failure or is_known(posed.policy(solved.unknowns)):
                return solved
            self._is_easy = False
        return super().approach(posed, is_known, gently)

    def minimise(self, posed: Posed, is_warm: bool) -> Solved:
        """IPOPT has the last word. Where it would wander, as it does with switching times, the descent leads it."""
        if posed.moves_switches:
            near = self.descend_fully(posed, is_warm)
            return near if near.failure else self._run_briefly(posed, near, "solved")
        guess = Solved(posed.unknowns, posed.multipliers, None)
        start = ipopt.start_for(posed.task, posed.unknowns) if is_warm else "cold"
        if start == "hot" or not (self._wanders or self._is_wide(_MANY_STATES)):
            solved = self._run_briefly(posed, guess, start)
            if not solved.failure or self.effort.is_spent:
                return solved
            self._wanders = True
        with suppress(Stalled):
            guess = self.descend_fully(posed, is_warm)
            start = "warm" if guess.failure else "solved"
        solved = self._run(posed, guess.unknowns, guess.multipliers, start, self.precision)
        if solved.failure and start != "cold" and not self.effort.is_spent:
            return self._run(posed, posed.unknowns, posed.multipliers, "cold", self.precision)
        return solved

    def _run_briefly(self, posed: Posed, guess: Solved, start: str) -> Solved:
        last = self.effort.iterations + _POLISHING_PATIENCE
        return self._run(
            posed, guess.unknowns, guess.multipliers, start, self.precision, lambda _: self.effort.iterations >= last
        )

    def _is_wide(self, states: int) -> bool:
        return self.model.states.size >= states and self.model.limits.revision_interval is None

    def _run(
        self,
        posed: Posed,
        unknowns: Array,
        multipliers: Array,
        start: str,
        tolerance: float,
        is_over: Callable[[Array], bool] = lambda _: False,
    ) -> Solved:
        def stop(iterate: Array) -> bool:
            self.effort.count(len(posed.task.nodes))
            return self.clock.must_stop or self.effort.is_spent or is_over(iterate)

        self.clock.check()
        return Solved(*ipopt.minimise(posed.task, unknowns, multipliers, start, tolerance, stop))
