"""The second variation of J at a solution of the necessary conditions, on the directions that are left open."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Mask
from ..collocation.evaluation import Evaluation
from ..collocation.newton.condensing import Condensed
from ..collocation.newton.riccati import Factors
from ..collocation.newton.states import StateEquations
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import POINTS
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.discrete import DiscreteProblem
from ..model.formulation import Formulation
from ..model.problems import CLEARANCE

# A scaled lever or limit this close to its bound touches it.
_TOUCHING = 1e-5
# It is pressed against it if its multiplier, per unit of the horizon and of J, is above this.
_PRESSED = 1e-5
# Limits that hold are springs of this stiffness. The cost of an interval is about 1.
STIFFNESS = 1e7


class Closed(NamedTuple):
    """The unknowns that stay on their bounds, and the limits that stay met exactly."""

    unknowns: Mask
    rows: Mask


class SecondVariation:
    def __init__(self, model: Model, trajectory: Trajectory, is_reduced: bool = False) -> None:
        self.model, self.trajectory = model, trajectory
        lifted = tuple(name.removeprefix(CLEARANCE) for name in trajectory.measures if name.startswith(CLEARANCE))
        formulation = Formulation(is_reduced=is_reduced, lifted=lifted, frees_switching_times=True)
        self.discrete = DiscreteProblem(model, formulation, trajectory, trajectory.nodes)
        self.task, self.where = self.discrete.task, self.discrete.task.structure
        self.evaluation = Evaluation(self.task, self.discrete.unknowns)
        self.slope = self.evaluation.lagrangian_gradient(self.discrete.multipliers)
        self.equations, self._spans = StateEquations(self.evaluation), self.task.spans
        self.levers = self.where.controls[..., : model.levers.size]
        self._condensed: dict[bytes, Condensed] = {}

    def _closed(self, least_pressure: float) -> Closed:
        task, unknowns, equalities = self.task, self.discrete.unknowns, self.where.equalities
        pressure = self.slope / np.maximum(self._spans, 1e-300)
        at_lower, at_upper = unknowns - task.lower < _TOUCHING, task.upper - unknowns < _TOUCHING
        fixed = (
            (task.lower == task.upper)
            | (at_lower & (pressure > least_pressure))
            | (at_upper & (-pressure > least_pressure))
        )
        touching = self.evaluation.limits > -_TOUCHING
        rows = touching & (self.discrete.multipliers[equalities:] > least_pressure)
        # A response or a formula stays on its side of a kink.
        lifts, clearances = self.discrete.lift_unknowns, self.discrete.clearance_rows - equalities
        fixed[lifts], rows[clearances] = at_lower[lifts], touching[clearances]
        return Closed(fixed, rows)

    @cached_property
    def pressed(self) -> Closed:
        """What is closed for certain. J can only be lower along directions that keep to this."""
        return self._closed(_PRESSED)

    @cached_property
    def touching(self) -> Closed:
        """What may be closed. Any direction that keeps to this can be taken both ways."""
        closed = self._closed(-np.inf)
        # A peak that moves along a cap would cross it between two of its points, so their neighbours are closed too.
        for name in (cap for cap in self.model.caps if cap != "doses"):
            rows = self.where.limits[name].placement.rows[:, 0] - self.where.equalities
            rows = rows[np.argsort(self.task.limit_times[name])]
            closed.rows[rows] = np.convolve(closed.rows[rows], np.ones(3), "same") > 0
        return closed

    def metric(self, by_weights: bool = False) -> Array:
        """Half of its square is 1 J for a change of a lever by its scale throughout, or of a jump's time by T.

        `by_weights` makes that no more than what the lever's own weight charges.
        """
        model, metric = self.model, np.zeros(len(self._spans))
        charged = model.own_curvature(self.trajectory.cost)
        size = np.where(by_weights & (charged > 0), np.minimum(charged, 1.0), 1.0)
        metric[self.levers] = self._spans[self.levers] * size
        if self.task.arcs:
            metric[self.where.shifts] = len(self.levers) * (self.task.arcs.units / model.horizon) ** 2
        return metric

    def factors(self, closed: Closed, diagonal: Array) -> Factors:
        """Of the second variation with `diagonal` added."""
        key = closed.unknowns.tobytes() + closed.rows.tobytes()
        if key not in self._condensed:
            curvature = self.evaluation.curvature(self.discrete.multipliers, np.where(closed.rows, STIFFNESS, 0.0))
            self._condensed[key] = Condensed(self.equations, curvature, closed.unknowns)
        return Factors(self._condensed[key], diagonal)

    def response(self, factors: Factors, gradient: Array) -> Array:
        """The change that makes the second variation plus this linear term stationary."""
        return factors.step(gradient, np.zeros(self.where.equalities))

    def as_levers(self, direction: Array) -> Piecewise:
        return Piecewise.through(self.task.nodes, POINTS, direction[self.levers] * self.model.lever_scale)
