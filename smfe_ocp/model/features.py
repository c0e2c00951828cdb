"""What a reader looks for in a trajectory: its peak, the arcs on bounds, and the prices of constraints."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array, Mask, runs
from ..base.risk import tail_mean, tail_weights
from ..collocation.mesh import NARROWEST, integrals
from ..collocation.scheme import POINTS, WEIGHTS
from ..collocation.trajectory import Trajectory
from ..scenario import paper
from ..scenario.names import Kind
from .model import Model
from .problems import START
from .rows import fine_times

_ON_BOUND = 1e-5
# A table may have been kept in single precision.
ON_A_TIER = 1e-6
# The step of a difference quotient, as a share of an illness.
_MOMENT = 1e-5
# An epidemic grows if it gains this share in the time of an illness.
_LEAST_GROWTH = 0.01
_ABOVE_OFFSET = 1e-4
# Gaps and arcs shorter than this share of the horizon are ripple.
_SHORTEST_ARC = 1e-3
# Money this close to a limit, and a load this close to its cap, count as on it. Both are shares.
_ON_BUDGET_LIMIT, _ON_CAP = 1e-4, 1e-3


def _growth(model: Model, trajectory: Trajectory, limit: str, times: Array) -> Array:
    """How fast the model's equations change the load, which may also depend on the time itself."""
    at, states, policy = model.point(trajectory, times)
    rates, moment = model.equations.stage(at, states, policy, model.parameters)[0], _MOMENT * model.illness
    later, earlier = (
        model.equations.load(limit)(at + step, states + step * rates, policy, model.parameters)[0][:, 0]
        for step in (moment, -moment)
    )
    return np.asarray((later - earlier) / (2 * moment))


def turning_time(model: Model, trajectory: Trajectory, near: float, limit: str = "prevalence") -> float:
    """The model's rate of change places a flat peak far better than the slope of a polynomial does."""
    around = np.clip(near + 1e-4 * model.horizon * np.linspace(-1, 1, 21), 0, model.horizon)
    growth = _growth(model, trajectory, limit, around)
    if growth[0] > 0 > growth[-1] and (np.diff(growth) < 0).all():
        return float(np.interp(0.0, -growth, around))
    return near


def cap_at(model: Model, limit: str, time: float) -> float:
    return model.cap(limit, np.array([time])).item() if limit in model.caps else math.inf


def peak(model: Model, trajectory: Trajectory, limit: str = "prevalence") -> tuple[float, float]:
    """The time and the value of the highest load; on a plateau under a cap, the time it is reached."""
    times, values = model.peaks(trajectory, limit)
    time, highest = float(times[values.argmax()]), float(values.max())
    if abs(highest / (cap := cap_at(model, limit, time)) - 1) < 1e-4 and (
        arcs := _arcs_at(model, trajectory, limit, cap)
    ):
        return arcs[0]["start"], highest
    # Summaries are derived on loading, and those that were saved with offsets have the polynomial's peak.
    has_offsets = any(model.parameter(f"offset.{state}").any() for state in model.equations.infected_states)
    return time if has_offsets else turning_time(model, trajectory, time, limit), highest


def final_growth_rate(model: Model, trajectory: Trajectory) -> float:
    """Of the prevalence at T, or of all who carry the infection if that is higher. Zero unless it is clearly above."""
    at, states, policy = model.point(trajectory, np.array([model.horizon]))
    rates = model.equations.stage(at, states, policy, model.parameters)[0]
    moment = _MOMENT * model.illness
    now, later = (
        model.equations.observe(at + step, states + step * rates, policy, model.parameters)[0][0]
        for step in (0, moment)
    )
    growth = [0.0]
    for infected in (model.statement.blueprint.infectious, model.equations.infected_states):
        entries = model.states.indices(*(f"p_{name}" for name in infected))
        weights = np.tile(model.share, len(infected))
        # A share is the logarithm's exponential less an offset, which may leave nothing but the error of the mesh.
        if now[entries] @ weights > _ABOVE_OFFSET * (np.exp(states[0, entries]) @ weights):
            growth.append(float((later - now)[entries] @ weights / (now[entries] @ weights) / moment))
    return max(growth) if max(growth) * model.illness > _LEAST_GROWTH else 0.0


class Arcs:
    """A trajectory sampled in the middle of many small cells."""

    def __init__(self, model: Model, trajectory: Trajectory) -> None:
        self.edges = fine_times(trajectory.nodes, 1000, 2)
        self.times = (self.edges[:-1] + self.edges[1:]) / 2
        self.seen = model.observe(trajectory, self.times)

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


def of_group(model: Model, k: int) -> dict[str, str]:
    return {"group": model.scenario.groups[k].name} if model.scenario.groups else {}


def bound_arcs(model: Model, trajectory: Trajectory) -> list[dict[str, Any]]:
    """Which lever sits on which bound, from when to when, and the bound there at first. Equal bounds are `fixed`."""
    arcs = Arcs(model, trajectory)
    bounds = np.broadcast_to(model.box.at(arcs.times), (2, *arcs.seen.policy.shape))
    flags, fixed = model.at_bounds(arcs.seen.policy, arcs.times, _ON_BOUND), bounds[0] == bounds[1]
    kinds = {"fixed": flags[..., 0] & fixed, "lower": flags[..., 0] & ~fixed, "upper": flags[..., 1] & ~fixed}
    found = []
    for entry in np.flatnonzero(flags.any(axis=(0, 2)) & ~model.is_settled).tolist():
        lever, k = model.lever_of(entry).name, entry % model.groups
        for kind, on_it in kinds.items():
            for arc in arcs.where(on_it[:, entry]) if on_it[:, entry].any() else ():
                value = bounds[int(kind == "upper"), np.searchsorted(arcs.times, arc["start"]), entry]
                found.append({"lever": lever, **of_group(model, k), "bound": kind, "value": float(value)} | arc)
    return found


def clip_arcs(model: Model, trajectory: Trajectory) -> list[dict[str, Any]]:
    """When a response is held at 0 or 1 by people's own limits and not by the guideline."""
    arcs, found = Arcs(model, trajectory), []
    for name, block in model.responses.blocks.items():
        kind, _, state = name.partition("_")
        raw, guideline = arcs.seen.raw_responses[:, block], model.statement.blueprint.told[state]
        told = arcs.seen.policy[:, model.levers[guideline]] if kind == "alpha" and guideline else 1.0
        held = {0.0: (raw < 10 * _ON_BOUND) & (told > 100 * _ON_BOUND), 1.0: raw > 1 + _ON_BOUND}
        for level, flags in held.items():
            for k in np.flatnonzero(flags.any(axis=0)).tolist():
                found += [
                    {"response": name, **of_group(model, k), "value": level} | arc for arc in arcs.where(flags[:, k])
                ]
    return found


def _arcs_at(model: Model, trajectory: Trajectory, limit: str, level: float) -> list[dict[str, Any]]:
    arcs = Arcs(model, trajectory)
    load = model.equations.load(limit)(*model.point(trajectory, arcs.times), model.parameters)[0][:, 0]
    return arcs.where(load > level * (1 - _ON_BOUND))


def _final_price(model: Model, trajectory: Trajectory, budget: float) -> float:
    """By how much the final costs fall with one more unit left over, just below this final budget."""
    final = trajectory.final.copy()
    final[model.states["B"]] = budget - model.scenario.budget - 1e-7 * model.money
    return -2 * model.deficit_weight * min(0.0, budget) - model.final_gradient(final)[model.states["B"]].item() + 0.0


def budget_price(model: Model, trajectory: Trajectory) -> float:
    """−dJ/db₀. The budget moves nothing but the final costs, so this holds for a fixed policy too."""
    budget, allowed = model.final_budget(trajectory), model.limits.deficit
    if trajectory.costates is None:
        return _final_price(model, trajectory, budget)
    price = -trajectory.costates.coefficients[-1, 0, model.states["B"]].item()
    if model.equations.exact_ending.values_money:
        return price
    threshold = 0.0 if model.deficit_weight else -math.inf if allowed is None else -allowed
    # With money to spare, what the solver has there is the residue of its barrier.
    return 0.0 if budget - threshold > _ON_BUDGET_LIMIT * model.money else max(0.0, price)


def _deficit_price(model: Model, trajectory: Trajectory, allowed: float) -> float:
    binds = model.final_budget(trajectory) + allowed < _ON_BUDGET_LIMIT * model.money
    return max(0.0, budget_price(model, trajectory) - _final_price(model, trajectory, -allowed)) if binds else 0.0


def _cap_price(model: Model, trajectory: Trajectory, name: str) -> float:
    measures = (measure for key, measure in trajectory.measures.items() if limit_of(key) == name)
    return sum(float(masses.sum(axis=1) @ (1 / model.cap_unit(name, times))) for times, masses in measures)


def prices_over_draws(draws: Sequence[tuple[Model, Trajectory]], weights: Array) -> dict[str, float]:
    """By how much J falls per unit that each limit is relaxed in all draws."""
    prices, limits = {}, draws[0][0].limits
    if limits.deficit is not None:
        prices["deficit"] = float(weights @ [_deficit_price(*draw, limits.deficit) for draw in draws])
    for name in draws[0][0].caps:
        uses = np.array([model.peak_use(path, name) for model, path in draws])
        binds = tail_mean(uses, tail_weights(weights, None if name == "doses" else limits.risk)) > 1 - _ON_CAP
        prices[name] = float(weights @ [_cap_price(*draw, name) for draw in draws]) if binds else 0.0
    return prices


def limit_prices(model: Model, trajectory: Trajectory) -> dict[str, float]:
    return prices_over_draws(model.each(trajectory), model.probabilities)


def limit_of(measure: str) -> str:
    """The limit on doses has a second measure, at the ends of steps. Under a risk a cap has one at the start."""
    return "doses" if measure.startswith("doses") else measure.removeprefix(START)


def tier_names(model: Model, trajectory: Trajectory) -> list[str | None]:
    """For each period, or None where a given policy keeps to no tier."""
    off = model.off_tiers(trajectory.controls_within(POINTS)).max(axis=1)
    by_period = np.maximum.reduceat(
        off, np.searchsorted(trajectory.nodes[1:], model.revisions.times[:-1] + NARROWEST * model.horizon)
    )
    names = list(model.scenario.tiers)
    return [names[each.argmin()] if each.min() <= ON_A_TIER else None for each in by_period]


def deficit_chance(model: Model, trajectory: Trajectory) -> float:
    spread = model.scenario.budget_noise * math.sqrt(model.horizon)
    return math.erfc(model.final_budget(trajectory) / (spread * math.sqrt(2))) / 2


def _integral(trajectory: Trajectory, values: Array) -> Array:
    return integrals(trajectory.nodes, WEIGHTS, values).sum(axis=0)


def spending(model: Model, trajectory: Trajectory) -> dict[str, float]:
    spent = _integral(trajectory, model.observe_within(trajectory, POINTS).spending)
    return dict(zip(model.scenario.spending, spent.tolist(), strict=True))


def shares_at(model: Model, trajectory: Trajectory, time: float) -> dict[str, Array]:
    """Of each state, by group, as a scenario could start with them."""
    states = model.observe(trajectory, np.array([time])).states[0]
    shares = np.maximum([states[model.states[name]] for name in model.equations.shares], 0.0)
    return dict(zip(model.statement.blueprint.states, shares / shares.sum(axis=0), strict=True))


def budget_at(model: Model, trajectory: Trajectory, time: float) -> float:
    return float(model.observe(trajectory, np.array([time])).states[0, model.states["B"]].item())


def _peak_and_final(model: Model, trajectory: Trajectory, state: str) -> dict[str, Any]:
    final = model.observe(trajectory, np.array([model.horizon])).states[0, model.states[f"p_{state}"]]
    peak = model.peak(trajectory, f"states.{state}")
    return {"name": state, "peak": peak, "final": max(0.0, float(final @ model.share))}


def by_state(model: Model, trajectory: Trajectory) -> list[dict[str, Any]]:
    """For each state, its share of the whole population at its highest and at the end."""
    return [_peak_and_final(model, trajectory, state) for state in model.scenario.states]


def further_states(model: Model, trajectory: Trajectory) -> list[dict[str, Any]]:
    """As `by_state`, for those beyond the paper's."""
    return [_peak_and_final(model, trajectory, state) for state in model.scenario.states if state not in paper.STATES]


def by_group(model: Model, trajectory: Trajectory) -> list[dict[str, Any]]:
    """For each group: its size, its own peak, and its vaccinations per member, in all and at first."""
    if not model.scenario.groups:
        return []
    dense = model.observe_within(trajectory, np.linspace(0, 1, 101 if len(trajectory.nodes) < 1000 else 3))
    columns = {
        "population": model.share,
        "peak_prevalence": dense.prevalence.max(axis=(0, 1)),
        "vaccinated": _integral(trajectory, model.observe_within(trajectory, POINTS).doses),
        "first_vaccination_rate": dense.policy[0, 0, model.levers["v"]],
    }
    return [
        {"name": group.name} | {key: float(values[k]) for key, values in columns.items()}
        for k, group in enumerate(model.scenario.groups)
    ]


def period_means(model: Model, trajectory: Trajectory, cuts: Array) -> tuple[Array, Array]:
    """Of the policy, and of each group's doses, between times that begin with 0 and end with T."""
    finer = trajectory.with_nodes(cuts)
    seen, firsts = model.observe_within(finer, POINTS), finer.states.locate(cuts[:-1] + 2 * NARROWEST * cuts[-1])
    policy, doses = (
        np.add.reduceat(integrals(finer.nodes, WEIGHTS, values), firsts) / np.diff(cuts)[:, None]
        for values in (seen.policy, seen.doses)
    )
    return policy, doses


def infections(model: Model, trajectory: Trajectory) -> float:
    """For each member of the population, with imported cases. NaN if the model may have others under another name."""
    blueprint = model.statement.blueprint
    if blueprint.uses(Kind.SHARE, "transitions") or not blueprint.flows_by("infection"):
        return math.nan
    at_risk, infected = blueprint.left_by("infection"), model.equations.infected_states
    (rates,) = model.equations.flow_rates(*model.point_within(trajectory, POINTS), model.parameters)
    rates, states = rates.reshape(*rates.shape[:-1], -1, model.groups), model.observe_within(trajectory, POINTS).states
    moving = sum(
        rates[..., number, :] * states[..., model.states[f"p_{flow.source}"]]
        for number, flow in enumerate(blueprint.flows)
        if flow in blueprint.flows_by("infection") or (flow.source in at_risk and flow.target in infected)
    )
    return float(_integral(trajectory, np.asarray(moving)) @ model.share)


def cap_arcs(model: Model, trajectory: Trajectory, limit: str) -> list[dict[str, Any]]:
    """When a limit is used in full. If that is too brief for an arc, the instant at which it is used most."""
    arcs, (times, uses) = Arcs(model, trajectory), model.peak_uses(trajectory, limit)
    instant = dict.fromkeys(("start", "end"), float(times[uses.argmax()]))
    return arcs.where(model.use(trajectory, limit, arcs.times) > 1 - _ON_CAP) or [instant]
