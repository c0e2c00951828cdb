"""All that is checked of a trajectory, together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..collocation.trajectory import Trajectory
from ..model import Model
from .certificate import Certificate, certify
from .curvature import Curvature, judge, unknown
from .irregularities import Arc, irregularities
from .second_variation import SecondVariation


@dataclass(frozen=True, eq=False)
class Examined:
    trajectory: Trajectory
    costs: Mapping[str, float]
    tolerance: float
    error: float | None  # the estimated relative error of the cost
    certificate: Certificate
    curvature: Curvature | None = None  # a given policy has none
    irregularities: tuple[Arc, ...] = ()


def second_order(model: Model, trajectory: Trajectory) -> tuple[Curvature, tuple[Arc, ...]]:
    try:
        with np.errstate(all="ignore"):
            variation = SecondVariation(model, trajectory)
            curvature = judge(variation)
            arcs = tuple(irregularities(variation, curvature.verdict == "flat"))
    except np.linalg.LinAlgError:
        return unknown("the linearised conditions are singular"), ()
    if any(arc["kind"] == "chattering" for arc in arcs):
        curvature = unknown("the policy chatters, so faster switching lowers J a little and no minimum is reached")
    return curvature, arcs


def examine(model: Model, trajectory: Trajectory, tolerance: float, error: float | None) -> Examined:
    """As an optimum if the trajectory has costates."""
    with np.errstate(all="ignore"):  # a failed iterate may hold anything
        examined = Examined(
            trajectory, model.costs(trajectory), tolerance, error, certify(model, trajectory, tolerance)
        )
    if trajectory.costates is None:
        return examined
    if not examined.certificate.passed:
        return replace(examined, curvature=unknown("the certificate failed"))
    curvature, arcs = second_order(model, trajectory)
    return replace(examined, curvature=curvature, irregularities=arcs)
