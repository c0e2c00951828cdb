"""Playing a solution's policy out again, and measuring how far the solution is from the result."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.runtime import Clock
from .course import Course
from .game import Columns, Game, Instant
from .shooting import Equilibrium, NoEquilibrium, find_equilibrium
from .verdict import Replay

# A column that is all but zero is measured against this share of the largest that its kind can be.
_LEAST_SIZE = 1e-2


class Claim(NamedTuple):
    """What a solution says of itself."""

    objective: float
    cost_scale: float  # |J|, unless that counts as zero
    limit_prices: Mapping[str, float]
    tolerance: float


class Draw(NamedTuple):
    """One set of values, with the solution's course in it. A scenario without draws has one."""

    game: Game
    course: Course
    weight: float
    objective: float
    money: float  # what an error of the budget is measured against


class _Played(NamedTuple):
    objective: float
    gap: float
    state_gaps: dict[str, float]
    policy_gaps: dict[str, float]
    slacks: dict[str, tuple[float, float]]  # of each limit as a share of its size, and that size


def _largest(gaps: Mapping[str, float]) -> tuple[str, float]:
    name = max(gaps, key=lambda name: np.nan_to_num(gaps[name], nan=np.inf))
    return name, float(np.nan_to_num(gaps[name], nan=1e100))


def _state_gaps(game: Game, found: Columns, claimed: Columns, money: float) -> dict[str, float]:
    infectious = [f"p_{state}" for state in game.blueprint.infectious]
    largest = {name: float(np.abs(claimed[name]).max()) for name in (*game.shares, *game.values)}
    sizes = {name: max(largest[name], _LEAST_SIZE) for name in game.shares}
    sizes |= dict.fromkeys(infectious, max((largest[name] for name in infectious), default=0.0) or 1.0)
    sizes |= dict.fromkeys(game.values, max(_LEAST_SIZE, *(largest[name] for name in game.values))) | {"B": money}
    return {name: float(np.abs(found[name] - claimed[name]).max() / size) for name, size in sizes.items()}


def _policy_gaps(game: Game, found: Equilibrium, now: Instant) -> dict[str, float]:
    """How far the levers leave their bounds, differ between groups, change within a period, or are no tier."""
    period, gaps = game.periods(found.times.mean(axis=0)), {"limits.uniform": 0.0}
    revision = "limits.revision_interval" if game.fields.limits.revision_interval else "limits.last_revision"
    off_tiers = np.zeros((len(game.fields.tiers), len(period)))
    for lever, column in game.columns.items():
        levels, (lower, upper) = found.columns[column], now.bounds(lever)
        size = float(np.abs(levels).max()) or 1.0
        gaps[f"bounds.{lever}"] = float(np.maximum(lower - levels, levels - upper).max()) / size
        if lever in game.statement.uniform:
            gaps["limits.uniform"] = max(gaps["limits.uniform"], float(np.ptp(levels, axis=-1).max()) / size)
        change = np.abs(levels - levels[0, np.searchsorted(period, period)])[:, period >= 0].max(initial=0.0)
        gaps[revision] = max(gaps.get(revision, 0.0), float(change) / size)
        for off, tier in zip(off_tiers, game.fields.tiers.values(), strict=True):
            off[:] = np.maximum(off, np.abs(levels - tier.get(lever, levels)).max(axis=(0, 2)) / size)
    return gaps | ({"tiers": float(off_tiers.min(axis=0).max())} if game.fields.tiers else {})


def _slacks(game: Game, found: Equilibrium, now: Instant, money: float) -> dict[str, tuple[float, float]]:
    slacks = {}
    for name in game.caps:
        use, units = now.use(name).ravel(), now.cap_unit(name).ravel()
        slacks[name] = float(1 - use.max()), float(units[use.argmax()])
    if (deficit := game.fields.limits.deficit) is not None:
        slacks["deficit"] = (found.columns["B"][-1, -1].item() + deficit) / money, money
    return slacks


def _worst(slacks: Array, weights: Array, risk: float | None) -> float:
    """The least slack, or the mean of the least ones that make up the share `risk`."""
    if not risk:
        return float(slacks.min())
    order = np.argsort(slacks)
    return float(np.diff(np.minimum(np.cumsum(weights[order]) / risk, 1.0), prepend=0.0) @ slacks[order])


def _limit_gaps(played: Sequence[_Played], weights: Array, risk: float | None, claim: Claim) -> dict[str, float]:
    """A limit must hold. One that has a price must be reached too, or that price times the slack is lost from J."""
    gaps = {}
    for name in played[0].slacks:
        slacks, sizes = np.transpose([each.slacks[name] for each in played])
        slack = _worst(slacks, weights, None if name in ("deficit", "doses") else risk)
        lost = slack * sizes[slacks.argmin()] * claim.limit_prices.get(name, 0.0)
        gaps[f"limits.{name}"] = max(-slack, lost / claim.cost_scale)
    return gaps


def _in_any(gaps: Sequence[Mapping[str, float]]) -> dict[str, float]:
    return {name: float(np.max([each[name] for each in gaps])) for name in gaps[0]}


def _excused_cost(game: Game, final: Columns, claimed_budget: Array, allowed: float) -> float:
    """A stiff penalty squares an error of B(T) that is within the tolerance, and no finite precision avoids that."""
    error = np.clip(final["B"] - claimed_budget, -allowed, allowed)
    below, at, above = (game.final_cost({**final, "B": claimed_budget + side * error}).item() for side in (-1, 0, 1))
    return abs(below - 2 * at + above)


def _play(draw: Draw, tolerance: float, clock: Clock) -> _Played:
    game, course, _, claimed_objective, money = draw
    found = find_equilibrium(game, course, tolerance, clock)
    claimed, now = course.equilibrium(found.times), Instant(game, found.times, found.columns)
    final = {name: found.columns[name][-1, -1] for name in (*game.shares, "B")}
    objective = found.running_cost + game.final_cost(final).item()
    gap = abs(objective - claimed_objective) - _excused_cost(game, final, claimed["B"][-1, -1], tolerance * money)
    if not np.isfinite(gap):
        raise NoEquilibrium("its cost is not finite")
    state_gaps = _state_gaps(game, found.columns, claimed, money)
    return _Played(
        objective, max(0.0, gap), state_gaps, _policy_gaps(game, found, now), _slacks(game, found, now, money)
    )


@np.errstate(all="ignore")
def replay(draws: Iterable[Draw], claim: Claim, clock: Clock) -> Replay:
    played, weights, of_draws, risk = [], [], 0.0, None
    for draw in draws:
        try:
            played.append(_play(draw, claim.tolerance, clock))
        except NoEquilibrium as failure:
            return Replay(tolerance=claim.tolerance, failure=str(failure))
        weights.append(draw.weight)
        of_draws, risk = of_draws + draw.weight * draw.objective, draw.game.fields.limits.risk
    objective, gap = np.array(weights) @ [(each.objective, each.gap) for each in played]
    state, state_gap = _largest(_in_any([each.state_gaps for each in played]))
    of_policy = _in_any([each.policy_gaps for each in played])
    limit, limit_gap = _largest(of_policy | _limit_gaps(played, np.array(weights), risk, claim))
    return Replay(
        tolerance=claim.tolerance,
        objective=float(objective),
        gap=float(gap + abs(of_draws - claim.objective)) / claim.cost_scale,
        state_gap=state_gap,
        state=state,
        limit_gap=limit_gap,
        limit=limit if limit_gap else None,
    )
