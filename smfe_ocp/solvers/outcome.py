"""What the solvers hand back, and how they fail."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol

from ..base.arrays import Array
from ..collocation.trajectory import Trajectory

# Levers without a weight get a trace of one (see `Terms`), or they would swing to exploit the error of the mesh.
# It starts at this share of the cost, and falls with that error.
MOST_STEADYING = 1e-2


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


class Chattering(Stalled):
    """The policy alternates ever faster under refinement. Another start would end the same way."""


class Trapped(Stalled):
    """The policy rests where a cost has an infinite slope. Another start would end the same way."""


class OverBudget(Stalled):
    """An attempt has used the work that it was given."""


class Infeasible(Exception):
    """No policy was found that meets the hard limits. `last` comes closest."""

    def __init__(self, reason: str, last: Trajectory | None = None) -> None:
        super().__init__(reason)
        self.last = last


@dataclass(frozen=True)
class Candidate:
    trajectory: Trajectory
    tolerance: float  # what it was refined for
    error: float  # the estimated relative error of its cost
    in_a_valley: bool = False  # whether it is the steadiest of equally good policies


@dataclass
class Effort:
    """The work of a solve so far. `work` counts each iteration as many times as its mesh has intervals."""

    iterations: int = 0
    work: int = 0
    history: list[dict[str, float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    last: Trajectory | None = None
    ceiling: float = math.inf
    alternates: bool = False  # whether the policy in hand would gain by alternating faster

    def count(self, intervals: int, iterations: int = 1) -> None:
        self.iterations += iterations
        self.work += iterations * intervals

    @contextmanager
    def limited(self, work: float) -> Iterator[None]:
        """Within this block solvers stall after so much more work. Unlike a time limit, this is repeatable."""
        outer, self.ceiling = self.ceiling, min(self.ceiling, self.work + work)
        try:
            yield
        finally:
            self.ceiling = outer

    @property
    def is_spent(self) -> bool:
        return self.work >= self.ceiling

    def check(self) -> None:
        if self.is_spent:
            raise OverBudget("it took too many iterations")


class Solver(Protocol):
    effort: Effort

    def polish(self, guess: Trajectory, nodes: Array, steadying: float = 0.0, leash: float = math.inf) -> Trajectory:
        """Solve the discrete problem on `nodes` to full precision, or raise Stalled. For the options, see `Terms`."""
