"""The game's equations, written out plainly.

Quantities go by the names of a trajectory's columns, with the groups along the last axis. Everything also works on
complex numbers, so that derivatives can be taken by a complex step (Martins, Sturdza and Alonso, 2003).
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..scenario.formula import NUMERIC, Algebra
from ..scenario.names import Kind
from ..scenario.schema import Fields
from ..scenario.scope import Scope
from ..scenario.singularities import EMPTY, singular_shares
from ..scenario.statement import Flow, Statement

Columns = Mapping[str, Array]

# Far below any share, so that its square is lost in rounding.
COMPLEX_STEP = 1e-100
# An expectation over the budget's noise reaches this many standard deviations to either side.
_DEVIATIONS = 12.0


def _best_level(cost: Callable[[Any], Array]) -> Array:
    """The level in [0, 1] with the least cost, which is a parabola in it."""
    low, middle, high = cost(0.0), cost(0.5), cost(1.0)
    bend = low - 2 * middle + high
    is_convex = bend.real > 0
    vertex = 0.5 - (high - low) / (4 * np.where(is_convex, bend, 1.0))
    return np.where(is_convex, np.minimum(np.maximum(vertex, 0.0), 1.0), (high - low).real < 0)


class Game:
    """What does not change with time."""

    def __init__(self, fields: Fields, statement: Statement) -> None:
        self.fields, self.statement, self.blueprint = fields, statement, statement.blueprint
        self.states, self.flows, self.horizon = self.blueprint.states, self.blueprint.flows, fields.horizon
        self.shares, self.values = ([f"{kind}_{state}" for state in self.states] for kind in "pu")
        self.initial = {f"p_{state}": share for state, share in statement.initial.items()}

        sizes = np.array([group.population for group in fields.groups])
        self.weights = sizes / sizes.sum()
        # Row k has the contacts of one member of group k.
        layers = {name: np.array(layer.contacts) for name, layer in fields.mixing.layers.items()}
        layers = layers or {"": np.array(fields.mixing.contacts or [self.weights] * len(sizes))}
        radius = np.abs(np.linalg.eigvals(sum(layers.values()))).max()
        self.layers = {name: contacts / radius for name, contacts in layers.items()}

        limits = fields.limits
        self.caps = [name for name in ("prevalence", "doses") if getattr(limits, name) is not None]
        self.caps += [f"states.{state}" for state in limits.states]
        self.columns = {lever.name: lever.column for lever in self.blueprint.levers}

        self.infectable, self.vaccinable = (self.blueprint.left_by(cause) for cause in ("infection", "vaccination"))
        choosing = (name for name, state in fields.states.items() if name in self.infectable or state.contact_cost)
        self.responses = [f"alpha_{state}" for state in choosing]
        self.responses += [f"nu_{state}" for state in self.vaccinable if self.blueprint.hesitant]
        words = self.blueprint.vocabulary
        self._singular = {name for tree in self.blueprint.trees() for name in singular_shares(tree, words)}

    @cached_property
    def final_values(self) -> dict[str, Array]:
        scope, zeros = self._scope_of_time(np.array(self.horizon)), np.zeros(len(self.weights))
        return {f"u_{state}": zeros + scope.key(f"states.{state}.final_cost") for state in self.states}

    @cached_property
    def most_doses(self) -> float:
        """The size of the limit on doses, against which an excess is measured; 1 if no sample allows any."""
        return float(np.max(self._scope_of_time(np.linspace(0, self.horizon, 1001)).key("limits.doses"))) or 1.0

    def periods(self, t: Array) -> Array:
        """A number for the revision period of each time, or −1 where the policy may change at any moment."""
        interval, last = self.fields.limits.revision_interval, self.fields.limits.last_revision
        if interval:
            first = self.fields.limits.first_revision or interval
            held = t if last is None else np.minimum(t, last + min(first, interval) / 2)
            return np.maximum((held - first) // interval + 1, 0)
        return np.where(t < (math.inf if last is None else last), -1.0, 0.0)

    def _scope_of_time(self, t: Array) -> Scope:
        return self.scope(t, dict.fromkeys(self.shares, np.ones(1)))

    def total(self, values: Array) -> Array:
        """The mean over the whole population."""
        return np.asarray(np.sum(values * self.weights, axis=-1, keepdims=True))

    def scope(self, t: Array, columns: Columns) -> Scope:
        """What formulas may name, but for the responses."""

        def share_in(states: Any) -> Any:
            return sum((columns[f"p_{state}"] for state in states), start=np.float64(0))

        known: dict[str, Any] = {"t": t[..., None], "horizon": self.horizon, **columns}
        known["prevalence"] = share_in(self.blueprint.infectious)
        for guideline in self.columns:
            told = (name for name, state in self.fields.states.items() if state.guideline == guideline)
            known[f"following.{guideline}"] = share_in(told)
        for name in self._singular:  # a formula takes its limit at an empty state
            known[name] = np.where(known[name].real > 0, known[name], EMPTY + (known[name] - known[name].real))
        algebra: Algebra = {**NUMERIC, "abs": lambda x: np.maximum(x, -x), "total": self.total, "by_group": np.array}
        return Scope(self.blueprint, self.statement.numbers, known, algebra)

    def sum_of(self, table: str, scope: Scope) -> Array:
        """All the parts of the costs, the spending or the final costs, for the whole population."""
        return self.total(sum((scope.key(f"{table}.{part}") for part in self.blueprint.parts(table)), np.zeros(1)))

    def discount(self, t: Array) -> Array:
        return np.exp(-self.fields.discount_rate * t)[..., None]

    def final_cost(self, columns: Columns) -> Array:
        """Of the shares and the planned budget at T. With a noisy budget, its expectation."""
        end, planned = np.array(self.horizon), columns["B"]

        def cost(budget: Array) -> Array:
            return self.discount(end) * self.sum_of("final_costs", self.scope(end, {**columns, "B": budget}))

        spread = self.fields.budget_noise * math.sqrt(self.horizon)
        if not (spread and self.blueprint.uses(Kind.BUDGET, "final_costs")):
            return cost(planned) + np.zeros(planned.shape)
        from scipy.integrate import quad_vec

        # The range is split where the money runs out, since a penalty on a deficit has a kink there.
        split = np.clip(-planned.real / spread, -_DEVIATIONS, _DEVIATIONS)

        def weighted(fraction: float) -> Array:
            both = np.zeros(planned.shape)
            for reach in (-_DEVIATIONS - split, _DEVIATIONS - split):
                score = split + fraction * reach
                both = both + np.abs(reach) * cost(planned + spread * score) * np.exp(-(score**2) / 2)
            return both / math.sqrt(2 * math.pi)

        return np.asarray(quad_vec(weighted, 0, 1, epsrel=1e-11, limit=200)[0])


class Instant:
    """The game at the times `t`. `columns` has the levers and the shares, and the values or else the responses.

    People choose their best response, unless `columns` has another.
    """

    def __init__(self, game: Game, t: Array, columns: Columns) -> None:
        self._game, self._t, self._columns = game, t, columns
        self._scope = scope = game.scope(t, columns)
        self._zeros = np.zeros(np.shape(columns["p_S"]))
        self.choices = {f"alpha_{state}": self.guideline(state) for state in game.states}
        self.choices |= {f"nu_{state}": np.ones(1) for state in game.states}
        self.choices |= {name: columns[name] for name in self.choices if name in columns}
        still_open = [name for name in game.responses if name not in columns]

        shed = self._zeros
        for state in game.blueprint.infectious:
            if (contact := f"alpha_{state}") in still_open:
                self.choices[contact] = self.best(contact)
                still_open.remove(contact)
            shed = shed + scope.key(f"states.{state}.infectiousness") * self.choices[contact] * columns[f"p_{state}"]
        opened = {name: game.total(scope.key(f"mixing.layers.{name}.open")) if name else 1.0 for name in game.layers}
        met = sum(opened[name] * (shed @ contacts.T) for name, contacts in game.layers.items())
        self._force = scope.key("disease.transmission_rate") * met
        self.choices |= {name: self.best(name) for name in still_open}

        takers = (self.choices[f"nu_{state}"] * columns[f"p_{state}"] for state in game.vaccinable)
        self._doses = columns["v"] * sum(takers, self._zeros)
        scope.known |= self.choices | {"doses": self._doses}

    def guideline(self, state: str) -> Array:
        guideline = self._game.fields.states[state].guideline
        return self._columns[self._game.columns[guideline]] if guideline else np.ones(1)

    def _rate(self, flow: Flow, contact: Any, vaccination: Any) -> Array:
        causes = {"infection": self._force * contact, "vaccination": vaccination}
        return np.asarray(self._scope.key_with(flow.key, causes))

    def _loss(self, flow: Flow) -> Array:
        """What the move adds to a person's expected cost."""
        entry = self._scope.key(f"states.{flow.target}.entry_cost")
        return np.asarray(self._columns[f"u_{flow.target}"] + entry - self._columns[f"u_{flow.source}"])

    def _deviation(self, state: str, contact: Any) -> Array:
        """What a contact level costs, apart from its risk."""
        reluctance, price = self._scope.key("people.deviation_cost"), self._scope.key(f"states.{state}.contact_cost")
        return np.asarray(self._zeros + reluctance * (self.guideline(state) - contact) ** 2 + price * contact)

    def _nuisance(self, acceptance: Any) -> Array:
        """Of one offer, which is taken by those to whom it is the least nuisance."""
        return np.asarray(self._scope.key("disease.vaccine_hesitancy") * acceptance**2 / 2)

    def best(self, response: str) -> Array:
        """The contact level `alpha_…`, or the acceptance `nu_…`, that minimises a person's own cost."""
        kind, _, state = response.partition("_")
        cause = "infection" if kind == "alpha" else "vaccination"
        losses = {flow: self._loss(flow) for flow in self._game.blueprint.flows_by(cause) if flow.source == state}

        def cost_of_contact(level: float) -> Array:
            risk = sum(self._rate(flow, level, 0.0) * loss for flow, loss in losses.items())
            return self._deviation(state, level) + risk

        def cost_of_an_offer(level: float) -> Array:
            return self._nuisance(level) + sum(self._rate(flow, 0.0, level) * loss for flow, loss in losses.items())

        if kind == "alpha":
            return _best_level(cost_of_contact)
        return np.where(self._scope.key("disease.vaccine_hesitancy") > 0, _best_level(cost_of_an_offer), 1.0)

    @cached_property
    def flow_rates(self) -> dict[Flow, Array]:
        rates = {}
        for flow in self._game.flows:
            contact, acceptance = self.choices[f"alpha_{flow.source}"], self.choices[f"nu_{flow.source}"]
            rates[flow] = self._zeros + self._rate(flow, contact, self._columns["v"] * acceptance)
        return rates

    def rates(self) -> dict[str, Array]:
        """The KFP equations of the shares, the HJB equations of the values, and the budget equation."""
        game, rates = self._game, {}
        for state in game.states:
            own_cost = self._scope.key(f"states.{state}.cost") + self._deviation(state, self.choices[f"alpha_{state}"])
            if state in game.vaccinable:
                own_cost = own_cost + self._columns["v"] * self._nuisance(self.choices[f"nu_{state}"])
            interest = self._scope.key("people.discount_rate") * self._columns[f"u_{state}"]
            rates[f"p_{state}"], rates[f"u_{state}"] = self._zeros, self._zeros + interest - own_cost
        for flow, rate in self.flow_rates.items():
            moving = rate * self._columns[f"p_{flow.source}"]
            rates[f"p_{flow.source}"] = rates[f"p_{flow.source}"] - moving
            rates[f"p_{flow.target}"] = rates[f"p_{flow.target}"] + moving
            rates[f"u_{flow.source}"] = rates[f"u_{flow.source}"] - rate * self._loss(flow)
        return rates | {"B": -self.spending()}

    def running_cost(self) -> Array:
        return self._zeros[..., :1] + self._game.discount(self._t) * self._game.sum_of("costs", self._scope)

    def spending(self) -> Array:
        return self._zeros[..., :1] + self._game.sum_of("spending", self._scope)

    def load(self, limit: str) -> Array:
        """What a limit holds down: `prevalence`, `doses`, or `states.` and a name."""
        if limit == "doses":
            return self._game.total(self._doses)
        name = limit if limit == "prevalence" else f"p_{limit.removeprefix('states.')}"
        return self._game.total(self._zeros + self._scope.known[name])

    def cap(self, limit: str) -> Array:
        return self._game.total(self._zeros + self._scope.key(f"limits.{limit}"))

    def cap_unit(self, limit: str) -> Array:
        """What an excess is measured against. The doses may be capped at zero for a time."""
        return self._zeros[..., :1] + self._game.most_doses if limit == "doses" else self.cap(limit)

    def use(self, limit: str) -> Array:
        """1 on the limit, and more beyond it."""
        return np.asarray(1 + (self.load(limit) - self.cap(limit)) / self.cap_unit(limit))

    def bounds(self, lever: str) -> tuple[Array, Array]:
        lower, upper = (self._zeros + self._scope.key(f"bounds.{lever}.{side}") for side in ("lower", "upper"))
        return lower, upper
