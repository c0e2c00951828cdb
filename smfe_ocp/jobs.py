"""Running a solver to the end, and turning what it found into a certified solution or an error."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .arrays import Array
from .checks.certificate import LIMIT_CHECKS, Certificate, certify
from .collocation.mesh import merged
from .collocation.piecewise import Piecewise
from .collocation.problem import Trajectory
from .errors import SolveError
from .model import Model
from .options import TOLERANCE, Options
from .runtime import Clock, OutOfTime
from .scenario import Scenario
from .scenario.policy import Policy
from .solution import Solution
from .solvers import algorithm1
from .solvers.direct import Direct
from .solvers.equilibrium import Equilibrium
from .solvers.feasibility import check_initial_prevalence, feasible_start
from .solvers.indirect import Indirect
from .solvers.outcome import Candidate, Effort, Infeasible, Solver, Stalled
from .solvers.refinement import refined
from .solvers.rough import rough_equilibrium
from .solvers.search import Optimiser, Search, stretched
from .solvers.starts import USUAL_STARTS, starting_policies

_SPARE_STARTS = 4


class Job:
    """One solve or evaluation. The caller holds the engine."""

    def __init__(self, scenario: Scenario, options: Options, clock: Clock) -> None:
        self.model, self.options, self.clock = Model(scenario), options, clock
        self.method = options.method
        self.tolerance = float(
            options.tolerance or (algorithm1.TOLERANCE if self.method == "algorithm1" else TOLERANCE)
        )
        self.effort = Effort()
        self._started = clock.elapsed

    def optimise(self, guess: Solution | None = None, nodes: Array | None = None) -> Solution:
        """The best optimum of the search, on `nodes` if they are given."""
        if self.method == "algorithm1":
            return self._algorithm1()
        model, cap = self.model, self.model.limits.prevalence
        method: type[Optimiser] = Direct
        if self.method == "indirect":
            method, model = Indirect, Model(model.scenario.replace({"limits.prevalence": None}))
        solver = method(model, self.tolerance, self.clock)
        self.effort = solver.effort
        nodes = self._uniform_mesh(model.revisions) if nodes is None else nodes
        starts = self.options.starts or USUAL_STARTS
        with self._failures():
            check_initial_prevalence(self.model)
            feasible = feasible_start(model, method, self.clock)
            policies = starting_policies(model, 0, starts) if guess is None or starts > 1 else []
            spares = starting_policies(model, starts, starts + _SPARE_STARTS)
            if feasible is not None:
                (policies if starts > 1 else spares).insert(0, feasible)
            optima = Search(solver, nodes).run(
                policies, spares, self._warm_start(guess) if guess else None, starts >= USUAL_STARTS
            )
            if method is Indirect and cap is not None:
                optima = self._under_cap(optima, cap)
            best, *others = (self._certified(solver, model, optimum, nodes is None) for optimum in optima)
        certified = tuple(other for other in others if other.certificate.passed or nodes is not None)
        if len(certified) < len(others):
            self.effort.notes.append(f"{len(others) - len(certified)} costlier candidates failed their certificate")
        return self._accepted(replace(best, alternatives=certified, notes=tuple(self.effort.notes)), nodes is None)

    def evaluate(self, policy: Policy) -> tuple[Solution, Trajectory]:
        """The solution, and its trajectory with the costates of the policy."""
        model, self.method = self.model, "evaluate"
        pieces = len(policy.starts)
        levers = Piecewise.linear(policy.times, policy.starts.reshape(pieces, -1), policy.ends.reshape(pieces, -1))
        solver = Equilibrium(model, levers, self.clock)
        self.effort = solver.effort
        breaks = merged(policy.times, model.revisions)
        nodes = self._uniform_mesh(breaks)
        with self._failures():
            candidate = solver.solve(breaks, nodes, self.tolerance)
            solution = self._certified(solver, model, candidate, nodes is None)
        assert self.effort.last is not None
        solution = replace(solution, notes=policy.notes, _policy_name=policy.name)
        return self._accepted(solution, nodes is None), self.effort.last

    def _seconds(self) -> float:
        return self.clock.elapsed - self._started

    def _uniform_mesh(self, breaks: Array) -> Array | None:
        intervals = self.options.intervals
        return None if intervals is None else merged(breaks, np.linspace(0, self.model.horizon, intervals + 1))

    def _warm_start(self, guess: Solution) -> Trajectory:
        path, model = guess._path, self.model
        if guess._model.groups != model.groups:  # one population's policy, given to every group
            policy = np.repeat(path.controls.coefficients, model.groups, axis=-1)
            path = replace(path, controls=Piecewise(path.nodes, policy), costates=None)
        return replace(
            path, controls=stretched(path.controls, model), costates=path.costates and stretched(path.costates, model)
        )

    def _under_cap(self, optima: list[Candidate], cap: float) -> list[Candidate]:
        peaks = [self.model.peaks(optimum.trajectory)[1].max() for optimum in optima]
        if peaks[0] > cap * (1 + self.tolerance):
            message = (
                f"limits.prevalence = {cap:g} binds (without it the peak is {peaks[0]:.4g}), and only the direct "
                "method applies to a binding cap"
            )
            raise self._error(message, optima[0].trajectory)
        return [optimum for optimum, peak in zip(optima, peaks, strict=True) if peak <= cap * (1 + self.tolerance)]

    def _algorithm1(self) -> Solution:
        damping = self.options.damping or algorithm1.DAMPING
        solver = algorithm1.Algorithm1(self.model, int(self.options.intervals or algorithm1.STEPS), damping, self.clock)
        self.effort = solver.effort
        trajectory, costs, failure = solver.run(self.tolerance)
        note = f"damping {damping:g}"
        if self.options.damping is None:
            note += ", the default: as printed, without damping, Algorithm 1 cycles on the paper's own case"
        solution = replace(self._solution(trajectory, self.tolerance, None), _costs=costs, notes=(note,))
        if failure:
            remedy = "Use the method direct or indirect" + (
                ", or a smaller damping" if "admissible" not in failure else ""
            )
            message = f"{failure} (damping {damping:g}). {remedy}"
            raise SolveError(message, solution=replace(solution, status="not_converged", message=message))
        return self._accepted(solution, refinable=False)

    def _solution(self, trajectory: Trajectory, tolerance: float, error: float | None) -> Solution:
        if self.method == "evaluate":
            trajectory = replace(trajectory, costates=None)
        certificate = certify(self.model, trajectory, tolerance, projected=self.method != "algorithm1")
        return Solution(
            scenario=self.model.scenario,
            method=self.method,
            status="converged",
            message="the equilibrium was found" if self.method == "evaluate" else "the necessary conditions hold",
            tolerance=tolerance,
            estimated_error=error,
            certificate=certificate,
            iterations=self.effort.iterations,
            seconds=self._seconds(),
            _path=trajectory,
            _costs=self.model.costs(trajectory),
            _history=tuple(self.effort.history),
        )

    def _inaccurate(self, certificate: Certificate) -> bool:
        """A given policy that breaks a limit has still been evaluated correctly."""
        excused = LIMIT_CHECKS if self.method == "evaluate" else ()
        return any(check.name not in excused for check in certificate.failures)

    def _certified(self, solver: Solver, model: Model, candidate: Candidate, refinable: bool) -> Solution:
        """The error estimate is only an estimate, so refine further if the certificate disagrees with it."""
        trajectory = candidate.trajectory
        solution = self._solution(trajectory, candidate.tolerance, candidate.error)
        for tighter in (0.1, 0.01) if refinable else ():
            if self._inaccurate(solution.certificate):
                goal, optimal = tighter * candidate.tolerance, self.method != "evaluate"
                try:
                    finer = refined(model, solver, trajectory, goal, optimal, polished=True)
                except Stalled:
                    break
                trajectory = finer.trajectory
                solution = self._solution(trajectory, candidate.tolerance, finer.error)
        return solution

    def _accepted(self, solution: Solution, refinable: bool) -> Solution:
        """On a mesh that the user chose, an inaccurate answer is returned with its failed certificate."""
        solution = replace(solution, iterations=self.effort.iterations, seconds=self._seconds())
        if solution.certificate.passed:
            return solution
        message = f"the certificate failed: {', '.join(map(str, solution.certificate.failures))}. "
        if not self._inaccurate(solution.certificate):
            return replace(solution, message=message + "The policy breaks a hard limit")
        if not refinable:
            return replace(solution, message=message + "Use more intervals, or the default refinement")
        message += "Try the other method or a looser tolerance"
        raise SolveError(message, solution=replace(solution, status="not_converged", message=message))

    def _error(self, message: str, last: Trajectory | None, status: str = "not_converged") -> SolveError:
        if last is None:
            try:
                last = rough_equilibrium(self.model, starting_policies(self.model, 0, 1)[0])
            except Stalled:
                return SolveError(message, status)
        with np.errstate(all="ignore"):
            solution = self._solution(self.model.costed(last), self.tolerance, None)
        return SolveError(message, status, replace(solution, status=status, message=message))

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except Infeasible as failure:
            raise self._error(str(failure), failure.last, "infeasible") from None
        except OutOfTime:
            message = f"the time limit of {self.clock.limit:g} s ran out. Raise it, or loosen the tolerance"
            raise self._error(message, self.effort.last) from None
        except Stalled as failure:
            remedy = (
                "Use more intervals, or the default refinement" if self.options.intervals else "Try a looser tolerance"
            )
            if self.method != "evaluate":
                remedy += ", more starts, or the other method"
            raise self._error(f"{failure}. {remedy}", failure.last or self.effort.last) from None
