"""The model in the coordinates that the solvers use, as symbols and as compiled functions.

They differ from the paper's in two ways. The slot of an infected state holds a logarithm (see `logarithms`), and
that of B holds B − b₀, which keeps its digits when the budget dwarfs the spending.
"""

from functools import cache, cached_property, lru_cache

import casadi as ca

from ..collocation.calls import Pointwise, sx_function
from ..scenario.statement import Blueprint
from .ending import Ending
from .game import Game
from .nonsmooth import Nonsmooth, WithSlopes
from .symbols import Symbols

# Below exp(−200) a share affects nothing but its own growth rate. Stopping there avoids 0/0.
_LOG_FLOOR = -200.0


class Equations(Symbols):
    def __init__(self, blueprint: Blueprint) -> None:
        super().__init__(blueprint)
        own, numbers = self.states.split(self.x), self.numbers
        self.logarithmic = tuple(f"p_{state}" for state in self.infected_states)
        self.natural = own | {"B": numbers["budget"] + own["B"]}
        self._logs, self._offset_rates = {}, {}
        for state, name in zip(self.infected_states, self.logarithmic, strict=True):
            offset = numbers[f"offset.{state}"] * ca.exp(-numbers[f"decay.{state}"] * self.t)
            self._logs[name] = ca.fmax(own[name], _LOG_FLOOR)
            self._offset_rates[name] = -numbers[f"decay.{state}"] * offset
            self.natural[name] = numbers[f"reachable.{state}"] * (ca.exp(self._logs[name]) - offset)
        for state, other in self.companions.items():
            is_added = numbers[f"reachable.{state}"] * numbers[f"reachable.{other}"]
            self.natural[f"p_{state}"] -= is_added * ca.exp(self._logs[f"p_{other}"])
            self._offset_rates[f"p_{state}"] += is_added * self._offset_rates[f"p_{other}"]
        self.exact, self.exact_ending = self.game(Nonsmooth()), self.ending(Nonsmooth())
        self.load, self.use, self.cap = cache(self._load), cache(self._use), cache(self._cap)
        self.counted = cache(self._counted)

    def game(self, nonsmooth: Nonsmooth) -> Game:
        return Game(self, self.natural, nonsmooth)

    def ending(self, nonsmooth: Nonsmooth) -> Ending:
        return Ending(self, self.natural, nonsmooth)

    def rates(self, game: Game) -> ca.SX:
        rates = game.rates()
        for state, other in self.companions.items():
            rates[f"p_{state}"] += self.numbers[f"reachable.{state}"] * rates[f"p_{other}"]
        for name, log in self._logs.items():
            rates[name] = (rates[name] + self._offset_rates[name]) * ca.exp(-log)
        return self.states.join(rates)

    def hamiltonian(self, game: Game) -> ca.SX:
        return game.running_cost + ca.dot(self.costate, self.rates(game))

    def pointwise(self, name: str, outputs: list[ca.SX], *extra: ca.SX) -> Pointwise:
        """A function of (t, x, policy, *extra)."""
        return Pointwise(sx_function(name, [self.t, self.x, self.u, *extra, self.p], outputs))

    @cached_property
    def stage(self) -> Pointwise:
        """-> rates, running cost."""
        return self.pointwise("stage", [self.rates(self.exact), self.exact.running_cost])

    @cached_property
    def observe(self) -> Pointwise:
        """-> the fields of `model.Observation` after the policy."""
        game = self.exact
        parts = [ca.vertcat(*game.costs.values()), ca.vertcat(*game.spending.values())]
        states, raw_responses = self.states.join(self.natural), self.responses.join(game.raw_responses)
        return self.pointwise("observe", [states, raw_responses, game.prevalence, game.doses, *parts, game.kinks])

    @cached_property
    def flow_rates(self) -> Pointwise:
        return self.pointwise("flows", [ca.vertcat(ca.SX(0, 1), *self.exact.flow_rates.values())])

    def _load(self, limit: str) -> Pointwise:
        """-> what a limit holds down, whether it is set or not."""
        return self.pointwise("load", [self.exact.load(limit)])

    def _use(self, limit: str) -> Pointwise:
        """-> the use of a limit, and its derivatives by the states and by the levers."""
        use = self.exact.use(limit)
        return self.pointwise("use", [use, ca.gradient(use, self.x), ca.gradient(use, self.u)])

    def _cap(self, limit: str) -> Pointwise:
        """(t) -> its level, and the unit of its use."""
        return Pointwise(sx_function("cap", [self.t, self.p], [self.exact.cap(limit), self.exact.cap_unit(limit)]))

    @cached_property
    def final(self) -> Pointwise:
        """(T, x) -> the final costs, the weight of the paper's penalty on a deficit, the arguments of the kinks."""
        ending = self.exact_ending
        outputs = [ca.vertcat(*ending.parts.values()), ending.deficit_weight, ending.kinks]
        return Pointwise(sx_function("final", [self.t, self.x, self.p], outputs))

    @cached_property
    def final_gradient(self) -> Pointwise:
        """(T, x, the slopes of the kinks) -> the gradient of the final costs but that penalty."""
        slopes = ca.SX.sym("slopes", self.exact_ending.kinks.numel())
        nonsmooth = WithSlopes({}, slopes)
        gradient = ca.gradient(self.ending(nonsmooth).other_cost, self.x)
        return Pointwise(sx_function("gradient", [self.t, self.x, slopes, self.p], nonsmooth.resolved([gradient])))

    @cached_property
    def adjoint(self) -> Pointwise:
        """(…, costates, the slopes of the responses and then the kinks) -> ∂H/∂x, the paper's H, its terms' size."""
        of_responses, of_kinks = ca.SX.sym("slopes", self.responses.size), ca.SX.sym("slopes", self.exact.kinks.numel())
        nonsmooth = WithSlopes(self.responses.split(of_responses), of_kinks)
        game = self.game(nonsmooth)
        terms = self.costate * self.rates(game)
        hamiltonian = game.running_cost + ca.sum1(terms)
        # An offset makes these coordinates depend on time, which shifts the Hamiltonian.
        costates = self.states.split(self.costate)
        shift = sum(ca.dot(costates[name], self._offset_rates[name] * ca.exp(-log)) for name, log in self._logs.items())
        size = ca.fabs(game.running_cost) + ca.sum1(ca.fabs(terms))
        outputs = nonsmooth.resolved([ca.gradient(hamiltonian, self.x), hamiltonian - shift, size])
        return self.pointwise("adjoint", outputs, self.costate, ca.vertcat(of_responses, of_kinks))

    def _with_tangents(self, name: str, outputs: ca.SX) -> Pointwise:
        """(…, a change of x) with the parameters and then their change -> the outputs, and their change."""
        of_states, of_parameters = ca.SX.sym("dx", self.x.numel()), ca.SX.sym("dp", self.p.numel())
        change = ca.jtimes(outputs, ca.vertcat(self.x, self.p), ca.vertcat(of_states, of_parameters))
        inputs = [self.t, self.x, self.u, of_states, ca.vertcat(self.p, of_parameters)]
        return Pointwise(sx_function(name, inputs, [outputs, change]))

    @cached_property
    def rates_with_tangents(self) -> Pointwise:
        return self._with_tangents("rates", self.rates(self.exact))

    def _counted(self, states: tuple[str, ...], entering: bool) -> Pointwise:
        """By group, with tangents: the share in these states, or the rate at which people enter them from others."""
        terms = [self.natural[f"p_{state}"] for state in states]
        if entering:
            inward = (flow for flow in self.blueprint.flows if flow.target in states and flow.source not in states)
            terms = [self.exact.flow_rates[flow] * self.natural[f"p_{flow.source}"] for flow in inward]
        return self._with_tangents("counted", self.by_group(sum(terms)))

    @cached_property
    def infected_adjoint(self) -> Pointwise:
        """(…, the paper's costates) -> ∂H by the infected states' shares, and its derivative by their costates."""
        shares = {name: ca.SX.sym(name, self.groups) for name in self.logarithmic}
        game = Game(self, self.natural | shares, Nonsmooth())
        hamiltonian = game.running_cost + ca.dot(self.costate, self.states.join(game.rates()))
        gradient = ca.gradient(hamiltonian, ca.vertcat(*shares.values()))
        by_costates = ca.jacobian(gradient, self.costate[self.states.indices(*shares).tolist()]).T
        outputs = ca.substitute([gradient, by_costates], list(shares.values()), [self.natural[name] for name in shares])
        return self.pointwise("infected_states", outputs, self.costate)


equations_of = lru_cache(maxsize=8)(Equations)
