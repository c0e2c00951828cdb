"""All that is checked of a trajectory, together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.ensemble import Ensemble
from .certificate import Certificate, certify, needs_the_allowance
from .curvature import Curvature, judge, unknown
from .draws import of_equilibria, with_optimality
from .integration import integrate
from .irregularities import Arc, chattering, irregularities
from .second_variation import SecondVariation

_CHATTERS = "the policy chatters, so faster switching lowers J a little and no minimum is reached"


class Relaxed(NamedTuple):
    """The optimum of a relaxed problem: the best mixture of policies where the best one chatters, or of tiers."""

    objective: float
    estimated_error: float
    minimum_principle: float  # as the certificate's check of that name


@dataclass(frozen=True, eq=False)
class Examined:
    trajectory: Trajectory
    costs: Mapping[str, float]
    tolerance: float
    error: float | None  # the estimated relative error of the cost
    certificate: Certificate
    curvature: Curvature | None = None  # a given policy has none
    irregularities: tuple[Arc, ...] = ()
    needs_allowance: bool = False  # whether a penalty that the certificate allows shows in the integrated J
    relaxed: Relaxed | None = None
    averaged_tiers: Relaxed | None = None  # the best policy if each period may average the tiers
    draws: tuple["Examined", ...] = ()  # each with its own cost, and checked as a given policy

    @property
    def infimum(self) -> float:
        """The cost that policies of this kind come as close to as one likes."""
        return self.relaxed.objective if self.relaxed else self.trajectory.cost

    @property
    def is_extremal(self) -> bool:
        """Whether the certificate is that of an optimum, and not only that of a given policy."""
        return any(check.name == "minimum_principle" for check in self.certificate.checks)

    def with_multipliers(self, model: Model, optimum: Trajectory) -> "Examined":
        """Those of the optimum whose policy this is."""
        pairs = zip(self.draws, model.each(optimum), strict=False)
        draws = (replace(draw, trajectory=replace(path, cost=draw.trajectory.cost)) for draw, (_, path) in pairs)
        return replace(self, trajectory=optimum, draws=tuple(draws))

    def beside(self, model: Model, relaxed: Relaxed) -> "Examined":
        """With the relaxed solution that this policy was made from, unless it has turned out not to chatter."""
        if self.is_extremal and not any(arc["kind"] == "chattering" for arc in self.irregularities):
            return self
        arcs = self.irregularities or tuple(chattering(model, self.trajectory))
        return replace(self, relaxed=relaxed, irregularities=arcs, curvature=unknown(_CHATTERS))


def second_order(model: Model, trajectory: Trajectory) -> tuple[Curvature, tuple[Arc, ...]]:
    try:
        with np.errstate(all="ignore"):
            variation = SecondVariation(model, trajectory, is_reduced=True)
            curvature = judge(variation)
            arcs = tuple(irregularities(variation, curvature.verdict == "flat"))
    except np.linalg.LinAlgError:
        return unknown("the linearised conditions are singular"), ()
    if any(arc["kind"] == "chattering" for arc in arcs):
        curvature = unknown(_CHATTERS)
    return curvature, arcs


def of_draws(model: Ensemble, draws: Sequence[Examined], trajectory: Trajectory, error: float | None) -> Examined:
    """As a given policy."""
    with np.errstate(all="ignore"):  # a failed iterate may hold anything
        certificate = of_equilibria(model, [each.certificate for each in draws], [each.trajectory for each in draws])
    costs = model.mean_of([each.costs for each in draws])
    trajectory = replace(trajectory, cost=sum(costs.values()))
    return Examined(trajectory, costs, draws[0].tolerance, error, certificate, draws=tuple(draws))


def _with_draws(model: Ensemble, trajectory: Trajectory, tolerance: float, error: float | None) -> Examined:
    draws = []
    for draw, path in model.each(trajectory):
        with np.errstate(all="ignore"):
            path = draw.costed(path)
        draws.append(replace(examine(draw, replace(path, costates=None), tolerance, None), trajectory=path))
    examined = of_draws(model, draws, trajectory, error)
    if trajectory.costates is None:
        return examined
    certificate = with_optimality(model, examined.certificate, trajectory, tolerance)
    arcs = chattering(model, trajectory)
    curvature = unknown(_CHATTERS if arcs else "the second variation is not examined with draws")
    return replace(examined, certificate=certificate, curvature=curvature, irregularities=tuple(arcs))


def examine(model: Model, trajectory: Trajectory, tolerance: float, error: float | None) -> Examined:
    """As an optimum if the trajectory has costates."""
    if isinstance(model, Ensemble):
        return _with_draws(model, trajectory, tolerance, error)
    with np.errstate(all="ignore"):  # a failed iterate may hold anything
        again = integrate(model, trajectory, tolerance, projected=True)
        certificate = certify(model, trajectory, tolerance, again=again)
        examined = Examined(trajectory, model.costs(trajectory), tolerance, error, certificate)
    if trajectory.costates is None:
        return examined
    if not certificate.passed:
        return replace(examined, curvature=unknown("the certificate failed"))
    curvature, arcs = second_order(model, trajectory)
    needs_allowance = needs_the_allowance(model, trajectory, again, tolerance)
    return replace(examined, curvature=curvature, irregularities=arcs, needs_allowance=needs_allowance)
