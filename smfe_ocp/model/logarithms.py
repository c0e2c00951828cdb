"""The states that carry an infection, and the logarithms in which the solvers keep their shares.

With log(p + δ), one case in a million is resolved as well as an epidemic, and no iterate has negative infections.
The offset δ(t) = δ₀ exp(−κt) is zero unless a state starts with far fewer people than will soon flow into it.
A state that only a lever fills may empty while the epidemic rages. It has another state's p + δ added as well.
Saved solutions are in these coordinates. The earliest do not record their offsets, and need this rule to open.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..scenario.statement import Blueprint, Flow, Statement

# The offset of a state that people enter from outside the epidemic, at a rate that is zero at first.
_LEAST_IMPORT = 1e-6


def infected_states(blueprint: Blueprint) -> tuple[str, ...]:
    """The infectious states, and those between an infection and them."""
    inner = [flow for flow in blueprint.flows if flow.source not in blueprint.left_by("infection")]
    infected = {flow.target for flow in blueprint.flows_by("infection")}
    leading = set(blueprint.infectious)
    for _ in blueprint.states:
        infected |= {flow.target for flow in inner if flow.source in infected}
        leading |= {flow.source for flow in inner if flow.target in leading}
    return tuple(state for state in blueprint.states if state in blueprint.infectious or state in infected & leading)


def companions(blueprint: Blueprint) -> dict[str, str]:
    """For each infected state whose inflows all depend on levers, the one that is added to it; a source if possible."""
    infected = infected_states(blueprint)
    inflows = {state: [flow for flow in blueprint.flows if flow.target == state] for state in infected}
    fed = [state for state, flows in inflows.items() if flows and all(blueprint.levers_in(f.key) for f in flows)]
    # Where `infection` is the only way in, as under a lever that weakens it, the first of them needs no companion.
    others = [state for state in infected if state not in fed] or fed[:1]
    return {
        state: next((flow.source for flow in inflows[state] if flow.source in others), others[0])
        for state in fed
        if state not in others
    }


class Offsets(NamedTuple):
    """By state, with one entry a group. `start` is p + δ at t = 0, and zero where the state stays empty."""

    start: dict[str, Array]
    decay: dict[str, Array]


def common_offsets(statement: Statement, own: Offsets) -> Offsets:
    """One for all states and groups, which fades as slowly as any of them.

    If all infection is stopped from the start, a state that empties fast would otherwise fall far below the others,
    and its logarithm would leap at the least contact.
    """
    offset = max((start.max() for start in own.start.values()), default=0.0)
    slowest = min((own.decay[state][start > 0].min(initial=np.inf) for state, start in own.start.items()), default=0.0)
    if sum(np.count_nonzero(start) for start in own.start.values()) < 2:
        return own
    start = {state: (statement.initial[state] + offset) * (start > 0) for state, start in own.start.items()}
    return Offsets(start, {state: np.full_like(rate, slowest) for state, rate in own.decay.items()})


def offsets(
    statement: Statement, contacts: Array, rates: Mapping[Flow, Array], imports: Mapping[Flow, Array]
) -> Offsets:
    """`rates` are the highest without infection. `imports` are the shares that arrive in one illness without it."""
    blueprint = statement.blueprint
    states = infected_states(blueprint)
    start = {state: statement.initial[state] for state in states}
    for flow, arriving in imports.items():
        start[flow.target] = np.where(start[flow.target] > 0, start[flow.target], np.maximum(arriving, _LEAST_IMPORT))
    passed_on = contacts / (2 * contacts.sum(axis=1).max())
    for _ in range(len(states) * blueprint.groups - 1):
        caught = passed_on @ sum((start[state] for state in blueprint.infectious), np.zeros(blueprint.groups))
        for flow in (flow for flow in blueprint.flows if flow.target in states):
            if flow in blueprint.flows_by("infection"):
                start[flow.target] = np.maximum(start[flow.target], caught / max(1, len(blueprint.infectious)))
            elif flow.source in states:
                start[flow.target] = np.maximum(start[flow.target], start[flow.source] / 2)
    # An offset that decays as its state empties never hides the share. Imports may come late, so there it stays.
    leaving = {
        state: [rate for flow, rate in rates.items() if flow.source == state and not imports] for state in states
    }
    return Offsets(start, {state: sum(leaving[state], np.zeros(blueprint.groups)) for state in states})
