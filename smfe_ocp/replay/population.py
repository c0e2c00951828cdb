"""A finite population: how many whole people start in each state and group."""

import math

import numpy as np

from ..base.arrays import Array, Indices
from ..base.errors import InputError
from ..scenario.statement import states_reached
from .game import Game

# So much short of a whole person is rounding, as in 49 × (1 / 49).
_ROUNDING = 1e-9


def infected_states(game: Game) -> list[str]:
    """The infectious states, and those on the way to them from an infection."""
    blueprint = game.blueprint
    onward = [flow for flow in game.flows if flow.source not in game.infectable and flow.source != "S"]
    caught = states_reached((flow.target for flow in blueprint.flows_by("infection")), onward)
    ill = [state for state in caught if states_reached([state], onward) & set(blueprint.infectious)]
    return [state for state in game.states if state in (*blueprint.infectious, *ill)]


def _apportioned(people: int, shares: Array) -> Indices:
    """By the method of the largest remainders."""
    exact = people * shares / (shares.sum() or 1.0)
    counts = np.floor(exact).astype(np.intp)
    counts.flat[np.argsort(counts - exact, axis=None, kind="stable")[: people - counts.sum()]] += 1
    return counts


def _too_few(people: int, share: float, what: str) -> InputError:
    return InputError(
        f"people: {people:,} are too few for {what} to be a whole person: a share of {share:.3g} is "
        f"{people * share:.3g} of one. It takes at least {math.ceil((1 - _ROUNDING) / share):,} people"
    )


def initial_counts(game: Game, people: int) -> Indices:
    """Shaped (groups, states). The cases are rounded first, since the epidemic depends most on them."""
    shares = game.weights[:, None] * np.column_stack([game.initial[name] for name in game.shares])
    cases = shares * np.isin(game.states, infected_states(game))
    if 0 < people * cases.sum() < 1 - _ROUNDING:
        raise _too_few(people, cases.sum(), "the first case")
    counts = _apportioned(round(people * cases.sum()), cases)
    counts += _apportioned(people - int(counts.sum()), shares - cases)
    if not counts.sum(axis=1).all():
        group = int(np.where(counts.sum(axis=1) == 0, game.weights, np.inf).argmin())
        raise InputError(
            f"people: {people:,} are too few for the group {game.fields.groups[group].name!r} to have a whole person; "
            f"it is {game.weights[group]:.3g} of the population"
        )
    return counts
