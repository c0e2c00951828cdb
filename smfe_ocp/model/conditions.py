"""A model's necessary conditions on a mesh, and the way between its trajectories and the fixed point's rounds."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..collocation.fixed_point.equations import Equations, Equilibrium, Point
from ..collocation.fixed_point.grid import Grid
from ..collocation.fixed_point.iteration import Iteration, Round
from ..collocation.fixed_point.minimiser import Proximal
from ..collocation.fixed_point.multipliers import Multipliers
from ..collocation.fixed_point.settings import FixedPointSettings
from ..collocation.piecewise import Piecewise
from ..collocation.trajectory import Trajectory
from .formulation import Formulation, PosedProblem
from .lifts import active_kinks
from .model import Model
from .problems import CLEARANCE


class DiscreteConditions(PosedProblem):
    """The `iteration` on `nodes`, with `guess` as its first policy and multipliers."""

    def __init__(
        self, model: Model, formulation: Formulation, guess: Trajectory, nodes: Array, settings: FixedPointSettings
    ) -> None:
        super().__init__(model, formulation, guess, nodes)
        self._grid = grid = Grid(self.problem, self.instance, nodes, self.sharing, formulation.scheme)
        self._steering, policy = settings, grid.policy(self.controls)
        grid.hold(self.absent, policy)
        units = self.instance.cost_scale * grid.spans
        self._proximal = Proximal(units * grid.of_free(self.proximal_weights), policy)
        if formulation.frees_switching_times and not guess.mixture:
            # The two points beside a jump are not held, so that they can show where it wants to be.
            after = grid.policy_rows[np.searchsorted(nodes, model.switching_times(guess)), grid.points.start]
            self._proximal.weights[np.append(after - 1, after)] = 0.0
        self._curvature = units * grid.of_free(self.own_curvature)
        self._iterate_on(Equations(grid, settings))

    def _iterate_on(self, equations: Equations) -> None:
        cost_range = self.model.cost_floor, max(self.model.usual_cost, self.instance.cost_scale)
        self.equations = equations
        self.iteration = Iteration(equations, self._proximal, self._curvature, cost_range, self._steering)

    def first_states(self) -> Array:
        return self._grid.states(self.reduced)

    def first_equilibrium(self, is_rough: bool) -> Equilibrium | None:
        settings = self._steering
        unpriced = Multipliers.first(self.equations.rows, self.instance.cost_scale, settings)
        guess = Point(self.first_states(), self._proximal.centre, unpriced)
        levels = self.equations.cost_and_levels(guess)[1] if unpriced.rows.is_kink.any() else unpriced.values
        guess = guess._replace(multipliers=unpriced.from_measures(self.reduced.measures, levels, settings.on_a_kink))
        return self.equations.equilibrium(guess, settings.rough_state_error if is_rough else settings.state_error)

    def levers_and_nodes(self, now: Round) -> tuple[Array, Array]:
        """The levers at the Gauss points that the round heads for, and its scaled states at the nodes."""
        states, policy = now.equilibrium.point.states, now.kept.minimiser.policy
        return self.levers(self._grid.controls(policy)), states[..., :: self._grid.scheme.degree + 1, :]

    def history_row(self, now: Round) -> dict[str, float]:
        """The residual is how far the slope of H would move a lever, against the curvature of its cost."""
        grid, found, (_, policy, multipliers) = self._grid, now.equilibrium, now.equilibrium.point
        curvature = np.where(self._curvature > 0, self._curvature, multipliers.cost * grid.spans)
        change = grid.clip(policy - now.hamiltonian.at_policy.gradient / curvature) - policy
        residual = float(np.abs(self.levers(change[:, grid.hamiltonian.source])).max())
        objective = multipliers.objective(found.cost, found.levels) + multipliers.excess(found.levels)
        return {"objective": objective, "residual": residual, "intervals": len(grid.widths)}

    def path(self, found: Equilibrium, costates: Array) -> Trajectory:
        return self.answer(self._grid.trajectory(found.point.states, found.point.policy, costates, found.cost))

    def trajectory(self, now: Round) -> Trajectory:
        found = now.equilibrium
        return replace(self.path(found, now.costates), measures=found.point.multipliers.rows.measures(found.estimates))

    def held_back(self, now: Round) -> Array:
        """In each interval, what H could gain by the slope that balances the proximal term, on the way to a bound."""
        grid, policy = self._grid, now.equilibrium.point.policy
        pull = self._proximal.weights * (policy - self._proximal.centre)
        room = np.where(pull > 0, grid.upper, grid.lower) - policy
        return grid.by_interval((pull * np.where(pull != 0, room, 0.0)).sum(axis=1) + now.kept.minimiser.gains)

    def with_all_multipliers(self, now: Round, optimum: Trajectory) -> Trajectory:
        """With the costates of the omitted states, and with the kinks' multipliers as the NLP's answers have them."""
        found, near = now.equilibrium, active_kinks(self.model, optimum, with_near=True)
        measures = found.point.multipliers.rows.clearances(found.estimates, now.hamiltonian.by_lifts(found.end))
        far = {CLEARANCE + name for name in self.form.lifted if name not in near}
        measures = {name: measure for name, measure in measures.items() if name.partition("#")[0] not in far}
        costates = self.all_costates(found, optimum) if len(self.model.reduction.omitted) else optimum.costates
        return replace(optimum, costates=costates, measures=measures)

    def all_costates(self, found: Equilibrium, optimum: Trajectory) -> Piecewise:
        """From the costate equations of the problem with every state, for the same multipliers."""
        formulation, nodes = replace(self.formulation, is_reduced=False), self._grid.nodes
        whole = PosedProblem(self.model, formulation, optimum, nodes)
        instance = replace(
            whole.instance, parameters=self.instance.parameters, static_bounds=self.instance.static_bounds
        )
        grid = Grid(whole.problem, instance, nodes, whole.sharing, formulation.scheme)
        equations = Equations(grid, self._steering)
        point = Point(
            grid.states(whole.reduced), grid.policy(whole.controls), found.point.multipliers.fixed(found.levels)
        )
        costates = equations.costates(equations.linearised_at(point)[0])
        return grid.costates(costates)
