"""The reproduction number, as the spectral radius of the next-generation matrix F V⁻¹.

See van den Driessche and Watmough, Mathematical Biosciences 180 (2002). Which states are infected is read from the
linearised flows and not from their names, so reinfection, relapse and several strains need no rule of their own.
"""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..base.arrays import Array, Indices, Mask
from ..collocation.trajectory import Trajectory
from ..scenario.names import Kind
from ..scenario.statement import Blueprint, Flow, Statement, states_reached
from .game import Game
from .model import Model
from .nonsmooth import Nonsmooth

# The model is linearised with a trace of people in each empty state. With a few more, and in other proportions, the
# result must be nearly the same.
_TRACE, _FEW, _SAME = 1e-40, 1e-7, 0.01
# A rate below this many times the horizon's inverse comes from the trace, and one below the second from the few.
_NO_RATE, _FAINT_RATE = 1e-9, 1e-2


class Undefined(Exception):
    """The model has no reproduction number, for the reason given."""


def _infecting_flows(blueprint: Blueprint) -> list[Flow]:
    """With those written by hand, as in 0.5 * p_I."""
    by_name = blueprint.flows_by("infection")
    return [flow for flow in blueprint.flows if flow in by_name or blueprint.uses(Kind.SHARE, flow.key)]


def naive_states(statement: Statement) -> list[str]:
    """Those of the people whom neither the disease nor a vaccine has reached: S, and any that start out like it."""
    blueprint = statement.blueprint
    infecting = _infecting_flows(blueprint)
    causes = [*infecting, *blueprint.flows_by("vaccination")]
    at_risk = {flow.source for flow in infecting if statement.initial[flow.source].any()} - set(blueprint.infectious)
    candidates = [state for state in blueprint.states if state in {"S", *at_risk}]
    onward = [flow for flow in blueprint.flows if flow.target != "S"]
    later = {
        state: states_reached((flow.target for flow in causes if flow.source == state), onward) for state in candidates
    }
    return [
        state
        for state in candidates
        if not any(state in later[other] and other not in later[state] for other in candidates)
    ]


def naive_shares(statement: Statement) -> dict[str, Array]:
    """Everybody in the naive states, in the proportions of the start.

    Populations that no flow links, such as hosts and vectors, keep their sizes.
    """
    flows, initial, naive = statement.blueprint.flows, statement.initial, naive_states(statement)
    both_ways = [*flows, *(Flow(flow.target, flow.source) for flow in flows)]
    shares = {}
    for state in naive:
        linked = states_reached([state], both_ways)
        if "S" in linked:
            linked |= initial.keys() - states_reached(naive, both_ways)
        size = sum(share for other, share in initial.items() if other in linked)
        naive_size = sum(initial[other] for other in naive if other in linked)
        is_empty = np.asarray(naive_size == 0)
        shares[state] = size * np.where(is_empty, state == "S", initial[state] / np.where(is_empty, 1.0, naive_size))
    return shares


def check_open_to_infection(blueprint: Blueprint, shares: Mapping[str, Array]) -> None:
    """Raises Undefined where these people must first move to another state to be at risk, so that 0 would mislead."""
    at_risk = [flow.source for flow in _infecting_flows(blueprint) if flow.source not in blueprint.infectious]
    present = [state for state, share in shares.items() if share.any()]
    if not set(at_risk) & set(present) and (later := set(at_risk) & states_reached(present, blueprint.flows)):
        raise Undefined(f"nobody can be infected before moving to {' or '.join(sorted(later))}")


class _Linearised(NamedTuple):
    """Entry (i, j) is the flow into i that one more person in j brings. States and then groups run along both axes."""

    caused: Array  # F: other people, through the rates
    own: Array  # that person's own moves; −V


def _flows(model: Model, as_told: bool = True) -> ca.Function:
    """-> the fields of _Linearised. Unless people do `as_told`, their responses are the last input."""
    equations = model.equations
    states = equations.states.split(equations.x)
    shares = ca.vertcat(*(states[name] for name in equations.shares))
    movers = {state: ca.SX.sym(state, model.groups) for state in equations.blueprint.states}
    inflow, outflow = (dict.fromkeys(movers, ca.SX.zeros(model.groups)) for _ in range(2))
    told = equations.blueprint.told.items()
    responses = ca.SX.sym("responses", 0 if as_told else equations.responses.size)
    given = {
        f"alpha_{state}": equations.policy[column] if column else ca.SX.ones(model.groups) for state, column in told
    }
    if not as_told:
        given = equations.responses.split(responses)
    for flow, rate in Game(equations, states, Nonsmooth(given=given)).flow_rates.items():
        inflow[flow.target] = inflow[flow.target] + rate * movers[flow.source]
        outflow[flow.source] = outflow[flow.source] + rate * movers[flow.source]
    entering, leaving, moving = (ca.vertcat(*each.values()) for each in (inflow, outflow, movers))
    matrices = [ca.substitute(ca.jacobian(entering, shares), moving, shares), ca.jacobian(entering - leaving, moving)]
    return ca.Function("flows", [equations.t, equations.x, equations.u, equations.p, responses], matrices)


def _on_a_cycle_of_infection(causes: Mask, moves: Mask) -> Mask:
    from scipy.sparse.csgraph import connected_components

    _, component = connected_components((causes | moves).astype(int), connection="strong")
    within = causes & (component[:, None] == component)
    return np.isin(component, component[within.any(axis=0)])


def _of_the_infected(model: Model, matrices: _Linearised) -> tuple[Indices, _Linearised]:
    states, naive = model.equations.blueprint.states, naive_states(model.statement)
    others = np.flatnonzero(np.repeat([state not in naive for state in states], model.groups))
    caused, own = (matrix[np.ix_(others, others)] for matrix in matrices)
    if not (np.isfinite(caused).all() and np.isfinite(own).all()):
        raise Undefined("a rate is not finite when nobody is infected")
    infected = _on_a_cycle_of_infection(caused > _NO_RATE / model.horizon, own > _NO_RATE / model.horizon)
    among = np.ix_(infected, infected)
    return others[infected], _Linearised(np.maximum(caused, 0.0)[among], own[among])


def _spectral_radius(model: Model, matrices: _Linearised) -> float:
    states, (infected, (caused, own)) = model.equations.blueprint.states, _of_the_infected(model, matrices)
    if not len(infected):
        return 0.0
    rates, modes = np.linalg.eig(own)
    if rates.real.max() > -_NO_RATE / model.horizon:
        entry = infected[np.abs(modes[:, rates.real.argmax()]).argmax()]
        raise Undefined(f"an infection that reaches {states[entry // model.groups]} never ends")
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(-own.T, caused.T))).max())


def _linearised(
    model: Model, flows: ca.Function, shares: Mapping[str, Array], traces: Array, time: float, *choices: Array
) -> _Linearised:
    """`choices` are the policy and people's responses."""
    blueprint = model.equations.blueprint
    healthy = {state: share for state, share in shares.items() if state not in blueprint.infectious}
    point = {
        f"p_{state}": np.maximum(healthy.get(state, 0.0), trace)
        for state, trace in zip(blueprint.states, traces, strict=True)
    }
    matrices = flows(time, model.states.pack(point, 0.0), choices[0], model.parameters, choices[1])
    return _Linearised(*(matrix.full() for matrix in matrices))


def growth_at(model: Model, path: Trajectory, time: float) -> tuple[float | None, float | None]:
    """The growth rate and the effective reproduction number, if the shares and people's choices stayed as they are.

    The rate is the largest eigenvalue of F − V. What the model does not define is None.
    """
    seen, states = model.observe(path, np.array([time])), model.equations.blueprint.states
    shares = {state: seen.states[0, model.states[f"p_{state}"]] for state in states}
    choices, traces = (seen.policy[0], np.clip(seen.raw_responses[0], 0, 1)), np.full(len(states), _TRACE)
    moment = float(model.point(path, np.array([time]))[0][0])
    matrices, rate = _linearised(model, _flows(model, as_told=False), shares, traces, moment, *choices), None
    try:
        infected, (caused, own) = _of_the_infected(model, matrices)
        rate = float(np.linalg.eigvals(caused + own).real.max()) if len(infected) else None
        return rate, _spectral_radius(model, matrices)
    except Undefined:
        return rate, None


def reproduction_number(model: Model, shares: Mapping[str, Array], policy: Array) -> float:
    """At t = 0, for a few infections among people with these shares who do as the policy tells them.

    Raises Undefined.
    """
    flows, count = _flows(model), len(model.equations.blueprint.states)
    with_a_trace, with_a_few = (
        _linearised(model, flows, shares, traces, 0.0, policy, np.empty(0))
        for traces in (np.full(count, _TRACE), _FEW / np.arange(1, count + 1))
    )
    number = _spectral_radius(model, with_a_trace)
    faint = with_a_few.caused < _FAINT_RATE / model.horizon
    caused = np.where(faint, with_a_trace.caused, with_a_few.caused)
    nearby = _spectral_radius(model, with_a_trace._replace(caused=caused))
    if abs(number - nearby) > _SAME * max(1.0, number):
        raise Undefined(
            "new infections are not in proportion to the infectious, however few those are. With one in ten million "
            f"it would be about {nearby:.3g}"
        )
    return number
