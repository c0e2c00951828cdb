"""What a sequence of tiers costs with the other levers optimised: at the low order, and then as precisely as needed."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...collocation.interior_point import LIMITS_NOT_KEPT
from ...collocation.piecewise import Piecewise
from ...collocation.trajectory import Trajectory
from ...model.formulation import Formulation
from ...model.tiers import Tiers, under_tiers
from ..local import Descent, Solver
from ..outcome import Infeasible, Stalled
from ..refinement.passes import Goal, passes
from ..rough import first_mesh, rough_equilibrium
from ..search.descent import descend
from ..search.feasibility import feasible_start, violation
from ..search.starts import recommended_policy

log = logging.getLogger(__name__)


class Trial(NamedTuple):
    """`violation` is zero if the hard limits can be kept. It is infinite if nothing could be found out."""

    tiers: Tiers
    violation: float
    cost: float
    trajectory: Trajectory | None

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost


class Trials:
    """Each sequence is tried once at either level. `on_trial` is called before each."""

    def __init__(self, solver: Solver, on_trial: Callable[[], None]) -> None:
        self._solver, self._on_trial = solver, on_trial
        self._coarse: dict[Tiers, Trial] = {}
        self._fine: dict[Tiers, Trial] = {}

    def __len__(self) -> int:
        return len(self._coarse)

    def ranked(self) -> list[Trial]:
        """Those at the low order, best first."""
        return sorted(self._coarse.values(), key=lambda trial: trial.rank)

    def forget(self) -> None:
        self._coarse.clear()
        self._fine.clear()

    def _under(self, tiers: Tiers) -> Solver:
        self._on_trial()
        return replace(self._solver, model=under_tiers(self._solver.model, tiers))

    def coarse(self, tiers: Tiers, start: Piecewise) -> Trial:
        if tiers not in self._coarse:
            trial = self._coarse[tiers] = _at_the_low_order(self._under(tiers), tiers, start)
            log.debug("tiers %s: J = %.6g, violation %.1e", tiers, trial.cost, trial.violation)
        return self._coarse[tiers]

    def fine(self, coarse: Trial, to_beat: float = math.inf) -> Trial:
        """To the tolerance, or until it clearly costs more than `to_beat`, which must not rise between calls."""
        if coarse.tiers not in self._fine:
            trial = self._fine[coarse.tiers] = _refined(self._under(coarse.tiers), coarse, to_beat)
            log.info("tiers %s: J = %.9g, violation %.1e", coarse.tiers, trial.cost, trial.violation)
        return self._fine[coarse.tiers]


def _at_the_low_order(solver: Solver, tiers: Tiers, start: Piecewise) -> Trial:
    model, settings, last = solver.model, solver.settings, None
    for policy, barrier in ((start, settings.neighbour_barrier), (recommended_policy(model), settings.cold_barrier)):
        try:
            found = descend(solver, rough_equilibrium(model, policy), barrier)
        except Stalled as failure:
            last = failure.last or last
            if last and str(failure) == LIMITS_NOT_KEPT:
                return Trial(tiers, max(violation(model, last), settings.exploring_feasibility), math.inf, last)
        else:
            return Trial(tiers, 0.0, found.cost, found)
    return Trial(tiers, math.inf, math.inf, last)


def _passes(solver: Solver, guess: Trajectory, to_beat: float) -> Trajectory:
    model, settings, best = solver.model, solver.settings, None
    nodes = first_mesh(model, guess, model.breaks, settings.finishing_fineness)
    for now in passes(solver, guess.resampled(nodes), Goal(solver.tolerance)):
        if now.errors.is_met or solver.is_lower(to_beat, now.trajectory.cost, settings.error_bars * now.errors.error):
            return now.trajectory
        best = now.trajectory if now.errors.error <= solver.tolerance else best
    if best is None:
        raise Stalled("refinement stopped short of the tolerance")
    return best


def _within_the_limits(solver: Solver, guess: Trajectory) -> Trajectory:
    """A descent at the full order, whose soft limits show if they can be kept. Raises Infeasible if not."""
    model, settings = solver.model, solver.settings
    strict = replace(solver, settings=replace(settings, exploring_feasibility=settings.violation_error))
    start = Descent(guess, settings.neighbour_barrier, settings.neighbour_barrier, settings.descent_iterations)
    nodes = first_mesh(model, guess, model.breaks, settings.exploring_fineness)
    found = solver.method.descend(strict, start, nodes, Formulation(smoothing=settings.smoothing**2), lambda *_: False)
    if found.failure == LIMITS_NOT_KEPT:
        raise Infeasible(found.failure, found.trajectory)
    return guess if found.failure else found.trajectory


def _refined(solver: Solver, coarse: Trial, to_beat: float) -> Trial:
    """The low order's verdict on the limits may be wrong either way."""
    model, guess = solver.model, coarse.trajectory
    try:
        guess = guess or rough_equilibrium(model, recommended_policy(model))
        with suppress(Stalled):
            found = _passes(solver, _within_the_limits(solver, guess) if coarse.violation else guess, to_beat)
            return Trial(coarse.tiers, 0.0, found.cost, found)
        guess, verdict = _within_the_limits(solver, guess), feasible_start(solver)
        if verdict.suspicion:
            raise verdict.suspicion
        found = _passes(solver, rough_equilibrium(model, verdict.start) if verdict.start else guess, to_beat)
    except Infeasible as failure:
        excess = violation(model, failure.last) if failure.last else 0.0
        return Trial(coarse.tiers, max(excess, solver.settings.violation_error), math.inf, failure.last)
    except Stalled as failure:
        log.info("tiers %s: %s", coarse.tiers, failure)
        return Trial(coarse.tiers, math.inf, math.inf, guess)
    return Trial(coarse.tiers, 0.0, found.cost, found)
