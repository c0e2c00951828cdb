"""What the search and the refinement ask of a local solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Mask
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.formulation import Formulation
from .outcome import Effort
from .settings import Settings

# Sees each iterate's levers at the Gauss points and its scaled states at the nodes, and says whether to stop.
Watch = Callable[[Array, Array], bool]


class Descent(NamedTuple):
    """Where a descent at the low order stands. The smaller the `softness`, the more firmly it keeps the limits.

    It may have stopped because some intervals are `too_wide`.
    """

    trajectory: Trajectory
    softness: float
    barrier: float
    iterations_left: int
    failure: str | None = None
    too_wide: Mask | None = None


@dataclass(frozen=True)
class Minimum(ABC):
    """`held_back` is what H could gain in each interval but for the proximal term, which no finer mesh removes."""

    formulation: Formulation
    trajectory: Trajectory
    held_back: Array

    @abstractmethod
    def finished(self, solver: Solver) -> Trajectory:
        """The method's last word, with the costates of the states that the problem leaves out."""


class Method(ABC):
    """A local solver. Its `name` is the `solver` of a summary."""

    name: str

    @abstractmethod
    def descend(self, solver: Solver, start: Descent, nodes: Array, formulation: Formulation, watch: Watch) -> Descent:
        """Only as precisely as tells a basin."""

    @abstractmethod
    def minimise(
        self, solver: Solver, guess: Trajectory, nodes: Array, formulation: Formulation, distance: float
    ) -> Minimum:
        """With exact kinks, from a guess whose cost is off by about the share `distance`. Raises Stalled."""


@dataclass(frozen=True)
class Solver:
    """What every stage of a solve is given. The `objective` is one of those of `Formulation`."""

    model: Model
    method: Method
    tolerance: float
    settings: Settings
    effort: Effort
    objective: str = "cost"

    @property
    def precision(self) -> float:
        """To which a discrete problem is solved."""
        return float(np.clip(1e-3 * self.tolerance, 1e-12, 1e-9 if self.objective == "cost" else 1e-6))

    def is_lower(self, cost: float, other: float, margin: float) -> bool:
        """By more than this share."""
        return cost < other - margin * self.model.cost_scale(cost)

    @property
    def least_proximal(self) -> float:
        return 100 * self.precision

    def prepared(self, formulation: Formulation, nodes: Array) -> Formulation:
        """For this objective, and without needless states. Raises if there is no time or work left for the mesh."""
        self.effort.check()
        self.effort.clock.check_size(
            len(self.model.draws) * len(nodes) * formulation.scheme.degree // 4, self.model.states.size
        )
        return replace(formulation, objective=self.objective, is_reduced=True)


def local_minimum(
    solver: Solver, guess: Trajectory, nodes: Array, formulation: Formulation, distance: float
) -> Minimum:
    found = solver.method.minimise(solver, guess, nodes, formulation, distance)
    solver.effort.last = found.trajectory
    return found
