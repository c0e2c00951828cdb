"""The government's problem as one NLP, solved by IPOPT."""

from ...base.arrays import Array
from ...collocation import ipopt
from ...model.posing import Posed
from ..optimiser import Optimiser, Solved

# From here on, an iteration of IPOPT costs several of the dense descent, which therefore does most of the way.
_MANY_STATES = 28


class Direct(Optimiser):
    def minimise(self, posed: Posed, is_warm: bool) -> Solved:
        if posed.model.states.size >= _MANY_STATES:
            near = self.descend_fully(posed, is_warm)
            if not near.failure:
                return self._run(posed, near.unknowns, near.multipliers, "solved")
        start = ipopt.start_for(posed.task, posed.unknowns) if is_warm else "cold"
        solved = self._run(posed, posed.unknowns, posed.multipliers, start)
        if solved.failure and is_warm and not self.effort.is_spent:
            return self._run(posed, posed.unknowns, posed.multipliers, "cold")
        return solved

    def _run(self, posed: Posed, unknowns: Array, multipliers: Array, start: str) -> Solved:
        def stop(_: Array) -> bool:
            self.effort.count(len(posed.task.nodes))
            return self.clock.must_stop or self.effort.is_spent

        self.clock.check()
        return Solved(*ipopt.minimise(posed.task, unknowns, multipliers, start, self.precision, stop))
