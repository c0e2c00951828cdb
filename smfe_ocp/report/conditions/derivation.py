"""The model, its Hamiltonian and Pontryagin's conditions as SymPy expressions."""

from functools import partial
from typing import Any

import sympy as sp

from ...scenario import Scenario
from ...scenario.names import Kind
from ...scenario.scenario import preferences, statement_of
from ...scenario.statement import Flow
from .chain_rule import ChainRule, Definition, Equation, Formulas, partial_of
from .names import Names
from .notation import Clip, Expectation, Inside, Mixed, MixedBack, Name, name, tidy


def _rate_of(symbol: Name) -> Name:
    head, mark, index = symbol.latex.partition("_")
    return name(f"{symbol.text}'", rf"\dot{{{head}}}{mark}{index}")


def _at(symbol: Name, time: str) -> Name:
    return name(f"{symbol.text}({time})", f"{symbol.latex}({time})")


def _tidied(parts: dict[str, list[Equation]]) -> dict[str, list[Equation]]:
    return {heading: [Equation(left, tidy(sp.S(right))) for left, right in lines] for heading, lines in parts.items()}


class Derivation:
    """`model` and `conditions` have the equations under their headings."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._blueprint = scenario, statement_of(scenario).blueprint
        self.names = names = Names(scenario)
        self._formula = Formulas(scenario, names)
        self._define_responses()
        self._states = [names[f"{kind}_{state}"] for kind in "pu" for state in scenario.states]
        self._costates = [names[f"{kind}_{state}"] for kind in ("phi", "psi") for state in scenario.states]
        self._rates = {flow: self._rate(flow) for flow in self._blueprint.flows}
        self._spending = self._sum_of("spending", self._formula)
        self._cost = self._sum_of("costs", self._formula)
        self._limits = self._capped()
        self.caps = [(self._formula.summed(load), cap) for _, load, cap in self._limits]
        self._final_formula = Formulas(scenario, names, self._formula.next_total)
        self._final_cost = self._discount("horizon") * self._sum_of("final_costs", self._final_formula)
        self._running_cost = name("cost", r"\ell", rank=0)
        self.model = _tidied(self._model())
        self.conditions = _tidied(self._conditions())

    def _discount(self, time: str) -> Any:
        return sp.exp(-self.names.key("discount_rate") * self.names[time]) if self._scenario.discount_rate else sp.S.One

    def _sum_of(self, table: str, formula: Formulas) -> Any:
        idle = {text for each in self._blueprint.idle_levers for text in (each.default_cost, each.default_spending)}
        return sp.Add(*(formula(part) for part in getattr(self._scenario, table).values() if part not in idle))

    def _guideline(self, state: str) -> Any:
        column = self._blueprint.told[state]
        return self.names.lever(column) if column else sp.S.One

    def _preference(self, key: str, usual: int) -> Any:
        return self.names.key(f"people.{key}") if key in preferences(self._scenario) else usual

    def _loss(self, flow: Flow) -> Any:
        entry = self._formula(self._scenario.states[flow.target].entry_cost)
        return self.names[f"u_{flow.target}"] + entry - self.names[f"u_{flow.source}"]

    def _loss_by(self, cause: str, state: str) -> Any:
        """Σ_f Δ_ef ∂q_ef/∂cause."""
        causes = {"infection": sp.Dummy(), "vaccination": sp.Dummy()}
        flows = [flow for flow in self._blueprint.flows_by(cause) if flow.source == state]
        rates = (self._formula(self._scenario.transitions[state][flow.target], **causes) for flow in flows)
        return sp.Add(*(rate.diff(causes[cause]) * self._loss(flow) for flow, rate in zip(flows, rates, strict=True)))

    def _response(self, text: str, wish: Any) -> Name:
        symbol = self.names[text]
        return self._formula.define(Definition(symbol, wish, Clip, lambda slope: Inside(symbol) * slope))

    def _define_contact(self, state: str, risk: Any) -> None:
        contact = self._guideline(state)
        if state in self._blueprint.choosing_contacts:
            price = self._formula(self._scenario.states[state].contact_cost)
            contact = self._response(
                f"alpha_{state}", contact - (price + risk) / 2 / self._preference("deviation_cost", 1)
            )
        self._formula.known[f"alpha_{state}"] = contact

    def _exposure(self, shed: Any, layer: str | None) -> Any:
        formula, contacts = self._formula, self.names.of_layer("C", layer)
        mixing = (partial(Mixed, contacts), partial(MixedBack, contacts)) if formula.has_groups else ()
        met = formula.define(
            Definition(self.names.of_layer("Z", layer), shed * (contacts if layer and not mixing else 1), *mixing)
        )
        return formula(self._scenario.mixing.layers[layer].open) * met if layer else met

    def _define_responses(self) -> None:
        names, formula, blueprint, states = self.names, self._formula, self._blueprint, self._scenario.states
        for state in blueprint.infectious:
            self._define_contact(state, 0)
        shed = sp.Add(
            *(
                formula(states[s].infectiousness) * formula.known[f"alpha_{s}"] * names[f"p_{s}"]
                for s in blueprint.infectious
            )
        )
        exposures = (self._exposure(shed, layer) for layer in blueprint.layers or [None])
        self._force = names.key("disease.transmission_rate") * sp.Add(*exposures)
        for state in states:
            acceptance = sp.S.One
            if state not in blueprint.infectious:
                self._define_contact(state, self._force * self._loss_by("infection", state))
            if self._hesitates(state):
                hesitancy = names.key("disease.vaccine_hesitancy")
                acceptance = self._response(f"nu_{state}", -self._loss_by("vaccination", state) / hesitancy)
            formula.known[f"nu_{state}"] = acceptance
        takers = (formula.known[f"nu_{state}"] * names[f"p_{state}"] for state in blueprint.left_by("vaccination"))
        formula.known["doses"] = names["v"] * sp.Add(*takers)

    def _hesitates(self, state: str) -> bool:
        return self._blueprint.hesitant and state in self._blueprint.left_by("vaccination")

    def _rate(self, flow: Flow) -> Any:
        contact, acceptance = (self._formula.known[f"{kind}_{flow.source}"] for kind in ("alpha", "nu"))
        rate = self._scenario.transitions[flow.source][flow.target]
        return self._formula(rate, infection=self._force * contact, vaccination=self.names["v"] * acceptance)

    def _capped(self) -> list[tuple[Name, Any, Any]]:
        """Each limit's multiplier, one group's part of what it holds down, and its level."""
        limits, names, formula = self._scenario.limits, self.names, self._formula
        caps = {"prevalence": limits.prevalence, "doses": limits.doses}
        caps |= {f"p_{state}": cap for state, cap in limits.states.items()}
        loads = formula.known | {f"p_{state}": names[f"p_{state}"] for state in limits.states}
        return [
            (names[f"mu_{limit}"], formula.share * loads[limit], formula(cap)) for limit, cap in caps.items() if cap
        ]

    def _own_cost(self, state: str) -> Any:
        """−du/dt."""
        known, cost = self._formula.known, self._formula(self._scenario.states[state].cost)
        cost += self._preference("deviation_cost", 1) * (self._guideline(state) - known[f"alpha_{state}"]) ** 2
        cost += self._formula(self._scenario.states[state].contact_cost) * known[f"alpha_{state}"]
        cost -= self._preference("discount_rate", 0) * self.names[f"u_{state}"]
        if self._hesitates(state):
            cost += self.names["v"] * self.names.key("disease.vaccine_hesitancy") * known[f"nu_{state}"] ** 2 / 2
        return cost + sp.Add(*(rate * self._loss(flow) for flow, rate in self._rates.items() if flow.source == state))

    def _moving(self, flow: Flow) -> Any:
        return self._rates[flow] * self.names[f"p_{flow.source}"]

    def _expected(self, value: Any) -> Any:
        is_noisy = self._blueprint.noisy and self._blueprint.uses(Kind.BUDGET, "final_costs")
        return Expectation(value) if is_noisy and value != 0 else value

    def _model(self) -> dict[str, list[Equation]]:
        names, formula, flows = self.names, self._formula, self._blueprint.flows

        def net_inflow(state: str) -> Any:
            return sp.Add(*(((flow.target == state) - (flow.source == state)) * self._moving(flow) for flow in flows))

        states = self._scenario.states
        # Before the definitions are listed, since these may add totals to them.
        hjb = [Equation(_rate_of(names[f"u_{s}"]), -self._own_cost(s)) for s in states]
        ends = [Equation(_at(names[f"u_{s}"], "T"), formula(states[s].final_cost)) for s in states]
        return {
            "Responses": formula.equations(),
            "KFP, forward": [Equation(_rate_of(names[f"p_{s}"]), net_inflow(s)) for s in self._scenario.states],
            "HJB, backward": hjb,
            **({"Final values": ends} if any(state.final_cost for state in states.values()) else {}),
            "Budget": [Equation(_rate_of(names["B"]), -formula.summed(formula.share * self._spending))],
            "Running cost": [
                Equation(self._running_cost, self._discount("t") * formula.summed(formula.share * self._cost))
            ],
            "Final cost": [
                *self._final_formula.equations(),
                Equation(names["F"], formula.summed(formula.share * self._final_cost)),
            ],
        }

    def _terms(self) -> list[tuple[Any, Any]]:
        """Of one group's part of H."""
        names, share = self.names, self._formula.share
        terms = [(self._discount("t") * share, self._cost), (-names["chi"] * share, self._spending)]
        terms += [(names[f"phi_{f.target}"] - names[f"phi_{f.source}"], self._moving(f)) for f in self._rates]
        terms += [(-names[f"psi_{state}"], self._own_cost(state)) for state in self._scenario.states]
        return terms + [(multiplier, load) for multiplier, load, _ in self._limits]

    def _end_conditions(self) -> list[Equation]:
        names, formula = self.names, self._final_formula
        slopes = ChainRule(names["F"], [(formula.share, self._final_cost)], formula)
        equations = list(slopes.equations)
        for state in self._scenario.states:
            equations.append(Equation(_at(names[f"phi_{state}"], "T"), self._expected(slopes.by(names[f"p_{state}"]))))
        equations += [Equation(_at(names[f"psi_{state}"], "0"), sp.S.Zero) for state in self._scenario.states]
        price = 0 if self._scenario.limits.deficit is None else names["mu_deficit"]
        return [
            *equations,
            Equation(_at(names["chi"], "T"), self._expected(formula.summed(slopes.by(names["B"]))) - price),
        ]

    def _conditions(self) -> dict[str, list[Equation]]:
        names, pairs = self.names, list(zip(self._states, self._costates, strict=True))
        slopes = ChainRule(names["H"], self._terms(), self._formula)
        own = [costate * _rate_of(state) for state, costate in pairs] + [mu * load for mu, load, _ in self._limits]
        hamiltonian = self._running_cost + self._formula.summed(sp.Add(*own)) + names["chi"] * _rate_of(names["B"])
        costates = [Equation(_rate_of(costate), slopes.by(state, sign=-1)) for state, costate in pairs]
        levers = [names.lever(lever.column) for lever in self._blueprint.shown_levers]
        return {
            "Hamiltonian": [Equation(names["H"], hamiltonian)],
            "Chain rule": slopes.equations,
            "Costates": [*costates, Equation(_rate_of(names["chi"]), sp.S.Zero)],
            "End conditions": self._end_conditions(),
            "Slopes of H": [Equation(partial_of(names["H"], lever), slopes.by(lever)) for lever in levers],
        }
