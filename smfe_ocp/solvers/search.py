"""The search for the best local optimum, which both optimising methods share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..collocation.mesh import times_in
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Trajectory
from ..collocation.scheme import POINTS, WEIGHTS
from ..model import Model
from ..runtime import Clock
from .accuracy import assess
from .outcome import Candidate, Chattering, Solver, Stalled
from .refinement import on_mesh, refined
from .rough import first_mesh, rough_equilibrium
from .starts import neighbouring_policies

# Policies are in one basin if their squared distance is below this share of that from the recommended policy.
_SAME_BASIN = 3e-3
# Optima that cannot be the best are refined to this tolerance only.
_RUNNER_UP_TOLERANCE = 1e-4
# One that costs this many times the best on the coarse mesh gets only so many iterations.
_CONTENDER, _RUNNER_UP_ITERATIONS = 1.1, 300


class Optimiser(Solver, Protocol):
    model: Model
    tolerance: float
    clock: Clock

    def __init__(self, model: Model, tolerance: float, clock: Clock) -> None: ...

    def explore(self, guess: Trajectory, nodes: Array, is_known: Callable[[Array], bool]) -> Trajectory | None: ...


def _basins(model: Model, optima: Sequence[Trajectory], nodes: Array) -> Callable[[Array], bool]:
    """A test of whether a policy, at the Gauss points of `nodes`, is close to that of one of the optima."""
    curvature = model.weights * model.lever_scale**2
    curvature = np.maximum(curvature, 1e-3 * curvature.max() or 1.0) / model.lever_scale**2 * np.tile(model.share, 4)
    metric = (np.outer(np.diff(nodes), WEIGHTS)[..., None] * curvature).ravel()
    centres = [optimum.controls_at(times_in(nodes, POINTS)) for optimum in optima]
    usual = np.clip(model.recommended, *model.bounds)
    radii = [_SAME_BASIN * metric @ ((centre - usual) ** 2).ravel() for centre in centres]
    return lambda policy: any(
        metric @ ((policy - centre) ** 2).ravel() <= radius for centre, radius in zip(centres, radii, strict=True)
    )


class Search:
    """Explore from every start on a coarse mesh, then refine each distinct optimum.

    With `nodes`, the optima are solved on that mesh in place of refinement.
    """

    def __init__(self, solver: Optimiser, nodes: Array | None = None) -> None:
        self.solver, self.model, self.nodes = solver, solver.model, nodes
        self._found: list[Trajectory] = []
        self._failures: list[Stalled] = []

    def run(
        self,
        policies: Sequence[Piecewise],
        spares: Sequence[Piecewise] = (),
        warm: Trajectory | None = None,
        neighbours: bool = False,
    ) -> list[Candidate]:
        """The distinct optima, best first. Continuation and then the `spares` are tried if nothing else works."""
        if warm is not None and not self._resume(warm):
            policies = [warm.controls, *policies]
        lost = [policy for policy in policies if not self._explore(policy)]
        # Under a hard limit a start may lie in a basin that cannot meet it, which no finer mesh will change.
        limits = self.model.limits
        if not self._found or (limits.deficit is None and limits.prevalence is None):
            lost = [policy for policy in lost if not self._explore(policy, fineness=3)]
        if neighbours and self._found and self._is_rugged():
            for policy in neighbouring_policies(self.model, min(self._found, key=lambda found: found.cost)):
                self._explore(policy)
        optima = self._refine_all()
        if not optima and isinstance(self._failures[0], Chattering):
            raise self._failures[0]
        if not optima and spares:
            self._continue_in_horizon([*policies, *spares][0])
            optima = self._refine_all()
        for policy in spares:
            if not optima:
                self._explore(policy, fineness=2)
                optima = self._refine_all()
        if not optima:
            raise self._failures[0]
        if lost:
            self.solver.effort.notes.append(f"{len(lost)} of the starts did not converge")
        return optima

    def _is_rugged(self) -> bool:
        """Whether to expect optima that the starts missed. They have been seen only beside others, or on bounds."""
        free = self.model.bounds[0] < self.model.bounds[1]
        return len(self._found) > 1 or bool(
            self.model.at_bounds(self._found[0].controls_within(POINTS), 1e-3)[:, :, free].any()
        )

    def _resume(self, warm: Trajectory) -> bool:
        """Start from an earlier solution, on a first mesh so that chains of warm starts do not pile up nodes."""
        try:
            rough = rough_equilibrium(self.model, warm.controls)
            nodes = first_mesh(self.model, rough, self.model.revisions)
            self._found.append(self.solver.polish(replace(rough, costates=warm.costates), nodes))
        except Stalled:
            return False
        return True

    def _explore(self, policy: Piecewise, fineness: float = 1.0) -> bool:
        self.solver.clock.check()
        try:
            rough = rough_equilibrium(self.model, policy)
            nodes = first_mesh(self.model, rough, self.model.revisions, fineness)
            found = self.solver.explore(rough, nodes, _basins(self.model, self._found, nodes))
        except Stalled as failure:
            self._failures.append(failure)
            return False
        self._found += [found] if found else []
        return True

    def _continue_in_horizon(self, policy: Piecewise) -> None:
        """Short horizons are easy, and the optimum of each, stretched, starts the next."""
        solver = self.solver
        try:
            for share in (0.125, 0.25, 0.5, 0.75):
                model = Model(self.model.scenario.replace({"horizon": share * self.model.horizon}))
                shorter = type(solver)(model, solver.tolerance, solver.clock)
                rough = rough_equilibrium(model, stretched(policy, model))
                found = shorter.explore(rough, first_mesh(model, rough, model.revisions, 2), lambda _: False)
                solver.effort.iterations += shorter.effort.iterations
                policy = found.controls if found else policy
        except Stalled as failure:
            self._failures.append(failure)
        self._explore(stretched(policy, self.model), fineness=2)

    def _refine_all(self) -> list[Candidate]:
        optima: list[Candidate] = []
        unfinished: list[Stalled] = []
        waiting, self._found = sorted(self._found, key=lambda trajectory: trajectory.cost), []
        for trajectory in waiting:
            far_behind = bool(optima) and trajectory.cost > _CONTENDER * optima[0].trajectory.cost
            try:
                with self.solver.effort.limited(_RUNNER_UP_ITERATIONS if far_behind else np.inf):
                    candidate = self._refine(trajectory, optima)
                if candidate:
                    optima = sorted([*optima, candidate], key=lambda optimum: optimum.trajectory.cost)
            except Stalled as failure:
                unfinished.append(failure)
        self._failures[:0] = unfinished
        for stall in unfinished if optima else ():
            if stall.last is not None and self._beats(stall.last, optima[0]):
                raise Stalled(f"the best optimum found could not be finished: {stall}", stall.last)
        if unfinished and optima:
            self.solver.effort.notes.append(f"{len(unfinished)} costlier candidates were not refined to the end")
        # Equal costs are one optimum to the user: the policies differ only where it does not matter.
        return [
            optimum for i, optimum in enumerate(optima) if not any(self._ties(optimum, better) for better in optima[:i])
        ]

    def _ties(self, one: Candidate, other: Candidate) -> bool:
        slack = 2 * max(one.tolerance, other.tolerance) * self.model.cost_scale(other.trajectory.cost)
        return abs(one.trajectory.cost - other.trajectory.cost) <= slack

    def _equivalent(self, trajectory: Trajectory, optimum: Trajectory) -> bool:
        """With steps or a weightless lever, policies far apart can have one epidemic and one cost."""
        if optimum.held is None and self.model.weights.all():
            return False
        times = times_in(trajectory.nodes, POINTS)
        one, other = (self.model.observe(each, times).prevalence for each in (trajectory, optimum))
        same_cost = abs(trajectory.cost - optimum.cost) <= 3e-3 * self.model.cost_scale(optimum.cost)
        return same_cost and bool(np.abs(one - other).max() <= 0.1 * other.max())

    def _beats(self, trajectory: Trajectory, best: Candidate) -> bool:
        """Whether an unfinished trajectory is accurate enough to show that `best` is not the best."""
        if trajectory.costates is None:
            return False
        error = assess(self.model, trajectory, best.tolerance, optimal=False).error + 10 * best.tolerance
        return trajectory.cost * (1 + 3 * error) < best.trajectory.cost

    def _refine(self, trajectory: Trajectory, optima: list[Candidate]) -> Candidate | None:
        """The refined optimum, or None if it turns out to be one of `optima`."""
        model, solver, tolerance = self.model, self.solver, self.solver.tolerance

        def is_known(other: Trajectory) -> bool:
            if not optima:
                return False
            basins = _basins(model, [optimum.trajectory for optimum in optima], other.nodes)
            return basins(other.controls_within(POINTS))

        if is_known(trajectory) or any(self._equivalent(trajectory, optimum.trajectory) for optimum in optima):
            return None
        if self.nodes is not None:
            candidate = on_mesh(model, solver, trajectory, self.nodes, tolerance, optimal=True)
        else:
            loose = max(tolerance, _RUNNER_UP_TOLERANCE) if optima else tolerance
            candidate = refined(model, solver, trajectory, loose, True, is_known)
            if loose > tolerance and candidate.trajectory.cost * (1 - 10 * loose) < optima[0].trajectory.cost:
                candidate = refined(model, solver, candidate.trajectory, tolerance, True, is_known, polished=True)
        return None if is_known(candidate.trajectory) else candidate


def stretched(policy: Piecewise, model: Model) -> Piecewise:
    """The policy over the model's horizon."""
    return replace(policy, nodes=policy.nodes * (model.horizon / policy.nodes[-1]))
