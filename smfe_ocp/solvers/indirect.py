"""The indirect method: local minima on one mesh, by the fixed-point iteration on Pontryagin's conditions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, summed
from ..collocation.piecewise import Piecewise
from ..collocation.fixed_point.equations import Equations
from ..collocation.fixed_point.grid import Grid
from ..collocation.fixed_point.iteration import Accuracy, Iteration, Round
from ..collocation.fixed_point.minimiser import Proximal
from ..collocation.fixed_point.multipliers import SLOPES, Multipliers
from ..collocation.trajectory import Trajectory
from ..model.formulation import Formulation, PosedProblem
from ..model.lifts import active_kinks, all_kinks
from ..model.problems import CLEARANCE
from .local import Descent, Method, Minimum, Solver, Watch
from .outcome import Stalled

_NO_EQUILIBRIUM = "no equilibrium was found for the first policy"


class _Run:
    """The iteration for a model's problem, from a guess."""

    def __init__(self, solver: Solver, formulation: Formulation, guess: Trajectory, nodes: Array, stiffness: float) -> None:
        self._solver, self._settings = solver, solver.settings.fixed_point
        self.posed = posed = PosedProblem(solver.model, formulation, guess, nodes)
        self._grid = grid = Grid(posed.problem, posed.instance, nodes, posed.sharing, formulation.scheme)
        self._multipliers, policy = Multipliers(grid, self._settings, stiffness), grid.policy(posed.controls)
        grid.hold(posed.absent, policy)
        self._proximal = self._proximal_term(policy)
        self._iteration = Iteration(grid, self._multipliers, self._proximal, self._settings)
        self._iteration.weightless = grid.of_free(posed.proximal_weights + posed.own_curvature) == 0
        self._iteration.floor = solver.model.cost_floor
        equations, states = self._iteration.equations, grid.states(posed.reduced)
        with np.errstate(all="ignore"):
            self._multipliers.start(guess.measures, equations.cost_and_rows(states, policy)[1])
            self._start = equations.equilibrium(policy, states, None, 1e-4 if formulation.smoothing else None)
        if self._start is None:
            raise Stalled(_NO_EQUILIBRIUM, guess)

    def _proximal_term(self, centre: Array) -> Proximal:
        grid, posed, settings = self._grid, self.posed, self._settings
        weights, own = posed.proximal_weights, posed.own_curvature
        least = np.where(own + weights > 0, settings.least_curvature * (own + weights), settings.weightless_curvature)
        units = grid.instance.cost_scale * grid.durations[:, None] / grid.nodes[-1]
        return Proximal(units * grid.of_free(weights), centre, units * grid.of_free(least))

    def until(self, accuracy: Accuracy, rounds: int, watch: Watch = lambda *_: False) -> str | None:
        """Says why, unless it converges. `last` is then the last round."""
        effort, grid, self.count = self._solver.effort, self._grid, 0
        with np.errstate(all="ignore"):  # a trial may hold anything
            for self.last in self._iteration.rounds(self._start, accuracy):
                self.count += 1
                self._record(self.last)
                point = self.last.equilibrium
                if self.count > 1 and watch(self.posed.levers(grid.controls(point.policy)), point.states[:: grid.scheme.degree + 1]):
                    return "it was stopped"
                if self.last.has_converged:
                    return None
                if self.count >= rounds:
                    return f"the fixed point was not reached in {rounds} rounds"
                effort.check()
        return "no step towards the minimiser of H lowers J"

    def _record(self, now: Round) -> None:
        grid, effort, point = self._grid, self._solver.effort, now.equilibrium
        residual = np.abs(self.posed.levers(grid.controls(now.minimiser.policy - point.policy))).max()
        effort.count(point.states.size * (point.states.shape[1] + point.policy.shape[1]) * 4 + 10_000)
        effort.history.append({"objective": point.cost, "residual": float(residual), "intervals": len(grid.widths)})

    def trajectory(self) -> Trajectory:
        point = self.last.equilibrium
        found = self._grid.trajectory(point.states, point.policy, self.last.costates, point.cost)
        with np.errstate(all="ignore"):
            return self.posed.answer(replace(found, measures=self._multipliers.measures(point.rows)))

    def held_back(self) -> Array:
        """What H could gain by the slope that balances the proximal term, on the way to a bound."""
        grid, policy = self._grid, self.last.equilibrium.policy
        pull = self._proximal.weights * (policy - self._proximal.centre)
        room = np.where(pull > 0, grid.upper, grid.lower) - policy
        return grid.by_interval((pull * np.where(pull != 0, room, 0.0)).sum(axis=1) + self.last.minimiser.gains)

    def all_costates(self, optimum: Trajectory) -> Piecewise | None:
        """From the costate equations of the problem with every state."""
        formulation, nodes = replace(self.posed.formulation, is_reduced=False), optimum.nodes
        whole = PosedProblem(self._solver.model, formulation, optimum, nodes)
        instance = replace(whole.instance, parameters=self.posed.instance.parameters, static_bounds=self.posed.instance.static_bounds)
        grid = Grid(whole.problem, instance, nodes, whole.sharing, formulation.scheme)
        equations = Equations(grid, self._multipliers, self._settings)
        point, _ = equations.linearised_at(grid.states(whole.reduced), grid.policy(whole.controls))
        return grid.trajectory(point.states, point.policy, equations.costates(point), point.cost).costates

    def with_clearances(self, optimum: Trajectory) -> Trajectory:
        """With the multipliers that the kinks have as complementarity conditions, in place of their slopes."""
        point, near = self.last.equilibrium, active_kinks(self._solver.model, optimum, with_near=True)
        by_lifts = np.append(self.last.hamiltonian.by_lifts(), self._iteration.equations.at_end(point.states).by_lifts)
        measures = self._multipliers.clearances(point.rows, by_lifts)
        kept = {name: each for name, each in measures.items() if not name.startswith(CLEARANCE) or name.removeprefix(CLEARANCE) in near}
        return replace(optimum, measures=kept)


@dataclass(frozen=True)
class _FixedPoint(Minimum):
    run: _Run

    def finished(self, solver: Solver) -> Trajectory:
        optimum = self.trajectory
        if len(solver.model.reduction.omitted):
            optimum = replace(optimum, costates=self.run.all_costates(optimum))
        return self.run.with_clearances(optimum)


class Indirect(Method):
    name = "fixed_point"

    def descend(self, solver: Solver, start: Descent, nodes: Array, formulation: Formulation, watch: Watch) -> Descent:
        settings = solver.settings.fixed_point
        stiffness = min(settings.cold / start.softness, settings.stiffness)
        run = _Run(solver, solver.prepared(formulation, nodes), start.trajectory, nodes, stiffness)
        accuracy = Accuracy(settings.exploring_gain, np.inf, solver.settings.exploring_feasibility)
        failure = run.until(accuracy, int(settings.descent_factor * start.iterations_left), watch)
        return start._replace(trajectory=run.trajectory(), iterations_left=int(start.iterations_left - run.count / settings.descent_factor), failure=failure)

    def minimise(
        self, solver: Solver, guess: Trajectory, nodes: Array, formulation: Formulation, distance: float
    ) -> Minimum:
        settings = solver.settings.fixed_point
        formulation = solver.prepared(replace(formulation, lifted=all_kinks(solver.model)), nodes)
        run = _Run(solver, formulation, guess, nodes, settings.stiffness)
        k = max(1, settings.loose * distance / solver.tolerance)
        accuracy = Accuracy(solver.precision * k, settings.residual * k, solver.tolerance * k)
        if failure := run.until(accuracy, settings.rounds):
            raise Stalled(failure)
        return _FixedPoint(formulation, run.trajectory(), run.held_back(), run)


INDIRECT = Indirect()
