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
from ..outcome import Infeasible, Stalled, rounded_up
from ..rough import first_mesh, rough_equilibrium
from ..settings import Settings
from .descent import descend
from .starts import constant_policy, recommended_policy

log = logging.getLogger(__name__)

# The certificate allows a limit to be exceeded by this share.
_ALLOWED = 1e-5
# Advice leaves this much room, so that a solve has something to choose from.
_ADVISED_ROOM = 1e-4


class Verdict(NamedTuple):
    """A policy that meets the limits, if one is needed, and what to say if the solve fails after all."""

    start: Piecewise | None = None
    suspicion: Infeasible | None = None


class _Least(NamedTuple):
    trajectory: Trajectory
    value: float
    error: float


def _use(model: Model, trajectory: Trajectory, name: str) -> float:
    """Doses count at the Gauss points, between which a cubic overshoots a jump on any mesh. Steps do not."""
    if name != "doses" or model.revisions.hold_throughout:
        return 1 + float(model.overshoots(trajectory, name)[1].max())
    return model.use_at_points(trajectory, name)


def _excess(model: Model, trajectory: Trajectory) -> float:
    return max((_use(model, trajectory, name) - 1 for name in model.caps), default=-1.0)


def _as_given(model: Model, name: str) -> str:
    text = model.statement.blueprint.formulas[f"limits.{name}"][0]
    return f'limits.{name} = "{text}"' if text else f"limits.{name} = {model.cap_ranges[name][0]:g}"


def _shortfall(model: Model, trajectory: Trajectory) -> float:
    return -(model.final_budget(trajectory) + (model.limits.deficit or 0.0)) / model.money


def violation(model: Model, trajectory: Trajectory) -> float:
    """Of the limit that is furthest from being kept, as a share of the cap or of the usual money."""
    return max(_excess(model, trajectory), -1.0 if model.limits.deficit is None else _shortfall(model, trajectory))


def check_initial_shares(model: Model, tolerance: float) -> None:
    """They may be as far above a cap as a certified plan may have left them."""
    for name, excess in model.initial_excess.items():
        if excess > LIMIT_ERROR * tolerance:
            share, where = model.initial_load(name), "infected" if name == "prevalence" else "in that state"
            raise Infeasible(
                f"{_as_given(model, name)} cannot be met: {share:.6g} of the population is {where} at the start, so "
                "no cap below that can hold"
            )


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
            peaks = [times[loads.argmax()] for times, loads in (model.peak_uses(best, name) for name in model.caps)]
            nodes = merged(nodes, np.array(peaks))
            best = local_minimum(solver, best, nodes, formulation, settings.explored_error).trajectory
            nodes = halved(best.nodes)
            least = _Least(best, excess_of(model, best), abs(excess_of(model, best) - least.value))
            has_converged = least.error < settings.violation_error * (1 + abs(least.value))
            is_met = least.value + least.error < 0
            is_broken = least.error < min(_ADVISED_ROOM / 2, least.value / settings.beyond_doubt)
            if has_converged or is_met or is_broken:
                break
    return least if math.isfinite(least.error) else None


def _verdict(least: _Least, message: str, settings: Settings) -> Verdict:
    failure = Infeasible(message, replace(least.trajectory, costates=None, measures={}))
    if least.value - least.error > _ALLOWED:
        raise failure
    # A peak that rests on its cap is above it by rounding half of the time.
    return Verdict(least.trajectory.controls, failure if least.value > settings.violation_error else None)


def _cap_advice(model: Model, least: _Least) -> str:
    uses = {name: _use(model, least.trajectory, name) for name in model.caps}
    broken = [name for name in model.caps if uses[name] > 1] or list(uses)

    def lowest_peak(name: str) -> str:
        (lowest, highest), use = model.cap_ranges[name], uses[name] * (1 + _ADVISED_ROOM) + least.error
        if lowest == highest:
            return rounded_up(use * lowest)
        return (
            f"{rounded_up((use - 1) * highest)} above the limit"
            if name == "doses"
            else f"{rounded_up(use)} times the cap"
        )

    limits, advised = " and ".join(_as_given(model, name) for name in broken), " and ".join(map(lowest_peak, broken))
    remedy = "Raise the cap to that" if len(broken) == 1 else "Raise the caps to those"
    remedy += " and drop limits.deficit, which was left out of this" * (model.limits.deficit is not None)
    return (
        f"{limits} cannot be met within the bounds: the lowest peak found is {advised}. {remedy}, or widen the bounds"
    )


def _deficit_advice(model: Model, least: _Least) -> str:
    needed = -model.final_budget(least.trajectory) + (least.error + _ADVISED_ROOM) * model.money
    together = " together with " + " and ".join(_as_given(model, name) for name in model.caps)
    return (
        f"limits.deficit = {model.limits.deficit:g} cannot be met{together if model.caps else ' within the bounds'}: "
        f"the least deficit found is {rounded_up(needed)}. Allow that much, raise the budget, or widen the bounds"
    )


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
                spent = -rough.final[model.states["B"]].item()
                if deficit is None or spent <= (1 - settings.enough_room) * (model.scenario.budget + deficit):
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
        verdict = _verdict(least, _cap_advice(model, least), settings)
    if deficit is None or verdict.start is None or verdict.suspicion:
        return verdict
    least = _least(solver_for("spending"), [cheapest, recommended, verdict.start], _shortfall)
    return verdict if least is None else _verdict(least, _deficit_advice(model, least), settings)


def _keeps_the_caps(model: Model, rough: Trajectory, room: float) -> bool:
    """Whether every cap holds, with this share of room unless the load is highest at the start."""
    for name in model.caps:
        times, beyond = model.overshoots(rough, name)
        if beyond.max() > (1e-9 if times[beyond.argmax()] < 1e-9 * model.horizon else -room):
            return False
    return True
