"""The symbols of a blueprint, and its formulas in terms of them."""

import operator
from collections.abc import Mapping
from functools import partial
from typing import Any

import casadi as ca

from ..scenario.scope import Scope
from ..scenario.statement import Blueprint
from .formulas import for_solvers, symbolic_algebra
from .layout import Layout
from .logarithms import companions, infected_states
from .nonsmooth import Nonsmooth


def is_an_end_or_a_bound(key: str) -> bool:
    """Such a key is in no equation of the game."""
    return key.startswith("bounds.") or (key.startswith("states.") and key.endswith(".final_cost"))


class Symbols:
    """Time t, states x, their costates, levers u and parameters p. Each named block has one entry a group."""

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint, self.groups = blueprint, blueprint.groups
        self.infected_states, self.companions = infected_states(blueprint), companions(blueprint)
        self.shares = tuple(f"p_{state}" for state in blueprint.states)
        self.values = tuple(f"u_{state}" for state in blueprint.states)
        responses = [f"alpha_{state}" for state in blueprint.choosing_contacts]
        responses += [f"nu_{state}" for state in blueprint.left_by("vaccination") if blueprint.hesitant]
        numbers = [key for key, texts in blueprint.definitions if None in texts]
        numbers = [key for key in numbers if blueprint.planned or not is_an_end_or_a_bound(key)]
        numbers += [f"{kind}.{state}" for kind in ("offset", "decay", "reachable") for state in self.infected_states]
        # `reaction` is 1, unless an equilibrium is approached from that of people who do not react.
        scalars = dict.fromkeys(("horizon", "budget", "discount_rate", "budget_noise", "reaction", "most_doses"), 1)

        self.states = Layout(dict.fromkeys(self.shares + self.values, self.groups) | {"B": 1})
        self.levers = Layout(dict.fromkeys(blueprint.columns.values(), self.groups))
        self.responses = Layout(dict.fromkeys([] if blueprint.planned else responses, self.groups))
        contacts = {"contacts": max(1, len(blueprint.layers)) * self.groups**2}
        self.parameters = Layout(dict.fromkeys([*numbers, "share"], self.groups) | contacts | scalars)
        self.t = ca.SX.sym("t")
        self.x, self.costate = ca.SX.sym("x", self.states.size), ca.SX.sym("costate", self.states.size)
        self.u, self.p = ca.SX.sym("u", self.levers.size), ca.SX.sym("p", self.parameters.size)
        self.policy, self.numbers = self.levers.split(self.u), self.parameters.split(self.p)
        weights = [self.policy[name] for name in blueprint.tier_weights]
        for lever in blueprint.averaged:
            levels = (self.numbers[f"tiers.{name}.{lever}"] for name in blueprint.tier_weights)
            self.policy[blueprint.columns[lever]] = sum(map(operator.mul, weights, levels)) / sum(weights)
        self.discount = ca.exp(-self.numbers["discount_rate"] * self.t)

    def total(self, values: ca.SX) -> ca.SX:
        """The sum over the groups, each weighted by its share of the population."""
        return values if values.numel() == 1 else ca.dot(self.numbers["share"], values)

    def by_group(self, value: ca.SX) -> ca.SX:
        return value + ca.SX.zeros(self.groups)

    def scope(self, known: Mapping[str, Any], nonsmooth: Nonsmooth) -> Scope:
        known = {"t": self.t, "horizon": self.numbers["horizon"], **known}
        tree_of = partial(for_solvers, self.blueprint.vocabulary)
        return Scope(self.blueprint, self.numbers, known, symbolic_algebra(nonsmooth, self.total), tree_of)
