"""The audit of a given policy: the equations of its table, the minimum principle, and the curvature."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...base.runtime import Clock
from ...collocation.piecewise import Piecewise
from ...collocation.scheme import POINTS, SUPPORT
from ...collocation.trajectory import Trajectory
from ...model import Model
from ...model.columns import Columns
from ...model.features import limit_prices
from ...model.lifts import kink_sizes
from ...scenario.policy_rows import Schedule
from ..curvature import Curvature, falling_direction, unknown
from ..examination import Examined, second_order
from ..second_variation import SecondVariation
from .claims import Evidence, check_claims, furthest_off
from .equations import Reference, check_equations
from .precision import harmless_cause
from .table import read_table
from .violations import find_violations

# H may be above its minimum by this many tolerances, as a multiple of the mean running cost.
_THRESHOLD = 100
# A policy that costs this share more than an optimum is not excused, however it came about.
_MOST_HARMLESS_GAP = 0.05
_ON_KINK = 1e-6
_DIRECTION_SAMPLES = 201


@dataclass(frozen=True, kw_only=True)
class Audit:
    """Plain data, as JSON holds it."""

    times: list[float]
    gaps: list[float]  # H at the policy minus its minimum, as a share of the optimum's mean running cost
    threshold: float
    arcs: list[dict[str, Any]]
    costates: str  # whose were used
    cause: str | None = None  # what explains the arcs, if they are no mistake
    curvature: dict[str, Any] = field(default_factory=lambda: unknown("this audit was saved without it").to_dict())
    direction: dict[str, list[float]] | None = None  # in which J falls from a saddle: `t`, and the mean of each lever
    columns: dict[str, float] = field(default_factory=dict)
    worst_column: dict[str, Any] | None = None
    overlay: dict[str, list[float]] | None = None
    has_opposite_costates: bool = False
    equations: dict[str, float] = field(default_factory=dict)
    worst_equation: dict[str, Any] | None = None


def _needs_multipliers(model: Model, optimum: Trajectory) -> bool:
    """A policy alone does not determine those of a binding limit, or of a kink on which it rests."""
    seen = model.observe_within(optimum, POINTS)
    contacts = seen.raw_responses[
        ..., model.responses.mask(*(name for name in model.responses.blocks if name.startswith("alpha")))
    ]
    sizes = kink_sizes(model, optimum)
    return bool(
        any(limit_prices(model, optimum).values())
        or (model.people_react and (np.abs(contacts) < _ON_KINK).any())
        or (np.abs(seen.kinks) < _ON_KINK * sizes["kinks"]).any()
        or (np.abs(model.final_kinks(optimum.final[None])) < _ON_KINK * sizes["final_kinks"]).any()
    )


def _falling_direction(model: Model, saddle: Trajectory) -> dict[str, list[float]]:
    times = np.linspace(0, model.horizon, _DIRECTION_SAMPLES)
    change = falling_direction(SecondVariation(model, saddle))(times)
    return {"t": times.tolist()} | {
        name: (change[:, block] @ model.share).tolist() for name, block in model.levers.blocks.items()
    }


def audit(
    model: Model, given: Trajectory, schedules: Sequence[Schedule], optima: Sequence[Examined], clock: Clock
) -> Audit:
    """`given` is an equilibrium with the costates of its own policy. `optima` has the best first."""
    close = [
        each
        for each in optima
        if abs(given.cost - each.trajectory.cost) <= _MOST_HARMLESS_GAP * model.cost_scale(given.cost)
    ]
    causes = ((harmless_cause(model, schedules, given, each.trajectory), each) for each in close)
    cause, twin = next(((cause, each) for cause, each in causes if cause), (None, None))
    best = optima[0]
    nearest = twin or min(close, key=lambda each: abs(given.cost - each.trajectory.cost), default=optima[0])
    borrows = _needs_multipliers(model, nearest.trajectory)
    if borrows:
        assert nearest.trajectory.costates is not None
        costates = Piecewise.through(given.nodes, SUPPORT, nearest.trajectory.costates.on(given.nodes, SUPPORT))
        given = replace(given, costates=costates, measures=nearest.trajectory.measures)
    threshold = _THRESHOLD * best.tolerance
    violations = find_violations(model, given, best.trajectory.cost, threshold)

    own, nearby = Columns(model, given), Columns(model, nearest.trajectory)
    claims = check_claims(model, schedules, own, nearby if twin else None, given.cost)
    table = read_table(model, schedules, own, claims, given.cost, best.tolerance)
    references = [Reference(nearby, costates=True), Reference(own, costates=not borrows)]
    equations, worst_equation = check_equations(model, table, references, best.trajectory.cost, threshold, clock)
    rounding = {name: table.rounding[name] for name in equations} if table else {}
    worst_column, overlay = furthest_off(model, claims, Evidence(worst_equation is not None, rounding))
    if worst_equation and cause:
        cause = harmless_cause(model, schedules, given, nearest.trajectory, has_slip=True)

    curvature: Curvature | None = nearest.curvature
    direction = None
    if violations.arcs and not cause:
        curvature = unknown("the policy does not meet the minimum principle")
    elif not (violations.arcs or borrows):
        curvature = second_order(model, given)[0]
        direction = _falling_direction(model, given) if curvature.verdict == "saddle" else None
    return Audit(
        times=violations.times.tolist(),
        gaps=violations.gaps.tolist(),
        threshold=threshold,
        arcs=violations.arcs,
        costates="optimum" if borrows else "policy",
        cause=cause if violations.arcs else None,
        curvature=(curvature or unknown("the optimum has no verdict")).to_dict(),
        direction=direction,
        columns=claims.gaps,
        worst_column=worst_column,
        overlay=overlay,
        has_opposite_costates=claims.has_opposite_costates,
        equations=equations,
        worst_equation=worst_equation,
    )
