"""The certificate: checks of a returned trajectory against the continuous problem."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..collocation.mesh import times_in
from ..collocation.problem import Trajectory
from ..collocation.scheme import PROBES
from ..model import Model
from ..model.layout import SHARES
from .integration import FRACTIONS, Replay, replay
from .optimality import Conditions

LIMIT_CHECKS = ("deficit_limit", "prevalence_limit", "revision_limit", "uniform_limit")
_ROUNDING = 1e-9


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
        return {"passed": self.passed, "checks": checks}

    def __repr__(self) -> str:
        if self.passed:
            return f"Certificate(passed, {len(self.checks)} checks)"
        return f"Certificate(failed: {', '.join(map(str, self.failures))})"


def _equilibrium(
    model: Model, trajectory: Trajectory, again: Replay, tolerance: float
) -> list[tuple[str, float, float]]:
    seen = model.observe_within(trajectory, FRACTIONS)
    states = model.chart.observe(times_in(trajectory.nodes, FRACTIONS), again.states, seen.policy, model.parameters)[0]
    scale, infected = model.state_scale.copy(), model.states["p_I"]
    scale[infected] = max(seen.states[..., infected].max(), 1e-80)
    budget = model.scenario.budget + again.states[-1, -1, model.states["B"]].item()
    difference = abs(again.running_cost + model.deficit_cost(budget) - trajectory.cost)
    # A stiff penalty squares an error of B(T) that is well within the tolerance, which is not the solution's fault.
    harmless = min(abs(budget - model.final_budget(trajectory)), tolerance * model.money)
    difference -= min(difference, model.scenario.weights.deficit * harmless**2)
    checks = [
        ("dynamics", (np.abs(states - seen.states) / scale).max(), 100 * tolerance),
        ("objective", difference / model.cost_scale(trajectory.cost), 10 * tolerance),
        ("exploitability", ((again.own_values - again.states) / model.state_scale).max(), tolerance),
    ]
    if model.limits.deficit is not None:
        checks.append(("deficit_limit", -(budget + model.limits.deficit) / model.money, 10 * tolerance))
    return checks


def _admissibility(
    model: Model, trajectory: Trajectory, tolerance: float, projected: bool
) -> list[tuple[str, float, float]]:
    seen, limits = model.observe_within(trajectory, PROBES), model.limits
    policy, (lower, upper) = seen.policy, model.own_bounds
    shares = np.array([seen.states[..., model.states[name]] for name in SHARES])
    alpha = np.clip(seen.wish, 0, 1) if projected else seen.wish
    checks = [
        ("bounds", (np.maximum(lower - policy, policy - upper) / model.lever_scale).max(), _ROUNDING),
        ("simplex", np.maximum(-shares.min(axis=0), np.abs(shares.sum(axis=0) - 1)).max(), 100 * tolerance),
        ("response", np.maximum(-alpha, alpha - 1).max(), _ROUNDING),
    ]
    if limits.prevalence is not None:
        checks.append(("prevalence_limit", model.peaks(trajectory)[1].max() / limits.prevalence - 1, 10 * tolerance))
    if (periods := model.periods(trajectory.nodes)) is not None:
        first = policy[np.searchsorted(periods, periods), :1]
        checks.append(("revision_limit", (np.abs(policy - first) / model.lever_scale).max(), _ROUNDING))
    if limits.uniform:
        checks.append(
            ("uniform_limit", (np.abs(policy - policy[..., list(model.leaders)]) / model.lever_scale).max(), _ROUNDING)
        )
    return checks


def _optimality(model: Model, trajectory: Trajectory, tolerance: float) -> list[tuple[str, float, float]]:
    # An error of the costates moves the policy in proportion, and the cost by its square.
    root = math.sqrt(tolerance)
    conditions = Conditions(model, trajectory, kink_width=root)
    checks = [
        ("minimum_principle", conditions.minimum_principle(), tolerance),
        ("costate_equations", conditions.costate_equations(), root),
        ("transversality", conditions.transversality(), root),
        ("hamiltonian_constancy", conditions.constancy(), root),
    ]
    if model.limits.prevalence is not None:
        checks.append(("cap_multiplier", conditions.cap_multiplier(), tolerance))
    return checks


def certify(model: Model, trajectory: Trajectory, tolerance: float, projected: bool = True) -> Certificate:
    """Check a trajectory, as an optimum if it has costates. Without `projected`, its response is the unclipped one."""
    with np.errstate(all="ignore"):  # a failed iterate may hold anything, and then fails its checks
        checks = _equilibrium(model, trajectory, replay(model, trajectory, tolerance, projected), tolerance)
        checks += _admissibility(model, trajectory, tolerance, projected)
        if trajectory.costates is not None:
            checks += _optimality(model, trajectory, tolerance)
    return Certificate(
        tuple(
            Check(name, max(0.0, float(value)) if math.isfinite(value) else math.inf, limit)
            for name, value, limit in checks
        )
    )
