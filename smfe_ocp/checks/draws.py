"""The certificate of several draws: each one's equilibrium and costates, and the minimum principle for the mean H."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..collocation.trajectory import Trajectory
from ..model.ensemble import Ensemble
from ..model.features import limit_of
from ..model.minimum import minimiser_kind
from .certificate import Certificate, Measured, as_checks
from .optimality import Conditions, constancy, minimum_principle


def of_equilibria(model: Ensemble, certificates: Sequence[Certificate], paths: Sequence[Trajectory]) -> Certificate:
    """Each check has its worst draw, but J is a mean, and so is what a risk holds down."""
    costs = np.array([path.cost for path in paths])
    scales = [draw.cost_scale(cost) for draw, cost in zip(model.draws, costs, strict=True)]
    checks = []
    for check in certificates[0].checks:
        values, limit = np.array([each[check.name].value for each in certificates]), check.name.removesuffix("_limit")
        value = float(values.max())
        if check.name == "objective":
            value = float(model.probabilities @ (values * scales) / model.cost_scale(model.probabilities @ costs))
        elif limit in model.caps_at_risk and np.isfinite(value):
            uses = [draw.peak_use(path, limit) for draw, path in zip(model.draws, paths, strict=True)]
            value = model.at_risk(limit, uses) - 1
        checks.append((check.name, value, check.threshold))
    return Certificate(as_checks(checks))


def _beyond_the_tails(model: Ensemble, trajectory: Trajectory) -> float:
    """No draw may have more of a cap's multiplier than its weight in the tail."""
    beyond = 0.0
    for limit in model.caps_at_risk:
        own = (masses for name, (_, masses) in trajectory.measures.items() if limit_of(name) == limit)
        masses = sum((each.sum(axis=0) for each in own), np.zeros(len(model.draws)))
        beyond += np.maximum(masses - model.tail_weights * masses.sum(), 0.0).sum()
    return beyond


def with_optimality(model: Ensemble, equilibria: Certificate, trajectory: Trajectory, tolerance: float) -> Certificate:
    trajectory = trajectory.with_nodes(model.breaks)
    root, cost = math.sqrt(tolerance), model.cost_scale(trajectory.cost)
    drift, ends, complementarity = np.zeros((3, len(model.draws)))
    hamiltonian, terms = np.zeros((2, 1))
    with np.errstate(all="ignore"):  # a failed iterate may hold anything, and then fails its checks
        for i, (weight, (draw, path)) in enumerate(zip(model.probabilities, model.each(trajectory), strict=True)):
            # The costates of a draw that hardly counts are known only as well as they matter to J.
            own = Conditions(draw, replace(path, cost=cost / min(1, weight * len(drift))), root, model.caps_at_risk)
            drift[i], ends[i], complementarity[i] = own.costate_equations(), own.transversality(), own.complementarity
            hamiltonian, terms = hamiltonian + weight * own.hamiltonian, terms + weight * own.terms
        checks: Measured = [
            ("minimum_principle", minimum_principle(model, trajectory), tolerance),
            ("costate_equations", drift.max(), root),
            ("transversality", ends.max(), root),
        ]
        if all(draw.is_autonomous for draw in model.draws):
            checks.append(("hamiltonian_constancy", constancy(model, trajectory, hamiltonian, terms), root))
        if model.caps:
            value = max(float(model.probabilities @ complementarity), 0.0) + _beyond_the_tails(model, trajectory)
            checks.append(("cap_multiplier", value / cost, tolerance))
    return Certificate((*equilibria.checks, *as_checks(checks)), minimiser_kind(model))
