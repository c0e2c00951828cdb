"""Solving a scenario with tiers.

The method that was asked for solves the relaxed problem, and the free levers under the best sequence. Between the two,
the sequences are tried on the direct method's NLP, whichever method that is.
"""

import logging
import math
from dataclasses import replace
from typing import Any, cast

from ...base.arrays import Array
from ...base.isolation import Listener
from ...base.runtime import Clock, OutOfTime
from ...checks.certificate import Check
from ...checks.examination import Examined, Relaxed
from ...collocation.piecewise import Piecewise
from ...model import Model
from ...model.ensemble import model_of
from ...model.tiers import AveragedTiers, Tiers, middles, nearest_tiers, under_tiers
from ...scenario import Scenario
from ...scenario.scenario import statement_of
from ..advice import failed_checks
from ..branches import Optimum
from ..direct import direct_method
from ..job import Job, Progress, nothing_found, out_of_time, tolerance_of
from ..local import Solver
from ..nlp import INTERIOR_POINT
from ..options import Options
from ..outcome import Effort, Outcome
from ..search.starts import recommended_policy, warm_start
from ..settings import SETTINGS
from .local_search import LocalSearch
from .sequences import constant_sequences, sum_up_rounding
from .trials import Trial, Trials

log = logging.getLogger(__name__)

# A neighbour may cost so many tolerances less, since both costs have an error.
_ALLOWED_GAIN = 10
_UNCHECKED = "not all neighbouring sequences of tiers were tried, so only the free levers are known to be optimal"


class TierJob:
    """As `Job`."""

    def __init__(self, scenario: Scenario, options: Options, clock: Clock, listener: Listener) -> None:
        self._scenario, self._options, self._clock, self._listener = scenario, options, clock, listener
        self._model = model_of(scenario)
        self._solver = Solver(
            self._model, direct_method(self._model, SETTINGS), tolerance_of(options), SETTINGS, Effort(clock)
        )
        self._trials = Trials(self._solver, self._before_a_trial)
        self._averaging = model_of(scenario, AveragedTiers)
        self._averaged = cast(AveragedTiers, self._averaging.mean)
        self._relaxed: Examined | None = None
        self._so_far: Outcome | None = None
        self._notes: list[str] = []
        self._iterations, self._fell_back = 0, False

    def optimise(self, guess: Optimum | None = None, shared_mesh: Array | None = None) -> Outcome:
        relaxed = self._solved(self._averaging)
        if relaxed.status == "infeasible":
            return nothing_found(
                self._scenario,
                self._options,
                f"even if each period averages the tiers, {relaxed.message}",
                "infeasible",
            )
        self._keep(relaxed)
        sequences, start = self._starts(relaxed, guess)
        search = LocalSearch(self._solver, self._trials, start)
        try:
            return self._search(search, sequences, shared_mesh)
        except OutOfTime:
            outcome = self._so_far or nothing_found(
                self._scenario, self._options, f"{out_of_time(self._options)}. Raise it"
            )
            return replace(outcome, cut_short=out_of_time(self._options))

    def _solved(self, model: Model, start: Piecewise | None = None, mesh: Array | None = None) -> Outcome:
        """By the method that was asked for. Its optima are no answer yet, so only its progress is passed on."""

        def listener(message: Any) -> None:
            if isinstance(message, Progress):
                self._listener(message)

        job = Job(self._scenario, self._options, self._clock, listener, model)
        outcome = job.optimise(shared_mesh=mesh, given=[("a sequence's", start)] if start else [])
        self._iterations += outcome.iterations
        self._fell_back |= outcome.solver == INTERIOR_POINT.name
        return outcome

    def _keep(self, relaxed: Outcome) -> None:
        if relaxed.status != "converged":
            self._notes.append(f"the relaxed problem was not solved: {relaxed.message}")
        elif not self._relaxed or relaxed.results[0].infimum < self._relaxed.infimum:
            self._relaxed = relaxed.results[0]

    def _starts(self, relaxed: Outcome, guess: Optimum | None) -> tuple[list[Tiers], Piecewise]:
        """Sequences, and levels for the free levers."""
        model, sequences, start = self._model, list[Tiers](), recommended_policy(self._model)
        for optimum in reversed(relaxed.results if relaxed.status == "converged" else ()):
            policy, shares = self._averaged.policy(optimum.trajectory), self._averaged.shares(optimum.trajectory)
            sequences[:0] = [nearest_tiers(model, policy), sum_up_rounding(model, shares)]
            start = Piecewise(model.revisions.times, policy[:, None])
        if guess:
            given = warm_start(model, guess.trajectory, statement_of(guess.scenario).blueprint)
            sequences.insert(0, nearest_tiers(model, given(middles(model))))
        return list(dict.fromkeys([*sequences, *constant_sequences(model)])), start

    def _before_a_trial(self) -> None:
        cost = self._so_far.results[0].trajectory.cost if self._so_far else None
        self._listener(Progress("trying sequences of tiers", len(self._trials), cost, None, self._clock.elapsed))

    def _search(self, search: LocalSearch, sequences: list[Tiers], mesh: Array | None) -> Outcome:
        if math.isfinite(self._clock.limit):  # so that there is an answer if the time runs out
            first = min((self._trials.coarse(each, search.start) for each in sequences), key=lambda trial: trial.rank)
            if not first.violation:
                self._under(first, mesh)
        first, *others = search.explore(sequences)
        best = search.settle(self._trials.fine(first), others)
        while not best.violation:
            if (outcome := self._under(best, mesh)).status != "converged":
                return outcome
            optimum = outcome.results[0]
            if not (optimum.certificate and self._is_lower(optimum.trajectory.cost, best.cost)):
                return self._certified(outcome, best, search)
            # The free levers have a better optimum than the one that the trials were in.
            self._trials.forget()
            best = search.settle(best._replace(cost=optimum.trajectory.cost, trajectory=optimum.trajectory))
        return self._without_a_sequence(best)

    def _is_lower(self, cost: float, other: float) -> bool:
        return self._solver.is_lower(cost, other, _ALLOWED_GAIN / 2 * self._solver.tolerance)

    def _under(self, trial: Trial, mesh: Array | None) -> Outcome:
        """The method takes the trial's free levers only if it finds none as good by itself."""
        model = under_tiers(self._model, trial.tiers)
        outcome = self._solved(model, mesh=mesh)
        is_worse = outcome.status != "converged" or self._is_lower(trial.cost, outcome.results[0].trajectory.cost)
        if is_worse and trial.trajectory and not outcome.cut_short:
            outcome = self._solved(model, trial.trajectory.controls, mesh)
        if outcome.status == "converged":
            self._so_far = self._answer(replace(outcome, notes=(*outcome.notes, _UNCHECKED)))
            self._listener(self._so_far)
        return outcome

    def _answer(self, outcome: Outcome) -> Outcome:
        best, relaxed = outcome.results[0], self._relaxed
        if relaxed:
            gain = relaxed.certificate["minimum_principle"].value
            best = replace(best, averaged_tiers=Relaxed(relaxed.infimum, relaxed.error or 0.0, gain))
        return replace(
            outcome,
            results=(best,),
            notes=(*outcome.notes, *self._notes),
            iterations=self._iterations + self._solver.effort.iterations,
            solver=INTERIOR_POINT.name if self._fell_back else outcome.solver,
        )

    def _certified(self, outcome: Outcome, best: Trial, search: LocalSearch) -> Outcome:
        """With the check of the neighbours. On a mesh that the user chose, J is too coarse to compare with theirs."""
        optimum, rivals = outcome.results[0], list(search.rivals(best))
        cost = best.cost if self._options.intervals else optimum.trajectory.cost
        gains = (math.inf if rival.violation == math.inf else cost - rival.cost for rival in rivals)
        gain = max([0.0, *gains]) / self._model.cost_scale(cost)
        check = Check("tier_neighbours", gain, _ALLOWED_GAIN * self._solver.tolerance)
        certificate = replace(optimum.certificate, checks=(*optimum.certificate.checks, check))
        outcome = replace(outcome, results=(replace(optimum, certificate=certificate),))
        if self._relaxed and self._is_lower(cost, self._relaxed.infimum):
            self._relax_from(best)
        if not check.passed:
            cause = ". A neighbouring sequence of tiers could not be solved" * (gain == math.inf)
            outcome = replace(outcome, status="not_converged", message=failed_checks(certificate) + cause)
        return self._answer(outcome)

    def _relax_from(self, best: Trial) -> None:
        """The relaxed problem has every sequence in it, so its search has missed an optimum."""
        assert best.trajectory is not None
        self._keep(self._solved(self._averaging, self._averaged.as_weights(best.tiers, best.trajectory)))

    def _without_a_sequence(self, best: Trial) -> Outcome:
        if best.violation == math.inf:
            return nothing_found(
                self._scenario, self._options, "no sequence of tiers could be solved. Try evaluating one"
            )
        names = list(self._scenario.tiers)
        message = (
            f"no sequence of tiers was found that keeps the hard limits. The nearest, "
            f"{', '.join(names[tier] for tier in best.tiers)}, misses one by {best.violation:.2%}. Relax the limits, "
            "add a tier, or shorten limits.revision_interval"
        )
        return nothing_found(self._scenario, self._options, message, "infeasible")
