"""Playing a solution's policy out again, and measuring how far the solution is from the result."""

from collections.abc import Mapping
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
    money: float  # what an error of the budget is measured against
    limit_prices: Mapping[str, float]
    tolerance: float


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


def _limit_gaps(game: Game, found: Equilibrium, claim: Claim) -> dict[str, float]:
    """A limit must hold. One that has a price must be reached too, or that price times the slack is lost from J."""
    now, deficit = Instant(game, found.times, found.columns), game.fields.limits.deficit
    slacks = {}
    for name in game.caps:
        use, units = now.use(name).ravel(), now.cap_unit(name).ravel()
        slacks[name] = float((1 - use.max()) * units[use.argmax()]), float(units[use.argmax()])
    if deficit is not None:
        slacks["deficit"] = found.columns["B"][-1, -1].item() + deficit, claim.money
    return _policy_gaps(game, found, now) | {
        f"limits.{name}": max(-slack / size, slack * claim.limit_prices.get(name, 0.0) / claim.cost_scale)
        for name, (slack, size) in slacks.items()
    }


def _excused_cost(game: Game, final: Columns, claimed_budget: Array, claim: Claim) -> float:
    """A stiff penalty squares an error of B(T) that is within the tolerance, and no finite precision avoids that."""
    error = np.clip(final["B"] - claimed_budget, -claim.tolerance * claim.money, claim.tolerance * claim.money)
    below, at, above = (game.final_cost({**final, "B": claimed_budget + side * error}).item() for side in (-1, 0, 1))
    return abs(below - 2 * at + above)


def replay(game: Game, course: Course, claim: Claim, clock: Clock) -> Replay:
    with np.errstate(all="ignore"):
        try:
            found = find_equilibrium(game, course, claim.tolerance, clock)
        except NoEquilibrium as failure:
            return Replay(tolerance=claim.tolerance, failure=str(failure))
        claimed = course.equilibrium(found.times)
        final = {name: found.columns[name][-1, -1] for name in (*game.shares, "B")}
        objective = found.running_cost + game.final_cost(final).item()
        gap = abs(objective - claim.objective) - _excused_cost(game, final, claimed["B"][-1, -1], claim)
        if not np.isfinite(gap):
            return Replay(tolerance=claim.tolerance, failure="its cost is not finite")
        state, state_gap = _largest(_state_gaps(game, found.columns, claimed, claim.money))
        limit, limit_gap = _largest(_limit_gaps(game, found, claim))
    return Replay(
        tolerance=claim.tolerance,
        objective=objective,
        gap=max(0.0, gap) / claim.cost_scale,
        state_gap=state_gap,
        state=state,
        limit_gap=limit_gap,
        limit=limit if limit_gap else None,
    )
