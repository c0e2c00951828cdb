"""All that is checked of a trajectory, together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..collocation.trajectory import Trajectory
from ..model import Model
from .certificate import Certificate, certify, leans_on_the_excuse
from .curvature import Curvature, judge, unknown
from .integration import integrate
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
    is_excused: bool = False  # whether a penalty that the certificate excuses shows in the integrated J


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
        again = integrate(model, trajectory, tolerance, projected=True)
        certificate = certify(model, trajectory, tolerance, again=again)
        examined = Examined(trajectory, model.costs(trajectory), tolerance, error, certificate)
    if trajectory.costates is None:
        return examined
    if not certificate.passed:
        return replace(examined, curvature=unknown("the certificate failed"))
    curvature, arcs = second_order(model, trajectory)
    is_excused = leans_on_the_excuse(model, trajectory, again, tolerance)
    return replace(examined, curvature=curvature, irregularities=arcs, is_excused=is_excused)
