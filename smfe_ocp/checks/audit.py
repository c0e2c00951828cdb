"""Where in time a given policy violates the minimum principle."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, runs
from ..collocation.mesh import integrals, times_in
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Trajectory
from ..collocation.scheme import POINTS, SUPPORT, WEIGHTS
from ..model import Model
from ..model.hamiltonian import minimise_along
from ..scenario.schema import LEVERS


class Violations(NamedTuple):
    times: Array
    gaps: Array  # H at the policy minus its minimum, as a share of the optimum's mean running cost
    threshold: float
    arcs: list[dict[str, Any]]
    costates: str  # whose were used


def find_violations(
    model: Model, given: Trajectory, optimum: Trajectory, tolerance: float, limited: bool
) -> Violations:
    """Test `given`, an equilibrium with its own costates.

    A policy alone does not determine the multipliers of a binding limit, or of a response that rests on its
    kink. If the optimum is `limited` or has such an arc, its costates are used.
    """
    nodes, source = given.nodes, "policy"
    on_kink = np.abs(model.observe_within(optimum, POINTS).wish).min(axis=-1) < 1e-6
    if limited or (on_kink.any() and model.parameter("infection_cost").any()):
        assert optimum.costates is not None
        given, source = (
            replace(given, costates=Piecewise.through(nodes, SUPPORT, optimum.costates.on(nodes, SUPPORT))),
            "optimum",
        )
    best = minimise_along(model, given, POINTS, WEIGHTS)
    gaps, threshold = best.gain * model.horizon / model.cost_scale(optimum.cost), 100 * tolerance
    means = gaps @ WEIGHTS
    distance = integrals(nodes, WEIGHTS, ((best.policy - given.controls_within(POINTS)) / model.lever_scale) ** 2)
    distance = distance * (model.weights * model.lever_scale**2 + model.cost_floor) * np.tile(model.share, len(LEVERS))
    arcs = [
        {
            "start": float(nodes[first]),
            "end": float(nodes[last]),
            "largest_gap": float(gaps[first:last].max()),
            "lever": LEVERS[int(distance[first:last].sum(axis=0).reshape(len(LEVERS), -1).sum(axis=1).argmax())],
        }
        for first, last in runs(means > threshold)
    ]
    return Violations(times_in(nodes, POINTS).ravel(), gaps.ravel(), threshold, arcs, source)
