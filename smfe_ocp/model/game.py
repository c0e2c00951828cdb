"""The equations at one instant, in the paper's coordinates. Costates, Hamiltonians and Jacobians follow from them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import casadi as ca

from ..scenario.statement import Flow
from . import agents
from .nonsmooth import Nonsmooth
from .symbols import Symbols

# A share of the horizon that reaches across a node from just beside it.
_MOMENT = 1e-13


class Rate(NamedTuple):
    """A flow's rate is base + by_infection × infection + by_vaccination × vaccination."""

    base: ca.SX
    by_infection: ca.SX
    by_vaccination: ca.SX


class Game:
    """`states` has the shares p, the values u and the budget B by name."""

    def __init__(self, symbols: Symbols, states: Mapping[str, ca.SX], nonsmooth: Nonsmooth) -> None:
        blueprint = symbols.blueprint
        self._symbols, self._states = symbols, states
        self._scope = symbols.scope({**states, **symbols.policy}, nonsmooth)
        self._guidelines = {
            state: symbols.policy[column] if column else ca.SX.ones(symbols.groups)
            for state, column in blueprint.told.items()
        }
        self._rates = {flow: self._rate(flow) for flow in blueprint.flows}
        self._own_costs = {state: self._scope.key(f"states.{state}.cost") for state in blueprint.states}
        self.contact = dict(self._guidelines)
        self.acceptance = dict.fromkeys(blueprint.states, ca.SX.ones(symbols.groups))
        self.raw_responses: dict[str, ca.SX] = {}
        for name in blueprint.planned:
            self._choose(name, symbols.policy[name])
        # The infectious cannot be infected, so they choose without regard to the force that they make.
        self._situations = {state: self._situation(state, ca.SX.zeros(symbols.groups)) for state in blueprint.states}
        self._respond([f"alpha_{state}" for state in blueprint.infectious], nonsmooth)
        self._force = self._scope.name("beta") * self._exposure()
        self._situations = {state: each._replace(force=self._force) for state, each in self._situations.items()}
        self._respond(symbols.responses.blocks, nonsmooth)

        self.prevalence = symbols.by_group(self._scope.name("prevalence"))
        takers = (self.acceptance[state] * states[f"p_{state}"] for state in blueprint.left_by("vaccination"))
        self.doses = symbols.policy["v"] * sum(takers)
        self._scope.known |= {f"alpha_{state}": level for state, level in self.contact.items()}
        self._scope.known |= {f"nu_{state}": level for state, level in self.acceptance.items()} | {"doses": self.doses}
        self.costs = {name: symbols.discount * cost for name, cost in self._parts("costs").items()}
        if blueprint.planned:
            self.costs["people"] = self._peoples_cost()
        self.running_cost = sum(self.costs.values())
        self.spending = self._parts("spending")
        self.flow_rates = {flow: self._flow_rate(flow) for flow in blueprint.flows}
        self.kinks = nonsmooth.kinks

    def _respond(self, names: Iterable[str], nonsmooth: Nonsmooth) -> None:
        """Settle those of these responses that the model has, and that are still open."""
        for name in (name for name in names if name in self._symbols.responses.blocks.keys() - self.raw_responses):
            kind, _, state = name.partition("_")
            raw = self.raw_responses[name] = agents.raw_responses(self._as_felt(self._situations[state]))[kind == "nu"]
            self._choose(name, nonsmooth.response(name, raw))

    def _choose(self, response: str, level: ca.SX) -> None:
        kind, _, state = response.partition("_")
        (self.acceptance if kind == "nu" else self.contact)[state] = level

    def _exposure(self) -> ca.SX:
        """Z: how much infectious company each group has."""
        symbols, groups = self._symbols, self._symbols.groups
        shed = ca.SX.zeros(groups)
        for state in symbols.blueprint.infectious:
            infectiousness = self._scope.key(f"states.{state}.infectiousness")
            shed += infectiousness * self.contact[state] * self._states[f"p_{state}"]
        opened = [symbols.total(self._scope.key(f"mixing.layers.{name}.open")) for name in symbols.blueprint.layers]
        layers = zip(opened or [1], ca.vertsplit(symbols.numbers["contacts"], groups**2), strict=True)
        return sum(share * (ca.reshape(contacts, groups, groups).T @ shed) for share, contacts in layers)

    def _rate(self, flow: Flow) -> Rate:
        causes = {name: ca.SX.sym(name) for name in ("infection", "vaccination")}
        rate = self._symbols.by_group(self._scope.key_with(flow.key, causes))
        base = ca.substitute(rate, ca.vertcat(*causes.values()), ca.SX.zeros(2))
        return Rate(base, *(ca.densify(ca.jacobian(rate, cause)) for cause in causes.values()))

    def _loss(self, state: str, term: str) -> ca.SX:
        """Σ_f q_ef Δ_ef for one term of the rates."""
        loss = ca.SX.zeros(self._symbols.groups)
        for flow, rate in self._rates.items():
            if flow.source == state:
                arrival = self._states[f"u_{flow.target}"] + self._scope.key(f"states.{flow.target}.entry_cost")
                loss += getattr(rate, term) * (arrival - self._states[f"u_{state}"])
        return loss

    def _situation(self, state: str, force: ca.SX) -> agents.Situation:
        chooses = f"nu_{state}" in (*self._symbols.responses.blocks, *self._symbols.blueprint.planned)
        return agents.Situation(
            guideline=self._guidelines[state],
            deviation_cost=self._symbols.by_group(self._scope.key("people.deviation_cost")),
            contact_cost=self._symbols.by_group(self._scope.key(f"states.{state}.contact_cost")),
            force=force,
            infection_loss=self._loss(state, "by_infection"),
            offers=self._symbols.policy["v"],
            hesitancy=self._symbols.by_group(self._scope.key("disease.vaccine_hesitancy") if chooses else ca.SX(0)),
            vaccination_loss=self._loss(state, "by_vaccination"),
        )

    def _as_felt(self, situation: agents.Situation) -> agents.Situation:
        reaction = self._symbols.numbers["reaction"]
        return situation._replace(
            infection_loss=reaction * situation.infection_loss, vaccination_loss=reaction * situation.vaccination_loss
        )

    def _parts(self, table: str) -> dict[str, ca.SX]:
        names = self._symbols.blueprint.parts(table)
        return {name: self._symbols.total(self._scope.key(f"{table}.{name}")) for name in names}

    def _peoples_cost(self) -> ca.SX:
        """What they pay per unit of time, discounted: their Hamiltonians without the worth of the future."""
        symbols, states = self._symbols, self._symbols.blueprint.states
        paid = sum(
            self._states[f"p_{s}"] * self.own_hamiltonian(s, self.contact[s], self.acceptance[s]) for s in states
        )
        values = ca.vertcat(*(self._states[name] for name in symbols.values))
        now = ca.substitute(paid, values, ca.SX.zeros(values.numel()))
        return symbols.total(ca.exp(-self._scope.key("people.discount_rate") * symbols.t) * now)

    def _flow_rate(self, flow: Flow) -> ca.SX:
        rate, infection = self._rates[flow], self._force * self.contact[flow.source]
        vaccination = self._symbols.policy["v"] * self.acceptance[flow.source]
        return rate.base + rate.by_infection * infection + rate.by_vaccination * vaccination

    def hesitates(self, state: str) -> ca.SX:
        """In which groups the people of this state decide for themselves whether to take a vaccine."""
        return self._situations[state].hesitancy > 0

    def own_hamiltonian(self, state: str, contact: ca.SX, acceptance: ca.SX) -> ca.SX:
        """−du/dt for one person who chooses so."""
        impatience = self._scope.key("people.discount_rate") * self._states[f"u_{state}"]
        unavoidable = self._own_costs[state] + self._loss(state, "base") - impatience
        return unavoidable + agents.cost_of_choice(contact, acceptance, self._situations[state])

    def rates(self) -> dict[str, ca.SX]:
        """The KFP equations for p, the HJB equations for u, and the budget equation."""
        rates = {name: ca.SX.zeros(self._symbols.groups) for name in self._symbols.shares}
        for flow, rate in self.flow_rates.items():
            moving = rate * self._states[f"p_{flow.source}"]
            rates[f"p_{flow.source}"] -= moving
            rates[f"p_{flow.target}"] += moving
        for state in self._symbols.blueprint.states:
            rates[f"u_{state}"] = -self.own_hamiltonian(state, self.contact[state], self.acceptance[state])
        return rates | {"B": -sum(self.spending.values())}

    def load(self, limit: str) -> ca.SX:
        """What a limit holds down, in the whole population: `prevalence`, `doses`, or `states.` and a name."""
        if limit.startswith("states."):
            return self._symbols.total(self._states[f"p_{limit.removeprefix('states.')}"])
        return self._symbols.total(self.prevalence if limit == "prevalence" else self.doses)

    def cap(self, limit: str) -> ca.SX:
        """A share cannot jump, so where its cap does, the lower side holds."""
        symbols, level = self._symbols, self._scope.key(f"limits.{limit}")[0]
        if limit == "doses" or not ca.depends_on(level, symbols.t):
            return level
        horizon = symbols.numbers["horizon"]
        sides = ca.fmax(symbols.t - _MOMENT * horizon, 0), ca.fmin(symbols.t + _MOMENT * horizon, horizon)
        return ca.fmin(*(ca.substitute(level, symbols.t, side) for side in sides))

    def cap_unit(self, limit: str) -> ca.SX:
        """What an excess is measured against. The limit on doses may be zero for a time."""
        return self._symbols.numbers["most_doses"] if limit == "doses" else self.cap(limit)

    def use(self, limit: str) -> ca.SX:
        """The load as a share of its cap, or what stands for that: 1 is the most that is allowed."""
        unit = self.cap_unit(limit)
        return (self.load(limit) + (unit - self.cap(limit))) / unit
