"""How an optimum's cost, peak and final budget follow each number of its scenario, with the policy re-optimised.

The cost follows as the Lagrangian does. For the others, the change of the necessary conditions goes through one
Newton step, whose matrix is factored once for all keys.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Mask
from ..base.errors import InputError
from ..base.runtime import Clock
from ..checks.curvature import FLAT
from ..checks.junctions import Junctions, Spring
from ..checks.second_variation import STIFFNESS, SecondVariation
from ..collocation.newton.evaluation import Evaluation
from ..collocation.piecewise import Piecewise
from ..collocation.trajectory import Trajectory
from ..collocation.transcription import Transcription
from ..model import Model, features
from ..model.posing import Posed
from ..scenario.numeric_keys import Key, numeric_keys
from ..scenario.scenario import quietly_changed
from ..scenario.schema import LEVER_COLUMNS

# Each number is nudged by this share. The conditions are smooth in it, so the quotient is good to about as much.
_NUDGE = 1e-6
# Flat directions get this much curvature, so that they do not make the step singular.
_STEADYING = 1e-3 * FLAT
_TIGHTENINGS = 2


class Derivatives(NamedTuple):
    objective: float
    peak_prevalence: float
    final_budget: float


_ZERO, _UNDEFINED = Derivatives(0.0, 0.0, 0.0), Derivatives(math.nan, math.nan, math.nan)


class _Nudged(NamedTuple):
    change: float
    model: Model
    task: Transcription


def _on_nodes(trajectory: Trajectory, nodes: Array) -> Trajectory:
    states, controls = (Piecewise(nodes, part.coefficients) for part in (trajectory.states, trajectory.controls))
    pulse_ends = nodes[np.isin(trajectory.nodes, trajectory.pulse_ends)]
    return replace(trajectory, states=states, controls=controls, costates=None, pulse_ends=pulse_ends)


class Sensitivities:
    """Raises LinAlgError if the linearised conditions are singular."""

    def __init__(self, model: Model, optimum: Trajectory) -> None:
        self.variation = variation = SecondVariation(model, optimum)
        self._model, self._optimum = model, variation.trajectory
        self.junctions = junctions = Junctions(variation)
        self._closed, self._springs = junctions.closed, junctions.springs
        self._factors = variation.factors(self._closed, _STEADYING * variation.metric())
        self._under_unit_forces = np.array([self._step_under(spring) for spring in self._springs])
        self._spring_forces = np.array([self._forces(step, 0.0) for step in self._under_unit_forces]).T
        time = np.array([features.turning_time(model, optimum, features.peak(model, optimum)[0])])
        self._peak_interval = optimum.states.locate(time)
        self._peak_fraction = (time - optimum.nodes[self._peak_interval]) / np.diff(optimum.nodes)[self._peak_interval]
        self._prices = features.limit_prices(model, optimum)
        self._outputs = self._outputs_of(model, variation.task, variation.posed.unknowns)

    def all(self, clock: Clock) -> Iterator[tuple[Key, Derivatives]]:
        for key in numeric_keys(self._model.scenario):
            clock.check()
            yield key, self._derivatives(key)

    def _outputs_of(self, model: Model, task: Transcription, unknowns: Array) -> Array:
        """The peak does not move to first order, so it is read at the same place of its interval."""
        path = task.trajectory(unknowns, 0.0)
        times = path.nodes[self._peak_interval] + self._peak_fraction * np.diff(path.nodes)[self._peak_interval]
        states = path.states(times, self._peak_interval)
        peak = model.chart.load("prevalence")(times, states, model.recommended, model.parameters)[0].item()
        return np.array([peak, model.parameter("budget").item() + path.final[model.states["B"]].item()])

    def _step_size(self, key: Key) -> float:
        is_rate = key.path[0] == "transitions" or key.path[-1].endswith("_rate") or "vaccination" in key.path
        usual = (
            1 / self._model.horizon if is_rate else self._model.money if key.path[-1] in ("budget", "deficit") else 1.0
        )
        return _NUDGE * (abs(key.value) or usual)

    def _nudged_parameter(self, key: Key) -> _Nudged:
        """Most keys are one of the model's parameters and nothing else."""
        model, task, change = copy(self._model), copy(self.variation.task), self._step_size(key)
        block = model.chart.parameters[".".join(key.path)]
        model.parameters, task.shared = model.parameters.copy(), task.shared.copy()
        for numbers in (model.parameters, task.shared):
            numbers[block] += change * (key.applies if block.stop - block.start == model.groups else 1)
        return _Nudged(change, model, task)

    def _nudged_scenario(self, key: Key) -> _Nudged | None:
        """Any other is changed in the scenario, in whichever direction is allowed and keeps the mesh's pattern."""
        size, posed, old = self._step_size(key), self.variation.posed, self._model
        # A bound that cannot move alone takes the other one along.
        pair = [key.name.rpartition(".")[0]] * (key.path[0] == "bounds")
        for name, change in ((name, change) for name in (key.name, *pair) for change in (size, -size)):
            with suppress(InputError):
                value = key.value + change
                model = Model(quietly_changed(old.scenario, {name: value if name == key.name else [value, value]}))
                if self._has_the_same_pattern(model):
                    nodes = np.interp(self._optimum.nodes, old.breaks, model.breaks)
                    return _Nudged(
                        change,
                        model,
                        Posed(model, posed.form, posed.terms, _on_nodes(self._optimum, nodes), nodes).task,
                    )
        return None

    def _has_the_same_pattern(self, model: Model) -> bool:
        old = self._model
        reachable = (f"reachable.{state}" for state in old.chart.carriers)
        return (
            len(model.breaks) == len(old.breaks)
            and (model.chart.carriers, model.responses.size) == (old.chart.carriers, old.responses.size)
            and all((model.parameter(name) == old.parameter(name)).all() for name in reachable)
        )

    def _pressed_on(self, side: str) -> Mask:
        """The unknowns that are held on the lower, or the upper, bound. Between equal bounds the slope decides."""
        task, unknowns = self.variation.task, self.variation.posed.unknowns
        on_lower = np.where(
            task.lower == task.upper, self.variation.slope > 0, unknowns - task.lower < task.upper - unknowns
        )
        return self._closed.unknowns & (on_lower == (side == "lower"))

    def _displaced(self, key: Key, task: Transcription) -> Array:
        """The unknowns, with those that are held on a bound or an end condition following it."""
        old, unknowns = self.variation.task, self.variation.posed.unknowns.copy()
        for side, before, after in (("lower", old.lower, task.lower), ("upper", old.upper, task.upper)):
            held = self._pressed_on(side)
            if key.path[0] == "bounds" and key.path[-1] != side:  # which changes only with the lever's scale
                levers = self.variation.levers
                held[levers] &= (old.lower < old.upper)[levers] | (task.lower < task.upper)[levers]
            unknowns[held] += after[held] - before[held]
        return unknowns

    def _derivatives(self, key: Key) -> Derivatives:
        model, variation = self._model, self.variation
        if key.path[0] == "bounds":
            levers = variation.levers[..., model.levers[LEVER_COLUMNS[key.path[1]]]]
            if not self._pressed_on(key.path[-1])[levers].any():
                return _ZERO
        if key.name == "weights.deficit" and variation.posed.form.has_statics and not model.deficit_weight:
            return self._of_a_weightless_deficit()
        nudged = self._nudged_parameter(key) if model.is_plain_parameter(key) else self._nudged_scenario(key)
        if nudged is None:
            return _UNDEFINED
        before, multipliers = variation.evaluation, variation.posed.multipliers
        after = Evaluation(nudged.task, self._displaced(key, nudged.task))
        cost = (after.cost - before.cost + multipliers @ (after.rows - before.rows)) * nudged.task.cost_unit
        step = self._restoring_step(after)
        peak, budget = (
            self._outputs_of(nudged.model, nudged.task, after.unknowns + step) - self._outputs
        ) / nudged.change
        # What a limit holds follows that limit alone.
        peak = float(key.name == "limits.prevalence") if self._prices.get("prevalence") else peak
        budget = 0.0 - (key.name == "limits.deficit") if self._prices.get("deficit") else budget
        return Derivatives(float(cost / nudged.change), float(peak), float(budget))

    def _restoring_step(self, after: Evaluation) -> Array:
        """Newton's step back to the necessary conditions."""
        variation, before = self.variation, self.variation.evaluation
        slope = after.lagrangian_gradient(variation.posed.multipliers) - variation.slope
        moved = after.limits - before.limits
        step = self._step(slope, after.residual - before.residual, moved)
        if self._springs:
            forces = np.linalg.solve(np.eye(len(self._springs)) - self._spring_forces, self._forces(step, moved))
            step += forces @ self._under_unit_forces
        return step

    def _step(self, slope: Array, residual: Array, moved: Array) -> Array:
        """Without the junctions. The limits that hold give a little, so they are preloaded."""
        before, stiffness, preload = self.variation.evaluation, STIFFNESS * self._closed.rows, np.zeros(len(moved))
        for _ in range(_TIGHTENINGS if stiffness.any() else 1):
            forces = preload + stiffness * moved
            step = self._factors.step(slope + before.limit_gradient(forces), residual)
            preload = forces + stiffness * before.limit_change(step)
        return step

    def _step_under(self, spring: Spring) -> Array:
        before = self.variation.evaluation
        slope = before.limit_gradient(spring.on_limits) + spring.on_unknowns
        return self._step(slope, np.zeros(len(before.residual)), np.zeros(len(before.limits)))

    def _forces(self, step: Array, moved: Array | float) -> Array:
        """Of the junctions' springs, after a step and with the limits `moved` besides."""
        limits = self.variation.evaluation.limit_change(step) + moved
        return np.array(
            [each.stiffness * (each.on_limits @ limits + each.on_unknowns @ step) for each in self._springs]
        )

    def _of_a_weightless_deficit(self) -> Derivatives:
        """Without a weight, the problem is posed as if the whole allowed deficit were used."""
        model = self._model
        deficit = min(0.0, model.final_budget(self._optimum))
        others = 0.0 if self._prices.get("deficit") or not deficit else math.nan
        return Derivatives(deficit**2 * math.exp(-model.scenario.discount_rate * model.horizon), others, others)
