"""The certificate: checks of a returned trajectory against the continuous problem."""

import html
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..collocation.mesh import times_in
from ..collocation.scheme import PROBES
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.features import ON_A_TIER
from ..model.minimum import minimiser_kind
from ..scenario.names import Kind
from .integration import FRACTIONS, Integrated, integrate
from .optimality import Conditions, constancy, minimum_principle

_ROUNDING = 1e-9
# How far the integrated J may be from the reported one, in tolerances.
_OBJECTIVE_ERROR = 10
# How far a hard limit may be exceeded, in tolerances.
LIMIT_ERROR = 10


@dataclass(frozen=True)
class Check:
    """One measured violation, which passes if it is at most its threshold."""

    name: str
    value: float
    threshold: float

    @property
    def passed(self) -> bool:
        return self.value <= self.threshold

    def __str__(self) -> str:
        return f"{self.name} {self.value:.1e} {'<=' if self.passed else '>'} {self.threshold:.1e}"


@dataclass(frozen=True, repr=False)
class Certificate:
    """Evidence that a solution solves the model's equations and, for an optimum, the necessary conditions.

    It does not show that no better local optimum exists. `certificate["dynamics"]` is one check.
    """

    checks: tuple[Check, ...]
    minimiser: str | None = None
    """How the minimum of H was found for `minimum_principle`: `exact`, or by a `search` of the box, among others."""

    @property
    def failures(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if not check.passed)

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    def to_dict(self) -> dict[str, Any]:
        checks = {c.name: {"value": c.value, "threshold": c.threshold, "passed": c.passed} for c in self.checks}
        return {"passed": self.passed, "checks": checks} | ({"minimiser": self.minimiser} if self.minimiser else {})

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(check.name)}</th><td>{check.value:.1e}</td><td>{check.threshold:.1e}</td>"
            f"<td>{'passed' if check.passed else '<b>FAILED</b>'}</td></tr>"
            for check in self.checks
        )
        heading = "<tr><th>Check</th><th>Value</th><th>Threshold</th><th></th></tr>"
        return f"<table><caption>Certificate {'passed' if self.passed else 'FAILED'}</caption>{heading}{rows}</table>"

    def __repr__(self) -> str:
        if self.passed:
            return f"Certificate(passed, {len(self.checks)} checks)"
        return f"Certificate(failed: {', '.join(map(str, self.failures))})"


def is_about_a_limit(check: Check) -> bool:
    return check.name.endswith("_limit")


Measured = list[tuple[str, float, float]]


def as_checks(measured: Measured) -> tuple[Check, ...]:
    return tuple(
        Check(name, max(0.0, float(value)) if math.isfinite(value) else math.inf, most)
        for name, value, most in measured
    )


def _allowed_budget_error(model: Model, tolerance: float) -> float:
    """A stiff penalty squares an error of B(T) that is well within the tolerance, and no mesh may avoid that."""
    return tolerance * model.money


def _integrated_budget(model: Model, again: Integrated) -> float:
    return float(model.scenario.budget + again.states[-1, -1][model.states["B"]].item())


def needs_the_allowance(model: Model, trajectory: Trajectory, again: Integrated, tolerance: float) -> bool:
    """Whether the policy, played out again, ends with a deficit that is allowed for and yet shows in J."""
    allowed = _OBJECTIVE_ERROR * tolerance * model.cost_scale(trajectory.cost)
    budget, slack = model.final_budget(trajectory), _allowed_budget_error(model, tolerance)
    if model.deficit_weight * slack**2 <= allowed or abs(budget) > slack:
        return False
    return bool(abs(model.deficit_cost(_integrated_budget(model, again)) - model.deficit_cost(budget)) > allowed)


def _equilibrium(model: Model, again: Integrated, tolerance: float) -> Measured:
    trajectory = again.returned
    seen = model.observe_within(trajectory, FRACTIONS)
    states = model.equations.observe(
        times_in(trajectory.nodes, FRACTIONS), again.states, seen.policy, model.parameters
    )[0]
    scale = model.state_scale.copy()
    for name in model.equations.logarithmic:
        offset = model.parameter(f"offset.{name.removeprefix('p_')}").max()
        scale[model.states[name]] = max(seen.states[..., model.states[name]].max(), offset, 1e-80)
    for state, other in model.equations.companions.items():
        scale[model.states[f"p_{state}"]] += scale[model.states[f"p_{other}"]]
    budget = _integrated_budget(model, again)
    harmless = min(abs(budget - model.final_budget(trajectory)), _allowed_budget_error(model, tolerance))
    difference = abs(again.running_cost + model.final_costs(again.states[-1, -1]).sum() - trajectory.cost)
    difference -= min(difference, model.deficit_weight * harmless**2)
    checks: Measured = [
        ("dynamics", (np.abs(states - seen.states) / scale).max(), 100 * tolerance),
        ("objective", difference / model.cost_scale(trajectory.cost), _OBJECTIVE_ERROR * tolerance),
    ]
    if model.statement.blueprint.planned:  # J is summed forward over the shares, and the values run backward
        gap = abs(model.people_cost(trajectory) - trajectory.cost)
        checks.append(("people_cost", gap / model.cost_scale(trajectory.cost), 100 * tolerance))
    else:
        checks.append(("exploitability", ((again.own_values - again.states) / model.state_scale).max(), tolerance))
    if model.limits.deficit is not None:
        checks.append(("deficit_limit", -(budget + model.limits.deficit) / model.money, LIMIT_ERROR * tolerance))
    return checks


def _admissibility(model: Model, trajectory: Trajectory, tolerance: float, projected: bool) -> Measured:
    seen, times = model.observe_within(trajectory, PROBES), times_in(trajectory.nodes, PROBES)
    policy, (lower, upper) = seen.policy, model.own_box.at(times)
    shares = np.array([seen.states[..., model.states[name]] for name in model.equations.shares])
    responses = np.clip(seen.raw_responses, 0, 1) if projected else seen.raw_responses
    checks = [
        ("bounds", (np.maximum(lower - policy, policy - upper) / model.lever_scale).max(), _ROUNDING),
        ("simplex", np.maximum(-shares.min(axis=0), np.abs(shares.sum(axis=0) - 1)).max(), 100 * tolerance),
        ("response", np.maximum(-responses, responses - 1).max(initial=0.0), _ROUNDING),
    ]
    if any(model.statement.blueprint.uses(kind, "transitions") for kind in (Kind.SHARE, Kind.LEVER)):
        (rates,) = model.equations.flow_rates(*model.point_within(trajectory, PROBES), model.parameters)
        checks.append(("rates", -rates.min() * model.illness, 100 * tolerance))
    checks += [(f"{name}_limit", model.peak_use(trajectory, name) - 1, LIMIT_ERROR * tolerance) for name in model.caps]
    if (periods := model.periods(trajectory.nodes)) is not None:
        changes = (policy - policy[np.searchsorted(periods, periods), :1])[periods >= 0]
        checks.append(("revision_limit", (np.abs(changes) / model.lever_scale).max(), _ROUNDING))
    if len(model.tier_levels):
        checks.append(("tier_limit", model.off_tiers(policy).max(axis=1).min(axis=-1).max(), ON_A_TIER))
    if model.statement.uniform:
        leading = policy[..., list(model.leaders)]
        checks.append(("uniform_limit", (np.abs(policy - leading) / model.lever_scale).max(), _ROUNDING))
    return checks


def _optimality(model: Model, trajectory: Trajectory, tolerance: float) -> Measured:
    # An error of the costates moves the policy in proportion, and the cost by its square.
    root = math.sqrt(tolerance)
    conditions = Conditions(model, trajectory, kink_width=root)
    checks = [
        ("minimum_principle", minimum_principle(model, trajectory), tolerance),
        ("costate_equations", conditions.costate_equations(), root),
        ("transversality", conditions.transversality(), root),
    ]
    if model.is_autonomous:
        checks.append(
            ("hamiltonian_constancy", constancy(model, trajectory, conditions.hamiltonian, conditions.terms), root)
        )
    if model.caps:
        checks.append(("cap_multiplier", conditions.complementarity / conditions.cost, tolerance))
    return checks


def certify(
    model: Model, trajectory: Trajectory, tolerance: float, projected: bool = True, again: Integrated | None = None
) -> Certificate:
    """Check a trajectory, as an optimum if it has costates. Without `projected`, its response is the unclipped one.

    `again` is its integration, if the caller has one. The checks stop at every event, whether the mesh does or not.
    """
    optimal, trajectory = trajectory.costates is not None, trajectory.with_nodes(model.breaks)
    with np.errstate(all="ignore"):  # a failed iterate may hold anything, and then fails its checks
        again = again or integrate(model, trajectory, tolerance, projected)
        checks = _equilibrium(model, again, tolerance) + _admissibility(model, again.returned, tolerance, projected)
        checks += _optimality(model, trajectory, tolerance) if optimal else []
    return Certificate(as_checks(checks), minimiser_kind(model) if optimal else None)
