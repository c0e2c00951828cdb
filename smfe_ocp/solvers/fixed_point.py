"""The fixed-point iteration on Pontryagin's conditions, on one mesh and for one terminal cost.

A round takes a policy to the agents' equilibrium and the budget, then to the costates, then to the minimiser
of the Hamiltonian. The policy moves toward that minimiser by a damped step, or by Newton's step for the same
conditions. Either is kept only if it lowers the cost, which rules out cycles and steers clear of saddles.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, summed
from ..collocation.condensing import NewtonSystem
from ..collocation.newton import StateEquations
from ..collocation.problem import Trajectory
from ..collocation.scheme import POINTS, WEIGHTS
from ..collocation.transcription import Transcription
from ..model import Model
from ..model.hamiltonian import minimise_along
from ..runtime import Clock
from .equilibrium import settle
from .outcome import Effort, Stalled

_MOST_ROUNDS = 150
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e8


class Round(NamedTuple):
    trajectory: Trajectory
    multipliers: Array
    jacobian: Array
    slope: Array  # of the cost by each unknown, with the states following the controls
    toward_minimiser: Array


class FixedPoint:
    def __init__(self, model: Model, task: Transcription, unknowns: Array, clock: Clock, effort: Effort) -> None:
        self.model, self.task, self.clock, self.effort = model, task, clock, effort
        self.equations = StateEquations(task)
        self.unknowns, self.cost = settle(model, self.equations, unknowns, clock)
        self._damping = _LEAST_DAMPING
        # Damping is measured against the curvature that the weights give each control.
        unit = task.cost_unit
        curvature = (model.weights * model.lever_scale**2 + task.instance.cost_scale / model.horizon) / unit
        size = np.outer(np.diff(task.nodes), WEIGHTS)[..., None] * curvature * np.tile(model.share, 4)
        self._metric = summed(task.structure.controls.ravel(), size.ravel(), len(unknowns))

    def run(self, precision: float, damped_first: bool, give_up: Callable[[Trajectory], bool]) -> Trajectory:
        """Iterate until the cost could fall by no more than the share `precision`, or `give_up` says so."""
        settled = False
        for _ in range(_MOST_ROUNDS):
            self.effort.check()
            now = self._round()
            if settled or give_up(now.trajectory):
                return now.trajectory
            before = self.cost
            if damped_first and self._advance(now.toward_minimiser, now.slope):
                damped_first = self.cost < 0.7 * before
                continue
            damped_first = False
            moved, settled = self._newton(
                now, precision * max(abs(self.cost), self.model.cost_floor / self.task.cost_unit)
            )
            if not moved and not self._advance(now.toward_minimiser, now.slope):
                return now.trajectory  # at the level of rounding; the error estimate judges what is left
        raise Stalled(f"the fixed-point iteration did not settle in {_MOST_ROUNDS} rounds")

    def _round(self) -> Round:
        task, nlp = self.task, self.task.nlp
        jacobian = nlp.jacobian.values(self.unknowns, task.parameters)[1]
        gradient = nlp.gradient(self.unknowns, task.parameters)[1]
        multipliers = self.equations.multipliers(jacobian, gradient)
        if not np.abs(multipliers).max() < 1e100:
            raise Stalled("the costate equations are singular")
        slope = gradient + summed(nlp.jacobian.columns, jacobian * multipliers[nlp.jacobian.rows], len(gradient))
        trajectory = self.effort.last = self.model.costed(task.trajectory(self.unknowns, 0.0, multipliers))

        controls, step = task.structure.controls, np.zeros(len(gradient))
        best = minimise_along(self.model, trajectory, POINTS, WEIGHTS).policy
        step[controls] = best / self.model.lever_scale - self.unknowns[controls]
        self.effort.iterations += 1
        residual = np.abs(step[controls] * self.model.lever_scale).max()
        self.effort.history.append(
            {"objective": trajectory.cost, "residual": float(residual), "intervals": len(controls)}
        )
        return Round(trajectory, multipliers, jacobian, slope, step)

    def _advance(self, step: Array, slope: Array, tries: int = 8) -> float:
        """Take the longest of the halved steps that lowers the cost enough. Returns its length, or 0."""
        for length in 0.5 ** np.arange(tries):
            trial = np.clip(self.unknowns + length * step, self.task.lower, self.task.upper)
            expected = min(0.0, slope @ (trial - self.unknowns))
            settled = self.equations.solve(trial, self.clock, iterations=10)
            if settled and settled[1] < self.cost + 0.05 * expected:
                self.unknowns, self.cost = settled
                return float(length)
        return 0.0

    def _newton(self, now: Round, negligible: float) -> tuple[bool, bool]:
        """Try Newton's step with more and more damping. Returns whether it moved, and whether for the last time."""
        hessian = self.task.nlp.hessian.values(self.unknowns, self.task.parameters, 1.0, now.multipliers)[0]
        try:
            system = NewtonSystem(self.task.structure, now.jacobian, hessian)
        except np.linalg.LinAlgError:
            return False, False
        while self._damping < _MOST_DAMPING:
            self.clock.check()
            step = self._newton_step(system, now.slope)
            promise = np.nan if step is None else -float(now.slope @ np.where(self.equations.open, 0.0, step))
            if step is not None and abs(promise) * max(1.0, self._damping) <= negligible:
                # The cost cannot tell so small a step from rounding, so it is taken on trust.
                trial = np.clip(self.unknowns + step, self.task.lower, self.task.upper)
                settled = self.equations.solve(trial, self.clock, iterations=10)
                if settled and settled[1] <= self.cost + 10 * negligible + 1e-12 * abs(self.cost):
                    self.unknowns, self.cost = settled
                    return True, True
            elif step is not None and promise > 0 and (length := self._advance(step, now.slope, tries=5)):
                factor = 0.1 if length == 1 else 1.0 if length > 0.2 else 4.0
                self._damping = max(_LEAST_DAMPING, self._damping * factor)
                return True, False
            self._damping = max(10 * self._damping, 1e-2)
        self._damping = 1.0
        return False, False

    def _newton_step(self, system: NewtonSystem, slope: Array) -> Array | None:
        """Solve the linearised state, costate and minimum conditions together, with the right levers on bounds."""
        down, up = self.task.lower - self.unknowns, self.task.upper - self.unknowns
        fixed = down == up
        at_lower, at_upper = (down > -1e-9) & (slope > 0), (up < 1e-9) & (slope < 0)
        for _ in range(6):
            held = np.where(at_lower | fixed, down, np.where(at_upper, up, np.nan))
            try:
                step, remaining = system.step(slope, self._damping * self._metric, held)
            except RuntimeError:
                return None
            free = ~(at_lower | at_upper)
            lower = (at_lower & (remaining >= 0)) | (free & (step < down - 1e-12))
            upper = (at_upper & (remaining <= 0)) | (free & (step > up + 1e-12))
            if ((lower == at_lower) & (upper == at_upper))[~fixed].all():
                break
            at_lower, at_upper = lower, upper
        return np.clip(step, down, up)
