"""The search for the best local optimum, which both optimising methods share."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

from ...base.arrays import Array
from ...checks.curvature import Curvature, unknown
from ...checks.examination import Examined
from ...checks.singularities import find_singularity
from ...collocation.piecewise import Piecewise
from ...collocation.trajectory import Trajectory
from ..advice import failed_after_refinement
from ..optimiser import Optimiser
from ..outcome import MOST_STEADYING, Candidate, Chattering, OverBudget, Stalled, Trapped
from .accuracy import ERROR_BAR, assess, error_bar
from .basins import is_among, is_equivalent
from .exploration import Exploration
from .finishing import beyond_the_excuse, examined, is_saddle, ways_down
from .refinement import on_mesh, refined
from .starts import USUAL_STARTS

# Optima that cannot be the best are refined to this tolerance only.
_RUNNER_UP_TOLERANCE = 1e-4
# The work (see Effort) for refining a candidate: if it may be the best, and once its error bar lies above the best.
_CONTENDER_WORK, _RUNNER_UP_WORK = 150_000, 4_000
# With this share of the time limit gone, what has been found is finished before anything else is explored.
_TIME_TO_SECURE = 0.3
_MOST_SADDLES = 3
# Coarse meshes flatter J, so an unfinished candidate is worth a word only if it is lower by this share.
_CLEARLY_LOWER = 1e-3
# Each group adds a start, and the time of a start grows with the cube of the groups.
_MOST_GROUPS_TO_VARY = 8
# What becomes of a saddle from which J cannot be lowered.
_NO_WAY_DOWN = unknown("J curves downward on this mesh, but no lower point was found")
_IN_A_VALLEY = Curvature("flat", "J falls in no direction by more than the mesh's error, and in some it does not rise")


class Mesh(NamedTuple):
    """A mesh to solve on. Unless it is `final`, it is refined further where it proves too coarse."""

    nodes: Array
    final: bool


class _Overtaken(Exception):
    """Refinement has shown that a waiting candidate is better."""

    def __init__(self, trajectory: Trajectory) -> None:
        super().__init__()
        self.trajectory = trajectory


class Search:
    """Explore from every start on a coarse mesh, then refine and examine each distinct optimum.

    `optima` has, at any moment, those that are finished, best first. `report` is told of each phase that begins, with
    the trajectory in hand and its estimated error if there is one, and of the phase `found` when `optima` changes.
    """

    def __init__(self, solver: Optimiser, mesh: Mesh | None, report: Callable[..., None]) -> None:
        self.solver, self.model, self._mesh, self._report = solver, solver.model, mesh, report
        self.optima: list[Examined] = []
        self.started = 0
        self._exploration = Exploration(solver, self._before_each_start)
        self._waiting = self._exploration.fresh
        self._in_hand: Trajectory | None = None
        self._unfinished: list[Stalled] = []
        self._errors: dict[Trajectory, float] = {}
        self._saddles, self._work_for_traps = 0, _RUNNER_UP_WORK

    @property
    def unfinished_cost(self) -> float | None:
        """The least J of the candidates that are not finished, if it is below that of the best optimum."""
        candidates = [*self._waiting, self._in_hand, *(stall.last for stall in self._unfinished)]
        costs = [candidate.cost for candidate in candidates if candidate is not None]
        if not (costs and self.optima):
            return None
        best = self.optima[0].trajectory
        return min(costs) if min(costs) < best.cost - self._slack(best, _CLEARLY_LOWER) else None

    def run(
        self, policies: Sequence[Piecewise], spares: Sequence[Piecewise], warm: Trajectory | None, neighbours: bool
    ) -> None:
        """Continuation and then the `spares` are tried if nothing else works. Raises Stalled if nothing does."""
        exploration = self._exploration
        if warm is not None and not exploration.resume(warm):
            policies = [warm.controls, *policies]
        lost = exploration.survey(policies[:USUAL_STARTS], neighbours)
        self._finish_waiting()
        lost += exploration.start_from(policies[USUAL_STARTS:])
        # Under a hard limit a start may lie in a basin that cannot meet it, which no finer mesh will change.
        if not exploration.found or (self.model.limits.deficit is None and not self.model.caps):
            lost = exploration.start_from(lost, fineness=3)
        self._finish_waiting()
        if not self.optima and not any(isinstance(failure, Chattering | Trapped) for failure in self._unfinished):
            self._last_resorts([*policies, *spares][0], spares)
        if neighbours and 1 < self.model.groups <= _MOST_GROUPS_TO_VARY:
            self._vary_the_groups()
        if neighbours and self.model.limits.revision_interval is not None:
            self._vary_the_timing()
        self._conclude(len(lost))

    def _vary_the_groups(self) -> None:
        """Only beside other optima: where the starts agree on one, this has not been seen to find a better."""
        if len(self.optima) > 1:
            self._exploration.leave_for_neighbours(self.optima[0].trajectory)
            self._finish_waiting()
        varied = None
        while len(self.optima) > 1 and self.optima[0] is not varied:
            varied = self.optima[0]
            self._exploration.reverse_each_group(varied.trajectory)
            self._finish_waiting()

    def _vary_the_timing(self) -> None:
        """A fast wave locks to the dates of the revisions, so each period that it may fall in can be an optimum."""
        untried = self.optima
        while untried:
            best = self.optima[0]
            for optimum in untried:
                self._exploration.shift_along_revisions(optimum.trajectory)
            self._finish_waiting()
            untried = [] if self.optima[0] is best else self.optima[:1]

    def _last_resorts(self, first: Piecewise, spares: Sequence[Piecewise]) -> None:
        if spares:
            self._exploration.continue_in_horizon(first)
            self._finish_waiting()
        for policy in spares:
            if not self.optima:
                self._exploration.start_from([policy], fineness=2)
                self._finish_waiting()

    def _conclude(self, lost: int) -> None:
        if not self.optima:
            raise [*self._unfinished, *self._exploration.failures][0]
        for stall in self._unfinished:
            if stall.last is not None and self._beats_the_best(stall.last):
                raise Stalled(f"the best optimum found could not be finished: {stall}", stall.last)
        costs = [stall.last.cost for stall in self._unfinished if stall.last is not None]
        if costs and min(costs) < self.optima[0].trajectory.cost:
            self.solver.effort.notes.append(
                f"a candidate with J = {min(costs):.4g} on a coarse mesh could not be finished, and may be better"
            )
        elif self._unfinished:
            self.solver.effort.notes.append(f"{len(self._unfinished)} costlier candidates were not refined to the end")
        if lost:
            self.solver.effort.notes.append(f"{lost} of the starts did not converge")

    def _before_each_start(self) -> None:
        clock = self.solver.clock
        if not self.optima and clock.elapsed > _TIME_TO_SECURE * clock.limit:
            self._finish_waiting(only_the_best=True)
        self.started += 1
        self._report("exploring", self._exploration.best)

    def _finish_waiting(self, only_the_best: bool = False) -> None:
        while self._waiting and not (only_the_best and self.optima):
            self.solver.effort.check()
            trajectory = min(self._waiting, key=self._cost_at_worst) if self._waiting[1:] else self._waiting[0]
            self._waiting.remove(trajectory)
            self._in_hand = trajectory
            try:
                with self._limited_work(trajectory):
                    self._finish(trajectory)
            except _Overtaken as overtaken:
                self._waiting.append(overtaken.trajectory)
            except Stalled as failure:
                self._unfinished.append(failure)
            self._in_hand = None

    @contextmanager
    def _limited_work(self, candidate: Trajectory) -> Iterator[None]:
        """Candidates that rest on an infinite slope converge only if they soon leave it. They share a small budget."""
        effort, singularity = self.solver.effort, find_singularity(self.model, candidate)
        is_trapped, before = singularity is not None and singularity.is_a_trap, effort.work
        try:
            with effort.limited((self._work_for_traps if is_trapped else _CONTENDER_WORK) + self._work_on_given_mesh()):
                yield
        except Stalled as failure:
            if not is_trapped:
                raise
            self._work_for_traps -= effort.work - before
            raise Trapped(str(singularity), failure.last or candidate) from None

    def _cost_at_worst(self, trajectory: Trajectory) -> float:
        """A low cost on a coarse mesh may only exploit that mesh, and such a candidate is the slowest to finish."""
        if trajectory not in self._errors:
            self._errors[trajectory] = assess(self.model, trajectory, self.solver.tolerance, optimal=True).error
        return trajectory.cost + self._slack(trajectory, ERROR_BAR * self._errors[trajectory])

    def _work_on_given_mesh(self) -> float:
        return 0 if self._mesh is None else _CONTENDER_WORK * len(self._mesh.nodes) / 500

    def _finish(self, trajectory: Trajectory) -> None:
        model, known = self.model, [optimum.trajectory for optimum in self.optima]

        def is_known(other: Trajectory) -> bool:
            return is_among(model, other, known) or any(is_equivalent(model, other, each) for each in known)

        if is_known(trajectory):
            return
        candidate = self._refine(trajectory, is_known)
        if (
            math.isinf(candidate.error)
            or is_among(model, candidate.trajectory, known)
            or any(self._ties(candidate, each) for each in self.optima)
        ):
            return
        self._in_hand = candidate.trajectory
        self._report("certifying", candidate.trajectory, candidate.error)
        is_final = self._mesh is not None and self._mesh.final
        result = examined(model, self.solver, candidate, optimal=True, refinable=not is_final)
        if not (result.certificate.passed or is_final):
            raise Stalled(failed_after_refinement(result.certificate, result.tolerance), result.trajectory)
        if is_saddle(result):
            if self._leave_saddle(result, _RUNNER_UP_TOLERANCE * candidate.in_a_valley):
                return
            result = replace(result, curvature=_IN_A_VALLEY if candidate.in_a_valley else _NO_WAY_DOWN)
        others = self.optima
        self._set_optima([*others, result])  # first, so that it outlasts a time limit or Ctrl-C
        if result.is_excused and not is_final:
            self._set_optima([*others, beyond_the_excuse(model, self.solver, result)])

    def _set_optima(self, optima: list[Examined]) -> None:
        self.optima = sorted(optima, key=lambda optimum: optimum.trajectory.cost)
        self._in_hand = None
        self._report("found")

    def _leave_saddle(self, saddle: Examined, margin: float) -> bool:
        """Whether a point was found, on either side, that is lower by this share more than the tolerance."""
        self._saddles += 1
        model, top, lower = self.model, saddle.trajectory, []
        steadying = MOST_STEADYING * model.has_weightless_levers
        for policy in ways_down(model, top) if self._saddles <= _MOST_SADDLES else ():
            with suppress(Stalled):
                found = self.solver.polish(replace(top, controls=policy), top.nodes, steadying)
                doubt = 0.0
                if steadying:  # a weightless lever can lower J by exploiting the mesh alone
                    assessment = assess(model, found, saddle.tolerance, True, steadying)
                    doubt = error_bar(model, found, assessment, saddle.tolerance)
                if found.cost + doubt < top.cost - self._slack(top, saddle.tolerance + margin):
                    lower.append(found)
        self._waiting += lower
        return bool(lower)

    def _slack(self, trajectory: Trajectory, error: float) -> float:
        return error * self.model.cost_scale(trajectory.cost)

    def _ties(self, candidate: Candidate, optimum: Examined) -> bool:
        """Equal costs are one optimum to the user: the policies differ only where it does not matter."""
        slack = self._slack(optimum.trajectory, 2 * max(candidate.tolerance, optimum.tolerance))
        return abs(candidate.trajectory.cost - optimum.trajectory.cost) <= slack

    def _is_in_the_best_valley(self, candidate: Candidate) -> bool:
        best = self.optima[0]
        is_flat = best.curvature is not None and best.curvature.verdict == "flat"
        return candidate.in_a_valley and is_flat and self._ties(candidate, best)

    def _beats_the_best(self, trajectory: Trajectory) -> bool:
        """Whether an unfinished trajectory is accurate enough to show that the best optimum is not the best."""
        best = self.optima[0]
        if trajectory.costates is None or trajectory.cost > best.trajectory.cost:
            return False
        error = assess(self.model, trajectory, best.tolerance, optimal=False).error + 10 * best.tolerance
        within_caps = all(
            self.model.peak(trajectory, name) < cap * (1 + error) for name, cap in self.model.caps.items()
        )
        return within_caps and trajectory.cost + self._slack(trajectory, ERROR_BAR * error) < best.trajectory.cost

    def _refine(self, trajectory: Trajectory, is_known: Callable[[Trajectory], bool]) -> Candidate:
        model, solver, effort, tolerance = self.model, self.solver, self.solver.effort, self.solver.tolerance
        best = self.optima[0].trajectory.cost if self.optima else float("inf")
        last_work = effort.work + _RUNNER_UP_WORK

        def on_pass(current: Trajectory, error: float) -> None:
            self._in_hand = current
            self._report("refining", current, error)
            at_best = current.cost - self._slack(current, ERROR_BAR * error)
            if current is not trajectory and any(
                self._cost_at_worst(other) < at_best < best for other in self._waiting
            ):
                raise _Overtaken(current)
            if at_best > best:
                effort.ceiling = min(effort.ceiling, last_work)
                if effort.is_spent:
                    raise OverBudget("it cannot be the best", current)

        self._report("refining", trajectory)
        if self._mesh is not None:
            if self._mesh.final:
                return on_mesh(model, solver, trajectory, self._mesh.nodes, tolerance, optimal=True)
            with suppress(Stalled):
                candidate = on_mesh(model, solver, trajectory, self._mesh.nodes, tolerance, optimal=True)
                if candidate.error <= tolerance and assess(model, candidate.trajectory, 5 * tolerance, True).met:
                    return candidate
        loose = max(tolerance, _RUNNER_UP_TOLERANCE) if self.optima else tolerance
        is_runner_up = trajectory.cost > best
        candidate = refined(
            model, solver, trajectory, loose, True, is_known, on_pass=on_pass, is_runner_up=is_runner_up
        )
        may_be_better = candidate.trajectory.cost - self._slack(candidate.trajectory, 10 * loose) < best
        if loose > tolerance and may_be_better and not self._is_in_the_best_valley(candidate):
            candidate = refined(model, solver, candidate.trajectory, tolerance, True, is_known, True, on_pass)
        return candidate
