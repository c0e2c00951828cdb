"""What the solvers hand back, and how they fail."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol

from ..arrays import Array
from ..collocation.problem import Trajectory


class Stalled(Exception):
    """One attempt did not converge. Another start or mesh still may. `last` solved a coarser mesh."""

    def __init__(self, reason: str, last: Trajectory | None = None) -> None:
        super().__init__(reason)
        self.last = last


class Chattering(Stalled):
    """The policy alternates ever faster under refinement. Another start would end the same way."""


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


@dataclass
class Effort:
    """The work of a solve so far."""

    iterations: int = 0
    history: list[dict[str, float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    last: Trajectory | None = None
    ceiling: float = math.inf

    @contextmanager
    def limited(self, iterations: float) -> Iterator[None]:
        """Within this block solvers stall after so many more iterations. Unlike a time limit, this is repeatable."""
        self.ceiling = self.iterations + iterations
        try:
            yield
        finally:
            self.ceiling = math.inf

    def check(self) -> None:
        if self.iterations >= self.ceiling:
            raise Stalled("it took too many iterations")


class Solver(Protocol):
    effort: Effort

    def polish(self, guess: Trajectory, nodes: Array) -> Trajectory:
        """Solve the discrete problem on `nodes` to full precision, or raise Stalled."""
