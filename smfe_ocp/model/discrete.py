"""A model's problem as an NLP, and the way between the model's trajectories and the NLP's vectors."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, Indices, summed
from ..collocation.arcs import Arcs
from ..collocation.evaluation import Evaluation
from ..collocation.mesh import times_in
from ..collocation.newton.states import StateEquations
from ..collocation.piecewise import Piecewise
from ..collocation.relaxed import limit_name
from ..collocation.trajectory import TERMINAL, Box, Trajectory
from ..collocation.transcription import Transcription
from .formulation import Formulation, PosedProblem
from .model import Model
from .omitted import embedded
from .problems import CLEARANCE, FINAL_LIFTS


class DiscreteProblem(PosedProblem):
    """The transcription on `nodes`, with `guess` as its unknowns and multipliers."""

    def __init__(
        self, model: Model, formulation: Formulation, guess: Trajectory, nodes: Array, policy_box: Box | None = None
    ) -> None:
        super().__init__(model, formulation, guess, nodes, policy_box)
        times = model.switching_times(guess) if formulation.frees_switching_times else np.empty(0)
        arcs = Arcs(nodes, times, model.breaks) if len(times) else None
        self.task = task = Transcription(self.problem, self.instance, nodes, self.sharing, formulation.scheme, arcs)
        states = self.reduced.states.on(nodes, formulation.scheme.support)
        unknowns = task.vector(states, self.reduced.final, self.controls, self.statics)
        self.unknowns = np.clip(unknowns, task.lower, task.upper)
        self.multipliers = self._multipliers(guess)
        absent = task.structure.controls.swapaxes(1, 2)[self.absent]
        task.lower[absent] = task.upper[absent] = self.unknowns[absent]
        if formulation.proximal:
            task.proximal_weights[task.structure.controls] = self.proximal_weights
            task.proximal_weights[task.structure.shifts] = formulation.proximal
            task.proximal_weights *= task.spans
            task.proximal_centre[:] = self.unknowns

    def _multipliers(self, guess: Trajectory) -> Array:
        model, task = self.model, self.task
        if guess.costates is None:
            return np.zeros(task.structure.shape[0])
        multipliers = task.multipliers(self.reduced)
        rows, forces = self._penalty_forces(self.unknowns)
        multipliers[rows] += forces
        if self.form.has_statics and TERMINAL not in guess.measures:
            chi = guess.costates.coefficients[-1, 0, model.states["B"]].item()
            multipliers[task.structure.terminal.rows[0, 0]] = max(0.0, -chi) * model.money / task.cost_unit
        return multipliers

    @property
    def _durations(self) -> Array:
        """The time that each Gauss point stands for."""
        return np.outer(np.diff(self.task.nodes), self.formulation.scheme.weights)[..., None]

    def _penalty_forces(self, unknowns: Array) -> tuple[Indices, Array]:
        """The rows of the clearances, and the part of their multipliers that only balances the penalty."""
        where = self.task.structure
        rows, forces = [where.terminal.rows[0, 1:]], [self.model.horizon * unknowns[where.statics[FINAL_LIFTS]]]
        for component, lifts in enumerate(self.lifts if self.form.lifted else ()):
            names = (limit_name(CLEARANCE + name, component) for name in self.form.lifted)
            rows.append(np.hstack([where.limits[name].placement.rows for name in names]).ravel())
            forces.append((self._durations * unknowns[where.controls[..., lifts]]).ravel())
        return np.concatenate(rows), np.concatenate(forces) * self._penalty / self.task.cost_unit

    @property
    def lift_unknowns(self) -> Indices:
        """The lifts, of the running and of the final kinks."""
        return np.append(self.task.structure.controls[..., self.lifts], self.task.structure.statics[FINAL_LIFTS])

    @property
    def clearance_rows(self) -> Indices:
        return self._penalty_forces(self.unknowns)[0]

    def policy(self, unknowns: Array) -> Array:
        """The levers of the first component at the Gauss points."""
        return self.levers(unknowns[self.task.structure.controls])

    def node_states(self, unknowns: Array) -> Array:
        """Scaled, with a row for each node."""
        return np.vstack([unknowns[self.task.structure.states[:, 0]], unknowns[self.task.structure.final]])

    def held_back(self, unknowns: Array) -> Array:
        """In each interval, what H could gain by the slope that balances the proximal term, on the way to a bound."""
        task, controls = self.task, self.task.structure.controls
        pull = (task.proximal_weights * (unknowns - task.proximal_centre))[controls]
        room = np.where(pull > 0, *(task.instance.box.widest / task.instance.control_scale)[::-1]) - unknowns[controls]
        held_back = (pull * np.where(pull != 0, room, 0.0)).sum(axis=(1, 2))
        if task.arcs:
            shifts = task.structure.shifts
            ends = np.minimum(np.searchsorted(task.nodes, task.arcs.ends), len(held_back) - 1)
            held_back += summed(ends, task.proximal_weights[shifts] * np.abs(unknowns[shifts]), len(held_back))
        return np.asarray(held_back * task.cost_unit)

    def trajectory(self, unknowns: Array, multipliers: Array) -> Trajectory:
        multipliers = multipliers.copy()
        rows, forces = self._penalty_forces(unknowns)
        multipliers[rows] -= forces
        return self.answer(self.task.trajectory(unknowns, 0.0, multipliers))

    def complementarity(self, unknowns: Array, found: Trajectory) -> float:
        """The mean distance of the lifted kinks from the exact ones."""
        where, distance = self.task.structure, 0.0
        if self.form.has_statics and len(self._sizes["final_kinks"]):
            distance += np.abs(unknowns[where.statics[FINAL_LIFTS]] - self._needed_final_lifts(found)).sum()
        if self.form.lifted:
            needed = self._needed_lifts(found, times_in(found.nodes, self.formulation.scheme.points))
            off = np.abs(unknowns[where.controls[..., self.lifts]] - needed).max(axis=-1)
            distance += (self._durations * off).sum() / self.model.horizon
        return float(distance)

    def with_all_costates(self, optimum: Trajectory) -> Trajectory:
        """With those of the states that a solver leaves out, from the problem with every state.

        A change of an omitted share is one of its group's total, which lasts. Omitted values may act on each other.
        """
        model, formulation = self.model, self.formulation
        # A cap that a tail has moved has the slope of a linear one wherever it acts.
        plain = Formulation(lifted=self.form.lifted, weight=formulation.weight, has_linear_caps=bool(formulation.tails))
        whole = DiscreteProblem(model, plain, optimum, optimum.nodes)
        reduction, task, multipliers = model.reduction, whole.task, whole.multipliers
        point, omitted, where = Evaluation(task, whole.unknowns), reduction.omitted, task.structure
        is_value = model.states.mask(*model.equations.values)[omitted]
        among = point.rate_jacobian[:, :, omitted[:, None], omitted] * np.outer(is_value, is_value)
        own = StateEquations(point, omitted, among).multipliers(point.lagrangian_gradient(multipliers))
        of_omitted = np.zeros(len(multipliers))
        of_omitted[: where.equalities].reshape(-1, model.states.size)[:, omitted] = own.reshape(-1, len(omitted))
        costates, support = task.costates(of_omitted), task.costate_support
        through_omitted = embedded(model, reduction, optimum.states.features(reduction.kept), support, costates)[1]
        costates[..., reduction.kept] = task.costates(multipliers)[..., reduction.kept] - through_omitted
        return replace(optimum, costates=Piecewise.through(optimum.nodes, support, costates))
