"""The search for the best local optimum: explore at a low order, rank, finish the best, and then the others."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...base.arrays import Array
from ...checks.curvature import Curvature
from ...checks.examination import Examined
from ...checks.singularities import find_singularity
from ...collocation.trajectory import Trajectory
from ..local import Solver
from ..outcome import Stalled
from ..refinement.estimate import estimate_errors
from ..refinement.passes import Goal, Pass, refined
from ..rough import first_mesh, rough_equilibrium
from .basins import twin
from .exploration import Landscape, explore
from .finishing import answer, on_given_mesh, ways_down
from .starts import Start

log = logging.getLogger(__name__)

_NO_WAY_DOWN = Curvature("flat", "J falls in no direction by more than the mesh's error, and in some it does not rise")


class Mesh(NamedTuple):
    """A mesh to solve on. Unless it is `final`, it is refined further where it proves too coarse."""

    nodes: Array
    final: bool


class _Known(Exception):
    """Refinement has led to an optimum that is finished already."""


class Search:
    """One search. `optima` has, at any moment, those that are finished, best first.

    `report` is told of each phase that begins, with the trajectory in hand and its estimated error if there is one,
    and of the phase `found` when `optima` changes.
    """

    def __init__(self, solver: Solver, mesh: Mesh | None, report: Callable[..., None]) -> None:
        self._solver, self._mesh, self._report = solver, mesh, report
        self.landscape = Landscape(self._before_each_start)
        self.optima: list[Examined] = []
        self._taken: list[Trajectory] = []
        self._in_hand: Trajectory | None = None
        self._unfinished: list[Stalled] = []

    @property
    def unfinished_cost(self) -> float | None:
        """The least J of the candidates that are not finished, if it is clearly below that of the best optimum."""
        candidates = [*self._waiting, self._in_hand, *(failure.last for failure in self._unfinished)]
        least = min((candidate.cost for candidate in candidates if candidate), default=math.inf)
        is_lower = self.optima and self._solver.is_lower(least, self._best_cost, self._solver.settings.explored_error)
        return least if is_lower else None

    def run(self, given: Sequence[Start], starts: int | None) -> None:
        """From the `given` policies, and then from the usual starts. Raises Stalled if none leads to an optimum."""
        solver, settings = self._solver, self._solver.settings
        self._explore(given, starts)
        with solver.effort.limited(settings.best_work):
            while self._waiting and (not self.optima or self._waiting[0] is self.landscape.optima[0]):
                self._finish_next()
        with solver.effort.limited(settings.contender_work):
            while self._waiting and self._is_a_contender(self._waiting[0]):
                self._finish_next()
        with solver.effort.limited(settings.runner_up_work):
            while self._waiting:
                self._finish_next()
        self._conclude()

    def _explore(self, given: Sequence[Start], starts: int | None) -> None:
        solver, settings, landscape = self._solver, self._solver.settings, self.landscape
        explore(solver, landscape, starts, given)
        if landscape.optima or settings.has_fallback:
            return
        if starts is not None and starts < settings.starts_with_neighbours:
            explore(solver, landscape, settings.starts_with_neighbours)
        if not landscape.optima:  # a limit may leave less room than the error of the low order
            with suppress(Stalled):
                landscape.optima = [rough_equilibrium(solver.model, policy) for _, policy in given]

    def _before_each_start(self, landscape: Landscape) -> None:
        """If time is running out, the best candidate so far is finished before exploring goes on."""
        clock, settings = self._solver.effort.clock, self._solver.settings
        if landscape.optima and not self._taken and clock.elapsed > settings.exploring_time * clock.limit:
            self._finish_next()
        self._report("exploring", landscape.optima[0] if landscape.optima else None)

    @property
    def _waiting(self) -> list[Trajectory]:
        return [candidate for candidate in self.landscape.optima if candidate not in self._taken]

    @property
    def _best_cost(self) -> float:
        return self.optima[0].infimum if self.optima else math.inf

    def _is_a_contender(self, candidate: Trajectory) -> bool:
        return not self._solver.is_lower(self._best_cost, candidate.cost, self._solver.settings.contender_margin)

    def _finish_next(self) -> None:
        model, mesh = self._solver.model, self._mesh
        self._taken.append(candidate := self._waiting[0])
        self._in_hand = candidate
        log.info("finishing the candidate with J = %.6g", candidate.cost)
        self._report("refining", candidate)
        try:
            if mesh and mesh.final:
                self._add(on_given_mesh(self._solver, candidate, mesh.nodes))
            else:
                nodes = first_mesh(model, candidate, model.breaks, self._solver.settings.finishing_fineness)
                self._finish(candidate.resampled(mesh.nodes if mesh and not self.optima else nodes))
        except _Known:
            log.info("it leads to an optimum that is known")
        except Stalled as failure:
            log.info("it could not be finished: %s", failure)
            if self._solver.settings.has_fallback and not self.optima:
                raise
            self._unfinished.append(failure if failure.last else type(failure)(str(failure), candidate))
            if (singularity := find_singularity(model, candidate)) and singularity.is_a_trap:
                self._taken += [each for each in self._waiting if find_singularity(model, each)]
        self._in_hand = None

    def _on_pass(self, now: Pass) -> None:
        solver, found = self._solver, now.trajectory
        self._in_hand = found
        self._report("refining", found, now.errors.error)
        if twin(solver.model, found, [optimum.trajectory for optimum in self.optima], solver.settings):
            margin = solver.settings.error_bars * now.errors.error + solver.tolerance
            if not solver.is_lower(found.cost, self._best_cost, margin):
                raise _Known

    def _finish(self, guess: Trajectory, leaves_saddles: bool = True) -> None:
        """Only what may be the best gets the full tolerance."""
        solver = self._solver
        tolerance = max(solver.tolerance, solver.settings.runner_up_tolerance) if self.optima else solver.tolerance
        last = refined(solver, guess, Goal(tolerance), self._on_pass)
        if tolerance > solver.tolerance and solver.is_lower(
            last.trajectory.cost, self._best_cost, -last.errors.error - solver.tolerance
        ):
            tolerance = solver.tolerance
            last = refined(solver, last, Goal(tolerance), self._on_pass)
        if any(self._ties(last.trajectory.cost, tolerance, optimum) for optimum in self.optima):
            raise _Known
        self._report("certifying", last.trajectory, last.errors.error)
        others = self.optima
        result = answer(solver, last, tolerance, lambda _: None, lambda early: self._add(early, others))
        if result.curvature and result.curvature.verdict == "saddle":
            self._add(replace(result, curvature=_NO_WAY_DOWN), others)
            for guess in ways_down(solver, result.trajectory) if leaves_saddles else ():
                with suppress(Stalled, _Known):
                    self._leave_saddle(result, guess, others)
                    return
        else:
            self._add(result, others)

    def _leave_saddle(self, saddle: Examined, guess: Trajectory, others: list[Examined]) -> None:
        solver, kept = self._solver, self.optima
        with solver.effort.limited(solver.settings.contender_work):
            lower = refined(solver, guess, Goal(max(saddle.tolerance, 1e-5)), lambda _: None)
        if not solver.is_lower(
            lower.trajectory.cost, saddle.trajectory.cost, lower.errors.error + 2 * saddle.tolerance
        ):
            raise _Known
        self.optima = others
        try:
            self._finish(lower.trajectory, leaves_saddles=False)
        except Stalled:
            self.optima = kept
            raise
        except _Known:
            self._report("found")

    def _ties(self, cost: float, tolerance: float, optimum: Examined) -> bool:
        """Equal costs are one optimum to the user: the policies differ only where it does not matter."""
        margin = 2 * max(tolerance, optimum.tolerance) * self._solver.model.cost_scale(optimum.infimum)
        return abs(cost - optimum.infimum) <= margin and not (tolerance < optimum.tolerance)

    def _supersedes(self, result: Examined, other: Examined) -> bool:
        """Two solves of one optimum can differ by what the certificate allows a cap to be exceeded."""
        solver, settings = self._solver, self._solver.settings
        is_close = not solver.is_lower(result.infimum, other.infimum, settings.runner_up_tolerance)
        is_twin = is_close and twin(solver.model, result.trajectory, [other.trajectory], settings) is not None
        return is_twin and result.infimum <= other.infimum and result.tolerance <= other.tolerance

    def _add(self, result: Examined, others: list[Examined] | None = None) -> None:
        others = self.optima if others is None else others
        if (
            self._mesh
            and self._mesh.final
            and any(self._ties(result.infimum, result.tolerance, each) for each in others)
        ):
            return
        others = [each for each in others if not self._supersedes(result, each)]
        self.optima = sorted([*others, result], key=lambda optimum: optimum.trajectory.cost)
        self._in_hand = None
        self._report("found")

    def _beats_the_best(self, trajectory: Trajectory) -> bool:
        """Whether an unfinished trajectory is accurate enough to show that the best optimum is not the best."""
        model, settings, best = self._solver.model, self._solver.settings, self.optima[0]
        if trajectory.states.coefficients.shape[1] <= 2 or trajectory.cost > best.infimum:
            return False
        error = estimate_errors(model, trajectory, best.tolerance, settings).error + 10 * best.tolerance
        within_caps = all(model.peak_use(trajectory, name) < 1 + error for name in model.caps)
        return within_caps and self._solver.is_lower(trajectory.cost, best.infimum, settings.error_bars * error)

    def _conclude(self) -> None:
        if not self.optima:
            raise [*self._unfinished, *self.landscape.failures][0]
        for failure in self._unfinished:
            if failure.last is not None and self._beats_the_best(failure.last):
                raise Stalled(f"the best optimum found could not be finished: {failure}", failure.last)
        notes = self._solver.effort.notes
        if (cost := self.unfinished_cost) is not None:
            notes.append(f"a candidate with J = {cost:.4g} on a coarse mesh could not be finished, and may be better")
        elif self._unfinished:
            notes.append(f"{len(self._unfinished)} costlier candidates were not refined to the end")
        if lost := len(self.landscape.failures):
            notes.append(f"{lost} of the starts did not converge")
