"""What a reader looks for in a trajectory: its peak, the arcs on bounds, and the prices of constraints."""

from typing import Any

import numpy as np

from ..arrays import Array, Indices, Mask, runs
from ..collocation.mesh import integrals, merged, subdivided
from ..collocation.problem import Trajectory
from ..collocation.scheme import POINTS, WEIGHTS
from ..scenario.schema import LEVERS
from .model import Model

_ON_BOUND = 1e-5
# Gaps and arcs shorter than this share of the horizon are ripple.
_SHORTEST_ARC = 1e-3
_JUMP = 1e-3


def _cut(trajectory: Trajectory, overall: int, most_each: int) -> Array:
    """The mesh with up to `most_each` pieces an interval, and a uniform grid of `overall` steps."""
    nodes = trajectory.nodes
    pieces = np.clip(overall * most_each // (10 * len(nodes)), 1, most_each)
    uniform = merged(nodes, np.linspace(0, nodes[-1], overall + 1))
    narrow = np.diff(nodes) < pieces * nodes[-1] / overall
    return merged(uniform, subdivided(nodes, np.where(narrow, pieces, 1), np.empty(0)))


def table_times(model: Model, trajectory: Trajectory, exact: bool) -> tuple[Array, Indices]:
    """Times for a table, with their intervals. A time appears twice where the policy jumps.

    The polynomials of an optimum never meet exactly, so unless the policy is `exact` small steps do not count.
    """
    times = _cut(trajectory, 350, 6)
    ends = trajectory.controls_within(np.array([0.0, 1.0])) / model.lever_scale
    jumps = np.flatnonzero(np.abs(ends[1:, 0] - ends[:-1, 1]).max(axis=1) > (1e-12 if exact else _JUMP))
    intervals = np.append(jumps, trajectory.states.locate(times))
    times = np.append(trajectory.nodes[jumps + 1], times)
    order = np.lexsort((intervals, times))
    return times[order], intervals[order]


def peak(model: Model, trajectory: Trajectory) -> tuple[float, float]:
    """The time and the value of the highest prevalence; on a plateau under the cap, the time it is reached."""
    times, values = model.peaks(trajectory)
    highest, cap = float(values.max()), model.limits.prevalence
    if cap and abs(highest / cap - 1) < 1e-4 and (arcs := cap_arcs(model, trajectory)):
        return arcs[0]["start"], highest
    time = float(times[values.argmax()])
    # The model's rate of change places a flat peak far better than the slope of a polynomial does.
    around = np.clip(time + 1e-4 * model.horizon * np.linspace(-1, 1, 21), 0, model.horizon)
    states = trajectory.states(around)
    rates = model.chart.stage(around, states, trajectory.controls_at(around), model.parameters)[0]
    growth = (rates * model.chart.prevalence_gradient(around, states, model.parameters)[0]).sum(axis=1)
    if growth[0] > 0 > growth[-1] and (np.diff(growth) < 0).all() and not model.parameter("offset").any():
        time = float(np.interp(0.0, -growth, around))
    return time, highest


class _Arcs:
    """A trajectory sampled in the middle of many small cells."""

    def __init__(self, model: Model, trajectory: Trajectory) -> None:
        self.edges = _cut(trajectory, 1000, 2)
        self.seen = model.observe(trajectory, (self.edges[:-1] + self.edges[1:]) / 2)

    def where(self, flags: Mask) -> list[dict[str, Any]]:
        edges, shortest = self.edges, _SHORTEST_ARC * self.edges[-1]
        flags = flags.copy()
        for first, last in runs(~flags):
            flags[first:last] = flags.any() and edges[last] - edges[first] < shortest
        return [
            {"start": float(edges[first]), "end": float(edges[last])}
            for first, last in runs(flags)
            if edges[last] - edges[first] >= shortest
        ]


def _of_group(model: Model, k: int) -> dict[str, str]:
    return {"group": model.scenario.groups[k].name} if model.scenario.groups else {}


def bound_arcs(model: Model, trajectory: Trajectory) -> list[dict[str, Any]]:
    """Which lever sits on which bound, from when to when. Equal bounds are reported as `fixed`."""
    arcs = _Arcs(model, trajectory)
    flags = model.at_bounds(arcs.seen.policy, _ON_BOUND)
    found = []
    for entry, side in zip(*np.nonzero(flags.any(axis=0)), strict=True):
        lever, k = divmod(int(entry), model.groups)
        lower, upper = model.bounds[:, entry]
        if not (side and lower == upper):
            bound = "fixed" if lower == upper else ("lower", "upper")[side]
            label = {
                "lever": LEVERS[lever],
                **_of_group(model, k),
                "bound": bound,
                "value": float(model.bounds[side, entry]),
            }
            found += [label | arc for arc in arcs.where(flags[:, entry, side])]
    return found


def clip_arcs(model: Model, trajectory: Trajectory) -> list[dict[str, Any]]:
    """When the agents' response is held at 0 or 1 by their own limits and not by the guideline."""
    arcs = _Arcs(model, trajectory)
    wish, guideline = arcs.seen.wish, arcs.seen.policy[:, model.levers["lambda_S"]]
    held = {0.0: (wish < 10 * _ON_BOUND) & (guideline > 100 * _ON_BOUND), 1.0: wish > 1 + _ON_BOUND}
    return [
        {**_of_group(model, int(k)), "value": level} | arc
        for level, flags in held.items()
        for k in np.flatnonzero(flags.any(axis=0))
        for arc in arcs.where(flags[:, k])
    ]


def cap_arcs(model: Model, trajectory: Trajectory) -> list[dict[str, Any]]:
    arcs = _Arcs(model, trajectory)
    return arcs.where(arcs.seen.prevalence > (model.limits.prevalence or np.inf) * (1 - _ON_BOUND))


def budget_price(model: Model, trajectory: Trajectory) -> float:
    """−dJ/db₀. The budget moves nothing but the terminal cost, so this holds for a fixed policy too."""
    B = model.final_budget(trajectory)
    if trajectory.costates is None:
        return -2 * model.scenario.weights.deficit * min(0.0, B) + 0.0
    unspent = B - (0.0 if model.scenario.weights.deficit else -(model.limits.deficit or 0.0))
    if unspent > 1e-4 * model.money or not (model.scenario.weights.deficit or model.limits.deficit is not None):
        return 0.0  # what the solver has there is the residue of its barrier
    return max(0.0, -trajectory.costates.coefficients[-1, 0, model.states["B"]].item())


def limit_prices(model: Model, trajectory: Trajectory) -> dict[str, float]:
    """By how much J falls per unit that each limit is relaxed."""
    prices, limits = {}, model.limits
    if limits.deficit is not None:
        binds = model.final_budget(trajectory) + limits.deficit < 1e-4 * model.money
        beyond_penalty = budget_price(model, trajectory) - 2 * model.scenario.weights.deficit * limits.deficit
        prices["deficit"] = max(0.0, beyond_penalty) if binds else 0.0
    if limits.prevalence is not None:
        binds = model.peaks(trajectory)[1].max() > limits.prevalence * (1 - 1e-3)
        prices["prevalence"] = float(trajectory.limit_masses.sum()) / limits.prevalence if binds else 0.0
    return prices


def spending(model: Model, trajectory: Trajectory) -> dict[str, float]:
    spent = integrals(trajectory.nodes, WEIGHTS, model.observe_within(trajectory, POINTS).spending).sum(axis=0)
    return dict(zip(LEVERS, spent.tolist(), strict=True))


def by_group(model: Model, trajectory: Trajectory) -> list[dict[str, Any]]:
    """For each group: its size, its own peak, and its vaccinations per member, in all and at first."""
    if not model.scenario.groups:
        return []
    seen, v = model.observe_within(trajectory, POINTS), model.levers["v"]
    vaccinated = integrals(trajectory.nodes, WEIGHTS, seen.policy[..., v] * seen.states[..., model.states["p_S"]])
    dense = model.observe_within(trajectory, np.linspace(0, 1, 101))
    columns = {
        "population": model.share,
        "peak_prevalence": dense.states[..., model.states["p_I"]].max(axis=(0, 1)),
        "vaccinated": vaccinated.sum(axis=0),
        "first_vaccination_rate": dense.policy[0, 0, v],
    }
    return [
        {"name": group.name} | {key: float(values[k]) for key, values in columns.items()}
        for k, group in enumerate(model.scenario.groups)
    ]
