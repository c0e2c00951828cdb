"""Where in time a given policy violates the minimum principle, and by how much."""

from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, runs
from ...collocation.mesh import integrals, times_in
from ...collocation.scheme import POINTS, WEIGHTS
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.minimum import minimise_along


class Violations(NamedTuple):
    times: Array
    gaps: Array  # H at the policy minus its minimum, as a share of the optimum's mean running cost
    arcs: list[dict[str, Any]]


def find_violations(model: Model, given: Trajectory, best_cost: float, threshold: float) -> Violations:
    nodes, levers = given.nodes, model.statement.blueprint.levers
    best = minimise_along(model, given, POINTS, WEIGHTS)
    gaps = best.gain * model.horizon / model.cost_scale(best_cost)
    off = np.abs(best.policy - given.controls_within(POINTS))
    price = (model.weights + model.cost_floor / model.lever_scale**2) * model.lever_share
    blame = (integrals(nodes, WEIGHTS, off**2) * price).reshape(len(off), len(levers), -1).sum(axis=-1)
    arcs = []
    for first, last in runs(gaps @ WEIGHTS > threshold):
        lever = int(blame[first:last].sum(axis=0).argmax())
        arcs.append(
            {
                "start": float(nodes[first]),
                "end": float(nodes[last]),
                "largest_gap": float(gaps[first:last].max()),
                "lever": levers[lever].name,
                "lever_gap": float(off[first:last].reshape(-1, len(levers), model.groups)[:, lever].max()),
                "share_of_objective": float(integrals(nodes, WEIGHTS, gaps)[first:last].sum() / model.horizon),
            }
        )
    return Violations(times_in(nodes, POINTS).ravel(), gaps.ravel(), arcs)
