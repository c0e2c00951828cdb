"""Whether the hard limits can be met at all, and if not, how nearly."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..collocation.mesh import subdivided
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Trajectory
from ..model import Model
from ..runtime import Clock
from ..scenario import Scenario
from ..scenario.schema import LEVERS
from .direct import Direct
from .outcome import Infeasible, Stalled
from .rough import first_mesh, rough_equilibrium
from .search import Optimiser, Search
from .starts import constant_policy, starting_policies

# The least values are good to about this share. A limit closer than that is left to the solve itself.
_ACCURACY = 1e-4
# Lever weights that only make the least violation a well-posed problem.
_TIE_BREAK = 1e-6


def _peak(model: Model, trajectory: Trajectory) -> float:
    return float(model.peaks(trajectory)[1].max())


def _violation_model(model: Model, deficit_weight: float) -> Model:
    """The same epidemic and bounds, with no limit on the deficit and a cost of spending alone."""
    keys = model.scenario.to_dict()
    for group in keys.get("groups", ()):
        group.pop("weights", None)
    scales = model.lever_scale[:: model.groups]
    weights = dict(zip(LEVERS, _TIE_BREAK / model.horizon / scales**2, strict=True))
    keys["limits"].pop("deficit", None)
    return Model(Scenario(**keys | {"budget": 0, "weights": weights | {"prevalence": 0, "deficit": deficit_weight}}))


def _lowest_peak(model: Model, policies: list[Piecewise], clock: Clock) -> Trajectory | None:
    """The trajectory that exceeds the cap least, or None if IPOPT finds none."""
    relaxed = _violation_model(model, 0.0)
    solver, found = Direct(relaxed, _ACCURACY, clock, elastic=True), []
    assert model.limits.prevalence is not None
    for policy in policies:
        with suppress(Stalled):
            rough = rough_equilibrium(relaxed, policy)
            nodes = first_mesh(relaxed, rough, relaxed.revisions, 1.5)
            found.append(solver.polish(rough, nodes))
            if _peak(model, found[-1]) <= model.limits.prevalence:
                break
    if not found:
        return None
    best = min(found, key=lambda trajectory: _peak(model, trajectory))
    with suppress(Stalled):
        best = solver.polish(best, subdivided(best.nodes, np.full(len(best.nodes) - 1, 3), np.empty(0)))
    return best


def _least_spending(
    model: Model, method: type[Optimiser], policies: list[Piecewise], clock: Clock
) -> Trajectory | None:
    relaxed = _violation_model(model, 1 / model.money**2)
    try:
        return Search(method(relaxed, _ACCURACY, clock)).run(policies)[0].trajectory
    except Stalled:
        return None


def check_initial_prevalence(model: Model) -> None:
    cap = model.limits.prevalence
    if cap is not None and model.initial_prevalence > cap * (1 + 1e-12):
        raise Infeasible(
            f"limits.prevalence = {cap:g} cannot be met: {model.initial_prevalence:.6g} of the population is "
            "infected at the start, so no cap below that can hold"
        )


def feasible_start(model: Model, method: type[Optimiser], clock: Clock) -> Piecewise | None:
    """A policy that meets the limits, if the recommended one does not and another is found.

    Raises Infeasible if the least violation is too large.
    """
    cap, deficit = model.limits.prevalence, model.limits.deficit
    if cap is None and deficit is None:
        return None
    lower, upper = model.bounds
    vaccine = model.levers.mask("v")
    strictest = constant_policy(model, np.where(vaccine, np.minimum(upper, 12 * model.lever_scale), lower))
    cheapest = constant_policy(model, np.where(vaccine, lower, upper))
    probes = [*starting_policies(model, 0, 1), cheapest, strictest]

    holds_cap = None
    for policy in probes:
        rough = rough_equilibrium(model, policy, agreement=1e-3)
        within_cap = cap is None or _peak(model, rough) <= max(0.99 * cap, model.initial_prevalence * (1 + 1e-9))
        within_budget = deficit is None or -0.99 * (model.scenario.budget + deficit) <= rough.final[model.states["B"]]
        if within_cap and within_budget:
            return None if policy is probes[0] else policy
        holds_cap = policy if within_cap else holds_cap

    if cap is not None and holds_cap is None:
        if (lowest := _lowest_peak(model, [strictest, probes[0]], clock)) is None:
            return None
        if _peak(model, lowest) > cap * (1 + 10 * _ACCURACY):
            raise Infeasible(
                f"limits.prevalence = {cap:g} cannot be met within the bounds: the lowest peak found is "
                f"{_peak(model, lowest):.4g}. Raise the cap to that, or widen the bounds",
                replace(lowest, costates=None),
            )
        holds_cap = lowest.controls
    if deficit is None or holds_cap is None:
        return holds_cap
    if (least := _least_spending(model, method, [cheapest, probes[0], holds_cap], clock)) is None:
        return None
    needed = -model.final_budget(least)
    if needed > deficit + _ACCURACY * (model.scenario.budget + needed + 0.1 * model.money):
        together = f" together with limits.prevalence = {cap:g}" if cap is not None else " within the bounds"
        raise Infeasible(
            f"limits.deficit = {deficit:g} cannot be met{together}: the least deficit found is {needed:.4g}. "
            "Allow that much, raise the budget, or widen the bounds",
            replace(least, costates=None),
        )
    return least.controls
