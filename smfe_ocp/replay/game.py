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
from ..scenario.schema import GUIDELINES, LEVER_COLUMNS, Fields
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
        contacts = np.array(fields.mixing.contacts or [self.weights] * len(sizes))
        self.contacts = contacts / np.abs(np.linalg.eigvals(contacts)).max()

        limits = fields.limits
        caps = {"prevalence": limits.prevalence, "doses": limits.doses}
        caps |= {f"states.{state}": cap for state, cap in limits.states.items()}
        self.caps = {name: cap for name, cap in caps.items() if cap is not None}

        self.infectable, self.vaccinable = (self.blueprint.left_by(cause) for cause in ("infection", "vaccination"))
        self.responses = [f"alpha_{state}" for state in self.infectable]
        self.responses += [f"nu_{state}" for state in self.vaccinable if self.blueprint.hesitant]
        words = self.blueprint.vocabulary
        self._singular = {name for tree in self.blueprint.trees() for name in singular_shares(tree, words)}

    def total(self, values: Array) -> Array:
        """The mean over the whole population."""
        return np.asarray(np.sum(values * self.weights, axis=-1, keepdims=True))

    def scope(self, t: Array, columns: Columns) -> Scope:
        """What formulas may name, but for the responses."""

        def share_in(states: Any) -> Any:
            return sum((columns[f"p_{state}"] for state in states), start=np.float64(0))

        known: dict[str, Any] = {"t": t[..., None], "horizon": self.horizon, **columns}
        known["prevalence"] = share_in(self.blueprint.infectious)
        for guideline in GUIDELINES:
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
        shed = self._zeros
        for state in game.blueprint.infectious:
            shed = shed + scope.key(f"states.{state}.infectiousness") * self.guideline(state) * columns[f"p_{state}"]
        self._force = scope.key("disease.transmission_rate") * (shed @ game.contacts.T)

        self.choices = {f"alpha_{state}": self.guideline(state) for state in game.states}
        self.choices |= {f"nu_{state}": np.ones(1) for state in game.states}
        self.choices |= {name: columns[name] if name in columns else self.best(name) for name in game.responses}
        takers = (self.choices[f"nu_{state}"] * columns[f"p_{state}"] for state in game.vaccinable)
        self._doses = columns["v"] * sum(takers, self._zeros)
        scope.known |= self.choices | {"doses": self._doses}

    def guideline(self, state: str) -> Array:
        guideline = self._game.fields.states[state].guideline
        return self._columns[LEVER_COLUMNS[guideline]] if guideline else np.ones(1)

    def _rate(self, flow: Flow, contact: Any, vaccination: Any) -> Array:
        causes = {"infection": self._force * contact, "vaccination": vaccination}
        return np.asarray(self._scope.key_with(flow.key, causes))

    def _loss(self, flow: Flow) -> Array:
        """What the move adds to a person's expected cost."""
        entry = self._scope.key(f"states.{flow.target}.entry_cost")
        return np.asarray(self._columns[f"u_{flow.target}"] + entry - self._columns[f"u_{flow.source}"])

    def _deviation(self, state: str, contact: Any) -> Array:
        return np.asarray((self.guideline(state) - contact) ** 2)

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
            rates[f"p_{state}"], rates[f"u_{state}"] = self._zeros, self._zeros - own_cost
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

    def bounds(self, lever: str) -> tuple[Array, Array]:
        lower, upper = (self._zeros + self._scope.key(f"bounds.{lever}.{side}") for side in ("lower", "upper"))
        return lower, upper
