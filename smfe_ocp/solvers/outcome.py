"""What the solvers hand back, and how they fail."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from ..base.runtime import Clock
from ..checks.examination import Examined
from ..collocation.trajectory import Trajectory


def rounded_up(value: float, digits: int = 4) -> str:
    """For the advice of a failure, which must not fall short of what is needed."""
    if value <= 0:
        return "0"
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return f"{math.ceil(value / unit) * unit:.4g}"


class Stalled(Exception):
    """One attempt did not converge. Another start or mesh still may. `last` solved a coarser mesh."""

    def __init__(self, reason: str, last: Trajectory | None = None) -> None:
        super().__init__(reason)
        self.last = last


class OverBudget(Stalled):
    """An attempt has used the work that it was given."""


class Infeasible(Exception):
    """No policy was found that meets the hard limits. `last` comes closest."""

    def __init__(self, reason: str, last: Trajectory | None = None) -> None:
        super().__init__(reason)
        self.last = last


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """`results` has the optima, best first, or the evaluation, or else the last iterate."""

    status: str
    message: str
    results: tuple[Examined, ...]
    notes: tuple[str, ...] = ()
    solver: str | None = None  # the name of the local solver
    iterations: int = 0
    history: tuple[Mapping[str, float], ...] = ()
    cut_short: str | None = None  # why the search did not run to its end
    unfinished_cost: float | None = None  # of a candidate that may be better than the results
    is_singular: bool = False  # whether a formula is to blame for the failure, so that no tolerance would help
    with_costates: Trajectory | None = None  # an evaluation's trajectory, with the costates of its policy


@dataclass
class Effort:
    """The account of one solve. `work` is in the units of `Settings`."""

    clock: Clock
    iterations: int = 0
    work: int = 0
    history: list[dict[str, float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    last: Trajectory | None = None
    ceiling: float = math.inf
    deadline: float = math.inf  # the time on the clock at which solvers stall

    def count(self, points: int) -> None:
        self.iterations += 1
        self.work += points

    @contextmanager
    def limited(self, work: float) -> Iterator[None]:
        """Within this block solvers stall after so much more work. Unlike a time limit, this is repeatable."""
        outer, self.ceiling = self.ceiling, min(self.ceiling, self.work + work)
        try:
            yield
        finally:
            self.ceiling = outer

    @property
    def must_stop(self) -> bool:
        return self.work >= self.ceiling or self.clock.must_stop

    def check(self) -> None:
        self.clock.check()
        if self.work >= self.ceiling:
            raise OverBudget("it used up its budget of iterations")
        if self.clock.elapsed > self.deadline:
            raise OverBudget("it used up its share of the time limit")
