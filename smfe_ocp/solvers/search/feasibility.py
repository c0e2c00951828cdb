"""Whether the hard limits can be met at all, and if not, how nearly."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...checks.certificate import LIMIT_ERROR
from ...collocation.mesh import halved, merged
from ...collocation.piecewise import Piecewise
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.formulation import Formulation
from ..local import Solver, local_minimum
from ..outcome import Infeasible, Stalled
from ..rough import first_mesh, rough_equilibrium
from ..settings import Settings
from .descent import descend
from .infeasibility import ADVISED_ROOM, at_the_start, cap_advice, deficit_advice, use
from .starts import constant_policy, recommended_policy

log = logging.getLogger(__name__)

# The certificate allows a limit to be exceeded by this share.
_ALLOWED = 1e-5


class Verdict(NamedTuple):
    """A policy that meets the limits, if one is needed, and what to say if the solve fails after all."""

    start: Piecewise | None = None
    suspicion: Infeasible | None = None


class _Least(NamedTuple):
    trajectory: Trajectory
    value: float
    error: float


def _excess(model: Model, trajectory: Trajectory) -> float:
    return max((use(model, trajectory, name) - 1 for name in model.caps), default=-1.0)


def violation(model: Model, trajectory: Trajectory) -> float:
    """Of the limit that is furthest from being kept, as a share of the cap or of the usual money."""
    return max(_excess(model, trajectory), -1.0 if model.limits.deficit is None else model.shortfall(trajectory))


def check_initial_shares(model: Model, tolerance: float) -> None:
    """They may be as far above a cap as a certified plan may have left them."""
    for name, excess in model.initial_excess.items():
        if excess > LIMIT_ERROR * tolerance:
            raise Infeasible(at_the_start(model, name))


def _least(solver: Solver, policies: list[Piecewise], excess_of: Callable[[Model, Trajectory], float]) -> _Least | None:
    """The least violation that descent finds from any of the policies. It stops at the first that has none."""
    model, found = solver.model, []
    for policy in policies:
        try:
            explored = descend(solver, rough_equilibrium(model, policy), solver.settings.cold_barrier)
        except Stalled:
            continue
        found.append(explored)
        latest = excess_of(model, explored)
        if latest < -solver.settings.enough_room:
            return _Least(explored, latest, 0.0)
        if latest < 0 and (least := _on_finer_meshes(solver, explored, excess_of)) and least.value + least.error < 0:
            return least
    return _on_finer_meshes(solver, min(found, key=partial(excess_of, model)), excess_of) if found else None


def _on_finer_meshes(
    solver: Solver, best: Trajectory, excess_of: Callable[[Model, Trajectory], float]
) -> _Least | None:
    model, settings = solver.model, solver.settings
    least = _Least(best, excess_of(model, best), math.inf)
    nodes = first_mesh(model, best, model.breaks, settings.finishing_fineness)
    formulation = Formulation(proximal=settings.violation_proximal)
    with suppress(Stalled):
        for _ in range(settings.violation_halvings):
            peaks = [times[loads.argmax()] for times, loads in (model.overshoots(best, name) for name in model.caps)]
            nodes = merged(nodes, np.array(peaks))
            best = local_minimum(solver, best, nodes, formulation, settings.explored_error).trajectory
            nodes = halved(best.nodes)
            least = _Least(best, excess_of(model, best), abs(excess_of(model, best) - least.value))
            has_converged = least.error < settings.violation_error * (1 + abs(least.value))
            is_met = least.value + least.error < 0
            is_broken = least.error < min(ADVISED_ROOM / 2, least.value / settings.beyond_doubt)
            if has_converged or is_met or is_broken:
                break
    return least if math.isfinite(least.error) else None


def _verdict(least: _Least, message: str, settings: Settings) -> Verdict:
    failure = Infeasible(message, replace(least.trajectory, costates=None, measures={}))
    if least.value - least.error > _ALLOWED:
        raise failure
    # A peak that rests on its cap is above it by rounding half of the time.
    return Verdict(least.trajectory.controls, failure if least.value > settings.violation_error else None)


def simple_start(solver: Solver) -> tuple[Verdict, bool]:
    """A constant policy that keeps the caps, if there is one, and whether it keeps all limits."""
    model, settings, deficit = solver.model, solver.settings, solver.model.limits.deficit
    if not model.caps and deficit is None:
        return Verdict(), True
    strictest, cheapest = (constant_policy(model, levels) for levels in model.extreme_levels)
    recommended, verdict = recommended_policy(model), Verdict()
    for policy in (recommended, cheapest, strictest):
        with suppress(Stalled):
            rough = rough_equilibrium(model, policy, agreement=1e-3)
            if _keeps_the_caps(model, rough, settings.enough_room):
                if deficit is None or all(_has_money(*each, settings.enough_room) for each in model.each(rough)):
                    return Verdict(None if policy is recommended else policy), True
                verdict = Verdict(policy)
    return verdict, False


def feasible_start(solver: Solver) -> Verdict:
    """Raises Infeasible if the least violation is clearly too large."""
    model, settings, deficit = solver.model, solver.settings, solver.model.limits.deficit
    verdict, is_settled = simple_start(solver)
    if is_settled:
        return verdict
    strictest, cheapest = (constant_policy(model, levels) for levels in model.extreme_levels)
    recommended = recommended_policy(model)

    def solver_for(objective: str) -> Solver:
        log.info("no simple policy keeps the hard limits, so the %s is minimised first", objective)
        return replace(solver, tolerance=settings.violation_tolerance, objective=objective)

    if verdict.start is None:
        if (least := _least(solver_for("excess"), [strictest, recommended], _excess)) is None:
            return Verdict()
        verdict = _verdict(least, cap_advice(model, least.trajectory, least.error), settings)
    if deficit is None or verdict.start is None or verdict.suspicion:
        return verdict
    objective = "spending" if len(model.draws) == 1 else "shortfall"
    least = _least(solver_for(objective), [cheapest, recommended, verdict.start], Model.shortfall)
    return verdict if least is None else _verdict(least, deficit_advice(model, least.trajectory, least.error), settings)


def _has_money(model: Model, rough: Trajectory, room: float) -> bool:
    spent = -rough.final[model.states["B"]].item()
    return bool(spent <= (1 - room) * (model.scenario.budget + (model.limits.deficit or 0.0)))


def _keeps_the_caps(model: Model, rough: Trajectory, room: float) -> bool:
    """Whether every cap holds, with this share of room unless the load is highest at the start."""
    for name in model.caps:
        times, beyond = model.overshoots(rough, name)
        if beyond.max() > (1e-9 if times[beyond.argmax()] < 1e-9 * model.horizon else -room):
            return False
    return True
